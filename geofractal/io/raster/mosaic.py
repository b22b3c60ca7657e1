"""This module checks that the files of a mosaic can be joined into one raster without resampling, and joins them.

In this module a "tile" is always a mosaic tile, that is, one of these files. ``mosaic_files.py`` finds them, and
``mosaic_store.py`` reads their cells.
"""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from affine import Affine

from geofractal.base.types import Array, Window
from geofractal.base.units import METRES
from geofractal.errors import InputError, listing, warn
from geofractal.geo.ground import Grid, parse_crs
from geofractal.geo.longitudes import turn_of
from geofractal.io.archives import Member
from geofractal.io.raster.band_names import band_key, role_in
from geofractal.io.raster.bands import Band, Contents, Raster, declared_nodata
from geofractal.io.raster.datasets import contents_of
from geofractal.io.raster.expression_band import ExpressionStore
from geofractal.io.raster.grids import difference_between
from geofractal.io.raster.mosaic_files import find_tiles, working_patterns
from geofractal.io.raster.mosaic_store import MosaicLayout, MosaicStore, MosaicTile, TileBand
from geofractal.io.raster.options import ReadOptions
from geofractal.io.raster.stores import ArrayStore, FileStore, Validity
from geofractal.io.raster.xyz import from_xyz_tiles, is_point_table

MOSAIC_HINT = (
    "These rasters adjoin, as tiles do, but are measured apart. `mosaic=True` joins them into one surface."
)
_STORAGE_BLOCK = (512, 512)
"""The storage block that a mosaic reports. The storage blocks of most mosaic tiles fit into this shape."""


def mosaic_of(sources: Sequence[object], options: ReadOptions) -> Contents:
    """Return the bands of the mosaic that these files, folders or patterns form.

    Only the headers of the tiles are read here, except that a table of x, y and z has no header and is read whole.
    """
    files = find_tiles(sources)
    headers = _read_headers(files, options.variable)

    def can_join(some: list[Member]) -> bool:
        try:
            _arranged([headers[file.address] for file in some], options)
        except InputError:
            return False
        return True

    try:
        tiles, places, grid = _arranged([headers[file.address] for file in files], options)
    except InputError as error:
        if patterns := working_patterns(files, can_join):
            raise InputError(f"{error} These patterns each give a mosaic: {listing(patterns)}.") from None
        raise
    if (
        options.crs is None
        and grid.crs
        and (lacking := [tile.name for tile in tiles if not tile.bands[0].grid.crs])
    ):
        warn(
            f"There is no CRS in {listing(lacking, 3)}, so that of the other tiles is taken. "
            "If that is right, `crs` silences this."
        )
    return _joined(tiles, places, grid, options)


def _read_headers(files: list[Member], variable: str | None) -> dict[str, Contents]:
    """Return the contents of each file by its address. A table whose side-car may hold its CRS is left to GDAL."""
    addresses = [file.address for file in files]
    tables = [
        address
        for address in addresses
        if variable is None and is_point_table(address) and not Path(f"{address}.aux.xml").exists()
    ]
    headers = dict(zip(tables, from_xyz_tiles(tables), strict=True))
    return headers | {
        address: contents_of(address, variable) for address in addresses if address not in headers
    }


def _arranged(tiles: list[Contents], options: ReadOptions) -> tuple[list[Contents], list[Window], Grid]:
    """Return the tiles with their bands in one order, the window of each on a grid, and that grid.

    Raise an error if the tiles cannot be joined.
    """
    tiles = _with_bands_matched(tiles)
    given = parse_crs(options.crs)
    grids = [tile.bands[0].grid for tile in tiles]
    if given:
        grids = [grid if grid.crs and not options.override else replace(grid, crs=given) for grid in grids]
    grid, found = _places(grids)
    if misfits := [index for index, place in enumerate(found) if place is None]:
        raise InputError(
            f"{listing((tiles[index].name for index in misfits), 6)} cannot be joined to {tiles[0].name} without "
            f"resampling, which would change D: {difference_between(grids[misfits[0]], grid)}. Measure each kind of "
            "tile separately, or warp the tiles to one grid by nearest neighbour."
        )
    _check_vertical_datums(tiles, grids)
    places = [place for place in found if place is not None]
    taken: dict[Window, Contents] = {}
    for tile, place in zip(tiles, places, strict=True):
        if taken.setdefault(place, tile) is not tile:
            raise InputError(
                f"{taken[place].name} and {tile.name} cover the same ground, so they cannot be tiles of one mosaic. "
                "Name only one kind of file."
            )
    for index in range(len(tiles[0].bands)):
        _check_units(tiles, index)
    return tiles, places, grid


