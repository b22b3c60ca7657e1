"""Statistics of every window of a tile, and what taking out each one's plane does to its D."""

from dataclasses import dataclass

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.kernels.box_sums import box_counts, box_sums, is_rectangle
from geofractal.kernels.compiled import exact_kernel
from geofractal.scaling.detrended import HURSTS, log_share_kept
from geofractal.scaling.regression import direction_matrix, slope_weights

_SIDES = 24
"""Sizes of window for which the bias is tabulated."""
_ROUNDING = 1e-12
"""Of a mean square: a variance below this is that of a bare plane."""


@dataclass(frozen=True)
class Windows:
    z: Array
    side: int
    stride: int
    min_count: int

    @cached
    def _rectangular(self) -> bool:
        return is_rectangle(~np.isnan(self.z))

    def _box(self, values: Array) -> tuple[int, int, int]:
        """Values of pairs or squares are fewer than the cells, and so are those wholly in a window."""
        return (
            self.side - len(self.z) + len(values),
            self.side - self.z.shape[1] + values.shape[1],
            self.stride,
        )

    def counts(self, known: Array) -> Array:
        return box_counts(known, *self._box(known), self._rectangular)

    def _enough(self, values: Array) -> Array:
        counts = self.counts(values == values)
        np.copyto(counts, np.nan, where=counts < self.min_count)
        return counts

    def log_mean(self, values: Array, into: Array) -> None:
        np.log(np.divide(box_sums(values, *self._box(values)), self._enough(values), out=into), out=into)

    def log_variance(self, vector: Array) -> Array:
        """Of the differences at this lag. They are summed in float64, since a steep plane leaves few digits."""
        (rows, columns), (height, width) = vector.tolist(), self.z.shape
        left, right = max(-columns, 0), max(columns, 0)
        differences = self.z[rows:, right : width - left] - self.z[: height - rows, left : width - right]
        counts, sums = self._enough(differences), box_sums(differences, *self._box(differences))
        squares = box_sums(np.square(differences, out=differences), *self._box(differences))
        variances = _variances(sums, squares, np.broadcast_to(counts, sums.shape).copy())
        return np.log(variances, out=variances)

    def sides(self) -> Array:
        """In cells, of the square whose second moments have the same determinant as each window's valid cells."""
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
    """What each of ``HURSTS`` measures in a detrended window of these sides, in cells."""
    weights = slope_weights(
        np.log(plan.lag_cells), np.ones(len(plan.lag_cells), bool), direction_matrix(plan.directions)
    )
    return HURSTS + weights @ log_share_kept(plan.lag_cells, lengths, breadths) / 2


def true_hursts_of_windows(
    measured: Array, sides: Array, plan: SurfacePlan, window: int, spacing: tuple[Array, Array]
) -> tuple[Array, Array]:
    """H and its gain over the measured one. ``spacing`` is per row."""
    sizes = np.linspace(window / 4, window, _SIDES)[:, None]
    # The shape of a cell changes slowly, so rows share a few tables.
    aspects, table_of_row = np.unique(np.log(spacing[0] / spacing[1]).round(2), return_inverse=True)
    breadths = np.exp(aspects[:, None, None] * np.where(plan.directions == "x", 1, -1)) * sizes
    expected = detrended_hursts(plan, sizes, breadths)
    places = np.clip(np.nan_to_num((sides - sizes[0]) / (sizes[1] - sizes[0])), 0, _SIDES - 1 - 1e-9)
    return _invert(measured, places, expected, table_of_row, HURSTS)


@exact_kernel
def _invert(
    measured: Array, places: Array, expected: Array, table_of_row: Array, hursts: Array
) -> tuple[Array, Array]:
    """``true_hurst`` for each cell, with its row of the table interpolated between two sizes of window."""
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
