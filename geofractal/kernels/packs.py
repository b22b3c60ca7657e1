"""Packs: a tile's cells in sets of up to 32, so that one kernel is fast on wide zones and on patchworks alike.

A pack is a start in the flat tile, and a bit mask over the ``LANES`` cells from that start. The mask marks the pack's
*members*, which lie in one row and share one slot. Each cell of the core that is in a zone is a member of exactly one
pack. With 8 lanes instead of 32, a row that crosses slots A and B would be packed like this::

    slot of each cell   A A B B A A A B B B A A
    pack 1, slot A      1 1 0 0 1 1 1 0
    pack 2, slot B          1 1 0 0 0 1 1 1
    pack 3, slot A                          1 1 0 0 0 0 0 0

A kernel computes all lanes of a pack at once, and sets those of non-members to 0. The packs are sorted by slot, and cut
into *groups* of at most ``GROUP`` packs of one slot. A kernel keeps its running sums in registers for a whole group,
and then adds them to the slot.

Packs depend on the zones alone. ``list_valid`` and ``list_pairs`` apply the gaps of a bundle to one group.
"""

from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, Indices, Labels, Window, label_type
from geofractal.kernels.compiled import inner, lean_kernel
from geofractal.kernels.lanes import LANES, bits_of, count_bits, first_unset, load
from geofractal.kernels.slots import SlotLayout, slot_key

GROUP = 64
"""The most packs in a group. A lane of int16 can hold the sum of this many differences of bytes."""


class Packs(NamedTuple):
    """The packs of one tile, sorted by slot."""

    starts: Indices
    """The place of each pack's first cell in the flat tile."""
    members: Array
    """Each pack's bit mask, as uint32. Bit i is set if the cell at ``start + i`` is a member."""
    groups: Array
    """An array of shape (groups, 4): the first pack, the pack after the last, the slot, and the zone's label."""


def flat_labels(labels: Labels, zones: int) -> Labels:
    """Return the labels as a flat array, followed by ``LANES`` zeros so that a pack can start at the last cell."""
    flat = np.empty(labels.size + LANES, label_type(zones))
    flat[: labels.size] = labels.ravel()
    flat[labels.size :] = 0
    return flat


class Slots(NamedTuple):
    """The slots that have a cell in a tile's core, numbered from 0."""

    keys: Array
    """The key of each slot, which is the same in every tile (see ``slots.py``)."""
    zones: Indices
    """The zone of each slot, as an index into ``Labelling.zones``."""
    of_key: Array
    """For each key, the slot's number plus 1, or 0 if the tile does not have that slot."""


def find_packs(
    labels: Labels, window: Window, core: Window, layout: SlotLayout
) -> tuple[Indices, Slots, Packs]:
    """Return the numbers of the zones that have a cell in the core, and their slots and packs.

    ``labels`` comes from ``flat_labels``, and covers ``window``.
    """
    # The kernel cannot allocate, so it gets room for the worst case, in which each cell is a slot and a pack.
    positions = np.zeros(len(layout.zones), np.int32)
    zones = np.empty(len(layout.zones), np.int64)
    keys, slot_zones = np.empty((2, min(layout.keys, len(labels))), np.int64)
    of_key = np.zeros(layout.keys, np.int32)
    unsorted = np.empty((3, len(labels)), np.uint32)
    zone_count, slot_count, pack_count = _scan(
        labels, tuple(window), tuple(core), layout, positions, zones, keys, slot_zones, of_key, unsorted
    )
    slots = Slots(keys[:slot_count], slot_zones[:slot_count], of_key)

    sizes = np.bincount(unsorted[2, :pack_count], minlength=slot_count)
    ends = sizes.cumsum()
    starts, members = np.empty(pack_count, np.int32), np.empty(pack_count, np.uint32)
    _sort(unsorted, ends - sizes, starts, members)

    # Each slot's packs are cut into groups. From ``slot`` on, the arrays have an entry for each group.
    groups_per_slot = (sizes + GROUP - 1) // GROUP
    slot = np.repeat(np.arange(slot_count), groups_per_slot)
    rank_in_slot = np.arange(len(slot)) - (groups_per_slot.cumsum() - groups_per_slot)[slot]
    first = (ends - sizes)[slot] + GROUP * rank_in_slot
    stop = np.minimum(first + GROUP, ends[slot])
    groups = np.column_stack([first, stop, slot, zones[slots.zones[slot]] + 1])
    # The groups are put in the order of the rows, so that their cells are likely to be in the processor's cache.
    return zones[:zone_count], slots, Packs(starts, members, groups[np.argsort(starts[first])])


