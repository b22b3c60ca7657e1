"""The intrinsic method: mean squared second differences, fitted as A·h^2H + c through the sensor's footprint.

It is blind to tilt, to noise, and nearly to blur. Rows and columns are pooled at equal numbers of cells, since
that is the unit in which both have the same footprint.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.moments import intrinsic_law
from geofractal.estimators.support.surface.directions import AXES, Lags
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.surface.structure import plan_at
from geofractal.kernels.tiles import Tally, Tile
from geofractal.scaling.curve import CovarianceModel
from geofractal.scaling.footprint import SeenThroughFootprint


def plan(domain: Domain, *, lags: Sequence[int] | None = None) -> SurfacePlan:
    lag_cells, default = domain.choose_lags("all", (1, 12), lags, span=2, from_lower_end=True)
    apart = plan_at(Lags.of(dict.fromkeys(AXES, (lag_cells, default))), intrinsic_law(lowest=2), order=2)
    assert apart.model is not None
    return replace(
        apart,
        lag_cells=lag_cells,
        directions=np.full(len(lag_cells), "all"),
        default=default,
        measure=partial(_pool_axes, apart.measure),
        model=_MeanOfAxes(apart.model),
        fit_model=SeenThroughFootprint(lag_cells, axes=2),
        anchored=None,
    )


def _pool_axes(measure: Callable[[Tile], Tally], tile: Tile) -> Tally:
    return tuple(np.add(*np.hsplit(part, 2)) for part in measure(tile))


@dataclass(frozen=True)
class _MeanOfAxes:
    model: CovarianceModel

    def __call__(self, hurst: Array, counts: Array, samples: Array) -> Array:
        points = counts.shape[1]
        return (
            self.model(hurst, np.tile(counts / 2, 2), samples)
            .reshape(-1, 2, points, 2, points)
            .mean(axis=(1, 3))
        )
