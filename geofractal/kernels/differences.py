"""Sums of the powers of first or second differences over a tile, from which variograms are made.

For a lag h, the first difference at cell x is z(x + h) − z(x), and the second is z(x + 2h) − 2 z(x + h) + z(x). A
difference counts if x is in the tile's core, and all its cells are valid and in one zone. The result is a ``Tally``:
the sum of |difference|^q and the number of differences, for each slot and lag. With q = 2 and first differences, sum /
count is the variogram (twice the semivariance).

``sum_pair_by_pair`` is this definition as a plain loop, so read it first. ``_pack_kernel`` gives the same sums faster.
``tiles.py`` explains slots, runs, packs, lanes and bundles.

``vectors`` is always (lags, 2): the rows down and the columns to the right of each lag.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from geofractal.base.types import Array, Labels
from geofractal.kernels.compiled import kernel, lean_kernel
from geofractal.kernels.lanes import LANES, Lanes, folded, load, masked, power, store, total, zeros_like
from geofractal.kernels.packs import GROUP, Packs, group_buffers, list_pairs, list_valid
from geofractal.kernels.tiles import LabelledBundle, Tally, Tile

_HIGHEST_PRODUCT = 8
"""Whole and half powers up to this one are computed by products and a square root. Other powers call ``pow``."""


def sum_powers(vectors: Array, q: float, order: int, tile: Tile) -> Tally:
    """Return the sums of |difference|^q and their counts. ``order`` is 1 for first differences, or 2 for second."""
    if 2 * q % 1 != 0 or q > _HIGHEST_PRODUCT:
        return sum_pair_by_pair(vectors, q, order, tile)
    return _sum_in_packs(vectors, q, order, tile, signed=False)


def sum_signed(vectors: Array, tile: Tile) -> Tally:
    """Return the sums of squared first differences, their counts, and the sums of the signed differences.

    The third array gives the mean difference, with which a zone's plane can be taken out without a second pass.
    """
    return _sum_in_packs(vectors, 2, 1, tile, signed=True)


def sum_pair_by_pair(vectors: Array, q: float, order: int, tile: Tile) -> Tally:
    """Return the tally of ``sum_powers`` by a plain loop, for any power. Tests compare the fast kernel with it."""
    labelling = tile.labelling
    sums, counts = labelling.new_sums(len(vectors))
    _sum_pairs(tile.z, labelling.labels, labelling.runs, vectors, q, order, sums, counts)
    return sums, counts


@kernel
def _sum_pairs(
    z: Array, labels: Labels, runs: Array, vectors: Array, q: float, order: int, sums: Array, counts: Array
) -> None:
    """Add each valid difference that starts in a run to ``sums`` and ``counts``. ``z`` is NaN in gaps."""
    for row, start, stop, slot in runs:
        label = labels[row, start]
        for lag_index, (down, right) in enumerate(vectors):
            for i in range(start, stop):
                second, third = (row + down, i + right), (row + order * down, i + order * right)
                d = z[second] - z[row, i]
                d = d if order == 1 else (z[third] - z[second]) - d
                # d == d is false for NaN.
                if labels[second] == label and labels[third] == label and d == d:
                    sums[slot, lag_index] += abs(d) ** q
                    counts[slot, lag_index] += 1


def _sum_in_packs(vectors: Array, q: float, order: int, tile: Tile, signed: bool) -> Tally:
    """Return one band's tally. The first band to ask has the whole bundle summed, and the others reuse the result."""
    key = (vectors.tobytes(), q, order, signed)
    sums, counts, signed_sums = tile.labelled_bundle.once(
        key, partial(_sum_bundle, vectors, q, order, signed, tile.labelled_bundle)
    )
    return (sums[tile.index], counts, signed_sums[tile.index]) if signed else (sums[tile.index], counts)


def _sum_bundle(vectors: Array, q: float, order: int, signed: bool, labelled_bundle: LabelledBundle) -> Tally:
    """Run the pack kernel on all bands of a bundle, and return the sums, the counts and the signed sums.

    The sums are (bands, slots, lags). The counts are (slots, lags), since the bands have the same gaps. The signed sums
    have no bands unless ``signed`` is true.
    """
    labelling = labelled_bundle.labelling
    bands = labelled_bundle.bundle.bands
    offsets = vectors @ (labelling.window.shape[1], 1)
    values, labels = labelled_bundle.padded_arrays(order * int(offsets.max(initial=0)))
    counts = np.zeros((len(labelling.slots.keys), len(vectors)))
    sums = np.zeros((len(bands), *counts.shape))
    signed_sums = np.zeros((len(bands) if signed else 0, *counts.shape))
    group_cells = np.zeros(GROUP * LANES, np.int16 if values[0].dtype == np.uint8 else float)
    # Every analysis needs the signed kernel, to test for a tilt. On bytes it is as quick as the unsigned kernel, so
    # using it for both saves compiling the unsigned one.
    is_usual = (q, order, values[0].dtype) == (2, 1, np.uint8)
    sum_packs = _pack_kernel(round(2 * q), order, signed or is_usual)
    scratch = group_cells, *group_buffers(len(offsets) + 1), np.empty_like(offsets)
    sum_packs(values, labels, labelling.packs, offsets, *scratch, sums, counts, signed_sums)
    # The kernel summed stored values. A band's offset cancels in a difference, but its scale does not.
    for index, band in enumerate(bands):
        if band.scale != 1:
            sums[index] *= abs(band.scale) ** q
            signed_sums[index : index + 1] *= band.scale
    return sums, counts, signed_sums


