"""This module finds the files of a mosaic, and checks that they can be joined into one raster without resampling.

In this module a "tile" is always a mosaic tile, that is, one of these files. ``mosaic_store.py`` reads their cells.
"""

import glob
import math
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from affine import Affine

from geofractal.base.types import Array, Window
from geofractal.errors import InputError, listing
from geofractal.geo.ground import Grid, degrees_per_unit
from geofractal.io.addresses import is_gdal_address, path_of
from geofractal.io.raster.bands import Band, Contents, Raster, declared_nodata
from geofractal.io.raster.datasets import contents_of
from geofractal.io.raster.mosaic_store import MosaicLayout, MosaicStore, MosaicTile, TileBand
from geofractal.io.raster.options import ReadOptions
from geofractal.io.raster.stores import FileStore, Validity

_TILE_SUFFIXES = (
    ".tif",
    ".tiff",
    ".hgt",
    ".asc",
    ".img",
    ".jp2",
    ".nc",
    ".bil",
    ".dem",
    ".dt1",
    ".dt2",
    ".flt",
    ".zip",
)
"""The suffixes of the files that count as mosaic tiles in a folder, a pattern or a zip file."""
MOSAIC_HINT = (
    "These rasters adjoin, as tiles do, but are measured apart. `mosaic=True` joins them into one surface."
)
_STORAGE_BLOCK = (512, 512)
"""The storage block that a mosaic reports. The storage blocks of most mosaic tiles fit into this shape."""


def find_tiles(sources: Sequence[object]) -> list[str]:
    """Return the address of each mosaic tile. A folder, a pattern or a zip file stands for the rasters in it."""
    addresses: list[str] = []
    for source in sources:
        if (path := path_of(source)) is None:
            raise InputError(
                f"`mosaic` joins files, and a {type(source).__name__} is not a file. Give the tiles' paths."
            )
        if is_gdal_address(path) or Path(path).is_file():
            files = [path]
        elif Path(path).is_dir():
            files = _rasters_among(Path(path).iterdir()) or _rasters_among(Path(path).rglob("*"))
        else:
            files = _rasters_among(map(Path, glob.glob(path, recursive=True)))  # noqa: PTH207
        if not files:
            raise InputError(
                f"{path} holds no raster tile, or does not exist. Name the files, a folder or a pattern."
            )
        addresses += [address for file in files for address in _unzipped(file)]
    return list(dict.fromkeys(addresses))


def _rasters_among(paths: Iterable[Path]) -> list[str]:
    return sorted(
        str(path) for path in paths if path.suffix.lower() in _TILE_SUFFIXES and path.name[0] != "."
    )


def _unzipped(path: str) -> list[str]:
    """Return GDAL's addresses of the rasters in a zip file, or just the path of any other file."""
    if not path.lower().endswith(".zip") or not zipfile.is_zipfile(path):
        return [path]
    with zipfile.ZipFile(path) as archive:
        names = [Path(name).as_posix() for name in _rasters_among(map(Path, archive.namelist()))]
    return [f"/vsizip/{Path(path).resolve().as_posix()}/{name}" for name in names]


def mosaic_of(sources: Sequence[object], options: ReadOptions) -> Contents:
    """Return the bands of the mosaic that these files, folders or patterns form. Only the tiles' headers are read."""
    addresses = find_tiles(sources)
    if not addresses:
        raise InputError(f"{listing(sources)} holds no raster tile.")
    first = contents_of(addresses[0], options.variable)
    tiles = []
    places = []
    dtypes = set()
    misfits = []
    files: list[str] = []
    for address in addresses:
        name, bands, tile_files = first if address == addresses[0] else contents_of(address, options.variable)
        _check_bands(first, name, bands)
        if place := _place(first.bands[0].grid, bands[0].grid):
            tiles.append(_as_tile(name, bands, options))
            places.append(place)
            files += tile_files
            dtypes |= {band.dtype for band in bands}
        else:
            misfits.append((name, _misfit_reason(first.bands[0].grid, bands[0].grid)))
    if misfits:
        raise InputError(
            f"{listing((name for name, _ in misfits), 6)} cannot be joined to {first.name} without resampling, which "
            f"would change D: {misfits[0][1]}. Measure each kind of tile separately, or warp the tiles to one grid "
            "by nearest neighbour."
        )
    _check_distinct(addresses, places)
    extent = Window.around(np.array(places))
    grid = first.bands[0].grid.window(extent.top, extent.left, extent.shape)
    layout = _layout(tiles, extent, dtypes)
    store = MosaicStore(tiles, np.subtract(places, extent[:2] * 2), layout)
    bands = [
        Band(
            band.name,
            store,
            index + 1,
            grid,
            layout.dtype,
            _STORAGE_BLOCK,
            declared_nodata(layout.nodata[index] if layout.nodata else None),
            scale=1.0 if layout.rescales else band.scale,
            offset=0.0 if layout.rescales else band.offset,
            unit=band.unit,
        )
        for index, band in enumerate(first.bands)
    ]
    name = f"the mosaic of {first.name} and {len(tiles) - 1:,} more" if len(tiles) > 1 else first.name
    return Contents(name, bands, tuple(dict.fromkeys(files)))


