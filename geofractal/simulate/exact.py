"""Exact fractional Brownian motion by circulant embedding: Davies and Harte in 1-D, Stein in 2-D."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from geofractal.base.types import Array
from geofractal.errors import OptionError, positive

MOST_EMBEDDED_CELLS = 2**28
"""The most cells of the periodic grid in which a surface is embedded."""
_MOST_CACHED_CELLS = 2**25
"""The most cells of a periodic grid whose ``_roots`` are cached. The roots of such a grid take 64 MB."""


def profile(shape: tuple[int], hurst: float, random: np.random.Generator) -> Array:
    """Simulate an exact fBm profile, as the cumulative sum of fractional Gaussian noise."""
    half = fft.next_fast_len(shape[0], real=True)
    lags = np.arange(1.0, half + 1)
    with np.errstate(divide="ignore"):
        # The plain second difference of lag^2H loses all its digits at long lags.
        bend = np.expm1(2 * hurst * np.log1p(1 / lags)) + np.expm1(2 * hurst * np.log1p(-1 / lags))
    eigenvalues = fft.dct(np.concatenate([[1.0], lags ** (2 * hurst) * bend / 2]), type=1)
    spectrum = fft.rfft(random.standard_normal(2 * half)) * np.sqrt(np.maximum(eigenvalues, 0))
    return np.concatenate([[0.0], np.cumsum(fft.irfft(spectrum)[: shape[0] - 1])])


def surface(
    shape: tuple[int, int], hurst: float, random: np.random.Generator, *, aspect: float = 1.0
) -> Array:
    """Simulate an exact fBm surface whose neighbours in a row differ by 1, RMS.

    ``aspect`` is the distance between rows divided by the distance between columns.
    """
    aspect = positive("aspect", aspect)
    # Only points within unit distance of each other are exact, so the grid's diagonal is made the unit.
    diagonal = math.hypot((shape[0] - 1) * aspect, shape[1] - 1)
    spacings = (aspect / diagonal, 1 / diagonal)
    support = 1 if hurst <= 0.75 else 2
    rows, columns = (
        2 * fft.next_fast_len(math.ceil((n + support / spacing) / 2), real=True)
        for n, spacing in zip(shape, spacings, strict=True)
    )
    if rows * columns > MOST_EMBEDDED_CELLS:
        raise OptionError(
            f"An exact surface of {shape[0]} × {shape[1]} at H = {hurst} needs a grid of {rows} × {columns}; the "
            f"limit is {MOST_EMBEDDED_CELLS:,} cells, which allows 6700², and 4200² above H = 0.75. "
            "Use the cylindrical simulator."
        )
    find_roots = _cached_roots if rows * columns <= _MOST_CACHED_CELLS else _roots
    roots = find_roots((rows, columns), spacings, hurst, support)
    spectrum = fft.rfft2(random.standard_normal((rows, columns)), overwrite_x=True)
    spectrum[: rows // 2 + 1] *= roots
    spectrum[rows // 2 + 1 :] *= roots[-2:0:-1]
    stationary = fft.irfft(fft.ifft(spectrum, axis=0, overwrite_x=True)[: shape[0]], axis=1)[:, : shape[1]]
    tilt = random.standard_normal(2) * math.sqrt(2 * _coefficients(hurst, support)[1])
    y, x = np.ogrid[: shape[0], : shape[1]]
    heights = stationary - stationary[0, 0] + tilt[0] * spacings[0] * y + tilt[1] * spacings[1] * x
    return heights * (diagonal**hurst / math.sqrt(2))


def _coefficients(hurst: float, support: int) -> tuple[float, float, float]:
    """Return Stein's c0, c2 and beta, which make the covariance and its first derivatives continuous at r = 1."""
    alpha = 2 * hurst
    beta = 0.0 if support == 1 else alpha * (2 - alpha) / (3 * support * (support**2 - 1))
    c2 = (alpha - beta * (support - 1) ** 2 * (support + 2)) / 2
    return beta * (support - 1) ** 3 + 1 - c2, c2, beta


def _roots(period: tuple[int, int], spacings: tuple[float, float], hurst: float, support: int) -> Array:
    """Return the square roots of the covariance's eigenvalues on a periodic grid of shape ``period``.

    Only a quarter of the frequencies are returned, since the others are their mirror images.
    """
    c0, c2, beta = _coefficients(hurst, support)
    y, x = np.ogrid[: period[0] // 2 + 1, : period[1] // 2 + 1]
    covariance = np.zeros((y.size, x.size))
    # Wrapping the covariance round the torus keeps it valid, and allows a smaller torus than mirroring.
    for rows in (y, period[0] - y):
        for columns in (x, period[1] - x):
            r = np.hypot(rows * spacings[0], columns * spacings[1])
            near, far = r <= 1, (r > 1) & (r < support)
            covariance[near] += c0 + c2 * r[near] ** 2 - r[near] ** (2 * hurst)
            covariance[far] += beta * (support - r[far]) ** 3 / r[far]
    return np.sqrt(np.maximum(fft.dctn(covariance, type=1), 0))


_cached_roots = lru_cache(maxsize=3)(_roots)
