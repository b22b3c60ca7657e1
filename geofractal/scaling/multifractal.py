"""Multifractal analysis: the scaling exponents of several moments q, and a test of whether they share one H."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.errors import OptionError, finite
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.intervals import Z95, SamplingError
from geofractal.scaling.regression import span
from geofractal.scaling.selection import Limits, select

NUDGE = 0.01
"""A pattern's moments are measured this far to each side of q. That gives the derivative in q, and avoids q = 1."""
_ENDS = (("", 0), ("_low", -1), ("_high", 1))
"""The suffixes of the columns for a value and the ends of its interval, each with its multiple of the half-width."""
_TAILS_FADE = 0.5
"""The power of 1/n by which heavy tails fade, at the slowest, in sums of n independent differences.

In the limit such sums depart from normal as 1/n. At first the departure fades more slowly, but still faster than this.
"""
_MOST_MOMENTS = 25
_LARGEST_Q = 10


def check_moments(moments: Sequence[float] | None, *, above_zero: bool) -> list[float]:
    """Check the option ``moments``, and return its powers sorted and without repeats."""
    if moments is None:
        return []
    chosen = sorted({finite("Each of `moments`", q) for q in np.atleast_1d(moments).tolist()})
    is_low = bool(chosen) and (chosen[0] <= 0 if above_zero else chosen[0] < -_LARGEST_Q)
    if not 2 <= len(chosen) <= _MOST_MOMENTS or chosen[-1] > _LARGEST_Q or is_low:
        least = "above 0" if above_zero else f"from {-_LARGEST_Q}"
        raise OptionError(
            f"`moments` must list 2 to {_MOST_MOMENTS} powers {least} and up to {_LARGEST_Q}, such as 1, 2, 3 and 4."
        )
    return chosen


def _exponent(batch: CurveBatch, limits: Limits) -> tuple[Array, Array, Array]:
    """Return each curve's D, half its interval, and the weights of D on the log values."""
    law = batch.law
    fit = batch.fit_model.fit(select(batch, limits).points)
    dimension = law.dimension(fit.slope)
    half_width = abs(law.factor) * SamplingError(batch, law.hurst(dimension)).of_slope(fit)
    return dimension, half_width, law.factor * fit.weights


def moments_to_measure(moments: Sequence[float] | None, order: int) -> list[tuple[float, int]]:
    """Return the (power, order of differences) of each curve that ``structure_exponents`` needs.

    The least and the greatest power are also measured with second differences, for the test of multifractality.
    """
    powers = check_moments(moments, above_zero=True)
    extremes = powers[:1] + powers[-1:]
    return list(dict.fromkeys([(q, order) for q in powers] + [(q, 2) for q in extremes]))


def structure_exponents(batches: Mapping[tuple[float, int], CurveBatch], limits: Limits) -> dict[str, Array]:
    """Return the columns of zeta(q) = q H(q), and of the test of whether zeta is linear in q.

    ``batches`` has the curves for ``moments_to_measure``, in the same order.
    """
    columns: dict[str, Array] = {}
    order = next(iter(batches))[1]
    powers = [q for q, batch_order in batches if batch_order == order]
    for q in powers:
        dimension, half, _ = _exponent(batches[q, order], limits)
        hurst = batches[q, order].law.hurst(dimension)
        columns |= {f"zeta_q{q:g}{end}": q * (hurst + n * half) for end, n in _ENDS}
    return columns | _bend(batches[powers[0], 2], batches[powers[-1], 2], limits)


def _bend(first: CurveBatch, last: CurveBatch, limits: Limits) -> dict[str, Array]:
    """Return the columns ``multifractality``, which is H at the least q minus H at the greatest, and ``multifractal``.

    The curves are those of second differences. A slope would bend zeta of first differences, and smooth ground always
    has some slope.
    """
    low, _, first_weights = _exponent(first, limits)
    high, _, last_weights = _exponent(last, limits)
    joint = _joint_error(first, last, low)
    half = joint.jackknife(np.hstack([-first_weights, last_weights]))
    columns = {f"multifractality{end}": high - low + n * half for end, n in _ENDS}
    # A true zeta can bend only downwards, so the test is one-sided. An upward bend is the estimate's own bias.
    is_multifractal = (high - low > half) & _tails_persist(first, last, limits, joint)
    return columns | {"multifractal": is_multifractal}


def _joint_error(first: CurveBatch, last: CurveBatch, hurst: Array) -> SamplingError:
    """Return the jackknife error of two batches, with their points side by side.

    Two moments share their cells, so their errors mostly cancel. A jackknife of both at once allows for the cancelling.
    """
    sums, counts, multiplier = (
        np.concatenate([getattr(first, name), getattr(last, name)], -1)
        for name in ("sums", "counts", "multiplier")
    )
    return SamplingError(
        replace(first, covariance_model=None, sums=sums, counts=counts, multiplier=multiplier), hurst
    )


def _tails_persist(first: CurveBatch, last: CurveBatch, limits: Limits, error: SamplingError) -> BoolArray:
    """Tell whether the differences keep their heavy tails up to the longest lag, as they do in a cascade.

    Independent differences with heavy tails bend the exponents too, but their sums turn normal at longer lags.
    ``excess`` measures the tails: it is the log ratio of the q-th roots of the two moments, minus that ratio for a
    normal variable.
    """
    points = select(first, limits).points
    excess = np.zeros_like(points.y)
    for sign, batch in ((-1, first), (1, last)):
        q = batch.law.power
        of_normal = q / 2 * math.log(2) + math.lgamma((q + 1) / 2) - math.log(math.pi) / 2
        excess = excess + sign * (select(batch, limits).points.y - of_normal) / q
    shortest, longest = span(points.x, points.used)
    with np.errstate(invalid="ignore"):
        at_start = points.used & (np.abs(points.x - shortest[:, None]) < 0.2)
        at_end = points.used & (np.abs(points.x - longest[:, None]) < 0.2)
        faded = np.exp(_TAILS_FADE * (shortest - longest))[:, None]
        weights = at_end / at_end.sum(axis=1, keepdims=True)
        weights -= faded * at_start / at_start.sum(axis=1, keepdims=True)
    half = error.jackknife(np.hstack([-weights / first.law.power, weights / last.law.power]))
    return np.sum(weights * excess, axis=1) > half


def generalised_dimension(
    q: float, below: CurveBatch, above: CurveBatch, limits: Limits, is_supported: BoolArray
) -> dict[str, Array]:
    """Return the columns of D(q) and its interval, and of alpha and f(alpha) by Legendre's transform.

    ``below`` and ``above`` are the curves at q - ``NUDGE`` and q + ``NUDGE``. A curve for which ``is_supported`` is
    false gets NaN.
    """
    lower, _, lower_weights = _exponent(below, limits)
    upper, _, upper_weights = _exponent(above, limits)
    dimension = np.where(is_supported, (lower + upper) / 2, np.nan)
    half = _joint_error(below, above, dimension).jackknife(np.hstack([lower_weights, upper_weights]) / 2)
    assert above.covariance_model is not None
    covariance = above.covariance_model(2 - dimension, above.totals[1], above.samples)
    half = np.fmax(half, Z95 * np.sqrt(np.einsum("zi,zij,zj->z", upper_weights, covariance, upper_weights)))
    alpha = dimension + (q - 1) * (upper - lower) / (2 * NUDGE)
    columns = {f"dimension_q{q:g}{end}": dimension + n * half for end, n in _ENDS}
    return columns | {f"alpha_q{q:g}": alpha, f"f_q{q:g}": q * alpha - (q - 1) * dimension}
