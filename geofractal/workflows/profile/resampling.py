"""From heights at any distances to an evenly sampled profile."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geofractal.base.types import Array
from geofractal.errors import InputError
from geofractal.estimators.support.profile.samples import Profile
from geofractal.workflows.profile.request import ProfileRequest
from geofractal.workflows.profile.trend import rectified

RESAMPLED_FLOOR = 3
"""Taking the nearest sample moves points by up to a step; from this lag on, that averages out."""
MOST_POINTS = 2**26
_EVEN = 0.1
"""How far, in steps, rounding may have moved a distance from an even grid."""
_SLOPE_POINTS = 15
_SMOOTHER = 0.99


def profile_of(x: Array | float, z: Array, request: ProfileRequest) -> Profile:
    """``x`` is the distances, or the step between them."""
    if not request.rectify:
        return even_profile(x, z) if isinstance(x, np.ndarray) else Profile(z, x)
    distances = x if isinstance(x, np.ndarray) else x * np.arange(len(z))
    along, heights, dip = rectified(distances, z, request.height_factor)
    return replace(even_profile(along, heights), dip=dip)


def even_profile(x: Array, z: Array) -> Profile:
    """Missing rows become gaps. Uneven points are resampled by the nearest one, moved along the local slope."""
    if (
        len(x) > 1
        and (step := (x[-1] - x[0]) / (len(x) - 1)) > 0
        and abs(x[1:] - x[:-1] - step).max() < 1e-9 * step
    ):
        return Profile(z, float(step))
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
        heights = _moved_unless_rounded(x, z, straightened)
        return Profile(heights, float(straightened[1] - straightened[0]), floor=RESAMPLED_FLOOR)
    if np.diff(nodes).all() and np.abs(x - x[0] - nodes * refined).max() <= _EVEN * refined:
        heights = np.full(nodes[-1] + 1, np.nan)
        heights[nodes] = _moved_unless_rounded(x, z, x[0] + nodes * refined)
        return Profile(heights, float(refined))
    grid = x[0] + step * np.arange(int((x[-1] - x[0]) / step) + 1)
    nearest = np.searchsorted((x[1:] + x[:-1]) / 2, grid)
    offsets = grid - x[nearest]
    heights = z[nearest] + _local_slopes(x, z)[nearest] * offsets
    return Profile(np.where(np.abs(offsets) <= step, heights, np.nan), step, floor=RESAMPLED_FLOOR)


def _local_slopes(x: Array, z: Array) -> Array:
    """Without them a slope would turn the points' offsets into roughness. A median, so that no cliff spreads."""
    known, slopes = ~np.isnan(z), np.zeros(len(z))
    if known.sum() > 2:
        x, z = x[known], z[known]
        chords = pd.Series((z[2:] - z[:-2]) / (x[2:] - x[:-2]))
        slopes[known] = np.pad(chords.rolling(_SLOPE_POINTS, 1, center=True).median(), 1, mode="edge")
    return slopes


def _moved_unless_rounded(x: Array, z: Array, grid: Array) -> Array:
    """Either the points lie beside the grid, or they lie on it and their distances were rounded. The heights tell."""
    if np.abs(grid - x).max() <= 1e-6 * (grid[1] - grid[0]):
        return z
    moved = z + _local_slopes(x, z) * (grid - x)
    before, after = (np.nansum(np.diff(np.diff(heights) / np.diff(grid)) ** 2) for heights in (z, moved))
    return moved if after < _SMOOTHER * before else z
