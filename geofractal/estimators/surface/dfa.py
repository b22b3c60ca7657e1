"""Detrended fluctuation analysis: the variance about a local plane or quadratic grows as side^(2H)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import one_of
from geofractal.estimators.support.surface.boxes import box_plan
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.compiled import kernel
from geofractal.scaling.curve import Law

_LAW = Law(
    "variance about the local trend",
    offset=3,
    factor=-0.5,
    lowest=2,
    power=2,
    scale="side",
    biased=True,
    least_bend=0.2,
    detrends=True,
)


def plan(domain: Domain, *, order: int = 1, lags: Sequence[int] | None = None) -> SurfacePlan:
    one_of("order", order, (1, 2))
    lag_cells, default = domain.choose_lags("all", (4, 24), lags, smallest=4)
    statistic = partial(_residual_variance, order == 2)
    return box_plan(_LAW, lag_cells, default, statistic, shared_edges=False, model_order=2)


@kernel
def _residual_variance(quadratic: bool, z: Array, boxes: Array, side: int) -> Array:
    """Return each box's variance about its least-squares plane or quadratic, or NaN if the box holds a gap."""
    # On a full square these polynomials are orthogonal, so the share of each is a single dot product.
    line = np.arange(side) - (side - 1) / 2
    bowl = line**2 - np.mean(line**2)
    line_norm, bowl_norm = np.sum(line**2), np.sum(bowl**2)
    variances = np.empty(len(boxes))
    for box in range(len(boxes)):
        row, column = np.uint64(boxes[box, 0]), np.uint64(boxes[box, 1])
        base = z[row, column]
        squares = mean = x = y = xx = xy = yy = 0.0
        for i in range(np.uint64(side)):
            along = sloped = bent = 0.0
            for j in range(np.uint64(side)):
                value = z[row + i, column + j] - base
                squares += value * value
                along += value
                sloped += value * line[j]
                bent += value * bowl[j]
            mean, x, xx = mean + along, x + sloped, xx + bent
            y, xy, yy = y + along * line[i], xy + sloped * line[i], yy + along * bowl[i]
        residual = squares - mean**2 / side**2 - (x**2 + y**2) / (side * line_norm)
        if quadratic:
            residual -= (xx**2 + yy**2) / (side * bowl_norm) + xy**2 / line_norm**2
        variances[box] = 0.0 if residual < 1e-13 * squares else residual / side**2
    return variances