def _as_tile(name: str, bands: list[Band], options: ReadOptions) -> MosaicTile:
    """Describe a file as a mosaic tile.

    The option ``nodata`` is applied here, since a tile's gaps must be known before the tile is laid over another.
    """
    store = bands[0].store
    if not isinstance(store, FileStore):
        raise InputError(f"GDAL cannot open {name} as a tile. Convert it to GeoTIFF.")

    def fill(band: Band) -> float | None:
        if options.nodata is not None and (options.override or not band.nodata):
            return float(options.nodata)
        if band.nodata:
            return band.nodata[0]
        return math.nan if band.dtype.kind == "f" else None

    stored = tuple(TileBand(band.index, fill(band), band.scale, band.offset) for band in bands)
    return MosaicTile(store.path, stored, store.validity, bands[0].storage_block)


def _layout(tiles: list[MosaicTile], extent: Window, dtypes: set[np.dtype]) -> MosaicLayout:
    """Choose the mosaic's data type, and decide whether a nodata value or a separate array marks its gaps."""
    rescales = len({tuple((band.scale, band.offset) for band in tile.bands) for tile in tiles}) > 1
    dtype = np.dtype(float) if rescales else np.result_type(*dtypes)
    fills = [tuple(band.nodata for band in tile.bands) for tile in tiles]
    known = tuple(
        fill for fill in fills[0] if fill is not None and (dtype.kind == "f" or _holds(dtype, fill))
    )
    # The values are compared as text, since NaN does not equal itself.
    is_shared = len(known) == len(fills[0]) and len(set(map(repr, fills))) == 1
    has_masks = any(tile.validity != Validity() for tile in tiles)
    is_solid = not has_masks and all(fill is None for tile_fills in fills for fill in tile_fills)
    nodata = known if is_shared and not (rescales or has_masks) else None
    return MosaicLayout(extent.shape, dtype, nodata, rescales, is_solid)


def _holds(dtype: np.dtype, value: float) -> bool:
    """Tell whether an integer type can hold this value."""
    return value.is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def _place(first: Grid, tile: Grid) -> Window | None:
    """Return the window that a tile covers on the first tile's grid, or None if their cells do not coincide.

    In a geographic CRS the tile is moved by whole turns to lie nearest the first, so a mosaic may cross the
    antimeridian.
    """
    if first.crs is not None and first.crs.is_geographic:
        turn = 360 / degrees_per_unit(first.crs)
        shift = turn * round((first.transform.c - tile.transform.c) / turn)
        tile = replace(tile, transform=Affine.translation(shift, 0) * tile.transform)
    corner = first.offset_of(tile)
    return corner and Window(*corner, corner[0] + tile.shape[0], corner[1] + tile.shape[1])


def _misfit_reason(first: Grid, other: Grid) -> str:
    """Return the clause of an error message that says why the cells of two grids do not coincide."""
    if first.crs and other.crs and not first.crs.equals(other.crs, ignore_axis_order=True):
        return f"the CRS is {other.crs.name}, not {first.crs.name}"
    if not np.allclose(first.cell_sides, other.cell_sides, rtol=1e-6, atol=0):
        return "the cells are {:.6g} high and {:.6g} wide, not {:.6g} and {:.6g}".format(
            *other.cell_sides, *first.cell_sides
        )
    return "the cells are not aligned"


def _check_bands(first: Contents, name: str, bands: list[Band]) -> None:
    """Raise an error if a tile has another number of bands than the first tile, or the same names in another order."""
    expected, names = ([band.name or "unnamed" for band in tile] for tile in (first.bands, bands))
    if len(expected) != len(names) or (expected != names and sorted(expected) == sorted(names)):
        raise InputError(
            f"{name} has the bands {listing(names)}, but {first.name} has {listing(expected)}. The tiles of a mosaic "
            "must have the same bands. Name only the files that do, for example with a pattern."
        )


def _check_distinct(addresses: list[str], places: list[Window]) -> None:
    """Raise an error if two files cover the same window. A tile's masks and error bands often come in its folder."""
    taken: dict[Window, str] = {}
    for address, place in zip(addresses, places, strict=True):
        if taken.setdefault(place, address) != address:
            raise InputError(
                f"{taken[place]} and {address} cover the same ground, so they cannot be tiles of one mosaic. Name "
                "one kind of file, for example with the pattern *_DEM.tif."
            )


def with_tiles_where(raster: Raster, is_needed: Callable[[Window], bool]) -> Raster:
    """Return the raster with only the mosaic tiles whose windows pass ``is_needed``.

    The other tiles become gaps, so that no halo reads them. A raster that is not a mosaic is returned unchanged.
    """
    store = raster.bands[0].store
    if not isinstance(store, MosaicStore):
        return raster
    needed = store.where(lambda place: is_needed(place.grow(raster.reach)))
    return replace(raster, bands=tuple(replace(band, store=needed) for band in raster.bands))


def are_tiles(grids: Sequence[Grid]) -> bool:
    """Tell whether rasters look like mosaic tiles: some two fit the first's grid, and adjoin with little overlap."""
    places = np.array([place for grid in grids if (place := _place(grids[0], grid))])

    def adjoins_another(place: Window) -> bool:
        shared: Array = np.minimum(places[:, 2:], place[2:]) - np.maximum(places[:, :2], place[:2])
        return bool(np.any((shared.min(axis=1) >= 0) & (shared.prod(axis=1) < math.prod(place.shape) / 4)))

    return any(adjoins_another(Window(*place)) for place in places.tolist())
