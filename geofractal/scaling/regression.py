"""The one way to fit: a ``FitModel`` turns the points of many curves at once into a ``Fit``.

Arrays end in an axis of points. Each direction has constants of its own, and all share the exponent.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geofractal.base.types import Array
from geofractal.kernels.compiled import lean_kernel, plain

_NO_SPREAD = 1e-12
"""A sum of squared log scales that is only rounding: the points lie at one scale."""


def direction_matrix(directions: Array) -> Array:
    """(points, directions): 1 where a point belongs to a direction."""
    return (directions[:, None] == np.unique(directions)).astype(float)


def centre(values: Array, used: Array, groups: Array) -> Array:
    """Subtract each direction's mean over the used points; the others become 0."""
    kept = np.where(used, values, 0.0)
    means = (kept @ groups) / np.maximum(used @ groups, 1)
    return (kept - means @ groups.T) * used


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...p,...p->...", a, b)


def span(values: Array, used: Array) -> tuple[Array, Array]:
    """The least and greatest used value of each row; infinite where none is used."""
    return (
        np.where(used, values, np.inf).min(axis=-1, initial=np.inf),
        np.where(used, values, -np.inf).max(axis=-1, initial=-np.inf),
    )


@dataclass(frozen=True)
class Points:
    x: Array
    """Log scales."""
    y: Array
    """Log values."""
    used: Array
    groups: Array
    """From ``direction_matrix``."""

    @property
    def directions(self) -> Array:
        """The number of each point's direction."""
        return self.groups.nonzero()[1].copy()


@dataclass(frozen=True)
class Fit:
    slope: Array
    """The exponent of the scale: on a straight line, its slope."""
    weights: Array
    """How the slope changes with each log value. Every interval follows from these."""
    intercept: Array
    """The log of the power law at a scale of 1."""
    residuals: Array
    """Log value less log fit, and 0 at unused points."""
    r2: Array
    slope_error: Array
    """From the residuals, as if they were independent."""
    bounded: tuple[Array, Array] | None = None
    """If another parameter was fitted within bounds: the weights with it held, and how far it can move the slope."""


class FitModel(Protocol):
    """What a curve is taken to look like. It need not be linear in its exponent."""

    @property
    def fewest_points(self) -> int:
        """That a direction needs."""

    def fit(self, points: Points) -> Fit: ...

    def rows(self, index: slice | Array) -> "FitModel":
        """For some of the curves, if it knows something of each."""


def slope_weights(x: Array, used: Array, groups: Array) -> Array:
    """The least-squares slope is the dot product of these with the log values."""
    dx = centre(x, used, groups)
    spread = dot(dx, dx)
    return dx / np.where(spread > _NO_SPREAD, spread, np.nan)[..., None]


def summarise(
    slope: Array, weights: Array, intercept: Array, residuals: Array, *, variation: Array, freedom: Array
) -> Fit:
    """``variation`` is the sum of squares of the centred log values, and ``freedom`` the points less the parameters."""
    unexplained = dot(residuals, residuals)
    return Fit(
        slope=slope,
        weights=weights,
        intercept=intercept,
        residuals=residuals,
        r2=1 - unexplained / np.maximum(variation, 1e-20),
        slope_error=np.sqrt(unexplained / np.where(freedom > 0, freedom, np.nan) * dot(weights, weights)),
    )


class PowerLaw:
    """A straight line in log-log."""

    fewest_points = 2

    def fit(self, points: Points) -> Fit:
        shape = points.used.shape
        x, y = (plain(np.atleast_2d(np.broadcast_to(part, shape[-2:]))) for part in (points.x, points.y))
        used = plain(points.used, bool).reshape(math.prod(shape[:-2]), *x.shape)
        numbers, per_point = np.empty((4, *used.shape[:2])), np.empty((2, *used.shape))
        _fit_lines(x, y, used, points.directions, np.empty((3, shape[-1])), numbers, per_point)
        slope, intercept, variation, freedom = numbers.reshape(4, *shape[:-1])
        weights, residuals = per_point.reshape(2, *shape)
        return summarise(slope, weights, intercept, residuals, variation=variation, freedom=freedom)

    def rows(self, index: slice | Array) -> "PowerLaw":
        return self


POWER_LAW = PowerLaw()


@lean_kernel
def _fit_lines(
    x: Array, y: Array, used: Array, directions: Array, totals: Array, numbers: Array, per_point: Array
) -> None:
    """``used`` is (sets, curves, points). As array operations, threads would spend their time passing Python's lock."""
    points = len(directions)
    for row in range(used.shape[0]):
        for curve in range(used.shape[1]):
            for i in range(points):
                totals[0, i] = totals[1, i] = totals[2, i] = 0.0
            count = groups = sum_x = sum_y = xx = xy = yy = 0.0
            for i in range(points):
                if used[row, curve, i]:
                    group = directions[i]
                    count, groups = count + 1, groups + (totals[0, group] == 0)
                    sum_x, sum_y = sum_x + x[curve, i], sum_y + y[curve, i]
                    totals[0, group] += 1
                    totals[1, group] += x[curve, i]
                    totals[2, group] += y[curve, i]
            for i in range(points):
                dx = dy = 0.0
                if used[row, curve, i]:
                    group = directions[i]
                    dx = x[curve, i] - totals[1, group] / totals[0, group]
                    dy = y[curve, i] - totals[2, group] / totals[0, group]
                    xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
                per_point[0, row, curve, i], per_point[1, row, curve, i] = dx, dy
            inverse = 1 / xx if xx > _NO_SPREAD else np.nan
            slope = xy * inverse
            for i in range(points):
                per_point[1, row, curve, i] -= slope * per_point[0, row, curve, i]
                per_point[0, row, curve, i] *= inverse
            numbers[0, row, curve], numbers[1, row, curve] = slope, (sum_y - slope * sum_x) / count
            numbers[2, row, curve], numbers[3, row, curve] = yy, count - 1 - groups