def _joined(tiles: list[Contents], places: list[Window], grid: Grid, options: ReadOptions) -> Contents:
    """Return the bands of the mosaic of tiles that are known to fit. Heights in different units become metres."""
    by_band = list(zip(*(tile.bands for tile in tiles), strict=True))
    units = [{band.declared_unit for band in bands} - {None} for bands in by_band]
    are_mixed = [len(declared) > 1 for declared in units]
    if any(are_mixed):
        mixed = listing(sorted(map(str, units[are_mixed.index(True)])))
        logging.getLogger("geofractal").info(
            "The tiles have heights in %s. All are converted to metres.", mixed
        )
    stored = [_as_tile(tile, are_mixed, options) for tile in tiles]
    extent = Window.around(np.array(places))
    grid = grid.window(extent.top, extent.left, extent.shape)
    layout = _layout(stored, extent, {band.dtype for tile in tiles for band in tile.bands})
    store = MosaicStore(stored, np.subtract(places, extent[:2] * 2), layout)
    bands = [
        Band(
            next((band.name for band in by_band[index] if band.name), ""),
            store,
            index + 1,
            grid,
            layout.dtype,
            _STORAGE_BLOCK,
            declared_nodata(layout.nodata[index] if layout.nodata else None),
            scale=1.0 if layout.rescales else first.scale,
            offset=0.0 if layout.rescales else first.offset,
            unit="m" if are_mixed[index] else next(iter(units[index]), None),
        )
        for index, first in enumerate(stored[0].bands)
    ]
    name = f"the mosaic of {tiles[0].name} and {len(tiles) - 1:,} more" if len(tiles) > 1 else tiles[0].name
    return Contents(name, bands, tuple(dict.fromkeys(file for tile in tiles for file in tile.files)))


def _as_tile(tile: Contents, in_metres: list[bool], options: ReadOptions) -> MosaicTile:
    """Describe a file as a mosaic tile. ``in_metres`` tells for each band whether to convert its heights.

    The option ``nodata`` is applied here, since a tile's gaps must be known before the tile is laid over another.
    """
    bands = []
    for band, is_converted in zip(tile.bands, in_metres, strict=True):
        factor = METRES[band.declared_unit or "m"] if is_converted else 1
        bands.append(
            TileBand(band.index, options.nodata_of(band.nodata), band.scale * factor, band.offset * factor)
        )
    store = tile.bands[0].store
    if isinstance(store, ArrayStore):
        return MosaicTile(tile.name, tuple(bands), Validity(), _STORAGE_BLOCK, store)
    if not isinstance(store, FileStore):
        raise InputError(f"GDAL cannot open {tile.name} as a tile. Convert it to GeoTIFF.")
    return MosaicTile(store.path, tuple(bands), store.validity, tile.bands[0].storage_block)


def _layout(tiles: list[MosaicTile], extent: Window, dtypes: set[np.dtype]) -> MosaicLayout:
    """Choose the mosaic's data type, and decide whether a nodata value or a separate array marks its gaps."""
    rescales = len({tuple((band.scale, band.offset) for band in tile.bands) for tile in tiles}) > 1
    dtype = np.dtype(float) if rescales else np.result_type(*dtypes)

    def shared_fill(bands: Sequence[TileBand]) -> float | None:
        """Return a value that no valid cell of this band holds in any tile, or None if none is known."""
        if dtype.kind == "f":
            return math.nan
        shared = set(bands[0].nodata).intersection(*(band.nodata for band in bands))
        return min((value for value in shared if _holds(dtype, value)), default=None)

    fills = [shared_fill(bands) for bands in zip(*(tile.bands for tile in tiles), strict=True)]
    nodata = None if None in fills else tuple(fill for fill in fills if fill is not None)
    is_solid = all(
        tile.validity == Validity() and not any(band.nodata for band in tile.bands) for tile in tiles
    )
    return MosaicLayout(extent.shape, dtype, nodata, rescales, is_solid)


def _holds(dtype: np.dtype, value: float) -> bool:
    """Tell whether an integer type can hold this value."""
    return value.is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def _places(grids: Sequence[Grid]) -> tuple[Grid, list[Window | None]]:
    """Return the first tile's grid, and the window that each tile covers on it, or None if their cells differ.

    The grid gets the first CRS that any tile declares, so that all other tiles are held to that CRS.
    """
    crs = next((grid.crs for grid in grids if grid.crs), None)
    if turn := turn_of(crs):
        grids = _side_by_side(grids, turn)
    first = replace(grids[0], crs=crs)
    corners = [first.offset_of(grid) for grid in grids]
    return first, [
        corner and Window(0, 0, *grid.shape).shift(*corner)
        for grid, corner in zip(grids, corners, strict=True)
    ]


def _side_by_side(grids: Sequence[Grid], turn: float) -> Sequence[Grid]:
    """Move tiles by whole turns of longitude if that makes the mosaic narrower, as it does across the antimeridian.

    The mosaic then starts east of the widest stretch without a tile, whatever the order of the tiles.
    """
    wests, _, easts, _ = np.array([grid.bounds for grid in grids]).T
    half_cell = grids[0].cell_sides[1] / 2
    order = np.argsort(wests % turn, kind="stable")
    starts = wests[order] % turn
    ends = starts + (easts - wests)[order]
    # For each tile, this is how far east the tiles before it reach, round the globe.
    reached = np.maximum.accumulate([ends.max() - turn, *ends[:-1]])
    start = wests[order[np.argmax(starts - reached)]]
    shifts = -turn * np.floor((wests - start + half_cell) / turn)
    if np.ptp([wests + shifts, easts + shifts]) > np.ptp([wests, easts]) - 3 * half_cell:
        return grids
    if (easts + shifts).max() > turn:
        shifts -= turn
    return [
        replace(
            grid,
            transform=Affine.from_gdal(*np.add(grid.transform.to_gdal(), [shift, 0, 0, 0, 0, 0]).tolist()),
        )
        for grid, shift in zip(grids, shifts, strict=True)
    ]


