"""The covariance of the moments of increments on fractional Brownian motion: the model term of an interval.

S_a is the mean q-th power of the increments (differences) at lag a. On a domain of N cells, for two lags a and b,

    cov(log S_a, log S_b) = sum over offsets h of g(h) f(rho_ab(h)) / N.

rho_ab is the correlation of two increments h apart, and f turns rho into the relative covariance of their q-th
powers. g, the *overlap*, is the chance that a cell at offset h from a cell of the domain is in the domain too. The
pair counts give g at the measured lags. Beyond those lags g tapers, so that it adds up to N. g is piecewise linear
between *knots* an octave apart, so the sum over h is tabulated once per H and knot, and reused for every zone.

A lag has fewer pairs than N, which adds two terms. Pairs lost already at the shortest lag are scattered,
and add independent noise. Pairs lost at a longer lag k lie in strips along the edge, and add the sum above
again, damped by k / (k + |h|). The code calls the two sums *whole* and *damped*.

rho follows from the variogram alone. A measured variogram can therefore take the place of fBm's power law, as it does
in ``levelling.py``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Indices
from geofractal.kernels.compiled import lean_kernel, plain

_BIN_WIDTH = 0.05
"""The tables are computed at multiples of this H, and interpolated between them."""
_HURST_BINS = 19
"""The highest multiple, which is H = 0.95."""
_ROWS_AT_ONCE = 1024
"""The number of curves whose covariance is held at a time, where only their variance is wanted."""
_SMOOTH_BINS = 38
"""The highest multiple for smoothed ground. The second differences of a perfectly smooth surface have H = 2."""
_BEYOND_SMOOTHING = 1.2
"""The H of smoothed ground at long lags. A lower H gives too small errors on fields with the spectra of DEMs."""

Variogram = Callable[[Array], Array]
"""A function that gives the mean squared difference at distances in cells, up to a constant factor."""


@dataclass(frozen=True)
class IncrementModel:
    """The ``CovarianceModel`` for the mean q-th power of first or second differences."""

    lag_cells: tuple[tuple[int, int], ...]
    """The rows and columns from one cell of an increment to the next, for each point of the curve."""
    order: int = 1
    q: float = 2.0
    axes: int = 2
    """The number of dimensions of the domain: 1 for a profile, 2 for a surface."""
    cells_per_count: tuple[float, ...] | float = 1.0
    """The cells that one count stands for, in a method that counts boxes and borrows this model at its scales."""
    allows_smooth: bool = False
    """Whether second differences may have an H above 0.95 at the shortest lag. That is then put down to smoothing."""

    def __call__(self, hurst: Array, counts: Array, samples: Array) -> Array:
        """Return the covariance of the log values, as (curves, points, points)."""
        cells, inverse, overlap = self._domains(counts, samples)
        highest = _SMOOTH_BINS if self.allows_smooth else _HURST_BINS
        position = np.clip(np.nan_to_num(hurst, nan=0.5) / _BIN_WIDTH, 1, highest - 1e-9)
        lower = position.astype(int)
        points = len(self.lag_cells)
        covariance = np.empty((len(hurst), points, points))
        # The kernel is quicker where like domains follow each other.
        by_size = np.argsort(cells)
        for index in np.unique(lower).tolist():
            tables = _tables_around(self.lag_cells, self.order, self.q, self.axes, index)
            rows = by_size[lower[by_size] == index]
            above, scratch = position - index, np.empty((4, tables.shape[2]))
            _interpolate(tables, rows, above, overlap, cells, inverse, self._of_one_pair, scratch, covariance)
        return covariance

    def variance(self, variogram: Variogram, weights: Array, counts: Array, samples: Array) -> Array:
        """Return the variance of each curve's ``sum(weights * log values)``, on ground that has this variogram."""
        # The table grows with the square of the points, so it has only those with a weight. It also has the point
        # with the most pairs, from which the loss of pairs at the others is counted.
        is_needed = np.count_nonzero(weights, axis=0) > 0
        is_needed[self._pairs(counts, samples).argmax(axis=1)] = True
        needed = np.flatnonzero(is_needed)
        lag_cells = tuple(self.lag_cells[point] for point in needed)
        # The kernel interpolates between two tables, so it is given the same one twice.
        tables = np.tile(_table(lag_cells, self.order, self.q, self.axes, variogram), (2, 1, 1))
        scratch = np.empty((4, tables.shape[2]))
        variances = np.empty(len(samples))
        for start in range(0, len(samples), _ROWS_AT_ONCE):
            chunk = slice(start, start + _ROWS_AT_ONCE)
            cells, inverse, overlap = self._domains(counts[chunk], samples[chunk])
            rows, above, inverse = np.argsort(cells), np.zeros(len(cells)), plain(inverse[:, needed])
            covariance = np.empty((len(cells), len(needed), len(needed)))
            _interpolate(tables, rows, above, overlap, cells, inverse, self._of_one_pair, scratch, covariance)
            used = weights[chunk, needed]
            variances[chunk] = (used[:, None, :] @ covariance @ used[:, :, None])[:, 0, 0]
        return variances

    def _domains(self, counts: Array, samples: Array) -> tuple[Array, Array, Array]:
        """Return each domain's number of cells, 1 / its number of pairs at each point, and its overlap g."""
        cells = np.maximum(samples, 1).astype(float)
        pairs = self._pairs(counts, samples)
        return cells, plain(1 / np.maximum(pairs, 1)), plain(self._overlap(pairs / cells[:, None], cells))

    def _pairs(self, counts: Array, samples: Array) -> Array:
        """Return the number of pairs at each point, which cannot exceed the domain's cells."""
        return np.minimum(counts * np.asarray(self.cells_per_count, float), np.maximum(samples, 1)[:, None])

    @cached
    def _of_one_pair(self) -> float:
        """The relative variance of the q-th power of a single increment."""
        return float(_moment_covariance(np.ones(1), self.q)[0])

    def _overlap(self, shares: Array, cells: Array) -> Array:
        """Return g as (curves, knots), from each lag's pairs as ``shares`` of the domain's ``cells``."""
        knots = _quadrature(self.axes)[0]
        near, to_knots, areas = _near_knots(self.lag_cells, self.order, self.axes)
        inner = to_knots[0] + shares @ to_knots[1:]
        edge = knots[near][-1]
        last = np.maximum(inner[:, -1], 1e-9)
        inside = inner[:, :-1] @ areas[:-1]
        inside += last * (edge / 2 if self.axes == 1 else 5 * np.pi * edge**2 / 12)
        remaining = np.maximum(cells - inside, 0) / last
        taper = remaining if self.axes == 1 else np.sqrt(2.25 * edge**2 + 3 * remaining / np.pi) - 1.5 * edge
        outer = last[:, None] * np.maximum(1 - (knots[~near] - edge) / np.maximum(taper, 1e-9)[:, None], 0)
        return np.hstack([inner, outer])


