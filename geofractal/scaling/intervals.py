"""The sampling error of any weighted sum of log values: the wider of a model's interval and a block jackknife's.

The model alone misses the patchiness of real images. The jackknife alone misses the long memory of smooth surfaces.
"""

import math

import numpy as np
from scipy.special import stdtrit

from geofractal.base.types import Array
from geofractal.kernels.compiled import lean_kernel, plain
from geofractal.kernels.lanes import LANES, load, masked, total, zeros_like
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.regression import Fit, dot

Z95 = 1.959964
"""Half a 95% interval, in standard deviations of a normal variable."""
_NO_MODEL = np.empty(0)
"""The covariance of a batch that has no model of its error."""


class SamplingError:
    """The sampling error of the log values of a batch, from which the interval of a slope or a bend follows.

    ``hurst`` is each curve's H, at which the batch's covariance model is evaluated. The methods take ``weights`` of
    shape (curves, points) or (sets, curves, points), and return an array without the last axis.
    """

    def __init__(self, batch: CurveBatch, hurst: Array) -> None:
        curves, count, points = batch.sums.shape
        self._shape = batch.sums.shape
        # The shifts are the change in each log value when a block is left out.
        self._shifts, shifts = _with_spare_lanes((curves, points, count))
        shares = np.empty((curves, count))
        _leave_out(plain(batch.sums), plain(batch.counts), np.empty((3, points)), shifts, shares)
        # The logs are taken here, because NumPy vectorises them and a kernel does not.
        np.log(shifts, out=shifts)
        with np.errstate(invalid="ignore", divide="ignore"):
            shares /= shares.sum(axis=1, keepdims=True)
            # This is the effective number of blocks, which is smaller if their sizes are unequal.
            blocks = 1 / dot(shares, shares)
        self._kept, kept = _with_spare_lanes(shares.shape)
        kept[:] = 1 - shares
        # With under three blocks Student's t is so large that it would swamp a sound model.
        enough = np.rint(blocks) >= (3 if batch.covariance_model else 2)
        # The quantile is slow to compute, and the bands of a zone, like equal squares, have the same blocks.
        freedom, index = np.unique(np.where(enough, blocks - 1, np.nan), return_inverse=True)
        self._quantile = stdtrit(freedom, 0.975)[index]
        self._covariance = _NO_MODEL
        if batch.errors is not None:
            shifts[:] = batch.errors.shifts.transpose(0, 2, 1)
            self._covariance, covariance = _with_spare_lanes((curves, points, points))
            covariance[:] = batch.errors.covariance
        elif batch.covariance_model and curves * points:
            # Repeats of the last curve provide the spare lanes, which saves a copy of all the matrices.
            rows = np.minimum(np.arange(curves + math.ceil(LANES / points**2)), curves - 1)
            covariance = batch.covariance_model(hurst[rows], batch.totals[1][rows], batch.samples[rows])
            if covariance.shape != (len(rows), points, points):
                covariance = np.broadcast_to(covariance, (len(rows), points, points))
            self._covariance = plain(covariance).ravel()

    def jackknife(self, weights: Array) -> Array:
        """Return half the 95% interval of ``sum(weights * log values)``, by the jackknife alone."""
        return self._quantile * np.sqrt(self._variances(weights, _NO_MODEL)[0])

    def half_width(self, weights: Array) -> Array:
        """Return half the 95% interval of ``sum(weights * log values)``, by model or jackknife, whichever is wider."""
        by_jackknife, by_model = self._variances(weights, self._covariance)
        return np.fmax(self._quantile * np.sqrt(by_jackknife), Z95 * np.sqrt(np.maximum(by_model, 0)))

    def _variances(self, weights: Array, covariance: Array) -> Array:
        """Return the variance of the weighted sum by the jackknife, and by the ``covariance`` or else NaN."""
        curves, blocks, points = self._shape
        sets = plain(weights).reshape(math.prod(weights.shape[:-2]), curves, points)
        variances = np.empty((2, *sets.shape[:2]))
        scratch, _ = _with_spare_lanes((points,))
        _weighted_variances(self._shifts, self._kept, blocks, covariance, sets, scratch, variances)
        return variances.reshape(2, *weights.shape[:-1])

    def of_slope(self, fit: Fit) -> Array:
        """Return half the 95% interval of a fit's slope.

        If the data hardly fix another parameter of the model, its bounds limit how much it can widen the interval.
        """
        if fit.bounded is None:
            return self.half_width(fit.weights)
        held_weights, margin = fit.bounded
        return np.minimum(self.half_width(fit.weights), np.hypot(self.half_width(held_weights), margin))


