"""The parts of each zone that the jackknife leaves out in turn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Window

JACKKNIFE_BLOCKS = 16
"""Parts of a domain that the jackknife leaves out in turn."""


@dataclass(frozen=True)
class JackknifeBlocks:
    """Each zone's jackknife blocks: squares on the raster's grid, so they do not depend on the tiling."""

    layout: Array
    """(zones, 4): top row, left column, side, and blocks in a row. Their numbers wrap at ``count``."""
    count: int

    @classmethod
    def for_zones(cls, bounds: Array, cells: Array) -> "JackknifeBlocks":
        """From (top, left, bottom, right) and the size of each zone. A scattered zone's blocks interleave."""
        side = np.maximum(np.ceil(np.sqrt(cells / JACKKNIFE_BLOCKS)), 4)
        across = np.maximum(np.ceil((bounds[:, 3] - bounds[:, 1]) / side), 1)
        return cls(np.column_stack([bounds[:, :2], side, across]).astype(np.int64), JACKKNIFE_BLOCKS)

    @classmethod
    def for_whole(cls, shape: tuple[int, ...]) -> "JackknifeBlocks":
        """Finer blocks, to be merged once it is known where the data are: a small island still gets several."""
        side = max(math.ceil(math.sqrt(shape[0] * shape[1] / JACKKNIFE_BLOCKS)), 4)
        for _ in range(3):
            if side >= 64:
                side = math.ceil(side / 2)
        across = math.ceil(shape[1] / side)
        return cls(np.array([[0, 0, side, across]]), across * math.ceil(shape[0] / side))

    @classmethod
    def single(cls, window: Window) -> "JackknifeBlocks":
        """One block, for sums that need no jackknife."""
        return cls(np.array([[window.top, window.left, max(window.shape), 1]]), 1)

    @cached
    def _z_order(self) -> Array:
        rows, columns = np.divmod(np.arange(self.count), self.layout[0, 3])
        return np.argsort(
            sum((rows >> bit & 1) << 2 * bit + 1 | (columns >> bit & 1) << 2 * bit for bit in range(20))
        )

    def merge(self, tally: Sequence[Array]) -> list[Array]:
        """Join fine blocks into compact groups with equal shares of the data, by the tally's counts."""
        if self.count <= JACKKNIFE_BLOCKS:
            return list(tally)
        z_order = self._z_order
        weight = tally[1][:, z_order].sum(axis=2, dtype=float)
        middle = (weight.cumsum(axis=1) - weight / 2) / np.maximum(weight.sum(axis=1, keepdims=True), 1)
        group = np.minimum((middle * JACKKNIFE_BLOCKS).astype(int), JACKKNIFE_BLOCKS - 1)
        joining = (group[:, None, :] == np.arange(JACKKNIFE_BLOCKS)[:, None]).astype(float)
        return [joining @ part[:, z_order] for part in tally]
