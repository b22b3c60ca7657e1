"""The fit of the method ``intrinsic``: second differences of fractional Brownian motion as a sensor sees them.

The model for their mean square at lag h is A·g(h) + c. A tilt adds nothing to a second difference. Noise adds the
constant c. The sensor's Gaussian footprint turns h^2H into g, which beyond a few footprints is h^2H minus a constant. A
and c are fitted by linear least squares, and H and the footprint's width by a search on a grid.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import hyp1f1

from geofractal.base.types import Array
from geofractal.scaling.regression import Fit, Points, centre, dot, summarise

_HURSTS = np.arange(-0.875, 2.2, 0.05)
"""The values of H that are tried, from nearly white noise to a smooth surface. They avoid 0 and 1, where g is 0/0."""
_FOOTPRINTS = 14
"""The number of footprint widths that are tried."""
_USUAL_FOOTPRINT = 0.4
"""The width, in cells, that is assumed if the range is too short to show the footprint.

It lies between the footprint of a cell's mean and that of a sensor's blur.
"""
_WIDEST_USUAL_FOOTPRINT = 0.75
"""The footprint, in cells, of a cell's mean that was blurred by half a cell and then resampled."""
_LAGS_PER_FOOTPRINT = 16
"""A footprint wider than the longest lag divided by this number would mistake the ground's own bend for blur."""
_RATIO_TO_SHOW_FOOTPRINT = 5
"""The footprint is fitted only if the longest lag is at least this many times the shortest."""
_WEIGHT_POWER = 0.25
"""Residuals are weighted by the lag to minus this power.

Short lags are known far better than these weights imply, but full weights would trust the footprint to be Gaussian.
"""