def _with_spare_lanes(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return a flat array from whose last element a kernel can still load lanes, and a view of it in this shape."""
    size = math.prod(shape)
    flat = np.empty(size + LANES)
    flat[size:] = 0
    return flat, flat[:size].reshape(shape)


@lean_kernel
def _weighted_variances(
    shifts: Array, kept: Array, blocks: int, covariance: Array, weights: Array, own: Array, out: Array
) -> None:
    """Fill ``out`` with the variance of each weighted sum by the jackknife and by the model, as (2, sets, curves).

    ``weights`` is (sets, curves, points). The other arrays are flat, with spare lanes. ``shifts`` stands for (curves,
    points, blocks), ``kept`` for (curves, blocks), and ``covariance`` for (curves, points, points). Without a
    covariance, the variance by the model is NaN. ``own`` is scratch space for the weights of one sum.

    The matrices are too small for BLAS to be quick, and most weights of a local fit are 0.
    """
    sets, curves, points = weights.shape
    zeros = zeros_like(load(own, 0))
    for curve in range(curves):
        for row in range(sets):
            for point in range(points):
                own[point] = weights[row, curve, point]
            by_jackknife = by_model = 0.0
            for start in range(0, blocks, LANES):
                lanes = zeros
                for point in range(points):
                    if own[point]:
                        lanes += load(shifts, (curve * points + point) * blocks + start) * own[point]
                terms = lanes * lanes * load(kept, curve * blocks + start)
                by_jackknife += total(masked(terms, (1 << min(blocks - start, LANES)) - 1, 0))
            for start in range(0, points if len(covariance) else 0, LANES):
                lanes = zeros
                for point in range(points):
                    if own[point]:
                        lanes += load(covariance, (curve * points + point) * points + start) * own[point]
                by_model += total(masked(lanes * load(own, start), (1 << min(points - start, LANES)) - 1, 0))
            out[0, row, curve], out[1, row, curve] = by_jackknife, by_model if len(covariance) else np.nan


@lean_kernel
def _leave_out(sums: Array, counts: Array, scratch: Array, ratios: Array, sizes: Array) -> None:
    """Fill ``ratios`` with the factor by which each value changes when each block is left out.

    ``sums`` and ``counts`` are (curves, blocks, points). ``ratios`` is (curves, points, blocks), and is 1 where the
    factor is not positive and finite. ``sizes`` gets each block's counts, summed over all points. ``scratch`` has three
    rows, for each point's sum, count and ratio.
    """
    curves, blocks, points = sums.shape
    summed, count, of_block = scratch[0], scratch[1], scratch[2]
    for curve in range(curves):
        for point in range(points):
            summed[point] = count[point] = 0.0
        for block in range(blocks):
            size = 0.0
            for point in range(points):
                summed[point] += sums[curve, block, point]
                count[point] += counts[curve, block, point]
                size += counts[curve, block, point]
            sizes[curve, block] = size
        for block in range(blocks):
            for point in range(points):
                ratio = (summed[point] - sums[curve, block, point]) * count[point]
                ratio /= (count[point] - counts[curve, block, point]) * summed[point]
                of_block[point] = ratio if (ratio > 0) & (ratio < np.inf) else 1.0
            for point in range(points):
                ratios[curve, point, block] = of_block[point]
