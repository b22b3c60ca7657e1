"""Reading across tiles. Only those under a window are opened, one at a time, and no file stays open."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.errors import InputError
from geofractal.io.addresses import digest, public_name
from geofractal.io.raster import block_cache
from geofractal.io.raster.bands import is_nodata
from geofractal.io.raster.stores import FileStore, Validity, open_dataset

_ONLY_CELLS = {"GDAL_GEOREF_SOURCES": "NONE"}
"""A GeoTIFF then opens four times as fast, but without its side-cars."""


class TileBand(NamedTuple):
    number: int
    nodata: float | None
    scale: float
    offset: float


class MosaicTile(NamedTuple):
    address: str
    bands: tuple[TileBand, ...]
    validity: Validity
    storage_block: tuple[int, int]


@dataclass(frozen=True)
class MosaicLayout:
    shape: tuple[int, int]
    dtype: np.dtype
    nodata: tuple[float, ...] | None
    """Of each band, if all tiles share it. Otherwise the gaps are marked apart from the values."""
    rescales: bool
    """Whether the tiles differ in scale or offset, which are then applied to each."""
    is_solid: bool
    """Whether no tile can have a gap, so that only the holes between them are gaps."""


class MosaicStore(FileStore):
    """Where tiles overlap, the later one shows wherever it is valid."""

    def __init__(
        self, tiles: Sequence[MosaicTile], places: Array, layout: MosaicLayout, is_cached: bool = True
    ) -> None:
        """``places`` has each tile's (top, left, bottom, right)."""
        super().__init__(tiles[0].address if tiles else "", Validity(), keep_open=is_cached)
        self._tiles, self._places, self._layout = tiles, places, layout

    def read(self, indexes: Sequence[int], window: Window) -> tuple[Array, Array | None]:
        layout = self._layout
        values = np.zeros((len(indexes), *window.shape), layout.dtype)
        gaps = (
            None if layout.nodata else np.ones((1 if layout.is_solid else len(indexes), *window.shape), bool)
        )
        if layout.nodata:
            values[:] = np.array([layout.nodata[index - 1] for index in indexes], layout.dtype)[:, None, None]
        for number in np.flatnonzero(window.meets(self._places)).tolist():
            tile, place = self._tiles[number], Window(*self._places[number].tolist())
            bands, part = [tile.bands[index - 1] for index in indexes], place.overlap(window).within(window)
            stored, marked = self._read_tile(tile, place, [band.number for band in bands], window)
            for n, band in enumerate(bands):
                shows = _valid_cells(
                    stored[n], band, marked[n] if marked is not None and marked.ndim == 3 else marked
                )
                cells = stored[n].astype(float) * band.scale + band.offset if layout.rescales else stored[n]
                np.copyto(values[n][part], cells, where=shows)
                if gaps is not None and n < len(gaps):
                    np.copyto(gaps[n][part], False, where=shows)
        if gaps is None or not gaps.any():
            return values, None
        return values, gaps[0] if layout.is_solid else gaps

    def _read_tile(
        self, tile: MosaicTile, place: Window, numbers: list[int], window: Window
    ) -> block_cache.Cells:
        """What it has of the window. It is opened only if that is not all among the decoded blocks."""
        wanted = window.shift(-place.top, -place.left)
        is_plain = tile.address.lower().endswith((".tif", ".tiff")) and tile.validity == Validity()
        try:
            with ExitStack() as files:
                opened = cache(
                    lambda: files.enter_context(open_dataset(tile.address, _ONLY_CELLS if is_plain else {}))
                )

                def read(area: Window) -> block_cache.Cells:
                    return tile.validity.read(opened(), numbers, area)

                if not self._keep_open:
                    return read(wanted.clip(place.shape))
                key = tile.address, tuple(numbers)
                return block_cache.read_through(
                    self._token, key, wanted, place.shape, tile.storage_block, read
                )
        except InputError as error:
            cause = str(error).rpartition("is missing: ")[2]
            raise InputError(
                f"The tile {public_name(tile.address)} is truncated, damaged or gone: {cause}"
            ) from None

    def part(self, window: Window) -> "MosaicStore":
        return self._keeping(np.flatnonzero(window.meets(self._places)).tolist())

    def where(self, is_needed: Callable[[Window], bool]) -> "MosaicStore":
        return self._keeping(
            [n for n, place in enumerate(self._places.tolist()) if is_needed(Window(*place))]
        )

    def _keeping(self, numbers: list[int]) -> "MosaicStore":
        kept = MosaicStore(
            [self._tiles[n] for n in numbers], self._places[numbers], self._layout, self._keep_open
        )
        kept._token = self._token
        return kept

    def __repr__(self) -> str:
        return f"MosaicStore({digest([self._tiles, self._places.tolist()])})"

    def __reduce__(self) -> tuple[object, ...]:
        return MosaicStore, (self._tiles, self._places, self._layout, False)


def _valid_cells(stored: Array, band: TileBand, gaps: Array | None) -> Array | bool:
    """True if all are, which is far quicker to copy."""
    missing = [] if gaps is None else [gaps]
    missing += [np.isnan(stored)] if stored.dtype.kind == "f" else []
    missing += [] if band.nodata is None or np.isnan(band.nodata) else [is_nodata(stored, band.nodata)]
    return ~reduce(np.logical_or, missing) if any(cells.any() for cells in missing) else True
