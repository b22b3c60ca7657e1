"""This module defines a raster as the workflows see it: named bands on one grid, read window by window.

A ``Raster`` holds no cells. Each ``Band`` points to a store (see ``stores.py``), which fetches a window of values from
a file or an array on demand. The ``Raster`` then marks the *gaps*, which are the cells without a valid value: nodata,
masked or saturated cells, and cells beyond the edges. The value of any other cell, after scale and offset, is called a
*height*, whether the raster is a DEM or an image. ``catalogue.py`` makes a ``Raster`` from the user's input.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple, Protocol, Self

import numpy as np

from geofractal.base.types import Array, BoolArray, Bounds, Window, cut_into_tiles
from geofractal.base.units import length_unit
from geofractal.errors import warn
from geofractal.geo.ground import Grid
from geofractal.io.addresses import digest, stamps_of
from geofractal.io.raster import flat_patches
from geofractal.io.raster.stores import FileStore, Store, gdal_settings
from geofractal.kernels.heights import Encoding, Stored

_MASK_BYTES_PER_CELL = 12
"""The memory that is allowed for reading one mask."""


class ZeroFill(Protocol):
    """A rule that tells which of a band's zeros are fill. Its windows are in the band's own rows and columns."""

    def gaps(self, stored: Array, window: Window) -> BoolArray | None:
        """Mark the fill among the values that the band stores in a window, or return None if there is none."""

    def part(self, window: Window) -> "ZeroFill":
        """Return a rule that holds only what is needed for this window."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Band:
    """One band of a raster: where its values are stored, and how to turn them into heights and gaps.

    A height is ``stored value * scale + offset``.
    """

    name: str
    store: Store
    index: int
    """The band's number within the store, counted from 1."""
    grid: Grid
    """The band's own grid, which may cover only a part of the raster's grid."""
    dtype: np.dtype
    """The type of the stored values."""
    storage_block: tuple[int, int] = (1, 1)
    """The rows and columns of one storage block: a tile or strip of the file, which is always decoded whole."""
    nodata: tuple[float, ...] = ()
    """The stored values that mark gaps. NaN always marks a gap, and need not be listed."""
    scale: float = 1.0
    offset: float = 0.0
    resolution: float = 0.0
    """The band's true resolution in metres, if that differs from the sensor's other bands. Otherwise it is 0."""
    zero_border: bool = False
    """Whether the band seems to have a border of zeros that is not declared as nodata."""
    saturation_bit: int = 0
    """The value of the bit in ``Raster.saturation`` that marks this band's saturated cells, or 0 for none."""
    origin: tuple[int, int] = (0, 0)
    """The row and column of the raster at which this band's grid starts."""
    crop: Window | None = None
    """The only part of the band's own grid that may be read, if the raster was cropped to an extent."""
    unit: str | None = None
    """The unit of the heights, if the source declares a unit of length."""
    other_unit: str = ""
    """The unit as the source spells it, if that is not a known unit of length."""
    time: str | None = None
    """The date or time of the band, in ISO 8601."""
    position: int = 0
    """The band's index in the catalogue of its source."""
    zero_fill: ZeroFill | None = None

    @property
    def declared_unit(self) -> str | None:
        """The unit of length of the heights, as the band or else its compound CRS declares it."""
        return self.unit or _vertical_unit(self.grid)

    def covered(self, window: Window) -> Window:
        """Return the part of a window of the raster that this band covers, in the band's own rows and columns."""
        covered = window.shift(-self.origin[0], -self.origin[1]).clip(self.grid.shape)
        return covered if self.crop is None else covered.overlap(self.crop)

    def fill_window(self, window: Window, stored: Array, gaps: BoolArray | None) -> Stored:
        """Return the band over the whole ``window``, with nodata and the cells beyond the band's edges as gaps.

        ``stored`` and ``gaps`` are what the store returned for ``self.covered(window)``.
        """
        for value in self.nodata:
            fill = is_nodata(stored, value)
            gaps = fill if gaps is None else gaps | fill
        if self.zero_fill and (zeros := self.zero_fill.gaps(stored, self.covered(window))) is not None:
            gaps = zeros if gaps is None else gaps | zeros
        inside = self.covered(window).shift(*self.origin)
        return Stored.padded(stored, gaps, inside, window)._replace(scale=self.scale, offset=self.offset)


