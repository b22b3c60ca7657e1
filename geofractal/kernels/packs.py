"""A tile's cells in packs of ``LANES``, sorted by slot, so that one kernel serves wide zones and patchworks alike."""

from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, Window, label_type
from geofractal.kernels.compiled import inner, lean_kernel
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
    most_slots, most_packs = min(layout.keys, len(labels)), len(labels)
    positions, zones = np.zeros(len(layout.zones), np.int32), np.empty(len(layout.zones), np.int64)
    room = Slots(
        np.empty(most_slots, np.int64), np.empty(most_slots, np.int64), np.zeros(layout.keys, np.int32)
    )
    unsorted = np.empty((3, most_packs), np.uint32)
    found, in_use, count = _find(
        labels, tuple(window), tuple(core), layout, positions, zones, *room, unsorted
    )
    slots = Slots(room.keys[:in_use], room.zones[:in_use], room.of_key)

    sizes = np.bincount(unsorted[2, :count], minlength=in_use)
    ends, groups_of_slot = sizes.cumsum(), -(-sizes // GROUP)
    starts, members = np.empty(count, np.int32), np.empty(count, np.uint32)
    _sort(unsorted, ends - sizes, starts, members)
    slot = np.repeat(np.arange(in_use), groups_of_slot)
    first = (ends - sizes - GROUP * (groups_of_slot.cumsum() - groups_of_slot))[slot] + GROUP * np.arange(
        len(slot)
    )
    groups = np.column_stack(
        [first, np.minimum(first + GROUP, ends[slot]), slot, zones[slots.zones[slot]] + 1]
    )
    # In the order of the rows, they find their cells in the processor's cache.
    return zones[:found], slots, Packs(starts, members, groups[np.argsort(starts[first])])


@lean_kernel
def _find(
    labels: Array,
    window: tuple[int, ...],
    core: tuple[int, ...],
    layout: SlotLayout,
    positions: Array,
    zones: Array,
    keys: Array,
    slot_zones: Array,
    of_key: Array,
    out: Array,
) -> tuple[int, int, int]:
    """A pack starts at the first cell that none has taken. ``out`` gets its start, its members and its slot.

    It gives the numbers of zones, slots and packs.
    """
    found = slots = packs = 0
    for row in range(core[0], core[2]):
        origin, column, taken = (row - window[0]) * (window[3] - window[1]) - window[1], core[1], 0
        last_zone, key, end = -1, 0, 0
        while column < core[3]:
            zone = labels[origin + column] - 1
            alike = bits_of(load(labels, origin + column) == zone + 1)
            if zone >= 0:
                if zone != last_zone or column >= end:
                    last_zone, (key, end) = zone, slot_key(layout, zone, row, column)
                if not of_key[key]:
                    if not positions[zone]:
                        zones[found], positions[zone] = zone, found + 1
                        found += 1
                    keys[slots], slot_zones[slots], of_key[key] = key, positions[zone] - 1, slots + 1
                    slots += 1
                alike &= (1 << min(min(end, core[3]) - column, LANES)) - 1
                out[0, packs], out[1, packs], out[2, packs] = origin + column, alike, of_key[key] - 1
                packs += 1
            step = first_unset(taken | alike)
            column, taken = column + step, (taken | alike) >> step
    return found, slots, packs


@lean_kernel
def _sort(unsorted: Array, places: Array, starts: Array, members: Array) -> None:
    """A counting sort of the packs by their slots, which begin at these ``places``."""
    for index in range(len(starts)):
        place = places[unsorted[2, index]]
        starts[place], members[place] = unsorted[0, index], unsorted[1, index]
        places[unsorted[2, index]] += 1


def group_lists(masks: int) -> tuple[Array, Array]:
    """Room for ``hold`` and ``pair``: the places of a group's packs, and so many sets of their members."""
    return np.empty(GROUP, np.int64), np.empty((masks, GROUP), np.uint32)


@inner
def hold(labels: Array, packs: Packs, group: int, places: Array, valid: Array) -> int:
    """Lists the places and the valid members of a group's packs that have any, and gives their number."""
    held, label = 0, packs.groups[group, 3]
    for index in range(np.uint64(packs.groups[group, 0]), np.uint64(packs.groups[group, 1])):
        valid_members = packs.members[index] & bits_of(load(labels, packs.starts[index]) == label)
        places[np.uint64(held)], valid[np.uint64(held)] = packs.starts[index], valid_members
        held += valid_members != 0
    return held


@inner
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
