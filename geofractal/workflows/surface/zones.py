"""Zones on a raster: the whole of it, polygons, or the classes of another raster."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.base.types import Array, Window
from geofractal.engine.replicates import Columns
from geofractal.engine.running import Runner
from geofractal.engine.sources import Everything, Zoning
from geofractal.errors import InputError, OptionError, warn
from geofractal.geo.ground import Grid, parse_crs
from geofractal.geo.outlines import outline_labellings
from geofractal.geo.polygons import CellPolygons, assign_labellings, polygons_in_cells
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.addresses import digest
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.class_names import class_names
from geofractal.io.raster.masks import raster_on_grid
from geofractal.io.sources import AreaSource, CrsLike
from geofractal.io.vectors import is_vector, read_layer
from geofractal.kernels.jackknife_blocks import JackknifeBlocks
from geofractal.scaling.fits import Fits
from geofractal.workflows.surface.classes import ClassZoning, survey_classes
from geofractal.workflows.surface.squares import PieceZoning, Squares, SquareZoning, find_pieces, outlines_of
from geofractal.workflows.zone_layers import (
    check_something_is_left,
    cut_by_squares,
    pieces_table,
    zone_shapes,
)

MOST_OUTLINED_CELLS = 4_000_000


@dataclass
class Zones:
    """The zones of one run, on the raster's grid."""

    names: pd.Series
    features: gpd.GeoDataFrame
    """The zones' own fields and geometry."""
    bounds: Array
    """(top, left, bottom, right) of each, in cells."""
    zoning: Zoning
    flags: dict[str, Array] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    pooled: bool = False
    """Whether a zone stands for a type that lies in many places, and is not a single polygon."""
    outlines: Callable[[], Array] | None = None
    """Draws the geometry of classes, which ``features`` lacks."""

    def spacing_on(self, grid: Grid) -> tuple[Array, Array]:
        return grid.spacing_at(*((self.bounds[:, :2] + self.bounds[:, 2:]) / 2).T)

    def touch(self, window: Window) -> bool:
        zoning = self.zoning.whole_zones if isinstance(self.zoning, PieceZoning) else self.zoning
        if not isinstance(zoning, _PolygonZoning):
            return bool(window.meets(self.bounds).any())
        # Drawn in to the centres of its outermost cells.
        box = shapely.box(window.left + 0.4, window.top + 0.4, window.right - 0.4, window.bottom - 0.4)
        return any(shapely.intersects(layer.polygons, box).any() for layer in zoning.part(window).layers)

    def mark(self, fits: Fits) -> None:
        """With the flags that the zones' places give."""
        for name, raised in self.flags.items():
            fits.flag(name, raised)
            if name != "partly_outside":
                fits.flags["no_data"] &= ~raised

    def placed(self, replicates: Columns, grid: Grid) -> Columns:
        """With what tells ``compare`` which replicates lie on the same ground, and what they stand for."""
        if not replicates:
            return {}
        count = len(replicates["zone"])
        lattice = digest([tuple(grid.transform), grid.shape, int(replicates["block_cells"][0])])[:8]
        return {"pooled": np.full(count, self.pooled), "lattice": np.full(count, lattice)} | replicates

    def close(self) -> None:
        if classes := classes_behind(self.zoning):
            classes.close()


def classes_behind(zoning: Zoning) -> Raster | None:
    zoning = zoning.whole_zones if isinstance(zoning, PieceZoning) else zoning
    return zoning.raster if isinstance(zoning, ClassZoning) else None


ZoneSource: TypeAlias = "VectorLayer | AreaSource | None"


def read_zones(request: Any) -> ZoneSource:
    """Polygons are read once for all the rasters of a batch. A raster of classes is opened on each one's grid."""
    if request.zone_options.zones is not None and is_vector(request.zone_options.zones):
        return read_layer(request.zone_options.zones, request.layer, request.encoding)
    if request.zone_options.zone_field is not None and request.zone_options.zones is None:
        raise OptionError("`zone_field` names a field of a polygon layer. Give one with `zones`.")
    return request.zone_options.zones


