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
MOST_TERMS_AT_POINTS = 2 * 10**10
_TERMS_AT_ONCE = 2**21
_NODES_PER_RING = 64


@dataclass(frozen=True)
class Modes:
    frequencies: Array
    """(modes, axes)"""
    coefficients: Array
    """Complex: amplitude and phase."""
    gradient: Array
    """Waves far longer than the field are, within it, a plane."""

    def on_grid(self, shape: tuple[int, ...]) -> Array:
        """A wave is a product of one factor per axis, so the sum over waves is a matrix product."""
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
        if len(points) * len(self.coefficients) > MOST_TERMS_AT_POINTS:
            raise OptionError(
                f"{len(points):,} points times {len(self.coefficients):,} modes is over the limit of "
                f"{MOST_TERMS_AT_POINTS:.0e} terms. Use fewer points, fewer modes or a grid."
            )
        amplitudes, phases = np.abs(self.coefficients), np.angle(self.coefficients)
        points = points - points.min(axis=0)
        parts = np.array_split(points, len(points) * len(phases) // _TERMS_AT_ONCE + 1)
        waves = np.concatenate([np.cos(part @ self.frequencies.T + phases) @ amplitudes for part in parts])
        return waves + points @ self.gradient


def cylindrical(
    where: Where,
    hurst: float,
    random: np.random.Generator,
    *,
    model: str = "fbm",
    length: float | None = None,
    rings: int = 64,
    spokes: int = 64,
) -> Array:
    """``rings`` × ``spokes`` modes, on circles or spheres of frequency that are evenly spaced in log."""
    chosen = choose_model(model, len(_extents(where)), hurst, length)
    modes = _ring_modes(
        chosen, _extents(where), whole("rings", rings, 8, 1024), whole("spokes", spokes, 2, 1024), random
    )
    heights = modes.on_grid(where) if isinstance(where, tuple) else modes.at(where)
    return heights / math.sqrt(2 * chosen.semivariogram(1))


def cartesian(
    where: Where,
    hurst: float,
    random: np.random.Generator,
    *,
    model: str = "fbm",
    length: float | None = None,
    frequencies: int | None = None,
) -> Array:
    """Modes on an even grid up to the Nyquist frequency. It lacks the variance outside that band.

    By default there are twice as many ``frequencies`` along an axis as cells, which is a doubled inverse FFT.
    Bruining's dense sum has 402 for 64 cells, and so keeps more of the long waves.
    """
    extents = _extents(where)
    density = choose_model(model, len(extents), hurst, length).density
    grid = fourier.doubled(tuple(math.ceil(extent) + 1 for extent in extents))
    if frequencies is not None:
        most = int(fourier.MOST_GRID_CELLS ** (1 / len(grid)))
        grid = (whole("frequencies", frequencies, math.ceil(extents.max()) + 1, most),) * len(grid)
    gains = fourier.unit_gains(grid, lambda frequency: np.maximum(density(frequency), 0))
    if isinstance(where, tuple):
        return fourier.filter_noise(grid, gains, random, fixed=True)[tuple(map(slice, where))].copy()
    axes = np.meshgrid(*map(np.fft.fftfreq, grid[:-1]), np.fft.rfftfreq(grid[-1]), indexing="ij")
    amplitudes = gains / math.prod(grid) * np.where((axes[-1] > 0) & (axes[-1] < 0.5), 2, math.sqrt(2))
    frequencies = 2 * np.pi * np.column_stack([axis.ravel() for axis in axes])
    return Modes(frequencies, amplitudes.ravel() * _phases(gains.size, random), np.zeros(len(grid))).at(where)


def two_slope(
    shape: tuple[int, int],
    hurst: float,
    random: np.random.Generator,
    *,
    coarse_hurst: float = 0.3,
    crossover: float = 16.0,
) -> Array:
    """``hurst`` holds below a lag of ``crossover`` cells, and ``coarse_hurst`` above it."""
    if not 0 < finite("coarse_hurst", coarse_hurst) < 1:
        raise OptionError(f"coarse_hurst is {coarse_hurst}, but must lie strictly between 0 and 1.")
    model = two_slope_model(hurst, coarse_hurst, positive("crossover", crossover))
    modes = _ring_modes(model, _extents(shape), 128, 64, random)
    steps = np.abs(modes.coefficients) ** 2 @ (1 - j0(np.linalg.norm(modes.frequencies, axis=1)))
    return modes.on_grid(shape) / math.sqrt(steps + modes.gradient @ modes.gradient / 2)


def _extents(where: Where) -> Array:
    return np.array(where) - 1.0 if isinstance(where, tuple) else np.ptp(where, axis=0)


def _phases(count: int, random: np.random.Generator) -> Array:
    return np.exp(2j * np.pi * random.random(count))


def _waves(count: int, frequencies: Array) -> Array:
    """exp(i x omega) for x = 0 .. count - 1, as products of two short tables, which spares most sines."""
    width = math.isqrt(count) + 1
    fine = np.exp(1j * np.arange(width)[:, None] * frequencies)
    coarse = np.exp(1j * np.arange(0, count, width)[:, None] * frequencies)
    return (coarse[:, None] * fine).reshape(-1, len(frequencies))[:count]


def _ring_modes(model: Model, extents: Array, rings: int, spokes: int, random: np.random.Generator) -> Modes:
    """Each ring carries exactly the variance of its band, and each mode lies at random within it.

    So the ensemble has the model's variogram, with no error from a fixed quadrature.
    """
    axes, size = len(extents), float(np.linalg.norm(extents)) or 1.0
    lowest, highest = 0.05 / max(size, model.length), 50 * max(1, 100 / size)
    logs = np.linspace(math.log(lowest), math.log(highest), rings * _NODES_PER_RING + 1)
    nodes, step = np.exp(logs), logs[1] - logs[0]
    per_log = model.density(nodes) * nodes**axes * 2 * (axes - 1) * np.pi
    cumulative = np.concatenate([[0], np.cumsum(per_log[1:] + per_log[:-1]) * step / 2])
    # Where a density dips below zero, the dip is taken from the frequencies around it.
    cumulative = (np.maximum.accumulate(cumulative) + np.minimum.accumulate(cumulative[::-1])[::-1]) / 2
    variances = np.diff(cumulative[::_NODES_PER_RING])
    strata = (
        random.permuted(np.tile(np.arange(spokes), (rings, 1)), axis=1) + random.random((rings, spokes))
    ) / spokes
    radii = np.exp(
        np.interp(cumulative[:-1:_NODES_PER_RING, None] + strata * variances[:, None], cumulative, logs)
    )

    # Outside the band the density is a power law. Above, it joins the last ring, which is noise at any lag
    # that matters; below, it tilts the field.
    variances[-1] += abs(per_log[-1]) * step / max(math.log(abs(per_log[-2] / per_log[-1])), 1e-3 * step)
    tilt = per_log[0] * lowest**2 / (2 + math.log(per_log[1] / per_log[0]) / step) / axes

    turns = (np.arange(spokes) + random.random((rings, 1))) / spokes
    if axes == 2:
        directions = np.stack([np.cos(np.pi * turns), np.sin(np.pi * turns)], axis=-1)
    else:
        around = 2 * np.pi * (np.arange(spokes) * 0.6180339887498949 + random.random((rings, 1)))
        flat = np.sqrt(1 - turns**2)
        directions = np.stack([turns, flat * np.cos(around), flat * np.sin(around)], axis=-1)
    return Modes(
        frequencies=(radii[..., None] * directions).reshape(-1, axes),
        coefficients=np.repeat(np.sqrt(2 * variances / spokes), spokes) * _phases(rings * spokes, random),
        gradient=random.standard_normal(axes) * math.sqrt(tilt),
    )
