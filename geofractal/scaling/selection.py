"""Which points of each curve are fitted, and whether they are enough."""

from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.regression import Points, direction_matrix

SLACK = 1.02
"""A range typed as 30 to 240 m is meant to include a lag of 29.7 m."""

Limits = tuple[float, float] | None
"""A range of scales, or the method's default one."""

_NOTHING_THERE = ("no_data", "empty", "outside", "absent")


def in_range(scales: Array, limits: tuple[float, float]) -> Array:
    return (scales >= limits[0] / SLACK) & (scales <= limits[1] * SLACK)


@dataclass(frozen=True)
class Selection:
    wanted: Array
    """(curves, points): what the range asks for."""
    usable: Array
    """(curves, points): what could be fitted, in the range or beyond it. Nothing, unless the curve is sound."""
    points: Points
    short: Array
    """(curves,): there are data, but too few for the range."""
    flat: Array
    sound: Array


def select(batch: CurveBatch, limits: Limits) -> Selection:
    values, counts = batch.totals
    wanted = batch.default if limits is None else in_range(batch.scales, limits)
    present = (counts > 0) & (counts >= batch.min_count)
    if batch.enters_dimension is not None:
        wanted, present = wanted & batch.enters_dimension, present & batch.enters_dimension
    groups, positive = direction_matrix(batch.directions), present & (values > 0)

    measured = (wanted & present) @ groups
    enough = measured >= batch.fit_model.fewest_points
    complete = enough & (measured == wanted @ groups)
    short = ~(complete if batch.whole_range else enough).any(axis=1)
    # Straight ridges vary in one direction only, which then gives D.
    varies = (enough & ((wanted & positive) @ groups == measured)).any(axis=1)
    flat = (batch.flags.get("flat", False) | ~varies) & ~short
    absent = np.zeros(len(batch), dtype=bool)
    for name in _NOTHING_THERE:
        absent |= batch.flags.get(name, False)

    sound = ~(short | flat | absent)
    usable = positive & sound[:, None]
    points = Points(np.log(batch.scales), np.log(np.where(positive, values, 1.0)), wanted & usable, groups)
    return Selection(wanted, usable, points, short & ~absent, flat, sound)
