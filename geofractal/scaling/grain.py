"""The grain of the ground: the strength and the direction of its anisotropy, with their intervals.

The variogram at the lag vector h is taken to be (h' A h)^H. The *anisotropy* is 1 minus the ratio of the axes of the
ellipse A, and the *azimuth* is the direction of least change, which runs along the ridges.

The ellipse is fitted to mean squared second differences, which are (4 − 4^H) (h' A h)^H and so have the same A. First
differences would take any slope for a grain. Taking out the zone's plane would not cure that, because a narrow zone
then loses more variance across its length than along it.

A vector on the ground is a complex number here, north + i × east, so that its angle is its azimuth. The *stretch* is
the complex number log(long axis / short axis) × exp(2i × azimuth). Unlike the azimuth, it has no seam at 180°, and its
error is nearly normal even on isotropic ground.
"""

import math

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.intervals import Z95, SamplingError
from geofractal.scaling.regression import dot

_LEAST_SLOPE = 0.2
"""A level variogram fits any ellipse, so H is taken to be at least 0.1, as it is in a map."""
_MOST_STRETCH = math.log(100)
"""Perfectly straight ridges have no finite stretch. They get this one, which is an anisotropy of 0.99."""
_LEAST_SHARE = 1e-9
"""Values are raised to this share of a zone's greatest, since nothing at all may change along straight ridges."""
_LONGEST_STEP = 0.5
"""The most that one step of the fit may change the stretch. Longer steps can overshoot a strong grain."""
_MOST_STEPS = 30
_SETTLED = 1e-5
_DAMPING = np.diag([0, 1e-9, 1e-3, 1e-9, 1e-9])
"""The penalties on the five parameters. They hold the bend near 0 if the lags are too alike in length to show it."""
_LEAST_SPREAD = 0.05
"""The least weighted variance of (cos, sin) of twice the lags' azimuths, along any line. Even rings have 0.5."""
_LEAST_RANGE = 0.1
"""The least weighted standard deviation of the lags' log lengths, without which H is unknown."""
_BALANCING_RATE = 0.6
"""The share of the remaining imbalance that one step of balancing aims to remove. A full step overshoots."""
_BALANCING_STEPS = 4
_MOST_SHIFT = 1.5
"""Balancing changes a weight by at most the lag's relative length to this power."""
_MARGIN = 1.1
"""The factor that widens the errors. The model's are about a tenth too small in zones that are a few lags wide."""
_ANY_DIRECTION = math.sqrt(-2 * math.log(0.05)) / Z95
"""The factor by which a 95% limit grows if the data choose its direction in a plane (Scheffé's method)."""


def fit_grain(curves: CurveBatch, lags: Array, is_wanted: BoolArray) -> dict[str, Array]:
    """Return the columns of the anisotropy and the azimuth, each with its 95% interval.

    ``curves`` holds mean squared second differences, and ``lags`` their vectors on the ground, as (curves, points). A
    curve gets NaN if it is not wanted, or if it lacks data in some direction.

    The interval of the azimuth always has its ends in order, so it may reach below 0 or beyond 180. Where no grain is
    found, the anisotropy's interval starts at 0, and the azimuth's is 180° wide.
    """
    values, counts = curves.totals
    # The error of a log value grows with the lag, and shrinks with the number of differences.
    weights = np.where(counts >= curves.min_count, counts / np.abs(lags), 0)
    values = np.where(weights > 0, values, 0)
    rows = np.flatnonzero(is_wanted & (values.max(axis=1) > 0) & np.isfinite(weights + values).all(axis=1))
    weights = weights[rows] / weights[rows].sum(axis=1, keepdims=True)
    is_determined = _determine_an_ellipse(lags[rows], weights)
    rows = rows[is_determined]
    curves = curves.rows(rows)
    if curves.covariance_model is None:
        raise ValueError("The grain needs curves with a covariance model.")
    brownian = curves.covariance_model(np.full(len(rows), 0.5), counts[rows], curves.samples)
    weights = _balanced(weights[is_determined], lags[rows], brownian)
    logs = np.log(np.maximum(values[rows] / values[rows].max(axis=1, keepdims=True), _LEAST_SHARE))
    # The log of a mean is too low by half its variance, which would favour the direction with the fewest differences.
    covariance = curves.covariance_model(_slopes(logs, lags[rows], weights) / 2, counts[rows], curves.samples)
    logs += np.diagonal(covariance, axis1=1, axis2=2) / 2
    stretch, slope, sensitivity = _fit_ellipses(logs, lags[rows], weights)

    size, heading = np.abs(stretch), np.angle(stretch)
    turned = sensitivity * np.exp(-1j * heading)[:, None]
    error = SamplingError(curves, slope / 2)
    along, across = _MARGIN * error.half_width(np.stack([turned.real, turned.imag]))
    least = np.maximum(size - _ANY_DIRECTION * along, 0)
    azimuth = np.degrees(heading) / 2 % 180
    # The remainder of a tiny negative angle rounds to 180.
    azimuth[azimuth >= 180] = 0
    # These are Fieller's limits: the directions from which the stretch does not depart by more than its error.
    half_angle = np.where(least > 0, np.degrees(np.arcsin(across / np.maximum(size, across))) / 2, 90)
    found = {
        "anisotropy": -np.expm1(-size),
        "anisotropy_low": 1 - np.exp(-least),
        "anisotropy_high": -np.expm1(-size - along),
        "azimuth": azimuth,
        "azimuth_low": azimuth - half_angle,
        "azimuth_high": azimuth + half_angle,
    }
    columns = np.full((len(found), len(lags)), np.nan)
    columns[:, rows] = list(found.values())
    return dict(zip(found, columns, strict=True))