@cache
def _pack_kernel(halves: int, order: int, signed: bool) -> Callable[..., None]:
    """Return the kernel that sums |difference| to the power ``halves`` / 2, one pack at a time.

    The three arguments are constants to the compiler, so the inner loop has no branch.
    """

    @lean_kernel
    def sum_packs(
        values: tuple[Array, ...],
        labels: Labels,
        packs: Packs,
        offsets: Array,
        group_cells: Array,
        places: Array,
        paired: Array,
        pairs: Array,
        sums: Array,
        counts: Array,
        signed_sums: Array,
    ) -> None:
        """Add the differences of every pack to ``sums``, ``counts`` and ``signed_sums``.

        The kernel takes one group at a time, which is up to ``GROUP`` packs of one slot. For each group it:

        * lists the packs that have a valid cell;
        * marks, for each lag, the cells whose partners are valid and in the same zone;
        * for each band and lag, takes the differences of all 32 lanes of each pack, sets the unmarked ones to 0, and
          keeps running sums in lanes. The lanes are added up only at the end of the group.

        ``values`` (one array per band) and ``labels`` are flat, and ``offsets`` has one offset per lag. The kernel
        cannot allocate, so it is given scratch arrays. ``group_cells`` is for a copy of the group's values, and
        ``places`` for the start of each listed pack. ``paired`` is for the bit masks of each lag, with a last row for
        the valid cells. ``pairs`` is for each lag's number of pairs.
        """
        valid = paired[len(offsets)]
        # These zeros are loaded from memory. Given a constant 0, the compiler would widen bytes before squaring them.
        zeros = load(group_cells, 0)

        def difference(z: Array, index: int, offset: int, members: int) -> Lanes:
            """Return the differences of one listed pack, with 0 in the lanes that are not among ``members``."""
            place, here = places[index], load(group_cells, index * LANES)
            there = load(z, place + offset)
            d = there - here if order == 1 else (load(z, place + 2 * offset) - there) - (there - here)
            return masked(d, members, zeros)

        def add(band: int, slot: int, lag_index: int, powers: Lanes, diffs: Lanes) -> None:
            sums[band, slot, lag_index] += total(powers)
            if signed and len(signed_sums):
                signed_sums[band, slot, lag_index] += total(diffs)

        for group in range(len(packs.groups)):
            slot, label = packs.groups[group, 2], packs.groups[group, 3]
            listed = list_valid(labels, packs, group, places, valid)
            if not listed:
                continue
            for lag_index in range(len(offsets)):
                masks = paired[lag_index]
                pairs[lag_index] = list_pairs(labels, label, places, listed, valid, offsets[lag_index], masks)
                if order == 2:
                    pairs[lag_index] = list_pairs(
                        labels, label, places, listed, masks, 2 * offsets[lag_index], masks
                    )
                counts[slot, lag_index] += pairs[lag_index]
            for band in range(len(sums)):
                z = values[band]
                for index in range(listed):
                    store(group_cells, index * LANES, load(z, places[index]))
                # Two lags are summed at a time, so that the processor need not wait for each addition to finish.
                # If the number of lags is odd, the last is computed twice and added once.
                for lag_index in range(0, len(offsets), 2):
                    other = min(lag_index + 1, len(offsets) - 1)
                    if not pairs[lag_index] + pairs[other]:
                        continue
                    offset, other_offset = offsets[lag_index], offsets[other]
                    diffs = other_diffs = folded(zeros)
                    powers = other_powers = zeros_like(folded(power(zeros, halves)))
                    for index in range(listed):
                        d = difference(z, index, offset, paired[lag_index, index])
                        powers += folded(power(d, halves))
                        diffs += folded(d)
                        d = difference(z, index, other_offset, paired[other, index])
                        other_powers += folded(power(d, halves))
                        other_diffs += folded(d)
                    add(band, slot, lag_index, powers, diffs)
                    if other > lag_index:
                        add(band, slot, other, other_powers, other_diffs)

    return sum_packs
