"""Exponents of several moments, and whether they are all one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import OptionError, finite
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.intervals import Z95, SamplingError
from geofractal.scaling.regression import span
from geofractal.scaling.selection import Limits, select

NUDGE = 0.01
"""A pattern's moments are taken this far to each side of q. That gives the slope in q, and steps over q = 1."""
_ENDS = (("", 0), ("_low", -1), ("_high", 1))
_TAILS_FADE = 0.5
"""Sums of n independent steps are non-normal as 1/n, and at first more slowly: but faster than this power of n."""
_MOST_MOMENTS, _LARGEST = 25, 10


def check_moments(moments: Sequence[float] | None, *, above_zero: bool) -> list[float]:
    if moments is None:
        return []
    chosen = sorted({finite("Each of `moments`", q) for q in np.atleast_1d(moments).tolist()})
    is_low = bool(chosen) and (chosen[0] <= 0 if above_zero else chosen[0] < -_LARGEST)
    if not 2 <= len(chosen) <= _MOST_MOMENTS or chosen[-1] > _LARGEST or is_low:
        least = "above 0" if above_zero else f"from {-_LARGEST}"
        raise OptionError(
            f"`moments` must list 2 to {_MOST_MOMENTS} powers {least} and up to {_LARGEST}, such as 1, 2, 3 and 4."
        )
    return chosen


def _exponent(batch: CurveBatch, limits: Limits) -> tuple[Array, Array, Array]:
    """D, half its interval, and its weights on the log values."""
    law, fit = batch.law, batch.fit_model.fit(select(batch, limits).points)
    dimension = law.dimension(fit.slope)
    return (
        dimension,
        abs(law.factor) * SamplingError(batch, law.hurst(dimension)).of_slope(fit),
        law.factor * fit.weights,
    )


def moments_to_measure(moments: Sequence[float] | None, order: int) -> list[tuple[float, int]]:
    """Each as a power and an order of differences."""
    powers = check_moments(moments, above_zero=True)
    return list(dict.fromkeys([*((q, order) for q in powers), *((q, 2) for q in powers[:1] + powers[-1:])]))


def structure_exponents(batches: Mapping[tuple[float, int], CurveBatch], limits: Limits) -> dict[str, Array]:
    """zeta(q) = q H(q), from the curves of ``moments_to_measure``, and a test of whether it is straight."""
    columns: dict[str, Array] = {}
    order = next(iter(batches))[1]
    powers = [q for q, its_order in batches if its_order == order]
    for q in powers:
        dimension, half, _ = _exponent(batches[q, order], limits)
        hurst = batches[q, order].law.hurst(dimension)
        columns |= {f"zeta_q{q:g}{end}": q * (hurst + n * half) for end, n in _ENDS}
    return columns | _bend(batches[powers[0], 2], batches[powers[-1], 2], limits)


def _bend(first: CurveBatch, last: CurveBatch, limits: Limits) -> dict[str, Array]:
    """H at the least q less H at the greatest. It takes second differences, since a slope bends first ones, and
    smooth ground always has some."""
    (low, _, first_weights), (high, _, last_weights) = _exponent(first, limits), _exponent(last, limits)
    joint = _joint_error(first, last, low)
    half = joint.jackknife(np.hstack([-first_weights, last_weights]))
    # Moments can only bend downwards. A bend the other way is the estimate's own bias.
    return {f"multifractality{end}": high - low + n * half for end, n in _ENDS} | {
        "multifractal": (high - low > half) & _tails_persist(first, last, limits, joint)
    }


def _joint_error(first: CurveBatch, last: CurveBatch, hurst: Array) -> SamplingError:
    """Two moments share their cells, so their errors mostly cancel. The jackknife of both at once allows for that."""
    sums, counts, multiplier = (
        np.concatenate([getattr(first, name), getattr(last, name)], -1)
        for name in ("sums", "counts", "multiplier")
    )
    return SamplingError(replace(first, model=None, sums=sums, counts=counts, multiplier=multiplier), hurst)


def _tails_persist(first: CurveBatch, last: CurveBatch, limits: Limits, error: SamplingError) -> Array:
    """Heavy-tailed steps bend the exponents by themselves, as their sums turn normal. In a cascade they stay heavy."""
    points = select(first, limits).points
    excess = np.zeros_like(points.y)
    for sign, batch in ((-1, first), (1, last)):
        q = batch.law.power
        of_normal = q / 2 * math.log(2) + math.lgamma((q + 1) / 2) - math.log(math.pi) / 2
        excess = excess + sign * (select(batch, limits).points.y - of_normal) / q
    shortest, longest = span(points.x, points.used)
    with np.errstate(invalid="ignore"):
        at_start, at_end = (
            points.used & (np.abs(points.x - end[:, None]) < 0.2) for end in (shortest, longest)
        )
        left = np.exp(_TAILS_FADE * (shortest - longest))[:, None]
        weights = at_end / at_end.sum(axis=1, keepdims=True) - left * at_start / at_start.sum(
            axis=1, keepdims=True
        )
    half = error.jackknife(np.hstack([-weights / first.law.power, weights / last.law.power]))
    return np.sum(weights * excess, axis=1) > half


def generalised_dimension(
    q: float, below: CurveBatch, above: CurveBatch, limits: Limits, is_supported: Array
) -> dict[str, Array]:
    """From the curves at q less and plus ``NUDGE``: D(q), and by Legendre's transform alpha and f(alpha)."""
    (lower, _, lower_weights), (upper, _, upper_weights) = _exponent(below, limits), _exponent(above, limits)
    dimension = np.where(is_supported, (lower + upper) / 2, np.nan)
    half = _joint_error(below, above, dimension).jackknife(np.hstack([lower_weights, upper_weights]) / 2)
    assert above.model is not None
    covariance = above.model(2 - dimension, above.totals[1], above.samples)
    half = np.fmax(half, Z95 * np.sqrt(np.einsum("zi,zij,zj->z", upper_weights, covariance, upper_weights)))
    alpha = dimension + (q - 1) * (upper - lower) / (2 * NUDGE)
    columns = {f"dimension_q{q:g}{end}": dimension + n * half for end, n in _ENDS}
    return columns | {f"alpha_q{q:g}": alpha, f"f_q{q:g}": q * alpha - (q - 1) * dimension}
