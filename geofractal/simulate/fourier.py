"""Spectral synthesis: an inverse FFT of random coefficients whose size follows a power law."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from geofractal.base.types import Array
from geofractal.errors import OptionError, one_of

MOST_GRID_CELLS = 2**28
"""The most cells of the grid that goes through the FFT."""


def spectral(
    shape: tuple[int, ...],
    hurst: float,
    random: np.random.Generator,
    *,
    periodic: bool = False,
    amplitudes: str = "gaussian",
) -> Array:
    """Simulate a profile or a surface by spectral synthesis.

    Unless ``periodic``, a grid twice as long is made and cropped. With ``amplitudes="fixed"``, only the phases are
    random.
    """
    one_of("amplitudes", amplitudes, ("gaussian", "fixed"))
    grid = shape if periodic else doubled(shape)
    gains = unit_gains(
        grid, lambda frequency: frequency ** -(2 * hurst + len(shape)), amplitudes == "gaussian"
    )
    return filter_noise(grid, gains, random, fixed=amplitudes == "fixed")[tuple(map(slice, shape))].copy()


def doubled(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return a fast shape for the FFT that is at least twice as long on each axis. Refuse a shape that is too large."""
    grid = tuple(fft.next_fast_len(2 * side, real=True) for side in shape)
    if math.prod(grid) > MOST_GRID_CELLS:
        raise OptionError(
            f"This simulator needs a grid of {math.prod(grid):,} cells; the limit is {MOST_GRID_CELLS:,}."
        )
    return grid


def unit_gains(grid: tuple[int, ...], density: Callable[[Array], Array], nyquist: bool = True) -> Array:
    """Return the RMS size of each real-FFT coefficient, such that neighbours along the last axis differ by 1, RMS.

    ``density`` gives the power against angular frequency. Without ``nyquist``, the Nyquist frequency of the last axis
    gets no power.
    """
    axes = np.ix_(*[fft.fftfreq(side) for side in grid[:-1]], fft.rfftfreq(grid[-1]))
    frequency = 2 * np.pi * np.sqrt(sum(axis**2 for axis in axes))
    frequency.flat[0] = 1
    power = density(frequency)
    power.flat[0] = 0
    along = axes[-1]
    if not nyquist and grid[-1] > 2:
        power *= along < 0.5
    mirrored = np.where(along < 0.5, 2, 1)
    variance = np.sum(power * (mirrored * 4 * np.sin(np.pi * along) ** 2))
    return np.sqrt(power / variance) * math.prod(grid)


def filter_noise(
    grid: tuple[int, ...], gains: Array, random: np.random.Generator, *, fixed: bool = False
) -> Array:
    """Return white noise filtered by ``gains``. With ``fixed``, the noise has random phases but unit amplitudes."""
    coefficients = fft.rfftn(random.standard_normal(grid), norm="ortho")
    if fixed:
        coefficients /= np.abs(coefficients)
    coefficients *= gains
    return fft.irfftn(coefficients, grid, overwrite_x=True)
