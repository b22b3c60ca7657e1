"""The choice of the points to fit in each curve, and the test of whether there are enough."""

from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.regression import Points, direction_matrix

SLACK = 1.02
"""The factor by which a range is widened. A range typed as 30 to 240 m is meant to include a lag of 29.7 m."""

Limits = tuple[float, float] | None
"""A range of scales, or None for the method's default points."""

_NOTHING_THERE = ("no_data", "empty", "outside", "absent", "centre_in_gap", "empty_centre")
"""The flags that mean that a curve has no data at all, or none to start from."""


def in_range(scales: Array, limits: tuple[float, float]) -> BoolArray:
    return (scales >= limits[0] / SLACK) & (scales <= limits[1] * SLACK)


@dataclass(frozen=True)
class Selection:
    """The points to fit in each curve of a batch, and the reason if a curve cannot be fitted."""

    wanted: BoolArray
    """Which points the range asks for, as (curves, points)."""
    usable: BoolArray
    """Which points could be fitted, in the range or beyond it, as (curves, points). Only sound curves have any."""
    points: Points
    """The log scales and log values. The used points are those that are both wanted and usable."""
    short: BoolArray
    """Whether each curve has data, but too few for the range."""
    flat: BoolArray
    """Whether each curve has data but lacks variation, so that no direction is positive at all its points in range."""
    sound: BoolArray
    """Whether each curve can be fitted: it has data, and is neither short nor flat."""


def select(batch: CurveBatch, limits: Limits) -> Selection:
    """Choose the points of each curve that lie within ``limits``, have enough counts, and have a positive value.

    A curve is sound if at least one of its directions has enough such points.
    """
    values, counts = batch.totals
    wanted = batch.default if limits is None else in_range(batch.scales, limits)
    present = (counts > 0) & (counts >= batch.min_count)
    if batch.enters_dimension is not None:
        wanted = wanted & batch.enters_dimension
        present = present & batch.enters_dimension
    positive = present & (values > 0)
    groups = direction_matrix(batch.directions)

    # A product with ``groups`` counts points per direction, which gives (curves, directions).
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
    return Selection(wanted, usable, points, short & ~absent, flat & ~absent, sound)
