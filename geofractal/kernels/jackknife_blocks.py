"""The parts of each zone that the jackknife leaves out in turn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Bounds, Indices, Window

JACKKNIFE_BLOCKS = 16
"""The most blocks that the jackknife divides a zone, line or profile into."""


@dataclass(frozen=True)
class JackknifeBlocks:
    """Each zone's jackknife blocks. They are squares on the raster's grid, so they do not depend on the tiling."""

    layout: Array
    """An array of shape (zones, 4): the top row, the left column, a block's side, and the blocks in a row."""
    count: int
    """The number of blocks in each zone. The squares are numbered row by row, modulo this number."""

    @classmethod
    def for_zones(cls, bounds: Bounds, cells: Array) -> "JackknifeBlocks":
        """Size each zone's blocks to hold a sixteenth of its ``cells``, with a side of at least 4.

        A scattered zone spans more than 16 such squares. Their numbers wrap around, so its blocks interleave.
        """
        side = np.maximum(np.ceil(np.sqrt(cells / JACKKNIFE_BLOCKS)), 4)
        across = np.maximum(np.ceil((bounds[:, 3] - bounds[:, 1]) / side), 1)
        return cls(np.column_stack([bounds[:, :2], side, across]).astype(np.int64), JACKKNIFE_BLOCKS)

    @classmethod
    def for_whole(cls, shape: tuple[int, ...]) -> "JackknifeBlocks":
        """Cut a whole raster into fine blocks, for ``merge`` to join once it is known where the data are.

        A small island in a large raster then still gets several blocks.
        """
        side = max(math.ceil(math.sqrt(shape[0] * shape[1] / JACKKNIFE_BLOCKS)), 4)
        for _ in range(3):
            if side >= 64:
                side = math.ceil(side / 2)
        across = math.ceil(shape[1] / side)
        return cls(np.array([[0, 0, side, across]]), across * math.ceil(shape[0] / side))

    @classmethod
    def single(cls, window: Window) -> "JackknifeBlocks":
        """Return one block that covers ``window``, for sums that need no jackknife."""
        return cls(np.array([[window.top, window.left, max(window.shape), 1]]), 1)

    @cached
    def _z_order(self) -> Indices:
        """The block numbers in Z-order (Morton order), in which consecutive blocks tend to lie close together."""
        rows, columns = np.divmod(np.arange(self.count), self.layout[0, 3])
        # The bits of the row and of the column alternate in a block's code.
        bit_pairs = [2 * (rows >> bit & 1) + (columns >> bit & 1) for bit in range(20)]
        return np.argsort(sum(pair << (2 * bit) for bit, pair in enumerate(bit_pairs)))

    def merge(self, tally: Sequence[Array]) -> list[Array]:
        """Join fine blocks into at most 16 compact blocks that have about equal shares of the tally's counts.

        Each array of ``tally`` is (curves, blocks, lags), and the second holds the counts.
        """
        if self.count <= JACKKNIFE_BLOCKS:
            return list(tally)
        z_order = self._z_order
        weight = tally[1][:, z_order].sum(axis=2, dtype=float)
        middle = (weight.cumsum(axis=1) - weight / 2) / np.maximum(weight.sum(axis=1, keepdims=True), 1)
        group = np.minimum((middle * JACKKNIFE_BLOCKS).astype(int), JACKKNIFE_BLOCKS - 1)
        joining = (group[:, None, :] == np.arange(JACKKNIFE_BLOCKS)[:, None]).astype(float)
        return [joining @ part[:, z_order] for part in tally]