@lean_kernel
def _interpolate(
    tables: Array,
    rows: Indices,
    above: Array,
    overlap: Array,
    cells: Array,
    inverse: Array,
    of_one_pair: float,
    sums: Array,
    covariance: Array,
) -> None:
    """Fill in ``covariance`` for the ``rows`` whose H lies between the two bins of ``tables``.

    ``above`` is how far each H lies from the lower bin to the upper, from 0 to 1. ``inverse`` is 1 / the number of
    pairs at each point. ``sums`` is scratch space in the shape of one knot of ``tables``. It depends only on the
    overlap, and so is kept from row to row while the domains are alike, as grid squares are.
    """
    points, knots, pairs = inverse.shape[1], overlap.shape[1], tables.shape[2]
    whole, damped, whole_above, damped_above = sums[0], sums[1], sums[2], sums[3]
    for index in range(len(rows)):
        row, previous = rows[index], rows[max(index - 1, 0)]
        is_new = index == 0
        for knot in range(knots):
            is_new |= overlap[row, knot] != overlap[previous, knot]
        for part in range(4 if is_new else 0):
            for pair in range(pairs):
                sums[part, pair] = 0.0
            for knot in range(knots):
                share = overlap[row, knot]
                for pair in range(pairs if share else 0):
                    sums[part, pair] += share * tables[part, knot, pair]
        shortest, per_cell, high, low = np.inf, 1 / cells[row], above[row], 1 - above[row]
        for a in range(points):
            shortest = min(shortest, inverse[row, a])
        for a in range(points):
            before = a * points - a * (a + 1) // 2
            for other in range(a, points):
                # Unsigned indices spare the check for negative ones.
                b, at = np.uint64(other), np.uint64(before + other)
                lost = min(inverse[row, a], inverse[row, b]) - shortest
                value = (low * whole[at] + high * whole_above[at]) * per_cell
                value += (low * damped[at] + high * damped_above[at]) * lost
                covariance[row, a, b] = covariance[row, b, a] = value
            # The pairs that are lost already at the shortest lag add independent noise.
            covariance[row, a, a] += (shortest - per_cell) * of_one_pair


