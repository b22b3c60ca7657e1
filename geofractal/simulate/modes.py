"""Fields as sums of cosines with random phases (Bruining and others), on a grid or at any points."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from geofractal.base.types import Array
from geofractal.errors import OptionError, finite, positive, whole
from geofractal.simulate import fourier
from geofractal.simulate.spectra import Model, choose_model, two_slope_model

Where = tuple[int, ...] | Array
"""The shape of a grid, or the coordinates of points as an array of shape (points, axes)."""
MOST_TERMS_AT_POINTS = 2 * 10**10
"""The limit on the number of points times the number of modes."""
_TERMS_AT_ONCE = 2**21
"""About how many terms are held in memory at once."""
_NODES_PER_RING = 64
"""The number of quadrature nodes at which the spectral density is integrated over each ring."""


@dataclass(frozen=True)
class Modes:
    """A random field as a sum of cosine waves and a plane."""

    frequencies: Array
    """The angular frequency of each mode along each axis, of shape (modes, axes), in radians per cell."""
    coefficients: Array
    """The amplitude and phase of each mode, as a complex number."""
    gradient: Array
    """The plane's slope along each axis. The plane stands for the waves that are far longer than the field."""

    def on_grid(self, shape: tuple[int, ...]) -> Array:
        """Evaluate the field on a grid of two or three axes.

        A wave is a product of one factor for each axis, so the sum over the waves is a matrix product.
        """
        heights = np.zeros(shape)
        at_once = max(_TERMS_AT_ONCE // max(shape), 1)
        for start in range(0, len(self.coefficients), at_once):
            chosen = slice(start, start + at_once)
            *outer, rows, columns = (
                _waves(n, axis) for n, axis in zip(shape, self.frequencies[chosen].T, strict=True)
            )
            rows *= self.coefficients[chosen]
            # Seen as real pairs, a dot product with the conjugate is the real part of the complex one.
            right = columns.conj().view(float).T
            for level, plane in enumerate(heights if outer else [heights]):
                plane += (rows * outer[0][level] if outer else rows).view(float) @ right
        for slope, axis in zip(self.gradient, np.ix_(*map(np.arange, shape)), strict=True):
            heights += slope * axis
        return heights

    def at(self, points: Array) -> Array:
        """Evaluate the field at points, given as an array of shape (points, axes)."""
        if len(points) * len(self.coefficients) > MOST_TERMS_AT_POINTS:
            raise OptionError(
                f"{len(points):,} points times {len(self.coefficients):,} modes is over the limit of "
                f"{MOST_TERMS_AT_POINTS:.0e} terms. Use fewer points, fewer modes or a grid."
            )
        amplitudes, phases = np.abs(self.coefficients), np.angle(self.coefficients)
        points = points - points.min(axis=0)
        chunks = np.array_split(points, len(points) * len(phases) // _TERMS_AT_ONCE + 1)
        waves = np.concatenate([np.cos(chunk @ self.frequencies.T + phases) @ amplitudes for chunk in chunks])
        return waves + points @ self.gradient


def cylindrical(
    where: Where,
    hurst: float,
    generator: np.random.Generator,
    *,
    model: str = "fbm",
    length: float | None = None,
    rings: int = 64,
    spokes: int = 64,
) -> Array:
    """Simulate a field from ``rings`` × ``spokes`` modes, on circles or spheres of frequency evenly spaced in log."""
    chosen = choose_model(model, len(_extents(where)), hurst, length)
    rings = whole("rings", rings, 8, 1024)
    spokes = whole("spokes", spokes, 2, 1024)
    modes = _ring_modes(chosen, _extents(where), rings, spokes, generator)
    heights = modes.on_grid(where) if isinstance(where, tuple) else modes.at(where)
    return heights / math.sqrt(2 * chosen.semivariogram(1))


def cartesian(
    where: Where,
    hurst: float,
    generator: np.random.Generator,
    *,
    model: str = "fbm",
    length: float | None = None,
    frequencies: int | None = None,
) -> Array:
    """Simulate a field from modes on an even grid of frequencies, up to the Nyquist frequency.

    The field lacks the variance outside that band. By default there are twice as many ``frequencies`` along an axis
    as cells, which equals an inverse FFT on a doubled grid. Bruining's dense sum has 402 frequencies for 64 cells,
    and so keeps more of the long waves.
    """
    extents = _extents(where)
    density = choose_model(model, len(extents), hurst, length).density
    grid = fourier.doubled(tuple(math.ceil(extent) + 1 for extent in extents))
    if frequencies is not None:
        most = int(fourier.MOST_GRID_CELLS ** (1 / len(grid)))
        grid = (whole("frequencies", frequencies, math.ceil(extents.max()) + 1, most),) * len(grid)
    gains = fourier.unit_gains(grid, lambda frequency: np.maximum(density(frequency), 0))
    if isinstance(where, tuple):
        return fourier.filter_noise(grid, gains, generator, fixed=True)[tuple(map(slice, where))].copy()
    axes = np.meshgrid(*map(np.fft.fftfreq, grid[:-1]), np.fft.rfftfreq(grid[-1]), indexing="ij")
    amplitudes = gains / math.prod(grid) * np.where((axes[-1] > 0) & (axes[-1] < 0.5), 2, math.sqrt(2))
    frequencies = 2 * np.pi * np.column_stack([axis.ravel() for axis in axes])
    coefficients = amplitudes.ravel() * _phases(gains.size, generator)
    return Modes(frequencies, coefficients, np.zeros(len(grid))).at(where)


def two_slope(
    shape: tuple[int, int],
    hurst: float,
    generator: np.random.Generator,
    *,
    coarse_hurst: float = 0.3,
    crossover: float = 16.0,
) -> Array:
    """Simulate a surface whose H is ``hurst`` below a lag of ``crossover`` cells, and ``coarse_hurst`` above."""
    if not 0 < finite("coarse_hurst", coarse_hurst) < 1:
        raise OptionError(f"coarse_hurst is {coarse_hurst}, but must lie strictly between 0 and 1.")
    model = two_slope_model(hurst, coarse_hurst, positive("crossover", crossover))
    modes = _ring_modes(model, _extents(shape), 128, 64, generator)
    variance = np.abs(modes.coefficients) ** 2 @ (1 - j0(np.linalg.norm(modes.frequencies, axis=1)))
    return modes.on_grid(shape) / math.sqrt(variance + modes.gradient @ modes.gradient / 2)


def _extents(where: Where) -> Array:
    return np.array(where) - 1.0 if isinstance(where, tuple) else np.ptp(where, axis=0)


def _phases(count: int, generator: np.random.Generator) -> Array:
    return np.exp(2j * np.pi * generator.random(count))


def _waves(count: int, frequencies: Array) -> Array:
    """Return exp(i x omega) for x from 0 to ``count`` - 1, as an array of shape (count, frequencies).

    The values are products of two short tables, which saves most of the sines and cosines.
    """
    width = math.isqrt(count) + 1
    fine = np.exp(1j * np.arange(width)[:, None] * frequencies)
    coarse = np.exp(1j * np.arange(0, count, width)[:, None] * frequencies)
    return (coarse[:, None] * fine).reshape(-1, len(frequencies))[:count]


def _ring_modes(
    model: Model, extents: Array, rings: int, spokes: int, generator: np.random.Generator
) -> Modes:
    """Draw the modes of a field with this model, on rings of frequency evenly spaced in log.

    Each ring carries exactly the variance of its band, and each mode lies at random within the band. So the ensemble
    has the model's variogram, with no error from a fixed quadrature.
    """
    axes = len(extents)
    size = float(np.linalg.norm(extents)) or 1.0
    lowest, highest = 0.05 / max(size, model.length), 50 * max(1, 100 / size)
    logs = np.linspace(math.log(lowest), math.log(highest), rings * _NODES_PER_RING + 1)
    nodes = np.exp(logs)
    log_spacing = logs[1] - logs[0]
    per_log = model.density(nodes) * nodes**axes * 2 * (axes - 1) * np.pi
    cumulative = np.concatenate([[0], np.cumsum(per_log[1:] + per_log[:-1]) * log_spacing / 2])
    # Where a density dips below zero, the dip is taken from the frequencies around it.
    cumulative = (np.maximum.accumulate(cumulative) + np.minimum.accumulate(cumulative[::-1])[::-1]) / 2
    variances = np.diff(cumulative[::_NODES_PER_RING])
    strata = generator.permuted(np.tile(np.arange(spokes), (rings, 1)), axis=1)
    shares = (strata + generator.random((rings, spokes))) / spokes
    variance_below = cumulative[:-1:_NODES_PER_RING, None] + shares * variances[:, None]
    radii = np.exp(np.interp(variance_below, cumulative, logs))

    # Outside the rings the density is a power law. The variance above them is added to the last ring, which is noise
    # at any lag that matters. The variance below them tilts the field.
    variances[-1] += (
        abs(per_log[-1]) * log_spacing / max(math.log(abs(per_log[-2] / per_log[-1])), 1e-3 * log_spacing)
    )
    tilt = per_log[0] * lowest**2 / (2 + math.log(per_log[1] / per_log[0]) / log_spacing) / axes

    turns = (np.arange(spokes) + generator.random((rings, 1))) / spokes
    if axes == 2:
        directions = np.stack([np.cos(np.pi * turns), np.sin(np.pi * turns)], axis=-1)
    else:
        around = 2 * np.pi * (np.arange(spokes) * 0.6180339887498949 + generator.random((rings, 1)))
        flat = np.sqrt(1 - turns**2)
        directions = np.stack([turns, flat * np.cos(around), flat * np.sin(around)], axis=-1)
    return Modes(
        frequencies=(radii[..., None] * directions).reshape(-1, axes),
        coefficients=np.repeat(np.sqrt(2 * variances / spokes), spokes) * _phases(rings * spokes, generator),
        gradient=generator.standard_normal(axes) * math.sqrt(tilt),
    )
