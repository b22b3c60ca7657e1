"""Regression in log-log: a ``FitModel`` turns the points of many curves at once into a ``Fit``.

The last axis of an array runs over points, and the axis before it over curves. A further leading axis may hold several
*sets* of used points, which are fitted separately. Each direction has constants of its own, such as an intercept, and
all directions share the exponent.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices
from geofractal.kernels.compiled import lean_kernel, plain

_NO_SPREAD = 1e-12
"""A sum of squares of centred log scales below this is only rounding error: the points lie at one scale."""


def direction_matrix(directions: Array) -> Array:
    """Return a matrix of shape (points, directions), with 1 where a point belongs to a direction."""
    return (directions[:, None] == np.unique(directions)).astype(float)


def centre(values: Array, used: BoolArray, groups: Array) -> Array:
    """Subtract from the used values the mean of those in the same direction, and set the unused values to 0.

    ``groups`` comes from ``direction_matrix``.
    """
    kept = np.where(used, values, 0.0)
    means = (kept @ groups) / np.maximum(used @ groups, 1)
    return (kept - means @ groups.T) * used


def dot(a: Array, b: Array) -> Array:
    """Return the dot product over the last axis."""
    return np.einsum("...p,...p->...", a, b)


def span(values: Array, used: BoolArray) -> tuple[Array, Array]:
    """Return the least and the greatest used value of each row. They are infinite if no value is used."""
    return (
        np.where(used, values, np.inf).min(axis=-1, initial=np.inf),
        np.where(used, values, -np.inf).max(axis=-1, initial=-np.inf),
    )


@dataclass(frozen=True)
class Points:
    """The points of many curves in log-log, and the choice of those to fit."""

    x: Array
    """The log scales, as (curves, points)."""
    y: Array
    """The log values, as (curves, points)."""
    used: BoolArray
    """Which points to fit, as (curves, points) or (sets, curves, points)."""
    groups: Array
    """The direction of each point, from ``direction_matrix``."""

    @property
    def directions(self) -> Indices:
        """The number of each point's direction."""
        return self.groups.nonzero()[1].copy()


@dataclass(frozen=True)
class Fit:
    """The result of fitting each curve. ``weights`` and ``residuals`` have an axis of points, and the others do not."""

    slope: Array
    """The exponent of the scale, which for a straight line is its slope."""
    weights: Array
    """The derivative of the slope with respect to each log value. Every interval follows from these weights."""
    intercept: Array
    """The log of the power law at a scale of 1."""
    residuals: Array
    """The log value minus the log of the fit, and 0 at unused points."""
    r2: Array
    slope_error: Array
    """The standard error of the slope, from the residuals as if they were independent."""
    bounded: tuple[Array, Array] | None = None
    """Two arrays for a model that fits another parameter within bounds, or else None.

    They are the weights with that parameter held fixed, and the most that the parameter can move the slope.
    """


class FitModel(Protocol):
    """A function that is fitted to curves, such as a power law. It need not be linear in its exponent."""

    @property
    def fewest_points(self) -> int:
        """The fewest points that a direction needs for a fit."""

    def fit(self, points: Points) -> Fit: ...

    def rows(self, index: slice | Array) -> "FitModel":
        """Return the model for the chosen curves. A model that holds nothing per curve returns itself."""


def slope_weights(x: Array, used: BoolArray, groups: Array) -> Array:
    """Return the weights whose dot product with the log values is the least-squares slope."""
    dx = centre(x, used, groups)
    spread = dot(dx, dx)
    return dx / np.where(spread > _NO_SPREAD, spread, np.nan)[..., None]


def summarise(
    slope: Array, weights: Array, intercept: Array, residuals: Array, *, variation: Array, freedom: Array
) -> Fit:
    """Return a ``Fit``, with R² and the slope's standard error computed from the residuals.

    ``variation`` is the sum of squares of the centred log values. ``freedom`` is the degrees of freedom: the number of
    points minus the number of parameters.
    """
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
    """The ``FitModel`` of a straight line in log-log, fitted by ordinary least squares."""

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
    """Fit a line to each set of used points of each curve, with one slope and an intercept per direction.

    ``used`` is (sets, curves, points). ``numbers`` gets the slope, the mean intercept, the variation and the degrees of
    freedom. ``per_point`` gets the weights and the residuals. ``totals`` is scratch space for each direction's count,
    sum of x and sum of y.

    This is a kernel because, with array operations, threads would spend their time waiting for Python's global lock.
    """
    points = len(directions)
    for row in range(used.shape[0]):
        for curve in range(used.shape[1]):
            for i in range(points):
                totals[0, i] = totals[1, i] = totals[2, i] = 0.0
            count = groups = sum_x = sum_y = xx = xy = yy = 0.0
            for i in range(points):
                if used[row, curve, i]:
                    direction = directions[i]
                    count, groups = count + 1, groups + (totals[0, direction] == 0)
                    sum_x, sum_y = sum_x + x[curve, i], sum_y + y[curve, i]
                    totals[0, direction] += 1
                    totals[1, direction] += x[curve, i]
                    totals[2, direction] += y[curve, i]
            for i in range(points):
                dx = dy = 0.0
                if used[row, curve, i]:
                    direction = directions[i]
                    dx = x[curve, i] - totals[1, direction] / totals[0, direction]
                    dy = y[curve, i] - totals[2, direction] / totals[0, direction]
                    xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
                per_point[0, row, curve, i], per_point[1, row, curve, i] = dx, dy
            inverse = 1 / xx if xx > _NO_SPREAD else np.nan
            slope = xy * inverse
            for i in range(points):
                per_point[1, row, curve, i] -= slope * per_point[0, row, curve, i]
                per_point[0, row, curve, i] *= inverse
            numbers[0, row, curve], numbers[1, row, curve] = slope, (sum_y - slope * sum_x) / count
            numbers[2, row, curve], numbers[3, row, curve] = yy, count - 1 - groups
