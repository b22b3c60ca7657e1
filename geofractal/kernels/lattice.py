"""The comparison lattice: one set of squares laid over all zones.

A replicate is one zone's share of one lattice square. Zones are compared by the variation among their replicates.
"""

from dataclasses import dataclass

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Bounds, Indices

_FINEST = 6
"""The least side of a square, as a power of two. Neighbouring squares under 64 cells are too alike to be replicates."""
_MOST_SQUARES = 256
"""The most squares that may cover the bounds of all zones together."""
_SPARE_REPLICATES = 4096
"""The most replicates, beyond two for each zone, in one band and method."""
_SPARE_ROWS = 65_536
"""The most replicates, beyond two for each zone, in all bands and methods together."""


@dataclass(frozen=True)
class Lattice:
    """The size of the lattice squares, and the squares that each zone touches.

    The lattice starts at the raster's corner, so rasters on one grid share it. Replicates are numbered zone by zone,
    and row by row within a zone. The length of a lattice is the number of replicates.
    """

    power: int
    """A square is 2 ** ``power`` cells wide."""
    spans: Array
    """An array of shape (zones, 4), for the squares that each zone's bounds touch.

    The columns are the first row and the first column of those squares, and their numbers of rows and of columns.
    """

    @classmethod
    def over(cls, bounds: Bounds, series: int) -> "Lattice":
        """Return the finest lattice that keeps the table of replicates small.

        ``series`` is the number of bands times the number of methods that need replicates.
        """
        if not series:
            return cls.of_one_square(len(bounds))
        first = np.maximum(bounds[:, :2], 0)
        last = np.maximum(bounds[:, 2:] - 1, first)
        has_area = (bounds[:, 2:] > bounds[:, :2]).all(axis=1)
        has_area |= ~has_area.any()
        most = 2 * len(bounds) + min(_SPARE_REPLICATES, _SPARE_ROWS // series)
        power = _FINEST
        while True:
            starts, ends = first >> power, (last >> power) + 1
            lattice = cls(power, np.hstack([starts, ends - starts]))
            squares = np.prod(ends[has_area].max(axis=0) - starts[has_area].min(axis=0))
            if squares <= _MOST_SQUARES and len(lattice) <= most:
                return lattice
            power += 1

    @classmethod
    def of_one_square(cls, zones: int) -> "Lattice":
        """Return a lattice with one square that covers any raster, for sums that need no replicates."""
        return cls(40, np.tile([0, 0, 1, 1], (zones, 1)))

    def only(self, zones: Indices) -> "Lattice":
        return Lattice(self.power, self.spans[zones])

    def replicates_of(self, zones: Indices) -> Indices:
        """Return the number in this lattice of each replicate of ``only(zones)``."""
        subset = self.only(zones)
        return np.arange(len(subset)) + np.repeat(self.firsts[zones] - subset.firsts, subset.sizes)

    @cached
    def sizes(self) -> Array:
        """The number of replicates in each zone."""
        return self.spans[:, 2] * self.spans[:, 3]

    def __len__(self) -> int:
        return int(self.sizes.sum())

    @cached
    def firsts(self) -> Array:
        """The number of each zone's first replicate."""
        return self.sizes.cumsum() - self.sizes

    def positions(self) -> tuple[Indices, Indices, Indices]:
        """Return the zone of each replicate, and the row and column of its lattice square."""
        zones = np.repeat(np.arange(len(self.spans)), self.sizes)
        rows, columns = np.divmod(np.arange(len(zones)) - self.firsts[zones], self.spans[zones, 3])
        return zones, rows + self.spans[zones, 0], columns + self.spans[zones, 1]