def _check_vertical_datums(tiles: list[Contents], grids: list[Grid]) -> None:
    """Raise an error if the heights of two tiles count from different levels, which would make a step between them."""
    first_with: dict[str, str] = {}
    for tile, grid in zip(tiles, grids, strict=True):
        for part in grid.crs.sub_crs_list if grid.crs else ():
            if part.is_vertical and part.datum and "unknown" not in part.datum.name.lower():
                first_with.setdefault(part.datum.name, tile.name)
    if len(first_with) > 1:
        datums = listing(f"{datum} in {name}" for datum, name in first_with.items())
        raise InputError(
            f"The heights of the tiles count from different vertical datums: {datums}. Measure each kind of tile "
            "separately. If they are in fact the same, give `crs` with `override=True`."
        )


def _band_names(tile: Contents) -> list[str]:
    """Return what tells the bands of a tile apart: their names, and their dates if there are several bands."""
    if len(tile.bands) > 1:
        return [f"{band.name} {band.time or ''}".strip() for band in tile.bands]
    name = tile.bands[0].name
    # Some programs name a single band after its file, which says nothing of what the band holds.
    return ["" if name == Path(tile.name).stem and not (band_key(name) or role_in(name)) else name]


def _with_bands_matched(tiles: list[Contents]) -> list[Contents]:
    """Put the bands of all tiles in one order by their names, and raise an error if a tile has other bands.

    A single band without a name matches any single band.
    """
    model = next((tile for tile in tiles if any(_band_names(tile))), tiles[0])
    expected = [name.lower() for name in _band_names(model)]
    matched = []
    for tile in tiles:
        names = [name.lower() for name in _band_names(tile)]
        if names == expected or (names == [""] and len(expected) == 1):
            matched.append(tile)
        elif sorted(names) == sorted(expected) and len(set(names)) == len(names):
            matched.append(tile._replace(bands=[tile.bands[names.index(name)] for name in expected]))
        else:
            has, wanted = (listing(name or "unnamed" for name in _band_names(file)) for file in (tile, model))
            raise InputError(
                f"{tile.name} has the bands {has}, but {model.name} has {wanted}. The tiles of a mosaic must have "
                "the same bands. Name only the files that do."
            )
    return matched


def _check_units(tiles: list[Contents], index: int) -> None:
    """Raise an error unless one band's values are in the same unit in all tiles, or can be converted.

    Heights without a unit are taken as metres, as everywhere. Beside heights in another unit, that is too doubtful.
    """
    first_with: dict[str, str] = {}
    for tile in tiles:
        band = tile.bands[index]
        first_with.setdefault(band.other_unit.lower() or band.declared_unit or "", tile.name)
    declared = first_with.keys() - {""}
    are_lengths = declared <= METRES.keys()
    if (len(declared) > 1 and not are_lengths) or ("" in first_with and are_lengths and declared - {"m"}):
        units = listing(f"{unit or 'no stated unit'} in {name}" for unit, name in first_with.items())
        raise InputError(
            f"The tiles differ in the unit of their values: {units}. Convert them to one unit, or declare a unit of "
            "length in each, as gdal_edit -units does."
        )


def with_tiles_where(raster: Raster, is_needed: Callable[[Window], bool]) -> Raster:
    """Return the raster with only the mosaic tiles whose windows pass ``is_needed``.

    The other tiles become gaps, so that no halo reads them. A raster that is not a mosaic is returned unchanged.
    """
    store = raster.bands[0].store
    if isinstance(store, ExpressionStore):
        source = with_tiles_where(store.source, lambda window: is_needed(window.grow(raster.reach)))
        return replace(raster, bands=(replace(raster.bands[0], store=replace(store, source=source)),))
    if not isinstance(store, MosaicStore):
        return raster
    origin = raster.bands[0].origin
    needed = store.where(lambda place: is_needed(place.shift(*origin).grow(raster.reach)))
    return replace(raster, bands=tuple(replace(band, store=needed) for band in raster.bands))


def are_tiles(grids: Sequence[Grid]) -> bool:
    """Tell whether rasters look like mosaic tiles: some two fit the first's grid, and adjoin with little overlap."""
    if not grids:
        return False
    places = np.array([place for place in _places(grids)[1] if place])

    def adjoins_another(place: Window) -> bool:
        shared: Array = np.minimum(places[:, 2:], place[2:]) - np.maximum(places[:, :2], place[:2])
        return bool(np.any((shared.min(axis=1) >= 0) & (shared.prod(axis=1) < math.prod(place.shape) / 4)))

    return any(adjoins_another(Window(*place)) for place in places.tolist())
