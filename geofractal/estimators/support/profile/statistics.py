"""Statistics and quality flags of a profile's samples, which do not depend on the method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices
from geofractal.estimators.support.profile.samples import Profile, end_to_end
from geofractal.kernels.compiled import kernel
from geofractal.kernels.heights import Encoding, Stored
from geofractal.kernels.spikes import NeighbourDifferences
from geofractal.kernels.zone_statistics import RUN, tie_flags

FEW_SAMPLES = 128
"""A profile with fewer valid samples gets the flag ``few_samples``."""


class ProfileStatistics(NamedTuple):
    """What an inspection of several profiles found. Each array has an entry for each profile."""

    flags: dict[str, BoolArray]
    """The flags that apply whatever the method."""
    straight: BoolArray
    """Whether each profile is a straight line, to within rounding."""
    neighbour_differences: NeighbourDifferences


def inspect_profiles(profiles: Sequence[Profile]) -> ProfileStatistics:
    """Check the profiles for too few samples, flat stretches, rounding and undeclared nodata, in one pass."""
    z, starts = end_to_end(profiles)
    encoding = Encoding(np.dtype(float))
    tallies = np.zeros((4, len(profiles)), np.int64)
    powers = np.zeros((len(profiles), 2, 5))
    _inspect(z, starts, tallies, powers)
    pairs, ties, in_runs, bends = tallies
    samples, floors = np.array([(profile.samples, profile.shortest_lag) for profile in profiles]).T
    may_have_fill = encoding.holds_suspects(Stored(z, np.isnan(z))) if len(z) else False
    from_ties = tie_flags(pairs, ties, in_runs)
    flags = {
        "no_data": samples == 0,
        "few_samples": samples < FEW_SAMPLES,
        "flat": (pairs > 0) & (pairs == ties),
        "flat_patches": from_ties["flat_patches"],
        "quantized": (floors == 1) & from_ties["quantized"],
        "suspect_nodata": np.array(
            [may_have_fill and encoding.fill_edges(profile.z[None])[0].size > 0 for profile in profiles]
        ),
        "interpolated": floors > 1,
    }
    return ProfileStatistics(flags, bends == 0, NeighbourDifferences(powers))


def difference_means(profiles: Sequence[Profile], lags: Array) -> Array:
    """Return the mean difference, the mean squared difference and the mean squared second difference.

    ``lags`` has shape (profiles, lags), in samples. The result has shape (3, profiles, lags), with NaN where a lag
    has no valid difference.
    """
    means = np.full((3, *lags.shape), np.nan)
    _sum_differences(*end_to_end(profiles), lags, means)
    return means


@kernel
def _sum_differences(heights: Array, starts: Indices, lags: Array, means: Array) -> None:
    """Fill ``means`` for ``difference_means``, from profiles that are joined by ``end_to_end``."""
    for profile, lag_index in np.ndindex(lags.shape):
        z, lag = heights[starts[profile] : starts[profile + 1]], lags[profile, lag_index]
        second, third = z[lag:], z[2 * lag :]
        pairs, triples, total, squares, bends = 0, 0, 0.0, 0.0, 0.0
        for i in range(len(second)):
            d = second[i] - z[i]
            pairs, d = pairs + (d == d), d if d == d else 0.0
            total, squares = total + d, squares + d * d
        for i in range(len(third)):
            d = third[i] - 2 * second[i] + z[i]
            triples, bends = triples + (d == d), bends + (d * d if d == d else 0.0)
        if pairs:
            means[0, profile, lag_index], means[1, profile, lag_index] = total / pairs, squares / pairs
        if triples:
            means[2, profile, lag_index] = bends / triples


@kernel
def _inspect(heights: Array, starts: Indices, tallies: Array, powers: Array) -> None:
    """Fill in each profile's results of ``_tally`` and of ``_sum_powers``."""
    for profile in range(len(powers)):
        z = heights[starts[profile] : starts[profile + 1]]
        tallies[0, profile], tallies[1, profile], tallies[2, profile], tallies[3, profile] = _tally(z)
        for power, total in enumerate(_sum_powers(z)):
            powers[profile, 0, power] = total


@kernel
def _sum_powers(z: Array) -> tuple[float, float, float, float, float]:
    """Return the number of non-zero differences between neighbours, and the sums of their powers 1 to 4."""
    count = first = second = third = fourth = 0.0
    following = z[1:]
    for i in range(len(following)):
        d = following[i] - z[i]
        d = d if d == d else 0.0
        count += 1.0 if d != 0 else 0.0
        first, second, third, fourth = first + d, second + d * d, third + d * d * d, fourth + (d * d) ** 2
    return count, first, second, third, fourth


@kernel
def _tally(z: Array) -> tuple[int, int, int, int]:
    """Count the valid pairs of neighbours, the equal pairs, the equal pairs that end a long run, and the bends.

    A run is long if it has at least ``RUN`` equal pairs. A bend is a second difference larger than rounding error.
    """
    pairs = ties = run = in_runs = bends = 0
    second, third = z[1:], z[2:]
    for i in range(len(second)):
        pairs += not np.isnan(second[i] - z[i])
        ties += second[i] == z[i]
        run = run + 1 if second[i] == z[i] else 0
        in_runs += run >= RUN
    for i in range(len(third)):
        bends += abs((third[i] - second[i]) - (second[i] - z[i])) > 1e-13 * (abs(z[i]) + abs(second[i]))
    return pairs, ties, in_runs, bends
