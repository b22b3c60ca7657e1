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


def is_tilted(plain: CurveBatch, level: CurveBatch) -> Array:
    """From the mean squared differences as they are, and about their mean."""
    assert isinstance(level.shape, DetrendedPowerLaw)
    points = select(level, None).points
    straight, tilted = POWER_LAW.fit(points), POWER_LAW.fit(select(plain, None).points)
    is_plane = level.flags["flat"] & (tilted.slope > 0)
    expected = level.shape.expected_hursts(points, straight.weights, BROWNIAN)
    return is_plane | ((tilted.slope - straight.slope) / 2 > telling_shift(expected))


def telling_shift(brownian: Array) -> Array:
    """The shift in D that marks a tilt, from what ``HURSTS[BROWNIAN]`` would measure about its own plane."""
    return np.maximum(_LEAST_SHIFT, _BY_CHANCE * (HURSTS[BROWNIAN] - brownian)[..., 0])
