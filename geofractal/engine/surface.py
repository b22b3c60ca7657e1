"""What the engine needs from the cells that it measures. A raster, an array and a pattern each provide it."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from geofractal.base.types import Bounds, Window
from geofractal.kernels.heights import Encoding, Stored


class Surface(Protocol):
    """Bands of heights on one grid, which are read window by window."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def footprint(self) -> Bounds:
        """Bounds outside which every cell is a gap. They are those of the whole grid, unless it is a mosaic."""

    @property
    def storage_block(self) -> tuple[int, int]:
        """The shape of the tiles or strips in which the file stores its cells."""

    @property
    def stored_bytes_per_cell(self) -> int:
        """The memory that reading one cell of all the bands takes."""

    @property
    def encodings(self) -> Sequence[Encoding]:
        """How each band stores its heights. There are as many encodings as bands."""

    def read_stored(self, window: Window) -> Iterator[Stored]:
        """Yield each band's stored values and gaps. Cells past the edges of the grid are gaps."""

    def part(self, window: Window) -> "Surface":
        """Return as much of the surface as a remote worker needs to read this window."""


class SelectableSurface(Surface, Protocol):
    """A surface of which some bands can be read without the others."""

    def only(self, indexes: Sequence[int]) -> Surface: ...
