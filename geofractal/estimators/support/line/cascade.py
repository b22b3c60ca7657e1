"""The model term of a line's interval: each step or box is refined independently from one scale to the next.

A short stretch of line says little about the largest scales, so the jackknife misses their variance.
"""

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.scaling.fits import Fits
from geofractal.scaling.intervals import Z95
from geofractal.scaling.regression import dot, slope_weights

LOCAL_VARIANCE = 1.5
"""The variance of one step's log count per unit of log scale, divided by D - 1. It was set on contours of fBm."""
_PATH_FACTOR = 3
"""How many times larger the variance is for a path, which keeps its heading for long and may cross itself.

The factor was set on fBm trails.
"""


def cascade(hurst: Array, counts: Array, samples: Array) -> Array:
    """Return the covariance of the log counts between scales. This is the ``CovarianceModel`` of lines."""
    dimension = np.maximum(2 - np.nan_to_num(hurst, nan=1.0), 1)
    return (dimension - 1)[:, None, None] * _unit_covariance(dimension, counts)


def _unit_covariance(dimension: Array, counts: Array) -> Array:
    """Return the covariance of the log counts divided by D - 1, of shape (curves, scales, scales)."""
    counts = np.maximum(counts, 1)
    refinement = np.abs(np.diff(np.log(counts), axis=1, prepend=np.log(counts[:, :1]))) / dimension[:, None]
    drift = np.cumsum(LOCAL_VARIANCE * refinement / counts, axis=1)
    return np.minimum(drift[:, :, None], drift[:, None, :])


def widen_for_paths(fits: Fits, paths: BoolArray) -> None:
    """Widen, in place, the intervals of the curves that ``paths`` marks.

    The variance grows with D, and a path's D is often measured too low. So the interval is a score interval: it holds
    every D that is close enough to the measured D, judged by the variance at that D.
    """
    columns = fits.columns
    fitted = fits.points["fitted"][paths]
    dimension = columns["dimension"][paths]
    weights = slope_weights(np.log(fits.points["scale"][paths]), fitted, np.ones((fitted.shape[1], 1)))
    covariance = _unit_covariance(np.fmax(dimension, 1), fits.points["count"][paths])
    spread = Z95**2 * _PATH_FACTOR * dot((covariance @ weights[..., None])[..., 0], weights)
    radius = np.sqrt(spread * np.maximum(dimension - 1, 0) + spread**2 / 4)
    columns["ci_low"][paths] = np.minimum(columns["ci_low"][paths], dimension + spread / 2 - radius)
    columns["ci_high"][paths] = np.maximum(columns["ci_high"][paths], dimension + spread / 2 + radius)
