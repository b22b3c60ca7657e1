"""Statistics of every moving window of a tile, and the correction of the bias that detrending a window causes."""

from dataclasses import dataclass

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Indices, Spacings
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.kernels.box_sums import box_counts, box_sums, is_rectangle
from geofractal.kernels.compiled import exact_kernel
from geofractal.scaling.detrended import HURSTS, log_share_kept

_TABLE_SIZES = 24
"""The number of window sizes for which the bias is tabulated."""
_ROUNDING = 1e-12
"""A variance below this share of the mean square is rounding error: the window holds a bare plane."""


@dataclass(frozen=True)
class Windows:
    """The square windows that fit in an array of heights. Each statistic has one value for each window."""

    z: Array
    """The heights, with NaN in gaps."""
    side: int
    """The side of a window, in cells."""
    stride: int
    """The number of cells from one window to the next."""
    min_count: int
    """The fewest valid values that a window needs. With fewer, its statistic is NaN."""

    @cached
    def _rectangular(self) -> bool:
        return is_rectangle(~np.isnan(self.z))

    def _box(self, values: Array) -> tuple[int, int, int]:
        """Return the rows, columns and stride of the box that sums ``values`` over a window.

        An array with a value for each pair or square is smaller than ``z``, and the box is smaller than the window by
        as much, so that only the pairs or squares wholly inside the window count.
        """
        rows = self.side - len(self.z) + len(values)
        columns = self.side - self.z.shape[1] + values.shape[1]
        return rows, columns, self.stride

    def counts(self, known: BoolArray) -> Array:
        """Count the true values of ``known`` in each window.

        An axis along which all the counts are equal may have length 1.
        """
        return box_counts(known, *self._box(known), self._rectangular)

    def _usable_counts(self, values: Array) -> Array:
        """Count the valid values in each window, with NaN where they are too few."""
        counts = self.counts(values == values)
        np.copyto(counts, np.nan, where=counts < self.min_count)
        return counts

    def log_mean(self, values: Array, into: Array) -> None:
        """Write the log of each window's mean of ``values`` to ``into``."""
        np.log(
            np.divide(box_sums(values, *self._box(values)), self._usable_counts(values), out=into), out=into
        )

    def log_variance(self, vector: Array) -> Array:
        """Return the log of each window's variance of the differences at the lag ``vector``, in (rows, columns).

        The sums are float64, because subtracting the mean of a steep plane leaves few digits.
        """
        rows, columns = vector.tolist()
        height, width = self.z.shape
        left, right = max(-columns, 0), max(columns, 0)
        differences = self.z[rows:, right : width - left] - self.z[: height - rows, left : width - right]
        counts = self._usable_counts(differences)
        sums = box_sums(differences, *self._box(differences))
        squares = box_sums(np.square(differences, out=differences), *self._box(differences))
        variances = _variances(sums, squares, np.broadcast_to(counts, sums.shape).copy())
        return np.log(variances, out=variances)

    def sides(self) -> Array:
        """Return the effective side of each window, in cells.

        This is the side of the square whose second moments have the same determinant as those of the valid cells.
        """
        known = ~np.isnan(self.z)
        if known.all():
            return np.full([(side - self.side) // self.stride + 1 for side in known.shape], float(self.side))
        row, column = np.indices(known.shape, dtype=float)
        cells = self.counts(known)
        y, x, yy, xy, xx = (
            box_sums(known * moment, *self._box(known)) / cells
            for moment in (row, column, row * row, row * column, column * column)
        )
        return np.sqrt(12) * ((yy - y * y + 1 / 12) * (xx - x * x + 1 / 12) - (xy - x * y) ** 2) ** 0.25


@exact_kernel
def _variances(sums: Array, squares: Array, counts: Array) -> Array:
    out = np.empty(sums.shape, np.float32)
    for row in range(sums.shape[0]):
        for i in range(sums.shape[1]):
            mean, square = sums[row, i] / counts[row, i], squares[row, i] / counts[row, i]
            variance = square - mean * mean
            out[row, i] = variance if variance > _ROUNDING * square else np.nan
    return out


def detrended_hursts(plan: SurfacePlan, lengths: Array, breadths: Array) -> Array:
    """Return the H that a detrended window would measure, for each true H in ``HURSTS``, on the last axis.

    ``lengths`` and ``breadths`` are the window's sides along and across each lag, in cells.
    """
    return HURSTS + plan.slope_weights() @ log_share_kept(plan.lag_cells, lengths, breadths) / 2


def true_hursts_of_windows(
    measured: Array, sides: Array, plan: SurfacePlan, window: int, spacing: Spacings
) -> tuple[Array, Array]:
    """Correct each window's measured H for the bias of detrending.

    Return the corrected H, and its derivative with respect to the measured H, which scales the standard error.
    ``sides`` is from ``Windows.sides``, and ``spacing`` has a value for each row of windows.
    """
    sizes = np.linspace(window / 4, window, _TABLE_SIZES)[:, None]
    # The aspect ratio of the cells changes slowly from row to row, so the rows share a few tables.
    aspects, table_of_row = np.unique(np.log(spacing[0] / spacing[1]).round(2), return_inverse=True)
    breadths = np.exp(aspects[:, None, None] * np.where(plan.directions == "x", 1, -1)) * sizes
    expected = detrended_hursts(plan, sizes, breadths)
    places = np.clip(np.nan_to_num((sides - sizes[0]) / (sizes[1] - sizes[0])), 0, _TABLE_SIZES - 1 - 1e-9)
    return _invert(measured, places, expected, table_of_row, HURSTS)


@exact_kernel
def _invert(
    measured: Array, places: Array, expected: Array, table_of_row: Indices, hursts: Array
) -> tuple[Array, Array]:
    """Apply ``scaling.detrended.true_hurst`` to each window, with the table interpolated between two window sizes.

    ``expected`` has shape (tables, sizes, hursts). ``places`` holds each window's fractional index among the sizes.
    """
    hurst, gain = np.empty_like(measured), np.empty_like(measured)
    for row in range(measured.shape[0]):
        table = expected[table_of_row[row]]
        for i in range(measured.shape[1]):
            size = int(places[row, i])
            share, value, upper = places[row, i] - size, measured[row, i], 0
            low = high = table[size, 0] + share * (table[size + 1, 0] - table[size, 0])
            while upper == 0 or (high < value and upper < len(hursts) - 1):
                upper += 1
                low, high = high, table[size, upper] + share * (table[size + 1, upper] - table[size, upper])
            slope, inside = (hursts[1] - hursts[0]) / (high - low), min(max(value, low), high)
            hurst[row, i], gain[row, i] = hursts[upper - 1] + slope * (inside - low) + value - inside, slope
    return hurst, gain
