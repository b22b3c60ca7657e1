"""The structure function: the mean q-th power of first or second differences grows as lag^(qH)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices
from geofractal.estimators.support.moments import moment_law
from geofractal.estimators.support.profile.samples import Profile, end_to_end, increment_model
from geofractal.kernels.compiled import kernel, plain
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.scaling.curve import CurveBatch, Law


def measure(
    profile: Profile, *, q: float = 2.0, order: int = 1, lags: Sequence[int] | None = None, hann: bool = False
) -> CurveBatch:
    """Return the structure function of the profile, followed by those of its ``others`` unless it is tapered."""
    law = moment_law(q, order, lowest=1)
    lag_cells, default = profile.choose_lags((1, 8), lags, span=int(order))
    if hann:
        # Remove the mean first, or the taper would make a hill of it.
        tapered = (profile.z - np.nanmean(profile.z)) * np.hanning(len(profile.z))
        profile = replace(profile, z=tapered, others=())
        law = replace(law, biased=True)
    return increment_curves(
        (profile, *profile.others), law, lag_cells, default, q=law.power, order=int(order)
    )


def increment_curves(
    profiles: Sequence[Profile],
    law: Law,
    lag_cells: Array,
    default: BoolArray,
    *,
    q: float,
    order: int = 1,
    multiplier: Array | float = 1.0,
) -> CurveBatch:
    """Return each profile's curve of the mean q-th power of absolute differences, all at the same lags."""
    sums, counts = np.zeros((2, len(profiles), JACKKNIFE_BLOCKS, len(lag_cells)))
    _sum_increments(*end_to_end(profiles), plain(lag_cells, np.int64), float(q), order, sums, counts)
    return CurveBatch(
        law=law,
        scales=np.outer([float(profile.spacing) for profile in profiles], lag_cells),
        sums=sums,
        counts=counts,
        default=np.tile(default, (len(profiles), 1)),
        samples=np.array([profile.samples for profile in profiles]),
        directions=np.full(len(lag_cells), "all"),
        multiplier=np.full((len(profiles), len(lag_cells)), multiplier, float),
        covariance_model=increment_model(lag_cells, q=q, order=order),
    )


@kernel
def _sum_increments(
    heights: Array, starts: Indices, lags: Array, q: float, order: int, sums: Array, counts: Array
) -> None:
    """Fill ``sums`` and ``counts``, of shape (profiles, blocks, lags), from profiles joined by ``end_to_end``."""
    for index in range(len(sums) * JACKKNIFE_BLOCKS):
        profile, block = divmod(index, JACKKNIFE_BLOCKS)
        z = heights[starts[profile] : starts[profile + 1]]
        start, end = block * len(z) // JACKKNIFE_BLOCKS, (block + 1) * len(z) // JACKKNIFE_BLOCKS
        for lag_index, lag in enumerate(lags):
            length = min(end, len(z) - order * lag) - start
            here, next_, last = z[start:], z[start + lag :], z[start + 2 * lag :]
            total, count = 0.0, 0
            if order == 1 and (q == 1 or q == 2):
                for i in range(length):
                    d = abs(next_[i] - here[i])
                    total += (d * d if q == 2 else d) if d == d else 0.0
                    count += d == d
            else:
                for i in range(length):
                    d = next_[i] - here[i] if order == 1 else last[i] - 2 * next_[i] + here[i]
                    if d == d:
                        total += abs(d) ** q
                        count += 1
            sums[profile, block, lag_index], counts[profile, block, lag_index] = total, count
