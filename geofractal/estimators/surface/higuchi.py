"""Higuchi's method in two dimensions: the product of a square's side differences grows as side^(2H)."""

from collections.abc import Sequence

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.support.surface.squares import square_plan
from geofractal.kernels.compiled import kernel
from geofractal.scaling.curve import Law

_LAW = Law("mean product of differences", offset=3, factor=-0.5, lowest=2, power=2)


def plan(domain: Domain, *, lags: Sequence[int] | None = None) -> SurfacePlan:
    return square_plan(domain, _LAW, _mean_product, lags)


@kernel
def _mean_product(z: Array, side: int) -> Array:
    """Return, for each square, the product of the absolute differences along the two sides that meet at a corner.

    The product is averaged over all four corners, not the usual two opposite ones, so that a flip changes nothing.
    """
    out = np.empty((z.shape[0] - side, z.shape[1] - side))
    for row in range(out.shape[0]):
        a, b, c, d, line = z[row], z[row, side:], z[row + side], z[row + side, side:], out[row]
        for i in range(len(line)):
            line[i] = 0.25 * (abs(b[i] - a[i]) + abs(d[i] - c[i])) * (abs(c[i] - a[i]) + abs(d[i] - b[i]))
    return out
