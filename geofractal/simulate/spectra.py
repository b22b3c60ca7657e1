"""Isotropic models of a random field: semivariogram, and spectral density in two or three dimensions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import OptionError, one_of, positive


@dataclass(frozen=True)
class Model:
    """An isotropic model of a random field."""

    density: Callable[[Array], Array]
    """The spectral density against angular frequency.

    The semivariogram at lag h is the integral of the density times ``1 - cos(omega . h)``.
    """
    semivariogram: Callable[[float], float]
    """The semivariogram against the lag in cells."""
    length: float = 1.0
    """The model's characteristic length in cells, if it has one. The simulated waves must reach well beyond it."""


def choose_model(name: str, axes: int, hurst: float, length: float | None) -> Model:
    """Check the options, and return the model of this name for a field with two or three ``axes``."""
    one_of("model", name, ("fbm", "fgn", "exponential"))
    if name == "fbm":
        if length is not None:
            raise OptionError("The option length applies only to the fgn and exponential models, not to fbm.")
        return Model(partial(fbm_density, axes, hurst), lambda lag: lag ** (2 * hurst))
    if name == "exponential":
        scale = positive("length", 16.0 if length is None else length)
        return Model(partial(_exponential_density, axes, scale), lambda lag: -math.expm1(-lag / scale), scale)
    if hurst <= 0.5:
        raise OptionError(f"`hurst` is {hurst}, but the fgn model is a valid field only above 0.5.")
    delta = positive("length", 3.0 if length is None else length)

    def semivariogram(lag: float) -> float:
        bend = (lag + delta) ** (2 * hurst) - 2 * lag ** (2 * hurst) + abs(lag - delta) ** (2 * hurst)
        return delta ** (2 * hurst - 2) - bend / (2 * delta**2)

    return Model(partial(_fgn_density, axes, hurst, delta), semivariogram, delta)


def two_slope_model(fine: float, coarse: float, crossover: float) -> Model:
    """Return a model whose semivariogram has two asymptotes that meet at ``crossover``.

    They are lag^(2 fine) at short lags, and lag^(2 coarse) at long lags.
    """
    ratio = crossover ** (2 * fine - 2 * coarse)
    pick = np.minimum if fine > coarse else np.maximum

    def density(frequency: Array) -> Array:
        return pick(fbm_density(2, fine, frequency), ratio * fbm_density(2, coarse, frequency))

    return Model(density, lambda lag: lag ** (2 * fine), crossover)


def fbm_density(axes: int, hurst: float, frequency: Array) -> Array:
    """Return the spectral density of fBm with the semivariogram lag^(2H), in two or three dimensions."""
    if axes == 2:
        prefactor = hurst**2 * 4**hurst * math.gamma(hurst) ** 2
    else:
        prefactor = hurst * (2 * hurst + 1) * math.gamma(2 * hurst)
    return prefactor * math.sin(math.pi * hurst) / math.pi**2 * frequency ** -(2 * hurst + axes)


def _exponential_density(axes: int, length: float, frequency: Array) -> Array:
    prefactor = 1 / (2 * math.pi) if axes == 2 else 1 / math.pi**2
    return prefactor / length / (frequency**2 + length**-2) ** ((axes + 1) / 2)


def _fgn_density(axes: int, hurst: float, delta: float, frequency: Array) -> Array:
    """Return the spectral density of fractional Gaussian noise (fGn) with the smoothing length ``delta``.

    The density is negative in places, because the one-dimensional covariance of fGn is not a valid isotropic
    covariance.
    """
    if axes == 2:
        # A plane through a 3-D field has its spectrum summed over the third frequency.
        table = np.geomspace(frequency.min(), frequency.max() * 1.001, 2048)
        angle = (np.arange(1024) + 0.5) * (20 / 1024)
        in_space = _fgn_density(3, hurst, delta, np.outer(table, np.cosh(angle)))
        summed = 2 * table * (in_space @ np.cosh(angle)) * 20 / 1024
        flatten = 2 * hurst + 2
        return np.interp(np.log(frequency), np.log(table), summed * table**flatten) / frequency**flatten
    x = frequency * delta
    # The sine term is subtracted; table 1 of Bruining and others prints a plus.
    # Fading the oscillation out, far beyond what sampling can follow, only rounds the cusp at a lag of delta.
    fade = np.exp(-np.minimum((x / 30) ** 2, 50))
    ripple = -np.expm1(-((x / 30) ** 2)) + fade * (2 * np.sin(x / 2) ** 2 - x * np.sin(x) / (2 * hurst + 1))
    return fbm_density(3, hurst, frequency) * ripple / delta**2
