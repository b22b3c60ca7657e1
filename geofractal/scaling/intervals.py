"""Sampling error of any weighted sum of log values: the wider of a model and a block jackknife.

The model alone misses the patchiness of real images. The jackknife alone misses the long memory of
smooth surfaces.
"""

import numpy as np
from scipy.special import stdtrit

from geofractal.base.types import Array
from geofractal.kernels.compiled import lean_kernel, plain
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.regression import Fit, dot

Z95 = 1.959964
"""Half a 95% interval, in standard deviations of a normal variable."""


class SamplingError:
    def __init__(self, batch: CurveBatch, hurst: Array) -> None:
        curves, count, points = batch.sums.shape
        self._shifts, shares = np.empty((curves, count, points)), np.empty((curves, count))
        _leave_out(plain(batch.sums), plain(batch.counts), *np.empty((2, points)), self._shifts, shares)
        # NumPy takes many logs at a time, and a kernel one.
        np.log(self._shifts, out=self._shifts)
        with np.errstate(invalid="ignore", divide="ignore"):
            shares /= shares.sum(axis=1, keepdims=True)
            # Blocks of unequal size count as fewer.
            blocks = 1 / dot(shares, shares)
        self._kept = 1 - shares
        # With under three blocks Student's t is so large that it would swamp a sound model.
        enough = np.rint(blocks) >= (3 if batch.model else 2)
        self._quantile = np.where(enough, stdtrit(np.where(enough, blocks - 1, 1), 0.975), np.nan)
        self._covariance = batch.model(hurst, batch.totals[1], batch.samples) if batch.model else None

    def jackknife(self, weights: Array) -> Array:
        return self._quantile * np.sqrt(dot(_apply(self._shifts, weights) ** 2, self._kept))

    def half_width(self, weights: Array) -> Array:
        """Half the 95% interval of ``sum(weights * log values)``, for each curve, and for any sets of weights."""
        jackknife = self.jackknife(weights)
        if self._covariance is None:
            return jackknife
        variance = dot(_apply(self._covariance, weights), weights)
        return np.fmax(jackknife, Z95 * np.sqrt(np.maximum(variance, 0)))

    def of_slope(self, fit: Fit) -> Array:
        """Half its 95% interval. A parameter that the data hardly fix can do no more harm than its bounds allow."""
        if fit.bounded is None:
            return self.half_width(fit.weights)
        held_weights, margin = fit.bounded
        return np.minimum(self.half_width(fit.weights), np.hypot(self.half_width(held_weights), margin))


def _apply(matrices: Array, weights: Array) -> Array:
    """Each curve's matrix on its weights, which are (curves, points) or (sets, curves, points)."""
    if weights.ndim == 2:
        return (matrices @ weights[:, :, None])[:, :, 0]
    return (matrices @ weights.transpose(1, 2, 0)).transpose(2, 0, 1)


@lean_kernel
def _leave_out(sums: Array, counts: Array, total: Array, count: Array, ratios: Array, sizes: Array) -> None:
    """The factor by which each value changes without each block, and the block's counts at all points together."""
    curves, blocks, points = sums.shape
    for curve in range(curves):
        for point in range(points):
            total[point] = count[point] = 0.0
        for block in range(blocks):
            size = 0.0
            for point in range(points):
                total[point] += sums[curve, block, point]
                count[point] += counts[curve, block, point]
                size += counts[curve, block, point]
            sizes[curve, block] = size
        for block in range(blocks):
            for point in range(points):
                ratio = (total[point] - sums[curve, block, point]) * count[point]
                ratio /= (count[point] - counts[curve, block, point]) * total[point]
                ratios[curve, block, point] = ratio if (ratio > 0) & (ratio < np.inf) else 1.0
