"""Detrended fluctuation analysis: the variance about a local line or parabola grows as length^(2H).

The heights are used directly. They are not summed cumulatively first, as the values of a noise would be.
"""

from collections.abc import Sequence

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import one_of
from geofractal.estimators.support.profile.samples import Profile, increment_model
from geofractal.kernels.compiled import kernel
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.scaling.curve import CurveBatch, Law

_LAW = Law(
    "variance about the local trend",
    offset=2,
    factor=-0.5,
    lowest=1,
    power=2,
    scale="box",
    biased=True,
    least_bend=0.2,
    detrends=True,
)


def measure(profile: Profile, *, order: int = 1, lags: Sequence[int] | None = None) -> CurveBatch:
    one_of("order", order, (1, 2))
    lag_cells, default = profile.choose_lags((6, 64), lags, smallest=4)
    tally = _sum_variances(profile.z, lag_cells, order == 2, JACKKNIFE_BLOCKS)
    model = increment_model(lag_cells, q=2.0, order=2, boxes=True)
    return profile.curve(_LAW, lag_cells, default, tally, model=model)


@kernel
def _sum_variances(z: Array, sizes: Array, quadratic: bool, blocks: int) -> tuple[Array, Array]:
    """Sum the variance about a line or parabola over disjoint boxes of each size, and count the boxes.

    Both results have shape (blocks, sizes). A box that holds a gap is skipped.
    """
    sums, counts = np.zeros((blocks, len(sizes))), np.zeros((blocks, len(sizes)))
    for lag_index, size in enumerate(sizes):
        middle, boxes = (size - 1) / 2, len(z) // size
        line_norm = size * (size**2 - 1.0) / 12
        bowl_norm = line_norm * (size**2 - 4.0) / 15
        for block in range(blocks):
            for box in range(block * boxes // blocks, (block + 1) * boxes // blocks):
                heights = z[box * size :]
                squares = total = sloped = bent = 0.0
                for i in range(size):
                    value, x = heights[i] - heights[0], i - middle
                    squares, total = squares + value * value, total + value
                    sloped, bent = sloped + value * x, bent + value * x * x
                residual = squares - total**2 / size - sloped**2 / line_norm
                if quadratic:
                    residual -= (bent - total * line_norm / size) ** 2 / bowl_norm
                if residual == residual:
                    sums[block, lag_index] += max(residual, 0.0) / size
                    counts[block, lag_index] += 1
    return sums, counts
