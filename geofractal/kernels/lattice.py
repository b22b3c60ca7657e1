"""One lattice of square blocks over all zones. What a zone has of one block is a replicate of that zone."""

from dataclasses import dataclass

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array

_FINEST = 6
"""As a power of two. In blocks of under 64 cells, neighbours are too alike to count as replicates."""
_MOST_BLOCKS = 256
_SPARE_REPLICATES, _SPARE_ROWS = 4096, 65_536
"""Beyond two for each zone: in one band and method, and in all together."""


@dataclass(frozen=True)
class Lattice:
    """It starts at the raster's corner, so rasters on one grid share it."""

    power: int
    """A block is two to this power cells wide."""
    spans: Array
    """(zones, 4): the first row and column of the blocks that a zone's bounds touch, and how many of each."""

    @classmethod
    def over(cls, bounds: Array, series: int) -> "Lattice":
        """The finest that keeps the table of replicates small, for so many bands and methods."""
        if not series:
            return cls.of_one_block(len(bounds))
        first = np.maximum(bounds[:, :2], 0)
        last = np.maximum(bounds[:, 2:] - 1, first)
        drawn = (bounds[:, 2:] > bounds[:, :2]).all(axis=1)
        drawn |= ~drawn.any()
        most = 2 * len(bounds) + min(_SPARE_REPLICATES, _SPARE_ROWS // series)
        power = _FINEST
        while True:
            starts, ends = first >> power, (last >> power) + 1
            lattice = cls(power, np.hstack([starts, ends - starts]))
            blocks = np.prod(ends[drawn].max(axis=0) - starts[drawn].min(axis=0))
            if blocks <= _MOST_BLOCKS and len(lattice) <= most:
                return lattice
            power += 1

    @classmethod
    def of_one_block(cls, zones: int) -> "Lattice":
        """For sums that need no replicates."""
        return cls(40, np.tile([0, 0, 1, 1], (zones, 1)))

    def only(self, zones: Array) -> "Lattice":
        return Lattice(self.power, self.spans[zones])

    def replicates_of(self, zones: Array) -> Array:
        """The number here of each replicate of ``only(zones)``."""
        some = self.only(zones)
        return np.arange(len(some)) + np.repeat(self.firsts[zones] - some.firsts, some.sizes)

    @cached
    def sizes(self) -> Array:
        """The number of each zone's replicates. They are numbered zone by zone, and row by row."""
        return self.spans[:, 2] * self.spans[:, 3]

    def __len__(self) -> int:
        return int(self.sizes.sum())

    @cached
    def firsts(self) -> Array:
        return self.sizes.cumsum() - self.sizes

    def places(self) -> tuple[Array, Array, Array]:
        """The zone of each replicate, and the row and column of its block."""
        zones = np.repeat(np.arange(len(self.spans)), self.sizes)
        rows, columns = np.divmod(np.arange(len(zones)) - self.firsts[zones], self.spans[zones, 3])
        return zones, rows + self.spans[zones, 0], columns + self.spans[zones, 1]
