"""The structure function: the mean q-th power of first or second differences grows as lag^(qH).

H is the Hurst exponent, and D = 3 − H.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.moments import moment_law
from geofractal.estimators.support.surface.directions import Lags, along_axes, in_four_directions
from geofractal.estimators.support.surface.plans import FEWEST_PAIRS, Domain, SurfacePlan
from geofractal.estimators.support.surface.taper import radial_hann
from geofractal.kernels.compiled import kernel
from geofractal.kernels.differences import sum_powers, sum_signed
from geofractal.kernels.tiles import Tally, Tile
from geofractal.kernels.trend import heights_above
from geofractal.scaling.curve import Law
from geofractal.scaling.increments import IncrementModel

_DEFAULT_LAGS = (1, 8)
"""The ends of the default fit, in cells. It takes about two lags in each octave: 1, 2, 3, 4, 6 and 8."""


def plan(
    domain: Domain,
    *,
    q: float = 2.0,
    order: int = 1,
    lags: Sequence[int] | None = None,
    per_direction: bool = False,
    hann: bool = False,
) -> SurfacePlan:
    """Plan the structure function along both axes, or with ``per_direction`` along the diagonals too."""
    law = moment_law(q, order, lowest=2)
    lags_for = in_four_directions if per_direction else along_axes
    untapered = plan_at(lags_for(domain, _DEFAULT_LAGS, lags, int(order)), law, int(order))
    if not hann:
        return untapered
    return replace(
        untapered,
        law=replace(law, biased=True),
        measure=partial(_tapered, untapered.measure, domain.shape),
        needs_trend=True,
        is_shift_invariant=False,
        anchored=None,
        signed=None,
        is_tapered=True,
    )


def plan_at(lags: Lags, law: Law, order: int) -> SurfacePlan:
    """Return the plan that sums differences of this order, to the power ``law.power``, at exactly these lags."""
    vectors = lags.vectors
    below, right, left = (order * int(part.max(initial=0)) for part in (*vectors.T, -vectors[:, 1]))
    unsigned = SurfacePlan(
        law=law,
        lag_cells=lags.lag_cells,
        directions=lags.directions,
        default=lags.default,
        reach=(below, right, left),
        measure=partial(sum_powers, vectors, law.power, order),
        covariance_model=covariance_at(lags, law, order),
        min_count=FEWEST_PAIRS,
        enters_dimension=lags.enters_dimension,
        family=lags.family,
        is_shift_invariant=True,
        order=order,
        anchored=partial(_anchored, vectors, law.power, order),
    )
    if (law.power, order) != (2, 1):
        return unsigned
    return replace(unsigned, signed=_signed_twin(unsigned, lags))


def covariance_at(lags: Lags, law: Law, order: int) -> IncrementModel:
    """Return the covariance model of the plan that ``plan_at`` makes from the same arguments."""
    return IncrementModel(tuple(map(tuple, lags.vectors.tolist())), order, law.power)


def signed_plan_at(lags: Lags) -> SurfacePlan:
    """Return the plan that sums first differences and their squares at exactly these lags."""
    return _signed_twin(plan_at(lags, moment_law(2, 1, lowest=2), order=1), lags)


def _signed_twin(plan: SurfacePlan, lags: Lags) -> SurfacePlan:
    return replace(plan, measure=partial(sum_signed, lags.vectors), signed=None)


def _tapered(measure: Callable[[Tile], Tally], shape: tuple[int, int], tile: Tile) -> Tally:
    """Measure the tile after tapering its heights. The mean is removed first, so that the taper adds no relief."""
    heights = heights_above(tile, tilted=False) * radial_hann(shape, tile.labelling.window)
    return measure(Tile.of_heights(heights, tile.labelling))


def _anchored(vectors: Array, q: float, order: int, z: Array, lag_index: int) -> Array:
    """Return the statistic at each cell, for a map. Maps offer only the powers 1 and 2."""
    return increment_powers(z, vectors[lag_index, 0], vectors[lag_index, 1], order, q == 2)


@kernel
def increment_powers(z: Array, rows: int, columns: int, order: int, squared: bool) -> Array:
    """Return the absolute or squared difference at the lag (``rows``, ``columns``), at every position.

    Each difference is stored at the top left corner of the rectangle that its cells span.
    """
    out = np.empty((z.shape[0] - order * rows, z.shape[1] - order * abs(columns)), np.float32)
    start = order * max(-columns, 0)
    for row in range(out.shape[0]):
        here, next_, line = z[row, start:], z[row + rows, start + columns :], out[row]
        last = z[row + order * rows, start + order * columns :]
        for i in range(len(line)):
            d = abs(next_[i] - here[i] if order == 1 else (last[i] - next_[i]) - (next_[i] - here[i]))
            line[i] = d * d if squared else d
    return out
