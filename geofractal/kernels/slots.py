"""Slots: the sets of cells for which a kernel keeps separate sums.

Each zone is divided in two independent ways: into jackknife blocks, for the interval of D, and by lattice squares into
replicates, for comparing zones. A slot is the cells that share a zone, a jackknife block and a lattice square. So one
pass gives the sums of both divisions: add up the slots of each block, or those of each replicate.

A slot's *key* identifies it in every tile: replicate × number of blocks + block. A tile meets few of the keys, and
numbers its own slots from 0 (``Slots`` in ``packs.py``).
"""

from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array
from geofractal.kernels.compiled import inner, plain
from geofractal.kernels.jackknife_blocks import JackknifeBlocks
from geofractal.kernels.lattice import Lattice


class SlotLayout(NamedTuple):
    """The jackknife blocks and lattice squares of all zones, in a form that a kernel can take."""

    zones: Array
    """An array of shape (zones, 9), with a row for each zone.

    * Columns 0 to 3 are ``JackknifeBlocks.layout``: top, left, side, and the number of blocks in a row.
    * Columns 4 to 7 are ``Lattice.spans``: the first row and column of squares, and the numbers of rows and columns.
    * Column 8 is the number of the zone's first replicate.
    """
    blocks: int
    """The number of jackknife blocks in each zone."""
    power: int
    """A lattice square is 2 ** ``power`` cells wide."""
    keys: int
    """The number of possible keys."""

    @classmethod
    def of(cls, blocks: JackknifeBlocks, lattice: Lattice | None = None) -> "SlotLayout":
        """Combine the blocks with the lattice. Without a lattice, each zone is one replicate."""
        lattice = lattice or Lattice.of_one_square(len(blocks.layout))
        zones = plain(np.column_stack([blocks.layout, lattice.spans, lattice.firsts]), np.int64)
        return cls(zones, blocks.count, lattice.power, len(lattice) * blocks.count)


@inner
def slot_key(layout: SlotLayout, zone: int, row: int, column: int) -> tuple[int, int]:
    """Return the key of a cell's slot, and the column at which the next block or lattice square begins.

    ``row`` and ``column`` count from the raster's corner.
    """
    zones, power = layout.zones, layout.power
    side = zones[zone, 2]
    block_column = (column - zones[zone, 1]) // side
    block = ((row - zones[zone, 0]) // side * zones[zone, 3] + block_column) % layout.blocks
    # The square is clamped to the zone's span, since the key is used as an index and nothing checks it.
    square_row = min(max((row >> power) - zones[zone, 4], 0), zones[zone, 6] - 1)
    square_column = min(max((column >> power) - zones[zone, 5], 0), zones[zone, 7] - 1)
    replicate = zones[zone, 8] + square_row * zones[zone, 7] + square_column
    end = min((block_column + 1) * side + zones[zone, 1], ((column >> power) + 1) << power)
    return replicate * layout.blocks + block, end
