"""Whether a plane drives D: a slope b adds b²h² to the mean squared difference, which pulls D towards smooth."""

import numpy as np

from geofractal.base.types import Array
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.detrended import BROWNIAN, HURSTS, DetrendedPowerLaw
from geofractal.scaling.regression import POWER_LAW
from geofractal.scaling.selection import select

_LEAST_SHIFT = 0.085
"""In D, between the curve as it is and about its plane. A plane that moves D by 0.1 shifts it at least this far."""
_BY_CHANCE = 2.2
"""A level fractal has a plane of its own. At H = 0.5, one time in twelve it shifts D by this many times its mean."""
_BY_CHANCE_ALONG = 3.0
"""The same for a profile, whose slope has one direction."""
_ALL, _FAR_MORE = 1 - 1e-9, 1.5


def is_tilted(plain: CurveBatch, level: CurveBatch) -> Array:
    """From the mean squared differences as they are, and about their mean."""
    assert isinstance(level.fit_model, DetrendedPowerLaw)
    points = select(level, None).points
    straight, tilted = POWER_LAW.fit(points), POWER_LAW.fit(select(plain, None).points)
    is_plane = level.flags["flat"] & (tilted.slope > 0)
    expected = level.fit_model.expected_hursts(points, straight.weights, BROWNIAN)
    return is_plane | ((tilted.slope - straight.slope) / 2 > telling_shift(expected))


def telling_shift(brownian: Array) -> Array:
    """The shift in D that marks a tilt, from what ``HURSTS[BROWNIAN]`` would measure about its own plane."""
    return np.maximum(_LEAST_SHIFT, _BY_CHANCE * (HURSTS[BROWNIAN] - brownian)[..., 0])


def is_profile_tilted(means: Array, squares: Array, lags: Array, lengths: Array) -> Array:
    """From the mean difference and its mean square, each at a lower and an upper lag."""
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = means**2 / squares
        # The mean of Brownian differences holds lag/length of their squares.
        shift, brownian = (
            -np.diff(np.log1p(-np.minimum(held, 1)))[:, 0] / (2 * np.diff(np.log(lags))[:, 0])
            for held in (shares, lags / lengths[:, None])
        )
    return (shares[:, 0] > _ALL) | (shift > np.maximum(_LEAST_SHIFT, _BY_CHANCE_ALONG * brownian))


def is_profile_curving(squares: Array, bends: Array, lags: Array, lengths: Array) -> Array:
    """Whether the differences at the last of three lags are far more than the second differences below lead to expect.

    On fBm the squares of the second are 4 - 4^H times those of the first. A changing slope hardly adds to them.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        hurst = np.log(bends[:, 1] / bends[:, 0]) / np.log(lags[:, 1] / lags[:, 0]) / 2
        generous = np.clip(hurst + np.sqrt(lags[:, 1] / lengths) / 2, HURSTS[0], HURSTS[-1])
        expected = bends[:, 1] * (lags[:, 2] / lags[:, 1]) ** (2 * generous) / (4 - 4**generous)
        return squares[:, 2] > _FAR_MORE * expected
