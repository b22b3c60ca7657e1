"""Exponents of several moments, and whether they are all one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import OptionError, finite
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.intervals import SamplingError
from geofractal.scaling.selection import Limits, select

NUDGE = 0.01
"""A pattern's moments are taken this far to each side of q. That gives the slope in q, and steps over q = 1."""
_ENDS = (("", 0), ("_low", -1), ("_high", 1))
_MOST_MOMENTS, _LARGEST = 25, 10


def check_moments(moments: Sequence[float] | None, *, above_zero: bool) -> list[float]:
    if moments is None:
        return []
    chosen = sorted({finite("Each of `moments`", q) for q in np.atleast_1d(moments).tolist()})
    if (
        not 2 <= len(chosen) <= _MOST_MOMENTS
        or chosen[-1] > _LARGEST
        or chosen[0] < 0
        or (above_zero and not chosen[0])
    ):
        raise OptionError(
            f"`moments` must list 2 to {_MOST_MOMENTS} powers {'above' if above_zero else 'from'} 0 and up to "
            f"{_LARGEST}, such as 1, 2, 3 and 4."
        )
    return chosen


def _exponent(batch: CurveBatch, limits: Limits) -> tuple[Array, Array, Array]:
    """D, half its interval, and its weights on the log values."""
    law, fit = batch.law, batch.shape.fit(select(batch, limits).points)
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
    # The two moments share their cells, so their errors mostly cancel. The jackknife of both at once allows for that.
    sums, counts, multiplier = (
        np.concatenate([getattr(first, name), getattr(last, name)], -1)
        for name in ("sums", "counts", "multiplier")
    )
    both = replace(first, model=None, sums=sums, counts=counts, multiplier=multiplier)
    half = SamplingError(both, low).jackknife(np.hstack([-first_weights, last_weights]))
    # Moments can only bend downwards. A bend the other way is the estimate's own bias.
    return {f"multifractality{end}": high - low + n * half for end, n in _ENDS} | {
        "multifractal": high - low > half
    }


def generalised_dimensions(batches: Mapping[float, Sequence[CurveBatch]], limits: Limits) -> dict[str, Array]:
    """From the curves at each q less and plus ``NUDGE``: D(q), and by Legendre's transform alpha and f(alpha)."""
    columns: dict[str, Array] = {}
    for q, (below, above) in batches.items():
        (lower, _, _), (upper, half, _) = _exponent(below, limits), _exponent(above, limits)
        dimension = (lower + upper) / 2
        alpha = ((q + NUDGE - 1) * upper - (q - NUDGE - 1) * lower) / (2 * NUDGE)
        columns |= {f"dimension_q{q:g}{end}": dimension + n * half for end, n in _ENDS}
        columns |= {f"alpha_q{q:g}": alpha, f"f_q{q:g}": q * alpha - (q - 1) * dimension}
    return columns
