"""Reading across tiles. Each read goes through a VRT of just the tiles under it, so no file stays open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import rasterio
from rasterio.dtypes import dtype_rev, typename_fwd
from rasterio.errors import RasterioError

from geofractal.base.types import Array, Window
from geofractal.errors import InputError, listing
from geofractal.geo.gdal_warnings import without_georeferencing_warnings
from geofractal.io.addresses import digest, public_name
from geofractal.io.raster.stores import FileStore, Validity, root_cause

_MOST_OPEN = 9
"""A window over more tiles is read in halves."""


class TileBand(NamedTuple):
    number: int
    nodata: float | None
    scale: float
    offset: float


class MosaicTile(NamedTuple):
    address: str
    bands: tuple[TileBand, ...]
    has_mask: bool


@dataclass(frozen=True)
class MosaicLayout:
    shape: tuple[int, int]
    dtype: np.dtype
    nodata: tuple[float, ...] | None
    """Of each band, if all tiles share it. Otherwise the gaps are read from a mask."""
    rescales: bool
    """Whether the tiles differ in scale or offset, which are then applied to each."""
    is_solid: bool
    """Whether no tile can have a gap, so that only the holes between them are gaps."""


class MosaicStore(FileStore):
    """Where tiles overlap, the later one shows wherever it is valid."""

    def __init__(self, tiles: Sequence[MosaicTile], places: Array, layout: MosaicLayout) -> None:
        """``places`` has each tile's (top, left, bottom, right)."""
        validity = Validity(band_masks=layout.nodata is None and not layout.is_solid)
        super().__init__(tiles[0].address if tiles else "", validity)
        self._tiles, self._places, self._layout = tiles, places, layout

    def read(self, indexes: Sequence[int], window: Window) -> tuple[Array, Array | None]:
        near, (rows, columns) = self.part(window), window.shape
        if len(near._tiles) > _MOST_OPEN and max(rows, columns) > 1:
            top, left = (
                (window.top + rows // 2, window.left)
                if rows > columns
                else (window.top, window.left + columns // 2)
            )
            first = window._replace(bottom=top) if rows > columns else window._replace(right=left)
            halves, their_gaps = zip(
                *(near.read(indexes, half) for half in (first, window._replace(top=top, left=left))),
                strict=True,
            )
            axis = -2 if rows > columns else -1
            gaps = None if their_gaps[0] is None else np.concatenate(their_gaps, axis)
            return np.concatenate(halves, axis), gaps
        try:
            with without_georeferencing_warnings():
                mosaic = rasterio.open(near._as_vrt(indexes))
            with mosaic:
                values, gaps = self.validity.read(mosaic, range(1, len(indexes) + 1), window)
        except (InputError, RasterioError) as error:
            names = listing((public_name(tile.address) for tile in near._tiles), 4)
            cause = root_cause(error).rpartition("is missing: ")[2]
            raise InputError(f"One of the tiles {names} is truncated, damaged or gone: {cause}") from None
        if self._layout.is_solid:
            gaps = np.ones(window.shape, bool)
            for place in near._places.tolist():
                gaps[Window(*place).overlap(window).within(window)] = False
        return values, gaps

    def _as_vrt(self, indexes: Sequence[int]) -> str:
        layout = self._layout
        root = Element("VRTDataset", rasterYSize=str(layout.shape[0]), rasterXSize=str(layout.shape[1]))
        # Where nothing lies under a tile, its nodata can be copied too, which GDAL does for all bands at once.
        overlaps = any(Window(*place).meets(self._places).sum() > 1 for place in self._places.tolist())
        is_copied = layout.nodata is not None and not overlaps
        for index in indexes:
            band = SubElement(root, "VRTRasterBand", dataType=typename_fwd[dtype_rev[layout.dtype.name]])
            if layout.nodata is not None:
                SubElement(band, "NoDataValue").text = repr(layout.nodata[index - 1])
            elif self.validity.band_masks:
                mask = SubElement(SubElement(band, "MaskBand"), "VRTRasterBand", dataType="Byte")
            for tile, place in zip(self._tiles, self._places.tolist(), strict=True):
                stored = tile.bands[index - 1]._replace(nodata=None) if is_copied else tile.bands[index - 1]
                band.append(_source(tile, stored, Window(*place), stored[2:] if layout.rescales else None))
                if self.validity.band_masks:
                    mask.append(_source(tile, stored, Window(*place), (0, 255)))
        return tostring(root, encoding="unicode")

    def part(self, window: Window) -> "MosaicStore":
        return self._keeping(np.flatnonzero(window.meets(self._places)).tolist())

    def where(self, is_needed: Callable[[Window], bool]) -> "MosaicStore":
        return self._keeping(
            [n for n, place in enumerate(self._places.tolist()) if is_needed(Window(*place))]
        )

    def _keeping(self, numbers: list[int]) -> "MosaicStore":
        return MosaicStore([self._tiles[n] for n in numbers], self._places[numbers], self._layout)

    def __repr__(self) -> str:
        return f"MosaicStore({digest([self._tiles, self._places.tolist()])})"

    def __reduce__(self) -> tuple[object, ...]:
        return MosaicStore, (self._tiles, self._places, self._layout)


def _source(tile: MosaicTile, band: TileBand, place: Window, scaling: tuple[float, float] | None) -> Element:
    is_plain = band.nodata is None and scaling is None and not tile.has_mask
    source = Element("SimpleSource" if is_plain else "ComplexSource")
    SubElement(source, "SourceFilename", shared="0").text = tile.address
    SubElement(source, "SourceBand").text = str(band.number)
    size = {"ySize": str(place.shape[0]), "xSize": str(place.shape[1])}
    SubElement(source, "SrcRect", size, yOff="0", xOff="0")
    SubElement(source, "DstRect", size, yOff=str(place.top), xOff=str(place.left))
    if tile.has_mask:
        SubElement(source, "UseMaskBand").text = "true"
    elif band.nodata is not None:
        SubElement(source, "NODATA").text = repr(band.nodata)
    for tag, number in zip(("ScaleRatio", "ScaleOffset"), scaling or (), strict=False):
        SubElement(source, tag).text = repr(number)
    return source
