"""A raster as the workflows see it: named bands on one grid, read window by window as heights."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple, Protocol

import numpy as np

from geofractal.base.types import Array, Window, cut_into_tiles
from geofractal.base.units import length_unit
from geofractal.errors import warn
from geofractal.geo.ground import Grid
from geofractal.io.addresses import digest, stamps_of
from geofractal.io.raster import flat_patches
from geofractal.io.raster.stores import FileStore, Store, gdal_settings
from geofractal.kernels.heights import Encoding, Stored


@dataclass(frozen=True)
class Band:
    name: str
    store: Store
    index: int
    """Within the store, from 1."""
    grid: Grid
    dtype: np.dtype
    storage_block: tuple[int, int] = (1, 1)
    nodata: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0
    resolution: float = 0.0
    """The sensor's, in metres, where that is not the size of the cells."""
    zero_border: bool = False
    saturation_bit: int = 0
    origin: tuple[int, int] = (0, 0)
    """Of this band's grid within the raster's."""
    unit: str | None = None
    """Of its values, if they are declared to be lengths."""
    time: str | None = None
    """In ISO 8601."""

    def covered(self, window: Window) -> Window:
        """The part of a window of the raster that this band has, in the band's own rows and columns."""
        return window.shift(-self.origin[0], -self.origin[1]).clip(self.grid.shape)

    def over(self, window: Window, stored: Array, gaps: Array | None) -> Stored:
        """From what its store holds of that window."""
        for value in self.nodata:
            fill = is_nodata(stored, value)
            gaps = fill if gaps is None else gaps | fill
        inside = self.covered(window).shift(*self.origin)
        return Stored.padded(stored, gaps, inside, window)._replace(scale=self.scale, offset=self.offset)


class Contents(NamedTuple):
    """What one source holds."""

    name: str
    bands: list[Band]
    """An unnamed band has an empty name."""
    files: tuple[str, ...]


def is_nodata(stored: Array, value: float) -> Array:
    """Compared in the stored type, which may hold the value only roughly."""
    if stored.dtype.kind != "f":
        return np.asarray(stored == (int(value) if value.is_integer() else value))
    with np.errstate(over="ignore"):
        return np.asarray(stored == stored.dtype.type(value))


def declared_nodata(nodata: float | None) -> tuple[float, ...]:
    return () if nodata is None or np.isnan(nodata) else (float(nodata),)


