"""Two rasters on one grid as one surface, of which only the cells that are valid on both dates are measured."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Bounds, Window
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.mosaic import with_tiles_where
from geofractal.kernels.heights import Encoding, Stored
from geofractal.zones.zoning import Zoning


@dataclass(frozen=True)
class RasterPair:
    """A ``Surface`` that has the bands of the first date, followed by the same bands of the second date."""

    before: Raster
    after: Raster
    shown: Sequence[int] | None = None
    """The positions of the bands that are read, or None for all. Their gaps still depend on both dates."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.before.shape

    @property
    def footprint(self) -> Bounds:
        """The footprint of the date that covers less ground. No cell outside it is valid on both dates."""
        footprints = self.before.footprint, self.after.footprint
        return min(footprints, key=lambda bounds: np.prod(bounds[:, 2:] - bounds[:, :2], axis=1).sum())

    @property
    def storage_block(self) -> tuple[int, int]:
        # Strips are as wide as their file, and suffer most from tiles that do not suit them.
        return max(self.before.storage_block, self.after.storage_block, key=lambda block: block[1])

    @property
    def stored_bytes_per_cell(self) -> int:
        """The memory for the values of both dates, and for the common gaps of each band."""
        return self.before.stored_bytes_per_cell + self.after.stored_bytes_per_cell + len(self.before.bands)

    @property
    def _positions(self) -> Sequence[int]:
        return range(2 * len(self.before.bands)) if self.shown is None else self.shown

    @property
    def encodings(self) -> list[Encoding]:
        encodings = self.before.encodings + self.after.encodings
        return [encodings[position] for position in self._positions]

    def read_stored(self, window: Window) -> Iterator[Stored]:
        earlier, later = [], []
        for first, second in zip(
            self.before.read_stored(window), self.after.read_stored(window), strict=True
        ):
            gaps = first.gaps | second.gaps
            earlier.append(first._replace(gaps=gaps))
            later.append(second._replace(gaps=gaps))
        bands = earlier + later
        yield from (bands[position] for position in self._positions)

    def only(self, indexes: Sequence[int]) -> "RasterPair":
        """Return the surface with only these of its bands. Each keeps its partner of the other date, for the gaps."""
        places = [divmod(self._positions[index], len(self.before.bands)) for index in indexes]
        bands = sorted({band for _, band in places})
        shown = [date * len(bands) + bands.index(band) for date, band in places]
        return replace(self, before=self.before.only(bands), after=self.after.only(bands), shown=shown)

    def part(self, window: Window) -> "RasterPair":
        return replace(self, before=self.before.part(window), after=self.after.part(window))

    def near(self, zoning: Zoning) -> "RasterPair":
        """Return the pair with only those tiles of a mosaic that the zones touch."""
        return RasterPair(
            with_tiles_where(self.before, zoning.touches), with_tiles_where(self.after, zoning.touches)
        )