@dataclass(frozen=True, eq=False)
class SeenThroughFootprint:
    """The ``FitModel`` A·g(h) + c. Its slope is 2H, the slope that the curve would have without footprint and noise."""

    lag_cells: Array
    """The lag of each point, in cells."""
    axes: int
    """The number of dimensions that the footprint blurs: 1 for a profile, 2 for a surface."""
    fewest_points = 3

    def rows(self, index: slice | Array) -> "SeenThroughFootprint":
        return self

    def fit(self, points: Points) -> Fit:
        """Fit the model to each curve. Curves that use the same points are fitted together. There is no intercept."""
        shape = points.used.shape
        used = points.used.reshape(-1, shape[-1])
        logs = np.broadcast_to(points.y, shape).reshape(-1, shape[-1])
        hurst, margin = np.full((2, len(used)), np.nan)
        weights, held_weights, residuals = np.zeros((3, *used.shape))
        patterns, pattern_of = np.unique(used, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            if pattern.sum() >= self.fewest_points:
                rows = np.flatnonzero(pattern_of.ravel() == number)
                cells = np.ix_(rows, pattern)
                fitted = _fit(tuple(self.lag_cells[pattern].tolist()), self.axes, logs[cells])
                hurst[rows], margin[rows], weights[cells], held_weights[cells], residuals[cells] = fitted
        failed = np.isnan(hurst)[:, None]
        weights, held_weights, residuals = (
            np.where(failed, np.nan, part).reshape(shape)
            for part in (2 * weights, 2 * held_weights, residuals)
        )
        slope = 2 * hurst.reshape(shape[:-1])
        no_intercept = np.full(shape[:-1], np.nan)
        dy = centre(points.y, points.used, points.groups)
        freedom = points.used.sum(axis=-1) - 1 - 2 * np.count_nonzero(points.used @ points.groups, axis=-1)
        fit = summarise(slope, weights, no_intercept, residuals, variation=dot(dy, dy), freedom=freedom)
        return replace(fit, bounded=(held_weights, 2 * margin.reshape(shape[:-1])))


def _footprints(lag_cells: tuple[float, ...]) -> Array:
    """Return the footprint widths to try, in cells.

    They scale with the range, so that a raster and a coarser copy of it are fitted alike.
    """
    shortest, longest = lag_cells[0], lag_cells[-1]
    if longest < _RATIO_TO_SHOW_FOOTPRINT * shortest or len(lag_cells) < 5:
        return np.array([_USUAL_FOOTPRINT])
    widest = np.clip(longest / _LAGS_PER_FOOTPRINT, _WIDEST_USUAL_FOOTPRINT, shortest)
    return np.linspace(shortest / 10, widest, _FOOTPRINTS)


@lru_cache(maxsize=256)
def _table(lag_cells: tuple[float, ...], axes: int) -> Array:
    """Return g and its derivatives on the grid of the search, as (3, footprints, H, points).

    The first entry is g, scaled to run from 0 at the first lag to 1 at the last. The other two are its change from one
    H to the next, and from one footprint to the next.
    """
    footprints = _footprints(lag_cells)[:, None, None]
    lags = np.array(lag_cells)

    def blurred(lag: Array) -> Array:
        return hyp1f1(-_HURSTS[:, None], axes / 2, -((lag / (2 * footprints)) ** 2))

    g = 4 * blurred(lags) - blurred(2 * lags)
    g = (g - g[..., :1]) / (g[..., -1:] - g[..., :1])
    per_footprint = np.gradient(g, axis=0) if len(g) > 1 else np.zeros_like(g)
    return np.stack([g, np.gradient(g, axis=1), per_footprint])


def _fit(lag_cells: tuple[float, ...], axes: int, logs: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Fit curves that share their lags, from log values of shape (curves, points).

    The results are H, the most that the footprint's bounds can move H, the weights of H with the footprint free, the
    weights with it held fixed, and the residuals. H is NaN if the curve does not grow, or if H lies at an end of the
    grid.
    """
    table = _table(lag_cells, axes)
    lag_weights = np.array(lag_cells) ** -_WEIGHT_POWER
    # Residuals are relative, so each equation is divided by its own value.
    constant = lag_weights * np.exp(logs[:, :1] - logs)
    footprint, exponent = _search(table[0], constant, lag_weights)
    g, per_hurst, per_footprint = (_interpolate(part, footprint, exponent) * constant for part in table)
    linear = np.stack([g, constant], axis=-1)
    amplitude, offset = (np.linalg.pinv(linear) @ lag_weights).T
    fitted_share = (amplitude[:, None] * g + offset[:, None] * constant) / lag_weights

    spacing = _HURSTS[1] - _HURSTS[0]
    slopes = amplitude[:, None, None] * np.stack([per_hurst / spacing, per_footprint], axis=-1)
    held, free = (np.linalg.pinv(np.dstack([slopes[..., :count], linear]))[:, 0] for count in (1, 2))
    room = np.maximum(footprint, table.shape[1] - 1 - footprint)
    margin = np.abs(dot(held, slopes[..., 1])) * room
    grows = (amplitude > 0) & (exponent > 0) & (exponent < len(_HURSTS) - 1)
    hurst = np.where(grows, _HURSTS[0] + exponent * spacing, np.nan)
    return hurst, margin, free * lag_weights, held * lag_weights, -np.log(np.maximum(fitted_share, 1e-3))


def _search(g: Array, constant: Array, target: Array) -> tuple[Array, Array]:
    """Return the fractional indices of the footprint and of H at which A·g + c leaves the least squared residual.

    ``g`` is (footprints, H, points). ``constant`` is each curve's weight on each equation, as (curves, points), and
    ``target`` is the weighted values.
    """
    flat = g.reshape(-1, g.shape[-1]).T
    cc, ct = dot(constant, constant)[:, None], (constant @ target)[:, None]
    gc = constant**2 @ flat
    along_g = (constant * target) @ flat - gc * ct / cc
    explained = along_g * np.abs(along_g) / np.maximum(constant**2 @ flat**2 - gc**2 / cc, 1e-300)
    exponents, best = _peak(explained.reshape(len(constant), *g.shape[:2]))
    footprint, _ = _peak(best)
    below = footprint.astype(int)
    above = np.minimum(below + 1, len(g) - 1)
    rows = np.arange(len(constant))
    low, high = exponents[rows, below], exponents[rows, above]
    return footprint, low + (footprint - below) * (high - low)


def _peak(values: Array) -> tuple[Array, Array]:
    """Return the position and height of the maximum along the last axis, refined by a parabola unless at an end."""
    top = values.argmax(axis=-1)[..., None]
    last = values.shape[-1] - 1
    left, middle, right = (np.take_along_axis(values, np.clip(top + k, 0, last), -1) for k in (-1, 0, 1))
    bend = 2 * middle - left - right
    shift = np.where((top > 0) & (top < last) & (bend > 0), (right - left) / np.maximum(2 * bend, 1e-300), 0)
    return (top + shift)[..., 0], (middle + (right - left) * shift / 4)[..., 0]


def _interpolate(table: Array, first: Array, second: Array) -> Array:
    """Interpolate ``table`` bilinearly, at fractional indices into its first two axes."""
    planes = table.transpose(2, 0, 1)
    columns = [map_coordinates(plane, [first, second], order=1, mode="nearest") for plane in planes]
    return np.column_stack(columns)
