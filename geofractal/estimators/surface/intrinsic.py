"""The intrinsic method: mean squared second differences, fitted as A·h^2H + c through the sensor's footprint.

Tilt and noise do not affect the method, and blur hardly does. Rows and columns are combined at equal lags in cells,
because the footprint has the same width along both when it is measured in cells.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.moments import intrinsic_law
from geofractal.estimators.support.surface.directions import AXES, Lags
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.surface.structure import covariance_at, plan_at
from geofractal.kernels.tiles import Tally, Tile
from geofractal.scaling.curve import CovarianceModel
from geofractal.scaling.footprint import SeenThroughFootprint


def plan(domain: Domain, *, lags: Sequence[int] | None = None) -> SurfacePlan:
    """Plan second differences along both axes, and combine the axes into one curve."""
    lag_cells, default = domain.choose_lags("all", (1, 12), lags, span=2, from_lower_end=True)
    axis_lags = Lags.of(dict.fromkeys(AXES, (lag_cells, default)))
    per_axis = plan_at(axis_lags, intrinsic_law(lowest=2), order=2)
    return replace(
        per_axis,
        lag_cells=lag_cells,
        directions=np.full(len(lag_cells), "all"),
        default=default,
        measure=partial(_add_axes, per_axis.measure),
        covariance_model=_MeanOfAxes(covariance_at(axis_lags, per_axis.law, per_axis.order)),
        fit_model=SeenThroughFootprint(lag_cells, axes=2),
        anchored=None,
    )


def _add_axes(measure: Callable[[Tile], Tally], tile: Tile) -> Tally:
    return tuple(np.add(*np.hsplit(part, 2)) for part in measure(tile))


@dataclass(frozen=True)
class _MeanOfAxes:
    """The covariance model of the mean of both axes, made from a ``model`` that has separate lags for each axis."""

    model: CovarianceModel

    def __call__(self, hurst: Array, counts: Array, samples: Array) -> Array:
        lags = counts.shape[1]
        return (
            self.model(hurst, np.tile(counts / 2, 2), samples).reshape(-1, 2, lags, 2, lags).mean(axis=(1, 3))
        )
