"""Sums of the powers of first or second differences over a tile."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from geofractal.base.types import Array
from geofractal.kernels.compiled import kernel, lean_kernel
from geofractal.kernels.lanes import LANES, Lanes, folded, kept, load, power, store, total, zeros_like
from geofractal.kernels.packs import GROUP, Packs, group_lists, hold, pair
from geofractal.kernels.tiles import LabelledBundle, Tally, Tile

_HIGHEST_PRODUCT = 8
"""Whole and half powers up to this are products and a root. The others call ``pow`` for every pair."""


def sum_powers(vectors: Array, q: float, order: int, tile: Tile) -> Tally:
    if 2 * q % 1 or q > _HIGHEST_PRODUCT:
        return sum_pair_by_pair(vectors, q, order, tile)
    return _sum_in_packs(vectors, q, order, tile, signed=False)


def sum_signed(vectors: Array, tile: Tile) -> Tally:
    """Squared first differences, their number, and the differences themselves."""
    return _sum_in_packs(vectors, 2, 1, tile, signed=True)


def sum_pair_by_pair(vectors: Array, q: float, order: int, tile: Tile) -> Tally:
    """For any power. It is also the reference that tests hold the packs to."""
    labelling, (sums, counts) = tile.labelling, tile.labelling.new_sums(len(vectors))
    _sum_pairs(tile.z, labelling.labels, labelling.runs, vectors, q, order, sums, counts)
    return sums, counts


@kernel
def _sum_pairs(
    z: Array, labels: Array, runs: Array, vectors: Array, q: float, order: int, sums: Array, counts: Array
) -> None:
    for row, start, stop, slot in runs:
        label = labels[row, start]
        for point, (down, right) in enumerate(vectors):
            for i in range(start, stop):
                near, far = (row + down, i + right), (row + order * down, i + order * right)
                d = z[near] - z[row, i]
                d = d if order == 1 else (z[far] - z[near]) - d
                if labels[near] == label and labels[far] == label and d == d:
                    sums[slot, point] += abs(d) ** q
                    counts[slot, point] += 1


def _sum_in_packs(vectors: Array, q: float, order: int, tile: Tile, signed: bool) -> Tally:
    key = (vectors.tobytes(), q, order, signed)
    sums, counts, plain = tile.labelled_bundle.once(
        key, partial(_sum_bundle, vectors, q, order, signed, tile.labelled_bundle)
    )
    return (sums[tile.index], counts, plain[tile.index]) if signed else (sums[tile.index], counts)


def _sum_bundle(vectors: Array, q: float, order: int, signed: bool, labelled_bundle: LabelledBundle) -> Tally:
    labelling, bands = labelled_bundle.labelling, len(labelled_bundle.bundle.bands)
    offsets = vectors @ (labelling.window.shape[1], 1)
    values, labels = labelled_bundle.reaching(order * int(offsets.max(initial=0)))
    counts = np.zeros((len(labelling.slots.keys), len(vectors)))
    sums, plain = np.zeros((bands, *counts.shape)), np.zeros((bands * signed, *counts.shape))
    group_cells = np.zeros(GROUP * LANES, np.int16 if values[0].dtype == np.uint8 else float)
    # Every run needs the signed kernel. On bytes it is as quick as the other, which then need not be compiled.
    is_usual = (q, order, values[0].dtype) == (2, 1, np.uint8)
    _pack_kernel(round(2 * q), order, signed or is_usual)(
        values,
        labels,
        labelling.packs,
        offsets,
        group_cells,
        *group_lists(len(offsets) + 1),
        np.empty_like(offsets),
        sums,
        counts,
        plain,
    )
    for index, band in enumerate(labelled_bundle.bundle.bands):
        if band.scale != 1:
            sums[index] *= abs(band.scale) ** q
            plain[index : index + 1] *= band.scale
    return sums, counts, plain


@cache
def _pack_kernel(halves: int, order: int, signed: bool) -> Callable[..., None]:
    """For the power ``halves`` / 2. The choices are constants to the compiler, so the inner loop has no branch."""

    @lean_kernel
    def sum_packs(
        values: tuple[Array, ...],
        labels: Array,
        packs: Packs,
        offsets: Array,
        group_cells: Array,
        places: Array,
        paired: Array,
        pairs: Array,
        sums: Array,
        counts: Array,
        plain: Array,
    ) -> None:
        valid = paired[len(offsets)]
        # Zeros that the compiler cannot foresee. Around a constant, it would widen bytes before squaring them.
        nothing = load(group_cells, 0)

        def difference(z: Array, index: int, offset: int, members: int) -> Lanes:
            place, here = places[index], load(group_cells, index * LANES)
            there = load(z, place + offset)
            d = there - here if order == 1 else (load(z, place + 2 * offset) - there) - (there - here)
            return kept(d, members, nothing)

        def add(band: int, slot: int, point: int, powers: Lanes, steps: Lanes) -> None:
            sums[band, slot, point] += total(powers)
            if signed and len(plain):
                plain[band, slot, point] += total(steps)

        for group in range(len(packs.groups)):
            slot, label = packs.groups[group, 2], packs.groups[group, 3]
            held = hold(labels, packs, group, places, valid)
            if not held:
                continue
            for point in range(len(offsets)):
                own_pairs = paired[point]
                pairs[point] = pair(labels, label, places, held, valid, offsets[point], own_pairs)
                if order == 2:
                    pairs[point] = pair(labels, label, places, held, own_pairs, 2 * offsets[point], own_pairs)
                counts[slot, point] += pairs[point]
            for band in range(len(sums)):
                z = values[band]
                for index in range(held):
                    store(group_cells, index * LANES, load(z, places[index]))
                # With two lags at a time, neither sum waits for its last addition.
                for point in range(0, len(offsets), 2):
                    other = min(point + 1, len(offsets) - 1)
                    if not pairs[point] + pairs[other]:
                        continue
                    offset, other_offset = offsets[point], offsets[other]
                    steps = other_steps = folded(nothing)
                    powers = other_powers = zeros_like(folded(power(nothing, halves)))
                    for index in range(held):
                        d = difference(z, index, offset, paired[point, index])
                        powers += folded(power(d, halves))
                        steps += folded(d)
                        d = difference(z, index, other_offset, paired[other, index])
                        other_powers += folded(power(d, halves))
                        other_steps += folded(d)
                    add(band, slot, point, powers, steps)
                    if other > point:
                        add(band, slot, other, other_powers, other_steps)

    return sum_packs