class Contents(NamedTuple):
    """The bands of one source as the source describes them, and the files behind the source."""

    name: str
    bands: list[Band]
    """The bands in their stored order. An unnamed band has an empty name."""
    files: tuple[str, ...]


def _vertical_unit(grid: Grid) -> str | None:
    return next((length_unit(axis.unit_name) for axis in grid.crs.axis_info[2:]), None) if grid.crs else None


def is_nodata(stored: Array, value: float) -> BoolArray:
    """Mark the cells that equal a nodata value.

    The comparison is made in the stored type, since a type such as float32 may hold the value only roughly.
    """
    if stored.dtype.kind != "f":
        return np.asarray(stored == (int(value) if value.is_integer() else value))
    with np.errstate(over="ignore"):
        return np.asarray(stored == stored.dtype.type(value))


def declared_nodata(nodata: float | None) -> tuple[float, ...]:
    """Return a nodata value in the form of ``Band.nodata``: a tuple, which is empty for None or NaN."""
    return () if nodata is None or np.isnan(nodata) else (float(nodata),)


class Mask(Protocol):
    """A rule that turns cells into gaps in every band, such as a cloud mask or the user's polygons."""

    def gaps(self, window: Window) -> BoolArray:
        """Return an array of the window's shape that is True where the mask hides a cell."""

    def part(self, window: Window) -> "Mask":
        """Return a mask that holds only what is needed for this window."""

    def fingerprint(self) -> str | None:
        """Return a digest of the mask's data, or None if the data could change unnoticed."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Raster:
    """A set of bands on one grid, with the masks and options that decide which cells are gaps.

    Read it inside ``with raster.reading():``, so that its files are closed afterwards. Several threads may read at
    once.
    """

    name: str
    """The raster's name in messages."""
    grid: Grid
    bands: tuple[Band, ...]
    files: tuple[str, ...] = ()
    """The files behind the bands and the masks."""
    masks: tuple[Mask, ...] = ()
    saturation: "Raster | None" = None
    """A satellite product's band of bits that mark the saturated cells of each band."""
    trim: int = 0
    """The number of cells by which every gap is widened."""
    mask_flat: bool = False
    """Whether patches of one value, such as the flattened lakes of a DEM, become gaps."""
    roles: tuple[tuple[str, str], ...] = ()
    """The (band name, role) of each band whose role, such as "nir", was inferred."""
    addresses: tuple[str, ...] = ()
    """The local files or folders that the user named as the source. There are none if it is remote or in memory."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape

    @property
    def storage_block(self) -> tuple[int, int]:
        return self.bands[0].storage_block

    @property
    def footprint(self) -> Bounds:
        """Bounds outside which every cell is a gap, so that a pass can skip the holes between a mosaic's tiles."""
        bands = {(id(band.store), band.origin): band for band in self.bands}.values()
        # Only the store of a mosaic, or of an expression over one, has a footprint of its own.
        bounds = np.vstack(
            [
                np.add(getattr(band.store, "footprint", [[0, 0, *band.grid.shape]]), band.origin * 2)
                for band in bands
            ]
        )
        # The stores of a cropped raster reach beyond its edges.
        return np.clip(bounds[Window(0, 0, *self.shape).meets(bounds)], 0, self.shape * 2)

    @property
    def stored_bytes_per_cell(self) -> int:
        """The memory that reading takes per cell, for all bands and masks. The engine sizes its tiles by this."""
        own = sum(band.dtype.itemsize for band in self.bands) + _MASK_BYTES_PER_CELL * len(self.masks)
        return own + sum(source.stored_bytes_per_cell for source in self._sources)

    @property
    def _sources(self) -> list["Raster"]:
        """The rasters from which any of the bands are computed."""
        return [band.store.source for band in self.bands if isinstance(band.store, DerivedStore)]

    @property
    def is_in_files(self) -> bool:
        """Whether every band comes from a file that can be opened again, directly or by a computation."""
        has_files = all(isinstance(band.store, FileStore | DerivedStore) for band in self.bands)
        return has_files and all(source.is_in_files for source in self._sources)

    @property
    def reach(self) -> int:
        """The distance in cells around a window that must be read to apply ``trim`` and ``mask_flat``."""
        return self.trim + (flat_patches.REACH if self.mask_flat else 0)

    @property
    def encodings(self) -> list[Encoding]:
        """The way in which each band stores its values, which is needed to recognise undeclared fill."""
        return [Encoding(band.dtype, band.scale, band.offset, band.zero_border) for band in self.bands]

    def height_unit(self) -> str | None:
        """Return the unit of the heights, as the first band or else a compound CRS declares it.

        None means that neither declares a unit, and the heights are then taken to be metres. This gives a warning if
        the CRS is projected in another unit, such as feet.
        """
        crs = self.grid.crs
        axes = crs.axis_info if crs else []
        unit = self.bands[0].unit or _vertical_unit(self.grid)
        if unit is None and crs and crs.is_projected and axes[0].unit_conversion_factor != 1:
            warn(
                f"The CRS of {self.name} is in {axes[0].unit_name}, but its heights have no unit, and the descriptors "
                "take them as metres. If they are not, give `height_unit`."
            )
        return unit

    def only(self, indexes: Sequence[int]) -> "Raster":
        """Return the raster with only the bands at these indexes, counted from 0."""
        return replace(self, bands=tuple(self.bands[index] for index in indexes))

    def read(self, window: Window) -> Iterator[Array]:
        """Yield each band's heights in the window as float64, with NaN in gaps and beyond the edges."""
        return (band.heights() for band in self.read_stored(window))

    def read_stored(self, window: Window) -> Iterator[Stored]:
        """Yield each band's values in the window in their stored type, with a separate array that marks the gaps.

        This spares the kernels the conversion to float64 that ``read`` makes. The window may extend beyond the edges.
        """
        if not self.reach:
            yield from self._read_untrimmed(window)
            return
        from scipy.ndimage import maximum_filter

        wider = window.grow(self.reach)
        # Only gaps inside the raster are widened, so that ``trim`` does not eat into the raster from its edges.
        inside = wider.clip(self.shape).within(wider)
        kept = window.within(wider)
        for band in self._read_untrimmed(wider):
            gaps = band.gaps | flat_patches.flat_patches(band) if self.mask_flat else band.gaps.copy()
            gaps[inside] = maximum_filter(gaps[inside], 2 * self.trim + 1)
            yield band._replace(values=band.values[kept], gaps=gaps[kept])

    def _read_untrimmed(self, window: Window) -> Iterator[Stored]:
        """Yield each band in the window with nodata, masks and saturation applied, but not ``trim`` or ``mask_flat``.

        Consecutive bands of one store and type are decoded together. Nothing is decoded if the masks hide every cell.
        """
        hidden = None
        for mask in self.masks:
            hidden = mask.gaps(window) if hidden is None else hidden | mask.gaps(window)
        saturation = None
        for _, group in groupby(self.bands, key=lambda band: (id(band.store), band.dtype)):
            bands = list(group)
            covered = bands[0].covered(window)
            if covered.is_empty or (hidden is not None and hidden.all()):
                yield from (Stored.blank(window, band.dtype) for band in bands)
                continue
            values, gaps = bands[0].store.read([band.index for band in bands], covered)
            band_gaps = gaps if gaps is not None and gaps.ndim == 3 else [gaps] * len(bands)
            for band, stored, marked in zip(bands, values, band_gaps, strict=True):
                cells = band.fill_window(window, stored, marked)
                if hidden is not None:
                    cells = cells.without(hidden)
                if self.saturation and band.saturation_bit:
                    if saturation is None:
                        saturation = np.nan_to_num(next(self.saturation.read(window))).astype(np.uint16)
                    cells = cells.without(saturation & band.saturation_bit > 0)
                yield cells

    def part(self, window: Window) -> "Raster":
        """Return a raster that holds only what is needed to read this window, so that it is cheap to send to a worker.

        The grid stays the same, and so do the numbers of the rows and columns.
        """
        window = window.grow(self.reach)
        stores = {id(band.store): band.store.part(band.covered(window)) for band in self.bands}
        rules = {id(band.zero_fill): band for band in self.bands}
        fills = {
            key: band.zero_fill and band.zero_fill.part(band.covered(window)) for key, band in rules.items()
        }
        bands = tuple(
            replace(band, store=stores[id(band.store)], zero_fill=fills[id(band.zero_fill)])
            for band in self.bands
        )
        return replace(
            self, bands=bands, files=(), addresses=(), masks=tuple(mask.part(window) for mask in self.masks)
        )

    def fingerprint(self) -> str | None:
        """Return a digest of the files, bands, masks and grid, which changes whenever the data change.

        The result is None if the data could change unnoticed, as they can in memory or on a server.
        """
        stamps = stamps_of(self.files)
        masks = [mask.fingerprint() for mask in self.masks]
        if not stamps or None in masks or not self.is_in_files:
            return None
        return digest([stamps, masks, self.bands, self.grid, self.roles])

    def thinned(self, most_cells: int, window: Window | None = None) -> tuple[Array, int]:
        """Return a sample of about ``most_cells`` heights per band at most, and the stride between the sampled cells.

        The sample covers ``window``, or else the whole raster. It is float32, has the shape (bands, rows, columns), and
        holds NaN in gaps.
        """
        window = window or Window(0, 0, *self.shape)
        shape = window.shape
        stride = max(int(np.ceil(np.sqrt(shape[0] * shape[1] / most_cells))), 1)
        sample = np.full((len(self.bands), *(-(-side // stride) for side in shape)), np.nan, np.float32)
        # Tiles are a whole number of strides across, so that the sampled cells stay evenly spaced.
        tile_side = stride * max(1024 // stride, 1)
        for tile in cut_into_tiles(shape, (tile_side, tile_side), self.footprint - window[:2] * 2):
            for band, heights in zip(sample, self.read(tile.shift(window.top, window.left)), strict=True):
                kept = heights[::stride, ::stride]
                band[tile.top // stride :, tile.left // stride :][: kept.shape[0], : kept.shape[1]] = kept
        return sample, stride

    def holds_fill(self, bands: Sequence[Array]) -> bool:
        """Tell whether these heights, an array for each band, seem to hold undeclared fill such as -9999."""
        return any(encoding.fill_edges(z)[0].size for encoding, z in zip(self.encodings, bands, strict=True))

    def warn_of_fill(self) -> None:
        """Warn that an analysis met undeclared fill, unless the user was already warned of a border of zeros."""
        if not any(band.zero_border for band in self.bands):
            warn(
                f"{self.name} holds values such as -9999 or -32768 that are not declared as nodata, and they ruin D. "
                "If they mark gaps, give the value with `nodata`."
            )

    def close(self) -> None:
        for band in self.bands:
            band.store.close()
            if band.zero_fill:
                band.zero_fill.close()
        for mask in self.masks:
            mask.close()
        if self.saturation:
            self.saturation.close()

    @contextmanager
    def reading(self) -> Iterator["Raster"]:
        """Apply the package's GDAL settings within a ``with`` statement, and close the raster's files at its end.

        Files are opened on demand, so the raster can be read again afterwards.
        """
        with gdal_settings():
            try:
                yield self
            finally:
                self.close()


@dataclass(frozen=True)
class DerivedStore:
    """The base of the stores whose cells are computed from the bands of another raster."""

    source: Raster

    def part(self, window: Window) -> Self:
        return replace(self, source=self.source.part(window))

    def close(self) -> None:
        self.source.close()
