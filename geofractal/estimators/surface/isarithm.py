"""The isarithm method: the length of level sets, traced at ever coarser steps, falls as step^(2 - D).

The literature's "step" is a lag. A level set's length is the lag times the number of pairs of cells, one lag apart,
that the set separates. The levels are evenly spaced within two standard deviations of the zone's mean. By default
their lengths are averaged before the fit. A pair then counts roughly in proportion to its absolute difference, so D
is very nearly the madogram's.

``per_level`` selects the algorithm of Shelberg, Lam and Moellering: it thins the grid to each lag, counts each level's
boundary cells, fits every level alone, and averages the levels with an R² of 0.9 or more.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import whole
from geofractal.estimators.support.surface.boxes import find_boxes
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.surface import structure
from geofractal.kernels.tiles import Tally, Tile
from geofractal.kernels.trend import residuals
from geofractal.scaling.curve import Law
from geofractal.scaling.regression import Fit, Points, PowerLaw, centre

_LAW = Law(
    "level-set length per unit of ground", offset=2, factor=-1, lowest=2, scale="step", in_height_unit=False
)
_LAW_PER_LEVEL = Law(
    "boundary cells per unit of ground",
    offset=1,
    factor=-1,
    lowest=2,
    scale="step",
    biased=True,
    least_bend=np.inf,
)
_LEAST_R2 = 0.9
"""With ``per_level``, a level enters D only if its own fit has at least this R²."""
_MOST_SEPARATE_LEVELS = 100
"""The most levels with ``per_level``, where every level has sums of its own."""


def plan(
    domain: Domain, *, levels: int = 16, per_level: bool = False, lags: Sequence[int] | None = None
) -> SurfacePlan:
    if per_level:
        return _plan_per_level(domain, whole("levels", levels, 1, _MOST_SEPARATE_LEVELS), lags)
    differences = structure.plan(domain, q=1, lags=lags)
    measure = partial(_count_crossings, differences.measure, whole("levels", levels, 1, 10_000))
    return replace(
        differences, law=_LAW, measure=measure, scale_power=-1, needs_trend=True, anchored=None, signed=None
    )


def _levels_below(levels: int, tile: Tile) -> Array:
    """Return, for each cell, how many of the levels lie below its height."""
    below = residuals(tile, tilted=False)
    below *= levels / 4
    below += (levels + 1) / 2
    return np.clip(np.floor(below, out=below), 0, levels, out=below)


def _count_crossings(sum_differences: Callable[[Tile], Tally], levels: int, tile: Tile) -> Tally:
    # Once each cell holds the number of levels below it, a pair's difference is the number of levels between.
    sums, counts = sum_differences(Tile.of_heights(_levels_below(levels, tile), tile.labelling))
    return sums / levels, counts


def _plan_per_level(domain: Domain, levels: int, lags: Sequence[int] | None) -> SurfacePlan:
    """Return the plan for ``per_level``. Each level takes the place of a direction, and so has its own intercept."""
    lag_cells, default = domain.choose_lags("all", (1, 8), lags, longest=8)
    longest = int(lag_cells.max(initial=0))
    return SurfacePlan(
        law=_LAW_PER_LEVEL,
        lag_cells=np.tile(lag_cells, levels),
        directions=np.repeat([f"level {number}" for number in range(1, levels + 1)], len(lag_cells)),
        default=np.tile(default, levels),
        reach=(longest, longest, 0),
        measure=partial(_count_boundary_cells, levels, lag_cells),
        scale_power=-2,
        needs_trend=True,
        fit_model=_MeanOfStraightLevels(),
        has_replicates=False,
    )


def _count_boundary_cells(levels: int, lag_cells: Array, tile: Tile) -> Tally:
    """Count the boundary cells of each level, and all valid cells, on the grid thinned to each lag.

    A cell is on a level's boundary if the next cell to the right or below lies on the other side of the level.
    """
    below = _levels_below(levels, tile)
    sums, counts = (
        part.reshape(-1, levels, len(lag_cells)) for part in tile.labelling.new_sums(levels * len(lag_cells))
    )
    for lag_index, lag in enumerate(lag_cells):
        rows, columns, slots = find_boxes(tile.labelling, (lag + 1, lag + 1), (lag, lag)).T
        corners = np.array([below[rows, columns], below[rows, columns + lag], below[rows + lag, columns]])
        known = ~np.isnan(corners).any(axis=0)
        low, high = corners.min(axis=0)[known], corners.max(axis=0)[known]
        slots = slots[known]
        for level in range(levels):
            sums[:, level, lag_index] = np.bincount(slots, (low <= level) & (level < high), len(sums))
        counts[:, :, lag_index] = np.bincount(slots, minlength=len(sums))[:, None]
    return sums.reshape(len(sums), -1), counts.reshape(len(sums), -1)


class _MeanOfStraightLevels(PowerLaw):
    """A fit whose slope is the mean slope of the levels that have every lag and a high enough R².

    One joint fit gives that mean, because the common least-squares slope of levels with the same lags is the mean of
    their separate slopes.
    """

    def fit(self, points: Points) -> Fit:
        dx, dy = (centre(part, points.used, points.groups) for part in (points.x, points.y))
        counts, xx, xy, yy = (part @ points.groups for part in (points.used, dx * dx, dx * dy, dy * dy))
        kept = (counts == counts.max(axis=-1, keepdims=True)) & (xy**2 >= _LEAST_R2 * xx * yy)
        return super().fit(replace(points, used=points.used & (kept @ points.groups.T > 0)))
