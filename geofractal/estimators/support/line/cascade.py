"""The model term of a line's interval: each step or box is refined independently from one scale to the next.

A stretch of line says little about the largest scales, which the jackknife therefore misses.
"""

import numpy as np

from geofractal.base.types import Array
from geofractal.scaling.fits import Fits
from geofractal.scaling.intervals import Z95
from geofractal.scaling.regression import dot, slope_weights

LOCAL_VARIANCE = 1.5
"""Variance of one step's log count per unit of log scale, over D - 1. It was set on contours of fBm surfaces."""
_PATH_FACTOR = 3
"""How much more a path varies, which keeps its heading for long and may cross itself. It was set on fBm trails."""


def cascade(hurst: Array, counts: Array, samples: Array) -> Array:
    dimension = np.maximum(2 - np.nan_to_num(hurst, nan=1.0), 1)
    return (dimension - 1)[:, None, None] * _per_excess(dimension, counts)


def _per_excess(dimension: Array, counts: Array) -> Array:
    """The covariance of the log counts, over D - 1."""
    counts = np.maximum(counts, 1)
    refinement = np.abs(np.diff(np.log(counts), axis=1, prepend=np.log(counts[:, :1]))) / dimension[:, None]
    drift = np.cumsum(LOCAL_VARIANCE * refinement / counts, axis=1)
    return np.minimum(drift[:, :, None], drift[:, None, :])


def widen_for_paths(fits: Fits, paths: Array) -> None:
    """In place. The variance grows with D, and a path's D is often read too low, so the interval is a score
    interval: it holds each D from which, by that D's own variance, the measured one is not too far."""
    columns, fitted = fits.columns, fits.points["fitted"][paths]
    dimension = columns["dimension"][paths]
    weights = slope_weights(np.log(fits.points["scale"][paths]), fitted, np.ones((fitted.shape[1], 1)))
    covariance = _per_excess(np.fmax(dimension, 1), fits.points["count"][paths])
    spread = Z95**2 * _PATH_FACTOR * dot((covariance @ weights[..., None])[..., 0], weights)
    reach = np.sqrt(spread * np.maximum(dimension - 1, 0) + spread**2 / 4)
    columns["ci_low"][paths] = np.minimum(columns["ci_low"][paths], dimension + spread / 2 - reach)
    columns["ci_high"][paths] = np.maximum(columns["ci_high"][paths], dimension + spread / 2 + reach)
