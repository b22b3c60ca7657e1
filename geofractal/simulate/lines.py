"""Random lines on a map whose dimension is known."""

from collections.abc import Callable
from typing import NamedTuple

import contourpy
import numpy as np

from geofractal.base.types import Array
from geofractal.simulate.generate import profile, surface


class Truth(NamedTuple):
    """A simulator whose true dimension is known, on which ``validate`` scores the methods."""

    make: Callable[[int, float, np.random.Generator], Array]
    """A function that takes a size, H and a random generator, and returns a line's vertices, or heights."""
    dimension: Callable[[float], float]
    """A function that takes H and returns the true D."""
    usual_size: int
    """The size to simulate if the user gives none."""


def _contour(side: int, hurst: float, random: np.random.Generator) -> Array:
    """Return the contour with the most vertices at the median height of a fractional Brownian surface."""
    z = surface(side, hurst, seed=random)
    return max(map(np.asarray, contourpy.contour_generator(z=z).lines(float(np.median(z)))), key=len)


def _trail(vertices: int, hurst: float, random: np.random.Generator) -> Array:
    """Return a path whose x and y are independent fractional Brownian motions."""
    return np.column_stack([profile(vertices, hurst, seed=random) for _ in "xy"])


LINES = {
    "contour": Truth(_contour, lambda hurst: (3 - hurst) / 2, 384),
    "trail": Truth(_trail, lambda hurst: min(1 / hurst, 2), 4096),
}