def zones_fingerprint(source: ZoneSource, grid: Grid) -> str | None:
    if source is None:
        return "whole raster"
    if not isinstance(source, VectorLayer):
        return raster_on_grid(source, grid).fingerprint()
    return digest([source.frame.to_wkb().to_dict("list"), source.crs and source.crs.to_wkt()])


def open_zones(source: ZoneSource, grid: Grid, request: Any, runner: Runner, outlined: bool = True) -> Zones:
    """Without ``outlined``, classes get no geometry."""
    zones = None
    if isinstance(source, VectorLayer):
        zones = _from_polygons(
            source, grid, request.zone_options.zone_field, request.zone_options.buffer, request.reading.crs
        )
    elif source is not None:
        zones = _from_classes(
            raster_on_grid(source, grid), request, runner, outlined and not request.zone_options.grid
        )
    if request.zone_options.grid:
        return _by_squares(zones, grid, Squares.over(grid, request.zone_options.grid), runner)
    whole = gpd.GeoDataFrame(geometry=[shapely.Polygon(grid.corners)], crs=grid.crs)
    return zones or Zones(pd.Series(["all"]), whole, np.array([[0, 0, *grid.shape]]), Everything(grid.shape))


def _by_squares(zones: Zones | None, grid: Grid, squares: Squares, runner: Runner) -> Zones:
    """The squares themselves, or what each zone has of each."""
    numbers = np.arange(squares.firsts[-1])
    if zones is not None:
        with closing(zones):
            cells = find_pieces(squares, zones.zoning, zones.bounds, runner)
        if cells.empty:
            raise InputError("No zone holds the centre of a cell. Give larger zones, or a `buffer`.")
        numbers, owners = np.divmod(cells.index.to_numpy() - len(zones.names), len(zones.names))
    reach, (rows, columns) = squares.bounds(numbers), squares.places(numbers)
    bounds = np.minimum(reach, grid.shape * 2)
    table = pd.DataFrame({"square": numbers + 1, "row": rows + 1, "column": columns + 1})
    outlines, flags = outlines_of(bounds, grid), {"partly_outside": (reach != bounds).any(axis=1)}
    if zones is None:
        blocks = JackknifeBlocks.for_zones(bounds, (bounds[:, 2:] - bounds[:, :2]).prod(axis=1))
        features = gpd.GeoDataFrame(table[["row", "column"]], geometry=outlines, crs=grid.crs)
        return Zones(table["square"], features, bounds, SquareZoning(squares, blocks), flags)

    bounds = np.hstack(
        [np.maximum(bounds, zones.bounds[owners])[:, :2], np.minimum(bounds, zones.bounds[owners])[:, 2:]]
    )
    zoning = PieceZoning(
        squares, zones.zoning, cells.index.to_numpy(), JackknifeBlocks.for_zones(bounds, cells.to_numpy())
    )
    of_classes = None
    if isinstance(zones.zoning, _PolygonZoning):
        outlines = cut_by_squares(zones.zoning.outlines(len(zones.names), grid)[owners], outlines)
        flags["partly_outside"] &= zones.flags["partly_outside"][owners]
    elif grid.shape[0] * grid.shape[1] <= MOST_OUTLINED_CELLS:
        of_classes = _class_outlines(zoning, len(bounds), grid)
    names, table = pieces_table(zones.names, zones.features, owners, table)
    return Zones(
        names,
        gpd.GeoDataFrame(table, geometry=outlines, crs=grid.crs),
        bounds,
        zoning,
        flags,
        zones.files,
        outlines=of_classes,
    )


