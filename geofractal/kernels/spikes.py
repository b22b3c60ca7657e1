"""The test for spikes: whether a few extreme differences between neighbours make up much of a zone's variation.

The first pass over a raster gives the kurtosis of each zone's differences. A zone with heavy tails is a *suspect*. A
second pass builds a histogram of each suspect's squared differences, in which ``find_extremes`` looks for spikes. The
test does not ask what caused them.

Equal neighbours are left out, so that a flat sea does not make the land look extreme. Differences are taken about their
mean, so that a slope does not hide a spike.
"""

from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices, Labels
from geofractal.kernels.compiled import lean_kernel
from geofractal.kernels.lanes import bits_of, first_unset, load
from geofractal.kernels.packs import Packs, group_buffers, list_pairs, list_valid
from geofractal.kernels.tiles import Tile

_LEAST_KURTOSIS = 40
"""The kurtosis above which a zone is a suspect. Clean images reach 38 and DEMs 10, so they need no second pass."""
_EXTREME = 12
"""An extreme difference is at least this many times the RMS of the other differences."""
_LEAST_SHARE = 0.2
"""The share of the sum of squares at which extreme differences dominate a zone.

Spikes with this share move D by about 0.05. Clean images reach 0.11.
"""
_FEW = 0.05
"""The largest share of a zone's differences that can count as extreme."""
_LARGE = 0.99 * _LEAST_SHARE / _FEW
"""The squared difference, as a multiple of the variance, from which a difference is listed with its place.

Differences that dominate have at least this mean square, so some of them are always listed.
"""
_BINS_PER_OCTAVE = 4
"""The resolution of the histogram. ``_bin`` relies on this number being 4."""
_LOWEST_OCTAVE = -60
BINS = _BINS_PER_OCTAVE * (40 - _LOWEST_OCTAVE)
"""The number of bins. They cover squared differences from 2 ** -60 to 2 ** 40 times the variance."""


@dataclass(frozen=True)
class NeighbourDifferences:
    """The moments of the differences between unequal neighbours, in each zone."""

    powers: Array
    """The sums of the powers 0 to 4 of the differences, as (zones, directions, 5)."""

    @property
    def means(self) -> Array:
        return self.powers[..., 1] / np.maximum(self.powers[..., 0], 1)

    def _central(self) -> tuple[Array, Array]:
        """Return each zone's second and fourth central moments, with each direction taken about its own mean."""
        count, first, second, third, fourth = self.powers.transpose(2, 0, 1)
        mean = self.means
        total = np.maximum(count.sum(axis=1), 1)
        squares = second - mean * first
        fourths = fourth - mean * (4 * third - mean * (6 * second - 3 * mean * first))
        return squares.sum(axis=1) / total, fourths.sum(axis=1) / total

    @property
    def variance(self) -> Array:
        return self._central()[0]

    @property
    def heavy_tailed(self) -> BoolArray:
        """Whether each zone is a suspect."""
        second, fourth = self._central()
        # On a bare plane both moments are rounding errors.
        return (fourth > _LEAST_KURTOSIS * second**2) & (second > 1e-6 * (self.means**2).sum(axis=1))


def bin_differences(
    tile: Tile, suspects: Indices, differences: NeighbourDifferences, histograms: Array
) -> Array:
    """Add a tile's squared differences, divided by their variance, to the histograms of the suspects.

    ``suspects`` holds sorted zone numbers, and ``differences`` has a row for each. ``histograms`` is (2, suspects,
    ``BINS``), for counts and sums.

    The result has a row for each large difference: the index of its suspect, its bin, its square over the variance, its
    place in the flat tile, and 1 if it runs down a column or 0 if along a row.
    """
    packs = tile.labelling.packs
    width = tile.labelling.window.shape[1]
    zones = packs.groups[:, 3] - 1
    nearest = np.minimum(np.searchsorted(suspects, zones), len(suspects) - 1)
    suspect_of = np.where(suspects[nearest] == zones, nearest, -1)
    values, labels = tile.labelled_bundle.padded_arrays(width)
    z = values[tile.index]
    means = differences.means / tile.stored.scale
    weights = tile.stored.scale**2 / differences.variance
    # By Markov's inequality, at most one in ``_LARGE`` differences can be large.
    most_large = int(differences.powers[..., 0].sum() / _LARGE) + 1
    large = np.empty((min(2 * tile.labelling.labels.size, most_large), 5))
    listed = _bin(z, labels, packs, suspect_of, width, means, weights, *group_buffers(2), histograms, large)
    return large[:listed].copy()


