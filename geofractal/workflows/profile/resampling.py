"""From heights at any distances to an evenly sampled profile."""

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import InputError
from geofractal.estimators.support.profile.samples import Profile

RESAMPLED_FLOOR = 3
"""Taking the nearest sample moves points by up to a step; from this lag on, that averages out."""
MOST_POINTS = 2**26
_EVEN = 0.1
"""How far, in steps, rounding may have moved a distance from an even grid."""


def even_profile(x: Array, z: Array) -> Profile:
    """Missing rows become gaps. Uneven points are resampled by the nearest one, which does not smooth."""
    placed = np.isfinite(x)
    order = np.argsort(x[placed], kind="stable")
    x, z = x[placed][order], z[placed][order]
    if len(x) < 2:
        return Profile(z, 1.0)
    steps = np.diff(x)
    if not steps.all():
        raise InputError(
            f"The distance {x[1:][steps == 0][0]:g} occurs more than once, but a profile has one height at each. "
            "Check the columns (`x`, `z`), separate profiles with `group_by`, or measure a map curve with 'lines'."
        )
    step = float(np.median(steps))
    if not (x[-1] - x[0]) / step <= MOST_POINTS:
        raise InputError(
            f"Distances from {x[0]:g} to {x[-1]:g} at a step of {step:g} are over {MOST_POINTS:,} points."
        )
    nodes = np.concatenate([[0], np.rint(steps / step).astype(np.int64).cumsum()])
    refined = (x[-1] - x[0]) / max(nodes[-1], 1)
    # Distances rounded to about their own step look like a grid with missing rows, but lose them too regularly.
    straightened = np.linspace(x[0], x[-1], len(x))
    if abs(nodes[-1] + 1 - len(x)) >= 8 and np.abs(x - straightened).max() <= step:
        return Profile(z, float(straightened[1] - straightened[0]), floor=RESAMPLED_FLOOR)
    if np.diff(nodes).all() and np.abs(x - x[0] - nodes * refined).max() <= _EVEN * refined:
        heights = np.full(nodes[-1] + 1, np.nan)
        heights[nodes] = z
        return Profile(heights, float(refined))
    grid = x[0] + step * np.arange(int((x[-1] - x[0]) / step) + 1)
    nearest = np.searchsorted((x[1:] + x[:-1]) / 2, grid)
    return Profile(
        np.where(np.abs(x[nearest] - grid) <= step, z[nearest], np.nan), step, floor=RESAMPLED_FLOOR
    )