@dataclass(frozen=True)
class _PolygonZoning:
    layers: list[CellPolygons]
    blocks: JackknifeBlocks

    def part(self, window: Window, zones: Array | None = None) -> "_PolygonZoning":
        near = (layer.near(window, zones) for layer in self.layers)
        return replace(self, layers=[layer for layer in near if len(layer.numbers)])

    def labels(self, window: Window) -> Iterator[Array]:
        return (layer.burn(window) for layer in self.layers)

    def outlines(self, count: int, grid: Grid) -> Array:
        """Each zone, as far as it lies on the raster, in the raster's coordinates."""
        outlines = np.full(count, None)
        for layer in self.layers:
            for number, polygons in pd.Series(layer.polygons).groupby(layer.numbers):
                outlines[number] = shapely.union_all(shapely.make_valid(polygons.to_numpy()))
        return shapely.transform(
            outlines, lambda cells: np.column_stack(grid.to_map(cells[:, 1], cells[:, 0]))
        )


def _from_polygons(
    layer: VectorLayer, grid: Grid, zone_field: str | None, buffer: float | None, crs: "CrsLike | None"
) -> Zones:
    names, features, polygons, owners, pooled = zone_shapes(
        layer, zone_field, buffer, layer.crs or parse_crs(crs) or grid.crs
    )
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    cells, cut = polygons_in_cells(layer, polygons, grid, crs)

    def any_member(condition: Array) -> Array:
        return np.bincount(owners, condition, len(names)) > 0

    drawn, inside = ~shapely.is_missing(polygons), ~shapely.is_missing(cells)
    flags = {
        "empty": ~any_member(drawn),
        "outside": any_member(drawn) & ~any_member(inside),
        "partly_outside": any_member(inside) & any_member(cut | drawn & ~inside),
    }
    boxes = shapely.bounds(cells)[:, [1, 0, 3, 2]]
    corners = np.fmin.reduceat(boxes[:, :2], firsts), np.fmax.reduceat(boxes[:, 2:], firsts)
    bounds = np.nan_to_num(np.hstack([np.floor(corners[0] + 0.499), np.ceil(corners[1] - 0.499)])).astype(
        np.int64
    )
    blocks = JackknifeBlocks.for_zones(bounds, np.bincount(owners, np.nan_to_num(shapely.area(cells))))
    cells, numbers = cells[inside], owners[inside]
    layer_of = assign_labellings(cells, numbers)
    layers = [CellPolygons(cells[layer_of == n], numbers[layer_of == n]) for n in range(layer_of.max() + 1)]
    return Zones(names, features, bounds, _PolygonZoning(layers, blocks), flags, layer.files, pooled)


def _from_classes(raster: Raster, request: Any, runner: Runner, outlined: bool) -> Zones:
    known = class_names(raster, request.zone_options.zone_field, request.encoding)
    with raster.reading():
        zoning, bounds = survey_classes(raster, request.zone_options.buffer, runner)
        classes, is_left = zoning.classes, bounds[:, 2] > 0
        check_something_is_left(is_left, raster.name, request.zone_options.buffer or 0)
        outlines = None
        if outlined and raster.shape[0] * raster.shape[1] > MOST_OUTLINED_CELLS:
            warn(
                f"Over {MOST_OUTLINED_CELLS:,} cells, classes get no outlines. To map their D, write a .tif."
            )
        elif outlined:
            outlines = _class_outlines(zoning, len(classes), raster.grid)
    features = gpd.GeoDataFrame(geometry=[None] * len(classes), crs=raster.grid.crs)
    names = pd.Series(classes.astype(np.int64))
    if known.keys() & set(names):
        features.insert(0, "class", names)
        texts = names.map(known).fillna(names.astype(str))
        names = texts.where(~texts.duplicated(keep=False), texts + " (" + names.astype(str) + ")")
    return Zones(names, features, bounds, zoning, {"empty": ~is_left}, raster.files, True, outlines)


def _class_outlines(zoning: Zoning, count: int, grid: Grid) -> Callable[[], Array]:
    """It keeps the labels, so that it outlives their file."""
    whole = Window(0, 0, *grid.shape)
    return partial(outline_labellings, list(zoning.part(whole).labels(whole)), count, grid)