@lean_kernel
def _bin(
    z: Array,
    labels: Labels,
    packs: Packs,
    suspect_of: Array,
    width: int,
    means: Array,
    weights: Array,
    places: Array,
    masks: Array,
    out: Array,
    large: Array,
) -> int:
    """Fill the histograms ``out`` and the list ``large`` for ``bin_differences``, and return the length of the list.

    ``suspect_of`` gives each group's suspect, or -1. ``means`` and ``weights`` (1 / variance) apply to stored values.
    ``places`` and ``masks`` are scratch arrays.
    """
    valid, paired, filled = masks[0], masks[1], 0
    for group in range(len(suspect_of)):
        suspect = suspect_of[group]
        listed = list_valid(labels, packs, group, places, valid) if suspect >= 0 else 0
        for down in range(2 if listed else 0):
            offset, mean, weight = width if down else 1, means[suspect, down], weights[suspect]
            list_pairs(labels, packs.groups[group, 3], places, listed, valid, offset, paired)
            for index in range(listed):
                pending = paired[index] & ~bits_of(load(z, places[index] + offset) == load(z, places[index]))
                while pending:
                    # Take the lowest set bit, and clear it.
                    place, pending = places[index] + first_unset(~pending), pending & (pending - 1)
                    difference = np.float64(z[np.uint64(place + offset)]) - np.float64(z[np.uint64(place)])
                    square = (difference - mean) ** 2 * weight
                    # The exponent of a float's fourth power counts quarter octaves.
                    quarters = (int(np.float64((square * square) ** 2).view(np.int64)) >> 52) - 1023
                    bin_index = min(max(quarters - _BINS_PER_OCTAVE * _LOWEST_OCTAVE, 0), BINS - 1)
                    out[0, suspect, bin_index] += 1
                    out[1, suspect, bin_index] += square
                    if square >= _LARGE and filled < len(large):
                        large[filled, 0], large[filled, 1], large[filled, 2] = suspect, bin_index, square
                        large[filled, 3], large[filled, 4] = place, down
                        filled += 1
    return filled


@dataclass(frozen=True)
class Extremes:
    """The extreme differences of each suspect zone."""

    first_bin: Array
    """The lowest bin of the histogram that holds extreme differences."""
    count: Array
    share: Array
    """The extreme differences' share of the zone's sum of squares."""

    @property
    def dominate(self) -> BoolArray:
        return self.share >= _LEAST_SHARE


def find_extremes(counts: Array, sums: Array) -> Extremes:
    """Find the largest set of each zone's differences that are few, and all extreme compared with the rest.

    ``counts`` and ``sums`` are the histograms, each (zones, ``BINS``).
    """
    count_above, sum_above = (part[:, ::-1].cumsum(axis=1)[:, ::-1] for part in (counts, sums))
    rest = (sums.cumsum(axis=1) - sums) / np.maximum(counts.cumsum(axis=1) - counts, 1)
    edges = 2.0 ** (np.arange(BINS) / _BINS_PER_OCTAVE + _LOWEST_OCTAVE)
    extreme = (edges >= _EXTREME**2 * rest) & (count_above <= _FEW * count_above[:, :1])
    extreme[:, -1] = True
    first = extreme.argmax(axis=1)
    zones = np.arange(len(counts))
    share = sum_above[zones, first] / np.maximum(sum_above[:, 0], 1e-300)
    return Extremes(first, count_above[zones, first], share)