@lean_kernel
def _scan(
    labels: Labels,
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
    """Scan the core row by row for its zones, slots and packs, and return the number of each.

    A pack starts at the first cell that no earlier pack has taken. Its start, members and slot go to a column of
    ``out``. ``zones`` gets the zone numbers in the order in which they are met, and ``positions`` gets each zone's
    index in that list plus 1. ``keys``, ``slot_zones`` and ``of_key`` become the fields of ``Slots``.
    """
    zone_count = slots = packs = 0
    for row in range(core[0], core[2]):
        origin, column, taken = (row - window[0]) * (window[3] - window[1]) - window[1], core[1], 0
        last_zone, key, end = -1, 0, 0
        while column < core[3]:
            zone = labels[origin + column] - 1
            members = bits_of(load(labels, origin + column) == zone + 1)
            if zone >= 0:
                if zone != last_zone or column >= end:
                    last_zone, (key, end) = zone, slot_key(layout, zone, row, column)
                if not of_key[key]:
                    if not positions[zone]:
                        zones[zone_count], positions[zone] = zone, zone_count + 1
                        zone_count += 1
                    keys[slots], slot_zones[slots], of_key[key] = key, positions[zone] - 1, slots + 1
                    slots += 1
                # A pack ends with its jackknife block, its lattice square and the core.
                members &= (1 << min(min(end, core[3]) - column, LANES)) - 1
                out[0, packs], out[1, packs], out[2, packs] = origin + column, members, of_key[key] - 1
                packs += 1
            # Bit i of ``taken`` tells whether the cell at ``column + i`` has been dealt with.
            skip = first_unset(taken | members)
            column, taken = column + skip, (taken | members) >> skip
    return zone_count, slots, packs


@lean_kernel
def _sort(unsorted: Array, next_free: Array, starts: Array, members: Array) -> None:
    """Sort the packs by slot into ``starts`` and ``members``, with a counting sort.

    ``next_free`` starts as the index of each slot's first pack, and is overwritten.
    """
    for index in range(len(starts)):
        target = next_free[unsorted[2, index]]
        starts[target], members[target] = unsorted[0, index], unsorted[1, index]
        next_free[unsorted[2, index]] += 1


def group_buffers(masks: int) -> tuple[Array, Array]:
    """Return scratch arrays for ``list_valid`` and ``list_pairs``: a group's places, and ``masks`` rows of masks."""
    return np.empty(GROUP, np.int64), np.empty((masks, GROUP), np.uint32)


@inner
def list_valid(labels: Labels, packs: Packs, group: int, places: Array, valid: Array) -> int:
    """List the packs of a group that have a valid member, and return their number.

    ``labels`` is 0 in gaps. ``places`` gets the start of each listed pack, and ``valid`` the mask of its valid members.
    """
    listed, label = 0, packs.groups[group, 3]
    for index in range(np.uint64(packs.groups[group, 0]), np.uint64(packs.groups[group, 1])):
        valid_members = packs.members[index] & bits_of(load(labels, packs.starts[index]) == label)
        places[np.uint64(listed)], valid[np.uint64(listed)] = packs.starts[index], valid_members
        listed += valid_members != 0
    return listed


@inner
def list_pairs(
    labels: Labels, label: int, places: Array, listed: int, members: Array, offset: int, paired: Array
) -> int:
    """Mark the ``members`` whose partner at ``offset`` is valid and in their zone, and return the number of such pairs.

    ``places`` and ``listed`` come from ``list_valid``. ``paired`` gets one mask per listed pack, and may be ``members``
    itself.
    """
    pairs = 0
    for index in range(np.uint64(listed)):
        both_valid = members[index] & bits_of(load(labels, places[index] + offset) == label)
        paired[index] = both_valid
        pairs += count_bits(both_valid)
    return pairs
