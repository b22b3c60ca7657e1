"""Where a tile's sums go. A slot is what one jackknife block of a zone has of one block of the lattice."""

from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array
from geofractal.kernels.compiled import inner
from geofractal.kernels.jackknife_blocks import JackknifeBlocks
from geofractal.kernels.lattice import Lattice


class SlotLayout(NamedTuple):
    """Both kinds of block, as a kernel takes them. Each slot has a key: its replicate × ``blocks`` + its block."""

    zones: Array
    """(zones, 9): ``JackknifeBlocks.layout``, ``Lattice.spans``, and the zone's first replicate."""
    blocks: int
    power: int
    keys: int

    @classmethod
    def of(cls, blocks: JackknifeBlocks, lattice: Lattice | None = None) -> "SlotLayout":
        lattice = lattice or Lattice.of_one_block(len(blocks.layout))
        zones = np.column_stack([blocks.layout, lattice.spans, lattice.firsts]).astype(np.int64)
        return cls(zones, blocks.count, lattice.power, len(lattice) * blocks.count)


@inner
def slot_key(layout: SlotLayout, zone: int, row: int, column: int) -> tuple[int, int]:
    """That of a cell, and the column at which the next slot begins."""
    zones, power = layout.zones, layout.power
    side = zones[zone, 2]
    across = (column - zones[zone, 1]) // side
    block = ((row - zones[zone, 0]) // side * zones[zone, 3] + across) % layout.blocks
    # Held to the zone's span, since nothing checks the index that comes of it.
    down = min(max((row >> power) - zones[zone, 4], 0), zones[zone, 6] - 1)
    along = min(max((column >> power) - zones[zone, 5], 0), zones[zone, 7] - 1)
    replicate = zones[zone, 8] + down * zones[zone, 7] + along
    end = min((across + 1) * side + zones[zone, 1], ((column >> power) + 1) << power)
    return replicate * layout.blocks + block, end
