"""The bend in a curve: two straight pieces that meet at the crossover scale."""

from dataclasses import dataclass

import numpy as np

from geofractal._types import Array
from geofractal.scaling.regression import centre, dot, span

_CANDIDATES = 13
_SHORTEST_PIECE = np.log(2.0)


@dataclass(frozen=True)
class Bend:
    log_scale: Array
    slope_below: Array
    slope_above: Array
    weights: Array
    """The change of slope is the dot product of these with the log values."""


def find_bend(x: Array, y: Array, used: Array, groups: Array) -> Bend:
    """The least-squares hinge of each curve; NaN for curves that span under three octaves."""
    low, high = span(x, used)
    dx, dy = centre(x, used, groups), centre(y, used, groups)
    with np.errstate(invalid="ignore", divide="ignore"):
        room = high - low - 2 * _SHORTEST_PIECE
        room = np.where((room >= _SHORTEST_PIECE - 1e-6) & (used.sum(axis=1) >= 5), room, np.nan)
        spread = dot(dx, dx)

        def hinge_at(knot: Array) -> tuple[Array, Array]:
            """The part of the hinge that a straight line cannot mimic, and the slope of the rest."""
            hinge = centre(np.maximum(x - knot[:, None], 0), used, groups)
            along = dot(hinge, dx) / spread
            return hinge - along[:, None] * dx, along

        knots = low + _SHORTEST_PIECE + np.linspace(0, 1, _CANDIDATES)[:, None] * room
        hinges = (hinge_at(knot)[0] for knot in knots)
        gains = np.array([dot(hinge, dy) ** 2 / dot(hinge, hinge) for hinge in hinges])
        knot = knots[np.nan_to_num(gains, nan=-1).argmax(axis=0), np.arange(len(x))]
        hinge, along = hinge_at(knot)
        weights = hinge / dot(hinge, hinge)[:, None]
        change = dot(weights, dy)
        below = dot(dx, dy) / spread - change * along
    return Bend(knot, below, below + change, weights)
