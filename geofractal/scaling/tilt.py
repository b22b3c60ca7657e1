"""The tests for the flag ``tilted``: whether an overall slope drives D.

A slope b adds b²h² to the mean squared difference at lag h, which pulls D towards that of a smooth surface.
"""

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.detrended import BROWNIAN, HURSTS, DetrendedPowerLaw
from geofractal.scaling.regression import POWER_LAW
from geofractal.scaling.selection import select

_LEAST_SHIFT = 0.085
"""The least difference in D, between a curve as measured and about its plane, that marks a tilt.

A plane that moves D by 0.1 gives at least this difference.
"""
_BY_CHANCE = 2.2
"""The multiple of the mean chance shift in D that a tilt must exceed.

Even a level fractal has a plane of its own. At H = 0.5, one time in twelve that plane shifts D by this multiple.
"""
_BY_CHANCE_ALONG = 3.0
"""The value of ``_BY_CHANCE`` for a profile, whose slope has only one direction."""
_ALL = 1 - 1e-9
"""If the mean difference holds this share of the mean square, the profile is a sloping line to within rounding."""
_FAR_MORE = 1.5
"""A profile is curving if its mean squared difference exceeds the expected value by this factor."""


def is_tilted(plain: CurveBatch, level: CurveBatch) -> BoolArray:
    """Tell whether a plane drives the D of each zone.

    ``plain`` holds the mean squared differences as measured, and ``level`` holds them about their mean.
    """
    if not isinstance(level.fit_model, DetrendedPowerLaw):
        raise TypeError("The test for tilt needs level curves that are fitted with the detrended law.")
    points = select(level, None).points
    straight = POWER_LAW.fit(points)
    tilted = POWER_LAW.fit(select(plain, None).points)
    is_plane = level.flags["flat"] & (tilted.slope > 0)
    expected = level.fit_model.expected_hursts(points, straight.weights, BROWNIAN)
    return is_plane | ((tilted.slope - straight.slope) / 2 > least_tilt_shift(expected))


def least_tilt_shift(brownian: Array) -> Array:
    """Return the least shift in D that marks a tilt.

    ``brownian`` is the H that a surface with H = 0.5 would measure about its own plane, with a last axis of length 1.
    """
    return np.maximum(_LEAST_SHIFT, _BY_CHANCE * (HURSTS[BROWNIAN] - brownian)[..., 0])


def is_profile_tilted(means: Array, squares: Array, lags: Array, lengths: Array) -> BoolArray:
    """Tell whether an overall slope drives the D of each profile.

    ``means`` and ``squares`` are the mean difference and the mean squared difference at a lower and an upper lag, each
    as (profiles, 2). ``lags`` and ``lengths`` are in samples.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = means**2 / squares
        # The mean of Brownian differences holds lag/length of their squares.
        shift, brownian = (
            -np.diff(np.log1p(-np.minimum(share, 1)))[:, 0] / (2 * np.diff(np.log(lags))[:, 0])
            for share in (shares, lags / lengths[:, None])
        )
    return (shares[:, 0] > _ALL) | (shift > np.maximum(_LEAST_SHIFT, _BY_CHANCE_ALONG * brownian))


def is_profile_curving(squares: Array, bends: Array, lags: Array, lengths: Array) -> BoolArray:
    """Tell whether a changing slope drives the D of each profile.

    ``squares`` and ``bends`` are the mean squares of first and of second differences at three ``lags``, each as
    (profiles, 3). On fBm, ``bends`` is 4 - 4^H times ``squares``, and a changing slope hardly adds to ``bends``. So
    ``bends`` at the two lower lags predicts ``squares`` at the last lag, and a curving profile far exceeds that
    prediction.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        hurst = np.log(bends[:, 1] / bends[:, 0]) / np.log(lags[:, 1] / lags[:, 0]) / 2
        generous = np.clip(hurst + np.sqrt(lags[:, 1] / lengths) / 2, HURSTS[0], HURSTS[-1])
        expected = bends[:, 1] * (lags[:, 2] / lags[:, 1]) ** (2 * generous) / (4 - 4**generous)
        return squares[:, 2] > _FAR_MORE * expected
