"""Statistics of every moving window of a tile, and the correction of the bias that detrending a window causes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Indices, Labels, Spacings
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.kernels.box_sums import box_counts, box_sums, is_rectangle
from geofractal.kernels.compiled import exact_kernel
from geofractal.kernels.zone_box_sums import lay_out_strips, table_entries, zone_box_sums
from geofractal.scaling.detrended import HURSTS, log_share_kept

_ONE_CELL = np.zeros((1, 2), int)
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
    def known(self) -> BoolArray:
        """Whether each cell is valid."""
        return self.z == self.z

    @cached
    def _is_full(self) -> bool:
        return bool(self.known.all())

    @cached
    def _rectangular(self) -> bool:
        return is_rectangle(self.known)

    def _box(self, values: Array) -> tuple[int, int, int]:
        """Return the rows, columns and stride of the box that sums ``values`` over a window.

        An array with a value for each pair or square is smaller than ``z``, and the box is smaller than the window by
        as much, so that only the pairs or squares wholly inside the window count.
        """
        rows = self.side - len(self.z) + len(values)
        columns = self.side - self.z.shape[1] + values.shape[1]
        return rows, columns, self.stride

    def _counts(self, values: Array) -> Array:
        """Count the values that are not NaN in each window. An axis along which all counts are equal has length 1."""
        if self._is_full:
            return np.full((1, 1), math.prod(self._box(values)[:2]), np.float32)
        return box_counts(values == values, *self._box(values), self._rectangular)

    def _sums(self, arrays: Sequence[Array], cells: Indices) -> tuple[list[Array], Array]:
        """Return each window's sum of each of the arrays, which have NaN in the same places, and the count of values.

        ``cells`` holds the (row, column) offsets of the cells from which each value was computed.
        """
        return [box_sums(values, *self._box(values)) for values in arrays], self._counts(arrays[0])

    @cached
    def cell_counts(self) -> Array:
        """The number of valid cells in each window, in an array that may need broadcasting."""
        return self._counts(self.z)

    def _enough(self, counts: Array) -> Array:
        """Set the counts that are too few to NaN, and return the counts."""
        np.copyto(counts, np.nan, where=counts < self.min_count)
        return counts

    def log_mean(self, values: Array, cells: Indices, into: Array) -> None:
        """Write the log of each window's mean of ``values`` to ``into``. ``cells`` is as ``cells_of_lag`` gives it."""
        (sums,), counts = self._sums([values], cells)
        np.log(np.divide(sums, self._enough(counts), out=into), out=into)

    def log_variance(self, vector: tuple[int, int]) -> Array:
        """Return the log of each window's variance of the differences at the lag ``vector``, in (rows, columns).

        The sums are float64, because subtracting the mean of a steep plane leaves few digits.
        """
        rows, columns = vector
        height, width = self.z.shape
        left, right = max(-columns, 0), max(columns, 0)
        differences = self.z[rows:, right : width - left] - self.z[: height - rows, left : width - right]
        (sums, squares), counts = self._sums([differences, np.square(differences)], cells_of_lag(vector, 1))
        variances = _variances(sums, squares, np.broadcast_to(self._enough(counts), sums.shape).copy())
        return np.log(variances, out=variances)

    def sides(self) -> Array:
        """Return the effective side of each window, in cells.

        This is the side of the square whose second moments have the same determinant as those of the valid cells.
        """
        if np.all(self.cell_counts == self.side**2):
            return np.full([(side - self.side) // self.stride + 1 for side in self.z.shape], float(self.side))
        row, column = np.where(self.known, np.indices(self.z.shape), np.nan)
        sums, cells = self._sums([row, column, row * row, row * column, column * column], _ONE_CELL)
        y, x, yy, xy, xx = (moment / cells for moment in sums)
        return np.sqrt(12) * ((yy - y * y + 1 / 12) * (xx - x * x + 1 / 12) - (xy - x * y) ** 2) ** 0.25


@dataclass(frozen=True)
class ZonedWindows(Windows):
    """Windows that each see only the zone of their centre."""

    labels: Labels

    @cached
    def _strips(self) -> tuple[Indices, Indices, int]:
        """The origin in the kernel's table of each cell and of each window's centre, and the length of that table."""
        of_labels, length = lay_out_strips(self.labels, self.side)
        origins = of_labels[self.labels]
        half = self.side // 2
        return origins, origins[half : -half : self.stride, half : -half : self.stride].copy(), length

    def _sums(self, arrays: Sequence[Array], cells: Indices) -> tuple[list[Array], Array]:
        origins, centres, length = self._strips
        entries = table_entries(arrays[0], self.labels, origins, cells)
        sums, counts = zip(
            *(zone_box_sums(values, entries, centres, length, *self._box(values)) for values in arrays),
            strict=True,
        )
        return list(sums), counts[0]

    @cached
    def cell_counts(self) -> Array:
        return self._sums([self.z.astype(np.float32)], _ONE_CELL)[1]


def cells_of_lag(vector: tuple[int, int], order: int) -> Indices:
    """Return the offsets of the cells of a difference, from the top left corner of the rectangle that they span."""
    return np.outer(np.arange(order + 1), vector) + np.array([0, order * max(-vector[1], 0)])


def corners_of_square(side: int) -> Indices:
    """Return the offsets of a square's four corners from its top left one."""
    return side * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])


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
