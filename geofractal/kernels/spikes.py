"""Whether a few extreme steps between neighbours make up much of the variation, whatever their cause.

Equal neighbours are left out, so that a flat sea does not make the land look extreme. Steps are taken about their
mean, so that a slope does not hide a spike.
"""

from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array
from geofractal.kernels.compiled import lean_kernel
from geofractal.kernels.lanes import bits_of, first_unset, load
from geofractal.kernels.packs import Packs, group_lists, hold, pair
from geofractal.kernels.tiles import Tile

_LEAST_KURTOSIS = 40
"""Clean images reach 38, and DEMs 10. It comes from the first pass, and spares those a second one."""
_EXTREME = 12
"""Times the RMS of the other steps."""
_LEAST_SHARE = 0.2
"""Of the sum of squares. Spikes with this share move D by about 0.05; clean images reach 0.11."""
_FEW = 0.05
"""Of the steps."""
_LARGE = 0.99 * _LEAST_SHARE / _FEW
"""Times the variance. Steps that dominate have at least this mean square, so some are as large."""
_BINS_PER_OCTAVE, _LOWEST_OCTAVE = 4, -60
BINS = _BINS_PER_OCTAVE * (40 - _LOWEST_OCTAVE)


@dataclass(frozen=True)
class NeighbourDifferences:
    """The moments of the differences between neighbours, in each zone."""

    powers: Array
    """(zones, directions, 5): sums of the powers 0 to 4."""

    @property
    def means(self) -> Array:
        return self.powers[..., 1] / np.maximum(self.powers[..., 0], 1)

    def _central(self) -> tuple[Array, Array]:
        """The second and fourth moment of each zone."""
        (count, first, second, third, fourth), mean = self.powers.transpose(2, 0, 1), self.means
        total = np.maximum(count.sum(axis=1), 1)
        about_mean = (
            second - mean * first,
            fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**3 * first,
        )
        return about_mean[0].sum(axis=1) / total, about_mean[1].sum(axis=1) / total

    @property
    def variance(self) -> Array:
        return self._central()[0]

    @property
    def heavy_tailed(self) -> Array:
        second, fourth = self._central()
        # On a bare plane both moments are rounding errors.
        return (fourth > _LEAST_KURTOSIS * second**2) & (second > 1e-6 * (self.means**2).sum(axis=1))


def bin_differences(
    tile: Tile, suspects: Array, differences: NeighbourDifferences, histograms: Array
) -> Array:
    """Adds squared steps over their variance to ``histograms``: (2, suspects, ``BINS``), counts and sums.

    It gives the large steps, each a row of its suspect, bin, square, place in the flat tile, and whether it goes down.
    """
    labelling, scale, width = tile.labelling, tile.stored.scale, tile.labelling.window.shape[1]
    zones = labelling.packs.groups[:, 3] - 1
    nearest = np.minimum(np.searchsorted(suspects, zones), len(suspects) - 1)
    suspect_of, (values, labels) = (
        np.where(suspects[nearest] == zones, nearest, -1),
        tile.labelled_bundle.reaching(width),
    )
    means, weights = differences.means / scale, scale**2 / differences.variance
    # No more can be large, by Markov's inequality.
    large = np.empty((min(2 * labelling.labels.size, int(differences.powers[..., 0].sum() / _LARGE) + 1), 5))
    found = _bin(
        values[tile.index],
        labels,
        labelling.packs,
        suspect_of,
        width,
        means,
        weights,
        *group_lists(2),
        histograms,
        large,
    )
    return large[:found].copy()


@lean_kernel
def _bin(
    z: Array,
    labels: Array,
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
    valid, paired, found = masks[0], masks[1], 0
    for group in range(len(suspect_of)):
        suspect = suspect_of[group]
        held = hold(labels, packs, group, places, valid) if suspect >= 0 else 0
        for down in range(2 if held else 0):
            offset, mean, weight = width if down else 1, means[suspect, down], weights[suspect]
            pair(labels, packs.groups[group, 3], places, held, valid, offset, paired)
            for index in range(held):
                left = paired[index] & ~bits_of(load(z, places[index] + offset) == load(z, places[index]))
                while left:
                    place, left = places[index] + first_unset(~left), left & (left - 1)
                    step = np.float64(z[np.uint64(place + offset)]) - np.float64(z[np.uint64(place)])
                    square = (step - mean) ** 2 * weight
                    # The exponent of a float's fourth power counts quarter octaves.
                    quarters = (int(np.float64((square * square) ** 2).view(np.int64)) >> 52) - 1023
                    own_bin = min(max(quarters - _BINS_PER_OCTAVE * _LOWEST_OCTAVE, 0), BINS - 1)
                    out[0, suspect, own_bin] += 1
                    out[1, suspect, own_bin] += square
                    if square >= _LARGE and found < len(large):
                        large[found, 0], large[found, 1], large[found, 2] = suspect, own_bin, square
                        large[found, 3], large[found, 4] = place, down
                        found += 1
    return found


@dataclass(frozen=True)
class Extremes:
    first_bin: Array
    count: Array
    share: Array
    """Of the sum of squares."""

    @property
    def dominate(self) -> Array:
        return self.share >= _LEAST_SHARE


def find_extremes(counts: Array, sums: Array) -> Extremes:
    """From each zone's histogram, (zones, ``BINS``): the most steps that are few, and all extreme beside the rest."""
    count_above, sum_above = (part[:, ::-1].cumsum(axis=1)[:, ::-1] for part in (counts, sums))
    rest = (sums.cumsum(axis=1) - sums) / np.maximum(counts.cumsum(axis=1) - counts, 1)
    edges = 2.0 ** (np.arange(BINS) / _BINS_PER_OCTAVE + _LOWEST_OCTAVE)
    extreme = (edges >= _EXTREME**2 * rest) & (count_above <= _FEW * count_above[:, :1])
    extreme[:, -1] = True
    first, zones = extreme.argmax(axis=1), np.arange(len(counts))
    return Extremes(
        first, count_above[zones, first], sum_above[zones, first] / np.maximum(sum_above[:, 0], 1e-300)
    )
