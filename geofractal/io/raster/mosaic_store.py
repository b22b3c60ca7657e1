"""This module reads windows of a mosaic.

Only the mosaic tiles under a window are opened, one at a time, and no file stays open.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray, Bounds, Window
from geofractal.errors import InputError
from geofractal.io.addresses import digest, public_name
from geofractal.io.raster.bands import is_nodata
from geofractal.io.raster.block_cache import Cells, read_through
from geofractal.io.raster.stores import ArrayStore, FileStore, Validity, open_dataset
from geofractal.kernels.heights import HUGE

_WITHOUT_GEOREFERENCING = {"GDAL_GEOREF_SOURCES": "NONE"}
"""GDAL settings with which a GeoTIFF opens four times as fast, but without its side-car files."""


class TileBand(NamedTuple):
    """One band of a mosaic tile: its number in the file, counted from 1, and how its values are stored."""

    number: int
    nodata: tuple[float, ...]
    scale: float
    offset: float


class MosaicTile(NamedTuple):
    """One file of a mosaic, with all that is needed to read its cells."""

    address: str
    bands: tuple[TileBand, ...]
    validity: Validity
    storage_block: tuple[int, int]
    cells: ArrayStore | None = None
    """The values of a tile that has been read already, as a table has."""


@dataclass(frozen=True)
class MosaicLayout:
    """The shape and data type of a whole mosaic, and the way in which its gaps are marked."""

    shape: tuple[int, int]
    dtype: np.dtype
    nodata: tuple[float, ...] | None
    """For each band, a value that marks the gaps of all mosaic tiles. If this is None, a separate array does."""
    rescales: bool
    """Whether the mosaic tiles differ in scale or offset, which are then applied to each tile as it is read."""
    is_solid: bool
    """Whether no mosaic tile can have a gap, so that only the holes between the tiles are gaps."""


class MosaicStore(FileStore):
    """A store that joins mosaic tiles. Where they overlap, the later tile shows wherever it has a valid value."""

    def __init__(
        self, tiles: Sequence[MosaicTile], places: Bounds, layout: MosaicLayout, is_cached: bool = True
    ) -> None:
        """Join ``tiles``, whose bounds in the mosaic's rows and columns are ``places``."""
        super().__init__(tiles[0].address if tiles else "", Validity(), keep_open=is_cached)
        self._tiles = tiles
        self._places = places
        self._layout = layout

    @property
    def footprint(self) -> Bounds:
        """The bounds of the mosaic tiles. All cells outside them are gaps."""
        return self._places

    def read(self, indexes: Sequence[int], window: Window) -> Cells:
        """Return the values and gaps of a window, by laying the mosaic tiles under the window over each other."""
        layout = self._layout
        values = np.zeros((len(indexes), *window.shape), layout.dtype)
        gaps = None
        if layout.nodata:
            values[:] = np.array([layout.nodata[index - 1] for index in indexes], layout.dtype)[:, None, None]
        else:
            gaps = np.ones((1 if layout.is_solid else len(indexes), *window.shape), bool)
        for number in np.flatnonzero(window.meets(self._places)).tolist():
            tile = self._tiles[number]
            place = Window(*self._places[number].tolist())
            part = place.overlap(window).within(window)
            bands = [tile.bands[index - 1] for index in indexes]
            stored, marked = self._read_tile(tile, place, [band.number for band in bands], window)
            for n, band in enumerate(bands):
                band_gaps = marked[n] if marked is not None and marked.ndim == 3 else marked
                shows = _valid_cells(stored[n], band, band_gaps)
                cells = stored[n]
                if layout.rescales:
                    # The gaps are cleared first, since their fill could overflow.
                    cells = np.where(shows, cells, 0).astype(float) * band.scale + band.offset
                np.copyto(values[n][part], cells, where=shows)
                if gaps is not None and n < len(gaps):
                    np.copyto(gaps[n][part], False, where=shows)
        if gaps is None or not gaps.any():
            return values, None
        return values, gaps[0] if layout.is_solid else gaps

    def _read_tile(self, tile: MosaicTile, place: Window, numbers: list[int], window: Window) -> Cells:
        """Return the part of a window that a mosaic tile covers. The file is opened only if a chunk is not cached."""
        wanted = window.shift(-place.top, -place.left)
        if tile.cells is not None:
            return tile.cells.read(numbers, wanted.clip(place.shape))
        is_plain = tile.address.lower().endswith((".tif", ".tiff")) and tile.validity == Validity()
        settings = _WITHOUT_GEOREFERENCING if is_plain else {}
        try:
            with ExitStack() as files:
                opened = cache(lambda: files.enter_context(open_dataset(tile.address, settings)))

                def read(area: Window) -> Cells:
                    return tile.validity.read(opened(), numbers, area)

                if not self._keep_open:
                    return read(wanted.clip(place.shape))
                key = tile.address, tuple(numbers)
                return read_through(self._token, key, wanted, place.shape, tile.storage_block, read)
        except InputError as error:
            cause = str(error).rpartition("is missing: ")[2]
            raise InputError(
                f"The tile {public_name(tile.address)} is truncated, damaged or gone, so download or copy it "
                f"again: {cause}"
            ) from None

    def part(self, window: Window) -> "MosaicStore":
        return self._keeping(np.flatnonzero(window.meets(self._places)).tolist())

    def where(self, is_needed: Callable[[Window], bool]) -> "MosaicStore":
        """Return a store of only the mosaic tiles whose windows pass ``is_needed``."""
        return self._keeping(
            [n for n, place in enumerate(self._places.tolist()) if is_needed(Window(*place))]
        )

    def _keeping(self, numbers: list[int]) -> "MosaicStore":
        """Return a store of only the mosaic tiles at these indexes. The new store shares this store's cached chunks."""
        kept = MosaicStore(
            [self._tiles[n] for n in numbers], self._places[numbers], self._layout, self._keep_open
        )
        kept._token = self._token
        return kept

    def __repr__(self) -> str:
        files = [tile._replace(cells=None) for tile in self._tiles]
        return f"MosaicStore({digest([files, self._places.tolist()])})"

    def __reduce__(self) -> tuple[object, ...]:
        return MosaicStore, (self._tiles, self._places, self._layout, False)


def _valid_cells(stored: Array, band: TileBand, gaps: BoolArray | None) -> BoolArray | bool:
    """Mark the cells that are not gaps. If all are valid, return plain True, with which copying is far quicker."""
    missing = [] if gaps is None else [gaps]
    if stored.dtype.kind == "f" and not -HUGE < float(stored.min()) <= float(stored.max()) < HUGE:
        missing.append(~(np.abs(stored) < HUGE))
    missing += [is_nodata(stored, value) for value in band.nodata]
    return ~reduce(np.logical_or, missing) if any(cells.any() for cells in missing) else True
