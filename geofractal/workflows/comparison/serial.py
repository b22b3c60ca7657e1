"""The error of a least-squares slope against time, when neighbouring dates are alike.

The residuals are taken to have an exponential variogram in time, with a nugget. A short series says little about the
range and the nugget, and an interval that uses only their best values is too narrow. The interval is therefore averaged
over many ranges and nuggets, each weighted by its restricted likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from geofractal.base.types import Array

_SHORTEST_RANGE = 0.05
"""The shortest range that is tried, as a multiple of the mean time between dates."""
_LONGEST_RANGE = 4.0
"""The longest range without a nugget, as a multiple of the length of the series."""
_LONGEST_WITH_NUGGET = 1.0
"""The same with a nugget. Under noise, a slower wander looks just like a trend, and so counts as one."""
_UNUSUAL_RANGE = 20
"""Without a nugget, a range of this many mean times between dates has half the prior weight of a short one.

With equal weights, the chance of a random walk would hide most true trends in series of 30 to 60 dates.
"""
_NUGGETS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
"""The shares of the variance that are tried as the nugget."""
_NO_NUGGET = 1e-3
"""This share stands for no nugget, so that two sensors may still differ on one date."""
_RANGES = 12
"""The number of ranges for each nugget. There are as many models without a nugget as with one."""
_ROUNDING = 1e-12
"""Residuals, or a whole trend, below this share of the values are rounding error."""


class Slope(NamedTuple):
    """A slope with its two-sided p and the half width of its 95% interval."""

    size: float
    half_width: float
    p: float
    inflation: float
    """The factor by which the variance of the slope exceeds that for independent dates."""


def slope_of(times: Array, values: Array, others: Array) -> Slope:
    """Return the least-squares slope of the values against time, when the columns of ``others`` are fitted too.

    The times are in ascending order, and may repeat. ``others`` includes a constant, and with the times it has full
    rank and fewer columns than rows.
    """
    basis, triangle = np.linalg.qr(np.column_stack([others, times - times.mean()]))
    weights = basis[:, -1] / triangle[-1, -1]
    size = float(weights @ values)
    residuals = values - basis @ (basis.T @ values)
    rounding = _ROUNDING * np.abs(values).max()
    if np.abs(residuals).max() <= rounding:
        is_flat = abs(size) * np.ptp(times) <= rounding
        return Slope(0.0, 0.0, np.nan, 1.0) if is_flat else Slope(size, 0.0, 0.0, 1.0)
    ranges, nuggets, priors = _models(times)
    correlations = np.exp(-np.diff(times, prepend=-np.inf)[:, None] / ranges)
    freedom = len(times) - basis.shape[1]
    products, log_determinant = _whitened_products(np.column_stack([basis, residuals]), correlations, nuggets)
    # The last pivot is the residual sum of squares, and the others make up the determinant of the design.
    pivots = np.diagonal(np.linalg.cholesky(products), axis1=1, axis2=2) ** 2
    squares = pivots[:, -1]
    deviances = log_determinant + np.log(pivots[:, :-1]).sum(axis=1) + freedom * np.log(squares)
    shares = special.softmax(np.log(priors) - deviances / 2)
    variances = squares / freedom * _variance_of_sum(weights, correlations, nuggets)
    independent = residuals @ residuals / freedom * (weights @ weights)
    half_width, p = _mixed_t(size, np.sqrt(variances), shares, freedom)
    return Slope(size, half_width, p, float(np.exp(shares @ np.log(variances)) / independent))


def _models(times: Array) -> tuple[Array, Array, Array]:
    """Return the range, the nugget and the prior weight of each model. The ranges take even steps on a log scale."""
    span = np.ptp(times)
    spacing = span / (len(times) - 1)
    shortest = _SHORTEST_RANGE * spacing
    with_nugget = np.tile(np.geomspace(shortest, _LONGEST_WITH_NUGGET * span, _RANGES), len(_NUGGETS))
    without = np.geomspace(shortest, _LONGEST_RANGE * span, len(with_nugget))
    priors = 1 / (1 + without / (_UNUSUAL_RANGE * spacing))
    return (
        np.r_[with_nugget, without],
        np.r_[_NUGGETS.repeat(_RANGES), np.full(len(without), _NO_NUGGET)],
        np.r_[np.ones(len(with_nugget)), priors / priors.mean()],
    )


def _whitened_products(columns: Array, correlations: Array, nuggets: Array) -> tuple[Array, Array]:
    """Return Z'V⁻¹Z for the columns Z, and log det V, for the correlation matrix V of each model.

    ``correlations`` is (dates, models), between each date and the one before it. A Kalman filter keeps the cost linear
    in the number of dates.
    """
    state = np.zeros((len(nuggets), columns.shape[1]))
    variance = np.zeros(len(nuggets))
    totals = np.empty(correlations.shape)
    surprises = np.empty((len(nuggets), *columns.shape))
    for date, correlation in enumerate(correlations):
        state *= correlation[:, None]
        variance = correlation**2 * variance + (1 - correlation**2) * (1 - nuggets)
        totals[date] = variance + nuggets
        surprises[:, date] = columns[date] - state
        gain = variance / totals[date]
        state += gain[:, None] * surprises[:, date]
        variance *= 1 - gain
    whitened = surprises / np.sqrt(totals.T)[..., None]
    return whitened.transpose(0, 2, 1) @ whitened, np.log(totals).sum(axis=0)


def _variance_of_sum(weights: Array, correlations: Array, nuggets: Array) -> Array:
    """Return w'Vw for the weights w, and the correlation matrix V of each model."""
    earlier = np.zeros(len(nuggets))
    between = np.zeros(len(nuggets))
    for weight, correlation in zip(weights, correlations, strict=True):
        earlier *= correlation
        between += weight * earlier
        earlier += weight
    return weights @ weights + 2 * (1 - nuggets) * between


def _mixed_t(size: float, errors: Array, shares: Array, freedom: int) -> tuple[float, float]:
    """Return the half width of the 95% interval, and the p of a slope, from a mixture of t distributions."""
    from scipy.optimize import brentq

    def beyond(distance: float) -> float:
        return float(2 * shares @ special.stdtr(freedom, -distance / errors))

    widest = 2 * errors.max() * special.stdtrit(freedom, 0.975)
    share_of_widest = brentq(lambda share: beyond(share * widest) - 0.05, 0, 1)
    return share_of_widest * widest, min(beyond(abs(size)), 1)