def _centred(values: Array, weights: Array) -> Array:
    return values - (weights * values).sum(axis=1, keepdims=True)


def _slopes(logs: Array, lags: Array, weights: Array) -> Array:
    """Return the slope of one straight line through each curve's points in all directions."""
    x = _centred(np.log(np.abs(lags)), weights)
    return dot(weights * x, logs) / dot(weights * x, x)


def _determine_an_ellipse(lags: Array, weights: Array) -> BoolArray:
    """Tell whether each curve's weighted lags point in enough directions, and differ enough in length."""
    doubled = _centred((lags / np.abs(lags)) ** 2, weights)
    least_spread = (dot(weights, np.abs(doubled) ** 2) - np.abs((weights * doubled**2).sum(axis=1))) / 2
    log_variance = dot(weights, _centred(np.log(np.abs(lags)), weights) ** 2)
    return (least_spread > _LEAST_SPREAD) & (log_variance > _LEAST_RANGE**2)


def _balanced(weights: Array, lags: Array, covariance: Array) -> Array:
    """Adjust the weights so that, on isotropic ground, the stretch has the same error in every direction.

    The azimuths of such ground would otherwise gather where the error is largest. A grid has no lags of equal length in
    all directions, and a narrow zone has few across it. Where the error is too large, weight moves to the shorter lags.
    The weights depend on the zone's outline, but not on its heights.
    """
    x = _centred(np.log(np.abs(lags)), weights)
    doubled = (lags / np.abs(lags)) ** 2
    design = np.stack([np.ones_like(x), x, x**2, doubled.real, doubled.imag], axis=1)
    shift = np.zeros(len(x), complex)
    balanced = weights
    for _ in range(_BALANCING_STEPS):
        solver = _solver(design, balanced)[:, 3:]
        (xx, xy), (_, yy) = (solver @ covariance @ solver.transpose(0, 2, 1)).transpose(1, 2, 0)
        imbalance = (xx - yy + 2j * xy) / (xx + yy)
        shift = _at_most(shift + _BALANCING_RATE * imbalance / dot(weights * x, x), _MOST_SHIFT)
        balanced = weights * np.exp(-x * (doubled**2 * shift.conj()[:, None]).real)
        balanced /= balanced.sum(axis=1, keepdims=True)
    return balanced


def _solver(design: Array, weights: Array) -> Array:
    """Return the matrices that turn each curve's log values into its parameters, as (curves, parameters, points)."""
    weighted = design * weights[:, None]
    return np.linalg.solve(weighted @ design.transpose(0, 2, 1) + _DAMPING, weighted)


def _fit_ellipses(logs: Array, lags: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Fit the model to each curve by weighted least squares, in steps of Gauss and Newton.

    The model is log value = level + slope × x + bend × x² + slope × log(the lag's length by A / its true length), where
    x is the centred log of the true length, and A has a determinant of 1. Real variograms bend, and without that term
    the bend would pass for a grain, because a grid has no lags of equal length in all directions.

    The results are the stretch, a slope, and how much the stretch changes with each log value, as (curves, points). The
    slope is that at the shortest lag if it is steeper there, because smooth ground has the fewest independent values.
    """
    x = _centred(np.log(np.abs(lags)), weights)
    doubled = (lags / np.abs(lags)) ** 2
    stretch = np.zeros(len(logs), complex)
    slope = _slopes(logs, lags, weights)
    bend = np.zeros(len(logs))
    sensitivity = np.zeros(logs.shape, complex)
    # Each curve stops by itself, so that its result does not depend on the others.
    active = np.arange(len(logs))
    for _ in range(_MOST_STEPS):
        shape, gradient = _log_lengths(stretch[active], doubled[active])
        is_level = slope[active, None] < _LEAST_SLOPE
        gain = np.maximum(slope[active, None], _LEAST_SLOPE)
        terms = np.ones_like(shape), x[active] + shape * ~is_level, x[active] ** 2
        design = np.stack([*terms, gain * gradient.real, gain * gradient.imag], axis=1)
        solver = _solver(design, weights[active])
        target = logs[active] - gain * shape * is_level
        slope[active], bend[active] = dot(solver[:, 1], target), dot(solver[:, 2], target)
        sensitivity[active] = solver[:, 3] + 1j * solver[:, 4]
        step = _at_most((sensitivity[active] * target).sum(axis=1), _LONGEST_STEP)
        moved = _at_most(stretch[active] + step, _MOST_STRETCH)
        is_moving = np.abs(moved - stretch[active]) > _SETTLED
        stretch[active] = moved
        active = active[is_moving]
        if not len(active):
            break
    return stretch, np.maximum(slope, slope + 2 * bend * x.min(axis=1)), sensitivity


def _log_lengths(stretch: Array, doubled: Array) -> tuple[Array, Array]:
    """Return the log of the length by A of unit vectors, and its gradient with respect to the stretch.

    ``doubled`` holds exp(2i × azimuth) of each vector, as (curves, points).
    """
    size = np.maximum(np.abs(stretch), 1e-12)[:, None]
    heading = np.exp(1j * np.angle(stretch))[:, None]
    relative = doubled / heading
    square = np.cosh(size) - np.sinh(size) * relative.real
    outward = np.sinh(size) - np.cosh(size) * relative.real
    sideways = -np.sinh(size) / size * relative.imag
    return np.log(square) / 2, heading * (outward + 1j * sideways) / (2 * square)


def _at_most(vectors: Array, length: float) -> Array:
    return vectors * length / np.maximum(np.abs(vectors), length)