@lru_cache(maxsize=2)
def _quadrature(axes: int) -> tuple[Array, Array, Array]:
    """Return the knots of g, the offsets h to sum over, and each offset's weight on each knot.

    An offset is a complex number, column + i × row. Every near offset is included. The far offsets are a sample, in
    which each stands for an area.
    """
    exact, octaves, per_octave = (256, 28, 16) if axes == 1 else (10, 16, 3)
    lattice = np.arange(-exact, exact + 1.0)
    bounds = (exact + 0.5) * 2 ** np.arange(0, octaves - np.log2(exact), 1 / per_octave)
    radii = np.sqrt(bounds[1:] * bounds[:-1])
    if axes == 1:
        offsets = np.concatenate([lattice, radii, -radii]) + 0j
        areas = np.concatenate([np.ones(len(lattice)), np.diff(bounds), np.diff(bounds)])
    else:
        near = (lattice + 1j * lattice[:, None]).ravel()
        near = near[np.abs(near) <= exact + 0.5]
        spokes = 24
        angles = (np.arange(spokes) + 0.25 + 0.5 * (np.arange(len(radii))[:, None] % 2)) * 2 * np.pi / spokes
        offsets = np.concatenate([near, (radii[:, None] * np.exp(1j * angles)).ravel()])
        areas = np.concatenate([np.ones(len(near)), np.repeat(np.pi * np.diff(bounds**2) / spokes, spokes)])
    knots = np.concatenate([[0], 2.0 ** np.arange(octaves + 1)])
    hats = np.column_stack([np.interp(np.abs(offsets), knots, unit) for unit in np.eye(len(knots))])
    return knots, offsets, hats * areas[:, None]


@lru_cache(maxsize=64)
def _near_knots(lag_cells: tuple[tuple[int, int], ...], order: int, axes: int) -> tuple[Array, Array, Array]:
    """Return which knots lie within the longest lag, the matrix that gives g at those knots, and their areas.

    The matrix's first row applies to g(0) = 1, and its other rows to each point's share of pairs.
    """
    knots, _, weights = _quadrature(axes)
    spans = order * np.abs(lag_cells).max(axis=1)
    measured, place, repeats = np.unique([0, *spans], return_inverse=True, return_counts=True)
    near = knots <= measured[-1]
    hats = np.array([np.interp(knots[near], measured, unit) for unit in np.eye(len(measured))])
    return near, hats[place] / repeats[place, None], weights.sum(axis=0)[near]


