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
from geofractal.scaling.selection import SLACK, Limits, Selection, select

NUDGE = 0.01
"""A pattern's moments are measured this far to each side of q. That gives the derivative in q, and avoids q = 1."""
_ENDS = (("", 0), ("_low", -1), ("_high", 1))
"""The suffixes of the columns for a value and the ends of its interval, each with its multiple of the half-width."""
_TAILS_FADE = 0.5
"""The power of 1/n by which heavy tails fade, at the slowest, in sums of n independent differences.

In the limit such sums depart from normal as 1/n. At first the departure fades more slowly, but still faster than this.
"""
_TAIL_POWERS = (1.0, 2.0)
"""The powers whose moments measure the tails. Higher moments rest on a few differences, and would hide a cascade."""
_FEWEST_INDEPENDENT = 128
"""The tails are judged at the longest lag at which the data hold this many differences that do not overlap."""
_TAIL_LAGS = (4, 32)
"""The least and the greatest lag at which the tails are judged, as multiples of the lower end of the fitted range."""
_ROOM_TO_FADE = 16
"""The tails are compared with those at lags whose differences sum this many times fewer steps, or fewer still."""
_SAME_LAG = 0.1
"""Lags whose logs differ by less than this count as one, as the lags of rows and of columns usually do."""
_ONE_SIDED = 1.645 / Z95
"""The one-sided 95% bound, as a share of half the two-sided interval."""
_NEGLIGIBLE_BEND = 0.01
"""One H serves if H changes by less than this for each unit of q. In a lognormal cascade that change is C1."""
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

    The test of multifractality needs second differences, at the least and the greatest power and at ``_TAIL_POWERS``.
    """
    powers = check_moments(moments, above_zero=True)
    tested = [powers[0], powers[-1], *_TAIL_POWERS] if powers else []
    return list(dict.fromkeys([(q, order) for q in powers] + [(q, 2) for q in tested]))


def structure_exponents(
    batches: Mapping[tuple[float, int], CurveBatch], moments: Sequence[float] | None, limits: Limits
) -> dict[str, Array]:
    """Return the columns of zeta(q) = q H(q), and of the test of whether zeta is linear in q.

    ``batches`` has the curves for ``moments_to_measure``, in the same order.
    """
    columns: dict[str, Array] = {}
    order = next(iter(batches))[1]
    powers = check_moments(moments, above_zero=True)
    for q in powers:
        dimension, half, _ = _exponent(batches[q, order], limits)
        hurst = batches[q, order].law.hurst(dimension)
        columns |= {f"zeta_q{q:g}{end}": q * (hurst + n * half) for end, n in _ENDS}
    persist = _tails_persist(batches[_TAIL_POWERS[0], 2], batches[_TAIL_POWERS[1], 2], limits)
    return columns | _bend(batches[powers[0], 2], batches[powers[-1], 2], limits, persist)


def _bend(first: CurveBatch, last: CurveBatch, limits: Limits, tails_persist: BoolArray) -> dict[str, Array]:
    """Return the columns ``multifractality``, which is H at the least q minus H at the greatest, and ``multifractal``.

    ``multifractal`` is 1 if zeta bends and the tails persist, 0 if the interval excludes any bend that matters, and
    NaN if the data cannot tell. The curves are those of second differences. A slope would bend zeta of first
    differences, and smooth ground always has some slope.
    """
    low, _, first_weights = _exponent(first, limits)
    high, _, last_weights = _exponent(last, limits)
    bend = high - low
    half = _joint_error(first, last, low).jackknife(np.hstack([-first_weights, last_weights]))
    columns = {f"multifractality{end}": bend + n * half for end, n in _ENDS}
    # A true zeta can bend only downwards, so the test is one-sided. An upward bend is the estimate's own bias.
    is_multifractal = (bend > half) & tails_persist
    has_one_hurst = np.abs(bend) + half < _NEGLIGIBLE_BEND * (last.law.power - first.law.power)
    return columns | {"multifractal": np.select([is_multifractal, has_one_hurst], [1.0, 0.0], np.nan)}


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


def _tails_persist(first: CurveBatch, last: CurveBatch, limits: Limits) -> BoolArray:
    """Tell whether the differences keep their heavy tails at long lags, as they do in a cascade.

    Independent differences with heavy tails bend the exponents too, but their sums turn normal at longer lags. So the
    tails over an octave of long lags must exceed what is left of those at each short lag, inside the fitted range or
    below it. Every short lag is tried, because noise and blur hide the tails at the shortest ones.

    ``excess`` measures the tails: it is the log ratio of the q-th roots of the two moments, minus that ratio for a
    normal variable.
    """
    chosen = select(first, limits)
    x, usable = chosen.points.x, chosen.usable
    excess = np.zeros_like(x)
    for sign, batch in ((-1, first), (1, last)):
        q = batch.law.power
        of_normal = q / 2 * math.log(2) + math.lgamma((q + 1) / 2) - math.log(math.pi) / 2
        excess = excess + sign * (select(batch, limits).points.y - of_normal) / q
    error = _joint_error(first, last, np.zeros(len(first)))
    # The lowest D of heights is the number of their axes. A difference sums about lag ** axes independent steps.
    axes = first.law.lowest
    persist = chosen.sound.copy()
    with np.errstate(invalid="ignore", divide="ignore"):
        shortest = span(x, usable)[0][:, None]
        longest = _longest_for_tails(first, chosen, axes)[:, None]
        is_long = usable & (x <= longest) & (x > longest - math.log(2) - _SAME_LAG)
        is_short = usable & (x < np.maximum(longest - math.log(_ROOM_TO_FADE) / axes, shortest) + _SAME_LAG)
        at_long = is_long / is_long.sum(axis=1, keepdims=True)
        for point in np.flatnonzero(is_short.any(axis=0)):
            beyond = x - x[:, [point]]
            at_short = usable & (np.abs(beyond) < _SAME_LAG)
            left = np.nansum(at_long * np.exp(-_TAILS_FADE * axes * beyond), axis=1, keepdims=True)
            weights = at_long - left * at_short / at_short.sum(axis=1, keepdims=True)
            half = error.jackknife(np.hstack([-weights / first.law.power, weights / last.law.power]))
            persist &= ~is_short[:, point] | (np.sum(weights * excess, axis=1) > _ONE_SIDED * half)
    return persist


def _longest_for_tails(batch: CurveBatch, chosen: Selection, axes: float) -> Array:
    """Return the log of each curve's longest lag at which the tails are judged."""
    x = chosen.points.x
    start = span(x, chosen.points.used)[0]
    supported = span(x, chosen.usable)[0] + np.log(batch.samples / _FEWEST_INDEPENDENT) / axes
    limit = np.clip(supported, start + math.log(_TAIL_LAGS[0]), start + math.log(_TAIL_LAGS[1]))
    return span(x, chosen.usable & (x <= limit[:, None] + math.log(SLACK)))[1]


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
    if above.covariance_model is None:
        raise ValueError("The interval of D(q) needs curves with a covariance model.")
    covariance = above.covariance_model(2 - dimension, above.totals[1], above.samples)
    half = np.fmax(half, Z95 * np.sqrt(np.einsum("zi,zij,zj->z", upper_weights, covariance, upper_weights)))
    alpha = dimension + (q - 1) * (upper - lower) / (2 * NUDGE)
    columns = {f"dimension_q{q:g}{end}": dimension + n * half for end, n in _ENDS}
    return columns | {f"alpha_q{q:g}": alpha, f"f_q{q:g}": q * alpha - (q - 1) * dimension}
