"""The resampling of heights at any distances to an evenly spaced profile."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geofractal.base.types import Array
from geofractal.errors import InputError
from geofractal.estimators.support.profile.samples import Profile
from geofractal.workflows.profile.request import ProfileRequest
from geofractal.workflows.profile.trend import rectified

RESAMPLED_FLOOR = 3
"""The shortest usable lag of a resampled profile, in samples.

Taking the nearest sample moves a height by up to one spacing. From this lag on, those shifts average out.
"""
MOST_SAMPLES = 2**26
"""The greatest number of samples that resampling or a transect may give."""
_EVEN = 0.1
"""How far, as a share of the spacing, rounding may have moved a distance from an even grid."""
_SLOPE_SAMPLES = 15
"""The number of samples over which the local slope is a median."""
_SMOOTHER = 0.99
"""Heights are moved onto the grid only if that brings their roughness below this share of what it was."""


def profile_of(x: Array | float, z: Array, request: ProfileRequest) -> Profile:
    """Return an evenly spaced profile, turned level if the request says so.

    ``x`` is the distance of each height, or a single number for the spacing between them.
    """
    if not request.rectify:
        return even_profile(x, z) if isinstance(x, np.ndarray) else Profile(z, x)
    distances = x if isinstance(x, np.ndarray) else x * np.arange(len(z))
    along, heights, dip = rectified(distances, z, request.height_factor)
    return replace(even_profile(along, heights), dip=dip)


def even_profile(x: Array, z: Array) -> Profile:
    """Return an evenly spaced profile of the heights ``z`` at the distances ``x``, which may be in any order.

    Missing rows become gaps. Uneven heights are resampled by taking the nearest, and moving it along the local slope.
    """
    if len(x) > 1:
        spacing = (x[-1] - x[0]) / (len(x) - 1)
        if spacing > 0 and abs(x[1:] - x[:-1] - spacing).max() < 1e-9 * spacing:
            return Profile(z, float(spacing))
    placed = np.isfinite(x)
    order = np.argsort(x[placed], kind="stable")
    x, z = x[placed][order], z[placed][order]
    if len(x) < 2:
        return Profile(z, 1.0)
    differences = np.diff(x)
    if not differences.all():
        raise InputError(
            f"The distance {x[1:][differences == 0][0]:g} occurs more than once, but a profile has one height at each. "
            "Check the columns (`x`, `z`), separate profiles with `group_by`, or measure a map line with 'lines'."
        )
    spacing = float(np.median(differences))
    if not (x[-1] - x[0]) / spacing <= MOST_SAMPLES:
        raise InputError(
            f"Distances from {x[0]:g} to {x[-1]:g} at a spacing of {spacing:g} give over {MOST_SAMPLES:,} samples."
        )
    nodes = np.concatenate([[0], np.rint(differences / spacing).astype(np.int64).cumsum()])
    refined = (x[-1] - x[0]) / max(nodes[-1], 1)
    # Distances that were rounded to about their own spacing look like a grid with missing rows. But those rows are
    # missing so regularly that every distance stays within one spacing of an even grid without gaps.
    straightened = np.linspace(x[0], x[-1], len(x))
    if abs(nodes[-1] + 1 - len(x)) >= 8 and np.abs(x - straightened).max() <= spacing:
        heights = _moved_unless_rounded(x, z, straightened)
        return Profile(heights, float(straightened[1] - straightened[0]), shortest_lag=RESAMPLED_FLOOR)
    # The distances lie on an even grid, of which some rows may be missing.
    if np.diff(nodes).all() and np.abs(x - x[0] - nodes * refined).max() <= _EVEN * refined:
        heights = np.full(nodes[-1] + 1, np.nan)
        heights[nodes] = _moved_unless_rounded(x, z, x[0] + nodes * refined)
        return Profile(heights, float(refined))
    # The distances are uneven.
    grid = x[0] + spacing * np.arange(int((x[-1] - x[0]) / spacing) + 1)
    nearest = np.searchsorted((x[1:] + x[:-1]) / 2, grid)
    offsets = grid - x[nearest]
    heights = z[nearest] + _local_slopes(x, z)[nearest] * offsets
    return Profile(
        np.where(np.abs(offsets) <= spacing, heights, np.nan), spacing, shortest_lag=RESAMPLED_FLOOR
    )


def _local_slopes(x: Array, z: Array) -> Array:
    """Return the slope of the profile around each sample.

    Unless a resampled height is moved along this slope, its offset from the grid turns into roughness. The slope is a
    running median, so that a cliff does not spread to its neighbours.
    """
    known = ~np.isnan(z)
    slopes = np.zeros(len(z))
    if known.sum() > 2:
        x, z = x[known], z[known]
        chords = pd.Series((z[2:] - z[:-2]) / (x[2:] - x[:-2]))
        slopes[known] = np.pad(chords.rolling(_SLOPE_SAMPLES, 1, center=True).median(), 1, mode="edge")
    return slopes


def _moved_unless_rounded(x: Array, z: Array, grid: Array) -> Array:
    """Return the heights at the distances ``grid``, which differ slightly from ``x``.

    Either the samples really lie beside the grid, or they lie on it and only their distances were rounded. In the first
    case, moving them along the local slope makes the profile smoother, and only then are they moved.
    """
    if np.abs(grid - x).max() <= 1e-6 * (grid[1] - grid[0]):
        return z
    moved = z + _local_slopes(x, z) * (grid - x)
    before, after = (np.nansum(np.diff(np.diff(heights) / np.diff(grid)) ** 2) for heights in (z, moved))
    return moved if after < _SMOOTHER * before else z
