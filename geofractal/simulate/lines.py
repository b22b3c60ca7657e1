"""Random lines on a map whose dimension is known."""

from collections.abc import Callable
from typing import NamedTuple

import contourpy
import numpy as np

from geofractal.base.types import Array
from geofractal.simulate.generate import profile, surface


class Truth(NamedTuple):
    make: Callable[[int, float, np.random.Generator], Array]
    """From a size, H and a generator to vertices."""
    dimension: Callable[[float], float]
    usual_size: int


def _contour(side: int, hurst: float, random: np.random.Generator) -> Array:
    """The longest line at a surface's median height."""
    z = surface(side, hurst, seed=random)
    return max(map(np.asarray, contourpy.contour_generator(z=z).lines(float(np.median(z)))), key=len)


def _trail(points: int, hurst: float, random: np.random.Generator) -> Array:
    """Each coordinate is a fractional Brownian motion."""
    return np.column_stack([profile(points, hurst, seed=random) for _ in "xy"])


LINES = {
    "contour": Truth(_contour, lambda hurst: (3 - hurst) / 2, 384),
    "trail": Truth(_trail, lambda hurst: min(1 / hurst, 2), 4096),
}