@lru_cache(maxsize=8)
def _geometry(lag_cells: tuple[tuple[int, int], ...], order: int, axes: int) -> tuple[Array, Array]:
    """Return the distances between the cells of two increments, as (separations, offsets), and an index into them.

    The index is (points, points, order + 1, order + 1). For two lags and a cell of each increment, it gives the row of
    distances.
    """
    vectors = np.array([complex(columns, rows) for rows, columns in lag_cells])
    start = -np.floor(vectors.real * order / 2) - 1j * np.floor(vectors.imag * order / 2)
    taps = start[:, None] + vectors[:, None] * np.arange(order + 1)
    between = taps[None, :, None, :] - taps[:, None, :, None]
    distinct, index = np.unique(between.ravel(), return_inverse=True)
    return np.abs(distinct[:, None] + _quadrature(axes)[1]), index.reshape(between.shape)


@lru_cache(maxsize=64)
def _tables_around(
    lag_cells: tuple[tuple[int, int], ...], order: int, q: float, axes: int, hurst_bin: int
) -> Array:
    """Return ``_fbm_table`` at this bin of H and at the next, joined as (4, knots, pairs of points)."""
    return np.vstack([_fbm_table(lag_cells, order, q, axes, hurst_bin + k) for k in (0, 1)])


@lru_cache(maxsize=256)
def _fbm_table(
    lag_cells: tuple[tuple[int, int], ...], order: int, q: float, axes: int, hurst_bin: int
) -> Array:
    """Return ``_table`` for the power law of fBm at this bin of H."""
    if hurst_bin > _HURST_BINS:
        shortest = np.hypot(*np.transpose(lag_cells)).min()
        return _table(lag_cells, order, q, axes, _smoothed(hurst_bin * _BIN_WIDTH, shortest))
    return _table(lag_cells, order, q, axes, lambda distances: distances ** (2 * hurst_bin * _BIN_WIDTH))


def _smoothed(hurst: float, lag: float) -> Variogram:
    """Return a power law that is so smoothed that its second differences have this H at this lag."""

    def variogram(distances: Array, width: Array | float) -> Array:
        return (1 + (distances / width) ** 2) ** _BEYOND_SMOOTHING - 1

    widths = lag * np.geomspace(0.01, 30, 200)
    lags = lag * np.array([[0.99], [1.01]])
    squares = 4 * variogram(lags, widths) - variogram(2 * lags, widths)
    hursts = np.diff(np.log(np.abs(squares)), axis=0)[0] / np.diff(np.log(lags[:, 0])) / 2
    return partial(variogram, width=float(np.interp(hurst, hursts, widths)))


def _table(
    lag_cells: tuple[tuple[int, int], ...], order: int, q: float, axes: int, variogram: Variogram
) -> Array:
    """Return the whole and the damped sum of f(rho) around each knot, as (2, knots, pairs of points)."""
    distances, index = _geometry(lag_cells, order, axes)
    values = variogram(distances)
    signs = (-1, 1) if order == 1 else (1, -2, 1)
    first, second = np.triu_indices(len(lag_cells))
    covariance = np.zeros((len(first), values.shape[1]))
    for i, j in np.ndindex(order + 1, order + 1):
        covariance += signs[i] * signs[j] / 2 * values[index[first, second, i, j]]
    lengths = np.hypot(*np.transpose(lag_cells))
    variance = variogram(lengths) if order == 1 else 4 * variogram(lengths) - variogram(2 * lengths)
    rho2 = covariance**2 / (variance[first] * variance[second])[:, None]
    sums = _moment_covariance(rho2, q) @ _quadrature(axes)[2]
    spans = order * np.abs(lag_cells).max(axis=1)
    strip = np.minimum(spans[first], spans[second])[:, None]
    damped = sums * strip / (strip + _quadrature(axes)[0])
    return np.ascontiguousarray(np.stack([sums.T, damped.T]))


def _moment_covariance(rho2: Array, q: float) -> Array:
    """Return f: cov(|X|^q, |Y|^q) over the product of the means, for normal X and Y of squared correlation ``rho2``."""
    if q == 2:
        return 2 * rho2
    from scipy.special import hyp2f1

    grid = np.linspace(0, 1, 257)
    return np.interp(rho2, grid, hyp2f1(-q / 2, -q / 2, 0.5, grid) - 1)
