"""The isarithm method: the length of level sets, traced at ever coarser steps, falls as step^(2 - D).

A level set's length is the step times the pairs of cells, a step apart, that it separates. The levels lie
evenly within two standard deviations of the zone's mean, and their lengths are averaged before the fit.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geofractal._types import Array
from geofractal.errors import whole
from geofractal.estimators.surface import structure
from geofractal.estimators.surface.plans import Domain, SurfacePlan
from geofractal.estimators.surface.tiles import Tile
from geofractal.estimators.surface.trend import residuals
from geofractal.scaling.curve import Law

_LAW = Law("level-set length per unit of ground", offset=2, factor=-1, lowest=2, scale="step")


def plan(domain: Domain, *, levels: int = 16, lags: Sequence[int] | None = None) -> SurfacePlan:
    differences = structure.plan(domain, q=1, lags=lags)
    measure = partial(_count_crossings, differences.measure, whole("levels", levels, 1, 10_000))
    return replace(differences, law=_LAW, measure=measure, scale_power=-1, needs_trend=True, anchored=None)


def _count_crossings(
    sum_differences: Callable[[Tile], tuple[Array, Array]], levels: int, tile: Tile
) -> tuple[Array, Array]:
    # Once each cell holds the number of levels below it, a pair's difference is the levels between them.
    below = residuals(tile, tilted=False)
    below *= levels / 4
    below += (levels + 1) / 2
    np.clip(np.floor(below, out=below), 0, levels, out=below)
    sums, counts = sum_differences(replace(tile, z=below))
    return sums / levels, counts
