"""A tile's cells in packs of ``LANES``, sorted by slot, so that one kernel serves wide zones and patchworks alike."""

from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, Window, label_type
from geofractal.kernels.compiled import kernel
from geofractal.kernels.lanes import LANES, bits_of, count, first_unset, load
from geofractal.kernels.slots import SlotLayout, slot_key

GROUP = 64
"""Packs that are summed at a time. A lane of int16 holds the sum of so many differences of bytes."""


class Packs(NamedTuple):
    starts: Array
    """Of each pack's neighbouring cells, in the flat tile."""
    members: Array
    """A bit for each of those cells that is in the pack's slot."""
    groups: Array
    """(first pack, end, slot, label) of at most ``GROUP`` packs that share a slot."""


def flat_labels(labels: Array, zones: int) -> Array:
    """With room for a pack at the last cell."""
    flat = np.empty(labels.size + LANES, label_type(zones))
    flat[: labels.size], flat[labels.size :] = labels.ravel(), 0
    return flat


class Slots(NamedTuple):
    """Those that have a cell in a tile's core, numbered from 0."""

    keys: Array
    zones: Array
    """Of each slot, as a position among the tile's zones."""
    of_key: Array
    """The slot's number plus 1, or 0."""


def pack(labels: Array, window: Window, core: Window, layout: SlotLayout) -> tuple[Array, Slots, Packs]:
    """From ``flat_labels``: the numbers of the zones that have a cell in the core, their slots and their packs."""
    zones, slots, starts, members, pack_slots = _find(labels, tuple(window), tuple(core), layout)
    starts, members, groups = _sort(starts, members, pack_slots, zones[slots.zones] + 1)
    # In the order of the rows, they find their cells in the processor's cache.
    return zones, slots, Packs(starts, members, groups[np.argsort(starts[groups[:, 0]])])


@kernel
def _find(
    labels: Array, window: tuple[int, ...], core: tuple[int, ...], layout: SlotLayout
) -> tuple[Array, Slots, Array, Array, Array]:
    """A pack starts at the first cell that none has taken."""
    positions, zones = np.zeros(len(layout.zones), np.int32), np.empty(len(layout.zones), np.int64)
    of_key, most_slots = np.zeros(layout.keys, np.int32), min(layout.keys, len(labels))
    keys, slot_zones = np.empty(most_slots, np.int64), np.empty(most_slots, np.int64)
    starts, pack_slots = np.empty(len(labels), np.int32), np.empty(len(labels), np.int32)
    members = np.empty(len(labels), np.uint32)
    found = slots = packs = 0
    for row in range(core[0], core[2]):
        origin, column, taken = (row - window[0]) * (window[3] - window[1]) - window[1], core[1], 0
        while column < core[3]:
            zone = labels[origin + column] - 1
            alike = bits_of(load(labels, origin + column) == zone + 1)
            if zone >= 0:
                key, end = slot_key(layout, zone, row, column)
                if not of_key[key]:
                    if not positions[zone]:
                        zones[found], positions[zone] = zone, found + 1
                        found += 1
                    keys[slots], slot_zones[slots], of_key[key] = key, positions[zone] - 1, slots + 1
                    slots += 1
                alike &= (1 << min(min(end, core[3]) - column, LANES)) - 1
                starts[packs], members[packs], pack_slots[packs] = origin + column, alike, of_key[key] - 1
                packs += 1
            step = first_unset(taken | alike)
            column, taken = column + step, (taken | alike) >> step
    in_use = Slots(keys[:slots], slot_zones[:slots], of_key)
    return zones[:found], in_use, starts[:packs], members[:packs], pack_slots[:packs]


@kernel
def _sort(starts: Array, members: Array, slots: Array, slot_labels: Array) -> tuple[Array, Array, Array]:
    """A counting sort of the packs by their slots."""
    places = np.zeros(len(slot_labels), np.int64)
    for slot in slots:
        places[slot] += 1
    groups, found, end = np.empty((len(places) + len(slots) // GROUP, 4), np.int64), 0, 0
    for slot in range(len(places)):
        places[slot], end = end, end + places[slot]
        for first in range(places[slot], end, GROUP):
            groups[found, 0], groups[found, 1] = first, min(first + GROUP, end)
            groups[found, 2], groups[found, 3] = slot, slot_labels[slot]
            found += 1
    sorted_starts, sorted_members = np.empty_like(starts), np.empty_like(members)
    for index in range(len(slots)):
        place = places[slots[index]]
        sorted_starts[place], sorted_members[place] = starts[index], members[index]
        places[slots[index]] += 1
    return sorted_starts, sorted_members, groups[:found]


@kernel
def hold(labels: Array, packs: Packs, group: int, places: Array, valid: Array) -> int:
    """Lists the places and the valid members of a group's packs that have any, and gives their number."""
    held, label = 0, packs.groups[group, 3]
    for index in range(np.uint64(packs.groups[group, 0]), np.uint64(packs.groups[group, 1])):
        valid_members = packs.members[index] & bits_of(load(labels, packs.starts[index]) == label)
        places[np.uint64(held)], valid[np.uint64(held)] = packs.starts[index], valid_members
        held += valid_members != 0
    return held


@kernel
def pair(
    labels: Array, label: int, places: Array, held: int, members: Array, offset: int, paired: Array
) -> int:
    """Lists the ``members`` whose cell at this offset is valid and in their zone, and gives their number."""
    pairs = 0
    for index in range(np.uint64(held)):
        both_valid = members[index] & bits_of(load(labels, places[index] + offset) == label)
        paired[index] = both_valid
        pairs += count(both_valid)
    return pairs