class Mask(Protocol):
    def gaps(self, window: Window) -> Array: ...

    def part(self, window: Window) -> "Mask": ...

    def fingerprint(self) -> str | None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Raster:
    name: str
    grid: Grid
    bands: tuple[Band, ...]
    files: tuple[str, ...] = ()
    masks: tuple[Mask, ...] = ()
    saturation: "Raster | None" = None
    """A product's bits that mark each band's saturated cells."""
    trim: int = 0
    """Cells by which every gap is widened."""
    mask_flat: bool = False
    roles: tuple[tuple[str, str], ...] = ()
    """Band names with the roles that were inferred for them."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape

    @property
    def storage_block(self) -> tuple[int, int]:
        return self.bands[0].storage_block

    @property
    def stored_bytes_per_cell(self) -> int:
        return sum(band.dtype.itemsize for band in self.bands) + 12 * len(self.masks)

    @property
    def reach(self) -> int:
        """The cells around a window that decide its gaps."""
        return self.trim + self.mask_flat * flat_patches.REACH

    @property
    def encodings(self) -> list[Encoding]:
        return [Encoding(band.dtype, band.scale, band.offset, band.zero_border) for band in self.bands]

    def height_unit(self) -> str | None:
        """As the band or a compound CRS declares it. Without either, heights are taken to be metres."""
        crs = self.grid.crs
        axes = crs.axis_info if crs else []
        unit = self.bands[0].unit or next((length_unit(axis.unit_name) for axis in axes[2:]), None)
        if unit is None and crs and crs.is_projected and axes[0].unit_conversion_factor != 1:
            warn(
                f"The CRS of {self.name} is in {axes[0].unit_name}, but its heights have no unit, and the descriptors "
                "take them as metres. `height_unit` says otherwise."
            )
        return unit

    def only(self, indexes: Sequence[int]) -> "Raster":
        return replace(self, bands=tuple(self.bands[index] for index in indexes))

    def read(self, window: Window) -> Iterator[Array]:
        """Each band as float64, NaN in gaps and past the edges."""
        return (band.heights() for band in self.read_stored(window))

    def read_stored(self, window: Window) -> Iterator[Stored]:
        """Bands of one file are decoded together."""
        if not self.reach:
            yield from self._read_untrimmed(window)
            return
        from scipy.ndimage import maximum_filter

        wider = window.grow(self.reach)
        # The frame is no gap.
        inside, kept = wider.clip(self.shape).within(wider), window.within(wider)
        for band in self._read_untrimmed(wider):
            gaps = band.gaps | flat_patches.flat_patches(band) if self.mask_flat else band.gaps.copy()
            gaps[inside] = maximum_filter(gaps[inside], 2 * self.trim + 1)
            yield band._replace(values=band.values[kept], gaps=gaps[kept])

    def _read_untrimmed(self, window: Window) -> Iterator[Stored]:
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
            own_gaps = gaps if gaps is not None and gaps.ndim == 3 else [gaps] * len(bands)
            for band, stored, marked in zip(bands, values, own_gaps, strict=True):
                cells = band.over(window, stored, marked)
                if hidden is not None:
                    cells = cells.without(hidden)
                if self.saturation and band.saturation_bit:
                    if saturation is None:
                        saturation = np.nan_to_num(next(self.saturation.read(window))).astype(np.uint16)
                    cells = cells.without(saturation & band.saturation_bit > 0)
                yield cells

    def part(self, window: Window) -> "Raster":
        window = window.grow(self.reach)
        stores = {id(band.store): band.store.part(band.covered(window)) for band in self.bands}
        bands = tuple(replace(band, store=stores[id(band.store)]) for band in self.bands)
        return replace(self, bands=bands, files=(), masks=tuple(mask.part(window) for mask in self.masks))

    def fingerprint(self) -> str | None:
        """Equal only for the very same cells. None if they could change unseen: in memory, or on a server."""
        stamps, masks = stamps_of(self.files), [mask.fingerprint() for mask in self.masks]
        if not stamps or None in masks or not all(isinstance(band.store, FileStore) for band in self.bands):
            return None
        return digest([stamps, masks, self.bands, self.grid, self.roles])

    def thinned(self, most_cells: int) -> tuple[Array, int]:
        """Every n-th cell of each band, and n."""
        step = max(int(np.ceil(np.sqrt(self.shape[0] * self.shape[1] / most_cells))), 1)
        sample = np.empty((len(self.bands), *(-(-side // step) for side in self.shape)), np.float32)
        for tile in cut_into_tiles(self.shape, (step * max(1024 // step, 1),) * 2):
            for band, heights in zip(sample, self.read(tile), strict=True):
                kept = heights[::step, ::step]
                band[tile.top // step :, tile.left // step :][: kept.shape[0], : kept.shape[1]] = kept
        return sample, step

    def holds_fill(self, bands: Sequence[Array]) -> bool:
        return any(encoding.fill_edges(z)[0].size for encoding, z in zip(self.encodings, bands, strict=True))

    def warn_of_fill(self) -> None:
        """For a run that met one of the bands' suspect values."""
        if not any(band.zero_border for band in self.bands):
            warn(
                f"{self.name} holds values such as -9999 or -32768 that are not declared as nodata, and they ruin D. "
                "If they mark gaps, give the value with `nodata`."
            )

    def close(self) -> None:
        for band in self.bands:
            band.store.close()
        for mask in self.masks:
            mask.close()
        if self.saturation:
            self.saturation.close()

    @contextmanager
    def reading(self) -> Iterator["Raster"]:
        """Files open on demand, and close at the end of this block."""
        with gdal_settings():
            try:
                yield self
            finally:
                self.close()
