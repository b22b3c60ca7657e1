"""The sampling error of any weighted sum of log values: the wider of a model's interval and a block jackknife's.

The model alone misses the patchiness of real images. The jackknife alone misses the long memory of smooth surfaces.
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
    """The sampling error of the log values of a batch, from which the interval of a slope or a bend follows.

    ``hurst`` is each curve's H, at which the batch's covariance model is evaluated. The methods take ``weights`` of
    shape (curves, points) or (sets, curves, points), and return an array without the last axis.
    """

    def __init__(self, batch: CurveBatch, hurst: Array) -> None:
        curves, count, points = batch.sums.shape
        # The shifts are the change in each log value when a block is left out.
        self._shifts = np.empty((curves, count, points))
        shares = np.empty((curves, count))
        _leave_out(plain(batch.sums), plain(batch.counts), *np.empty((2, points)), self._shifts, shares)
        # The logs are taken here, because NumPy vectorises them and a kernel does not.
        np.log(self._shifts, out=self._shifts)
        with np.errstate(invalid="ignore", divide="ignore"):
            shares /= shares.sum(axis=1, keepdims=True)
            # This is the effective number of blocks, which is smaller if their sizes are unequal.
            blocks = 1 / dot(shares, shares)
        self._kept = 1 - shares
        # With under three blocks Student's t is so large that it would swamp a sound model.
        enough = np.rint(blocks) >= (3 if batch.covariance_model else 2)
        self._quantile = np.where(enough, stdtrit(np.where(enough, blocks - 1, 1), 0.975), np.nan)
        self._covariance = (
            batch.covariance_model(hurst, batch.totals[1], batch.samples) if batch.covariance_model else None
        )
        if batch.errors is not None:
            self._shifts, self._covariance = batch.errors.shifts, batch.errors.covariance

    def jackknife(self, weights: Array) -> Array:
        """Return half the 95% interval of ``sum(weights * log values)``, by the jackknife alone."""
        return self._quantile * np.sqrt(dot(_apply(self._shifts, weights) ** 2, self._kept))

    def half_width(self, weights: Array) -> Array:
        """Return half the 95% interval of ``sum(weights * log values)``, by model or jackknife, whichever is wider."""
        jackknife = self.jackknife(weights)
        if self._covariance is None:
            return jackknife
        variance = dot(_apply(self._covariance, weights), weights)
        return np.fmax(jackknife, Z95 * np.sqrt(np.maximum(variance, 0)))

    def of_slope(self, fit: Fit) -> Array:
        """Return half the 95% interval of a fit's slope.

        If the data hardly fix another parameter of the model, its bounds limit how much it can widen the interval.
        """
        if fit.bounded is None:
            return self.half_width(fit.weights)
        held_weights, margin = fit.bounded
        return np.minimum(self.half_width(fit.weights), np.hypot(self.half_width(held_weights), margin))


def _apply(matrices: Array, weights: Array) -> Array:
    """Multiply each curve's matrix by the curve's weights, which are (curves, points) or (sets, curves, points)."""
    if weights.ndim == 2:
        return (matrices @ weights[:, :, None])[:, :, 0]
    return (matrices @ weights.transpose(1, 2, 0)).transpose(2, 0, 1)


@lean_kernel
def _leave_out(sums: Array, counts: Array, total: Array, count: Array, ratios: Array, sizes: Array) -> None:
    """Fill ``ratios`` with the factor by which each value changes when each block is left out.

    ``ratios`` is (curves, blocks, points), and is 1 where the factor is not positive and finite. ``sizes`` gets each
    block's counts, summed over all points. ``total`` and ``count`` are scratch arrays.
    """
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
