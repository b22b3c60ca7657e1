"""This module makes masks from polygons or from a raster, and puts any auxiliary raster on the main raster's grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely
from affine import Affine

from geofractal.base.types import Array, BoolArray, Window
from geofractal.errors import InputError, OutsideError
from geofractal.geo.crs import converted, same_crs
from geofractal.geo.ground import Grid
from geofractal.geo.longitudes import turn_of
from geofractal.geo.polygons import CellPolygons, crs_beside, polygons_in_cells, polygons_of
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.addresses import digest
from geofractal.io.products.quality import Quality
from geofractal.io.raster.bands import Band, Contents, Mask, Raster
from geofractal.io.raster.datasets import contents_of
from geofractal.io.raster.stores import ArrayStore, FileStore
from geofractal.io.sources import AreaSource, CrsLike
from geofractal.io.vectors import is_vector, read_layer


@dataclass(frozen=True)
class RasterMask:
    """A mask that hides the cells for which ``is_gap`` is True of the values of a one-band raster."""

    raster: Raster
    is_gap: Callable[[Array], BoolArray]

    def gaps(self, window: Window) -> BoolArray:
        return self.is_gap(next(self.raster.read(window)))

    def part(self, window: Window) -> "RasterMask":
        return replace(self, raster=self.raster.part(window))

    def fingerprint(self) -> str | None:
        return self.raster.fingerprint()

    def close(self) -> None:
        self.raster.close()


@dataclass(frozen=True)
class PolygonMask:
    """A mask that hides the cells outside the polygons, or with ``invert`` the cells inside them."""

    polygons: CellPolygons
    invert: bool

    def gaps(self, window: Window) -> BoolArray:
        return (self.polygons.burn(window) > 0) == self.invert

    def part(self, window: Window) -> "PolygonMask":
        return replace(self, polygons=self.polygons.near(window))

    def fingerprint(self) -> str:
        return digest(shapely.to_wkb(self.polygons.polygons).tolist())

    def close(self) -> None:
        """Do nothing, since the polygons are held in memory."""


@dataclass(frozen=True)
class WindowMask:
    """A mask that hides the cells outside a window, such as the ground that only other dates of a series cover."""

    kept: Window

    def gaps(self, window: Window) -> BoolArray:
        hidden = np.ones(window.shape, bool)
        if not (inside := window.overlap(self.kept)).is_empty:
            hidden[inside.within(window)] = False
        return hidden

    def part(self, window: Window) -> "WindowMask":
        return self

    def fingerprint(self) -> str:
        return digest(list(self.kept))

    def close(self) -> None:
        """Do nothing, since no file is open."""


def quality_mask(band: Raster, quality: Quality, with_cloud: bool) -> RasterMask:
    """Return a mask of the cells that a quality band marks as fill, and with ``with_cloud`` as cloud or shadow too."""
    marks = quality.fill + quality.cloud if with_cloud else quality.fill
    return RasterMask(band, partial(_is_any_class if quality.has_classes else has_any_pattern, marks))


def _is_any_class(classes: tuple[int, ...], quality: Array) -> BoolArray:
    return np.isin(np.nan_to_num(quality), classes)


def has_any_pattern(patterns: tuple[int, ...], quality: Array) -> BoolArray:
    """Mark the cells in which all the bits of at least one pattern are set.

    NaN counts as 1, because Landsat's quality bands declare 1, their value for fill, as nodata.
    """
    bits = np.nan_to_num(quality, nan=1).astype(np.uint16)
    marked = np.zeros(quality.shape, bool)
    for pattern in patterns:
        marked |= bits & pattern == pattern
    return marked


def _is_set(values: Array) -> BoolArray:
    """Mark the cells that are neither 0 nor NaN."""
    return np.abs(values) > 0


def _is_unset(values: Array) -> BoolArray:
    return ~_is_set(values)


def read_mask(
    source: "AreaSource | VectorLayer", layer: str | None, chosen_by: str = "mask_layer"
) -> "AreaSource | VectorLayer":
    """Read a mask of polygons, so that many rasters can share one reading.

    A mask that is a raster is returned unchanged, since it must be opened on the grid of each raster.
    """
    if isinstance(source, VectorLayer) or not is_vector(source):
        return source
    return read_layer(source, layer, chosen_by=chosen_by)


def open_mask(
    source: "AreaSource | VectorLayer", grid: Grid, layer: str | None, invert: bool, crs: "CrsLike | None"
) -> tuple[Mask, tuple[str, ...]]:
    """Return the user's mask on ``grid``, and the files behind the mask.

    The mask keeps the cells within a polygon, or the cells where a mask raster is neither 0 nor nodata. With ``invert``
    it keeps the other cells.
    """
    vector = read_mask(source, layer)
    if not isinstance(vector, VectorLayer):
        raster = raster_on_grid(vector, grid)
        return RasterMask(raster, _is_set if invert else _is_unset), raster.files
    layer_crs = crs_beside(vector, grid.crs, crs)
    polygons, _ = polygons_in_cells(vector.name, polygons_of(vector, layer_crs), layer_crs, grid)
    return PolygonMask(CellPolygons(polygons, np.arange(len(polygons))), invert), vector.files


def raster_on_grid(source: "AreaSource | Contents", grid: Grid) -> Raster:
    """Return one band of classes or flags as a raster on ``grid``.

    A file on another grid is sampled at the nearest cell. An array must have the grid's shape.
    """
    if isinstance(source, np.ndarray):
        if source.shape != grid.shape:
            raise InputError(
                f"The array has shape {source.shape}, but the raster has {grid.shape}; they must be the same."
            )
        values = np.asarray(source)
        if np.ma.is_masked(source):
            values = np.where(np.ma.getmaskarray(source), np.nan, source)
        return Raster("array", grid, (Band("1", ArrayStore(values[None]), 1, grid, values.dtype),))
    name, bands, files = contents_of(source)
    if len(bands) > 1:
        raise InputError(f"{name} has {len(bands)} bands, but a raster of zones or a mask must have one.")
    band = replace(bands[0], grid=_moved_onto(bands[0].grid, grid, name))
    if (origin := grid.offset_of(band.grid)) is not None:
        return Raster(name, grid, (replace(band, origin=origin),), files)
    if not isinstance(band.store, FileStore):
        raise InputError(
            f"{name} is on another grid than the raster. Give it as a file, or match the grids first."
        )
    store = FileStore(band.store.path, band.store.validity, warp=(band.grid, grid))
    return Raster(name, grid, (replace(band, store=store, grid=grid, dtype=np.dtype(float)),), files)


def _moved_onto(auxiliary: Grid, grid: Grid, name: str) -> Grid:
    """Return the auxiliary grid, moved by whole turns to the longitudes of ``grid`` if both are geographic.

    An auxiliary grid that misses ``grid`` is an error. Grids in different CRSs are checked only if both are geographic.
    """
    left, bottom, right, top = auxiliary.bounds
    shifts = [0.0]
    if auxiliary.crs and grid.crs:
        if auxiliary.crs.is_geographic and grid.crs.is_geographic:
            shifts = [turns * (turn_of(grid.crs) or 0) for turns in (0, -1, 1)]
        elif same_crs(auxiliary.crs, grid.crs, auxiliary.bounds):
            auxiliary = replace(auxiliary, crs=grid.crs)
        else:
            # This refuses two CRSs that nothing ties together, before GDAL fails on them.
            converted(grid.corners, grid.crs, auxiliary.crs)
            return auxiliary
    west, south, east, north = grid.bounds
    margin = max(grid.cell_sides)
    meeting = [shift for shift in shifts if left + shift < east - margin and right + shift > west + margin]
    if not meeting or bottom >= north or top <= south:
        raise OutsideError(f"{name} lies outside the raster. Check the CRS and extent of both.")
    covers = any(left + shift <= west + margin and right + shift >= east - margin for shift in meeting)
    if len(meeting) > 1 and not covers:
        raise InputError(
            f"{name} wraps round the globe at a longitude inside the raster. Give both the same range of longitudes."
        )
    t = auxiliary.transform
    return replace(auxiliary, transform=Affine(t.a, t.b, t.c + meeting[0], t.d, t.e, t.f))
