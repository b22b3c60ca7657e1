"""Points, lines or polygons as a raster, in cells far smaller than the scales that are fitted."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from affine import Affine
from scipy.spatial import ConvexHull, KDTree, QhullError

from geofractal.base.types import Array, Scales, cells_by_tile
from geofractal.errors import InputError, OptionError, listing, warn
from geofractal.estimators.descriptors import patches
from geofractal.geo.ground import Grid, check_latitudes, choose_crs, converted, metres_per_unit, true_plane
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.raster.bands import Band, Mask, Raster
from geofractal.io.raster.masks import open_mask
from geofractal.io.raster.shape_store import FlatGeometries, ShapeStore
from geofractal.io.tables.coordinates import read_xy_points
from geofractal.io.tables.files import TABLE_SUFFIXES
from geofractal.io.vectors import geometries_in_chunks, is_vector, read_layer
from geofractal.scaling.ranges import close_range
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.zones.zoning import Zoning

_CELLS_PER_LOWER_SCALE, _CELLS_PER_UPPER_SCALE = 8, 512
_MOST_CELLS_ACROSS, _USUAL_CELLS_ACROSS = 32_768, 4096
_POLYGONS_AT_ONCE = 50_000
_NEIGHBOURS = 12
"""The default range starts where a circle holds this many. Below, boxes hold single points, and D falls to 0."""
_FITTED_RATIO, _LEAST_RATIO = 8, 2
_SLENDER = 5
"""A set this many times as long as wide is the set's own shape, and not that of the ground it was mapped on."""
_STRAY = 2
"""Times the distance from the middle within which 99% of the set lies."""
_FOR_VECTORS = ("crs", "override", "mask", "mask_layer", "invert_mask")
_KINDS = ("points", "lines", "polygons")


@dataclass(frozen=True)
class VectorPattern:
    """In a CRS that is true to scale."""

    name: str
    shapes: FlatGeometries
    weights: Array | None
    crs: pyproj.CRS | None
    files: tuple[str, ...]

    @property
    def kind(self) -> str:
        return _KINDS[self.shapes.dimensions.max()]


def read_vector_pattern(source: object, request: PatternRequest) -> VectorPattern | None:
    """None if the source is a raster."""
    layers, reading, parts, weights = _layers(source, request), request.reading, [], None
    if layers is None:
        if request.weight_field is not None:
            raise OptionError(
                "`weight_field` serves points. A raster's own values are masses with `weighted=True`."
            )
        return None
    given = [name for name in ("threshold", "classes", "bands") if getattr(request, name) is not None]
    if unused := [f"`{name}`" for name in (*given, *reading.changed) if name not in _FOR_VECTORS]:
        raise OptionError(f"These options serve a raster, not a layer: {listing(unused)}.")
    count = 0
    for layer in layers:
        parts.append(FlatGeometries.of(layer.frame.geometry.to_numpy(), count))
        count += len(layer.frame)
    shapes = FlatGeometries.joined(parts)
    del parts
    if not len(shapes):
        raise InputError(f"{layer.name} has no geometry.")
    bounds = np.concatenate([shapes.xy.min(axis=0), shapes.xy.max(axis=0)])
    crs = choose_crs(layer.name, layer.crs, reading.crs, bounds, override=reading.override)
    check_latitudes(layer.name, crs, bounds[1], bounds[3])
    plane = true_plane(crs, bounds, shapes.xy[:: len(shapes.xy) // 10_000 + 1])
    shapes = replace(shapes, xy=converted(shapes.xy, crs, plane))
    if request.zone_options.zones is None and request.zone_options.grid is None and reading.mask is None:
        shapes = _without_strays(shapes, layer.name)
    if shapes.dimensions.max() > 0:
        if request.is_weighted or "correlation" in request.fit.methods:
            raise OptionError(
                f"`weighted` and the correlation method serve points, but {layer.name} has other shapes."
            )
    elif len(shapes) <= _NEIGHBOURS:
        raise InputError(f"{layer.name} needs over {_NEIGHBOURS} points.")
    else:
        weights = _weights(layer, request)[shapes.features] if request.is_weighted else np.ones(len(shapes))
    return VectorPattern(layer.name, shapes, weights, plane, layer.files)


def _layers(source: object, request: PatternRequest) -> Iterable[VectorLayer] | None:
    is_table = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in TABLE_SUFFIXES
    if is_table or (isinstance(source, pd.DataFrame) and not isinstance(source, gpd.GeoDataFrame)):
        names = request.x, request.y, request.decimal, request.points_layer, request.encoding
        return [read_xy_points(source, *names, guess_degrees=request.reading.crs is None)]
    if not is_vector(source):
        return None
    if request.is_weighted:
        return [read_layer(source, request.points_layer, request.encoding, chosen_by="points_layer")]
    return geometries_in_chunks(source, request.points_layer, "points_layer")


def _weights(layer: VectorLayer, request: PatternRequest) -> Array:
    numeric, field = layer.frame.select_dtypes("number").columns, request.weight_field
    if field is None and len(numeric) != 1:
        raise InputError(
            f"Name the points' masses with `weight_field`. The numeric fields are: {listing(numeric)}."
        )
    field = layer.field(field or numeric[0])
    weights = pd.to_numeric(layer.frame[field], errors="coerce").to_numpy(float, na_value=np.nan)
    if wrong := np.count_nonzero(~((weights >= 0) & np.isfinite(weights))):
        raise InputError(
            f"{wrong:,} point(s) have no number in {field!r}, or a negative one. Fill it, or leave them out."
        )
    logging.getLogger("geofractal").info("Each point's mass is its %s.", field)
    return weights


def _without_strays(shapes: FlatGeometries, name: str) -> FlatGeometries:
    bounds = shapes.bounds()
    middle = np.median((bounds[:, :2] + bounds[:, 2:]) / 2, axis=0)
    nearest, farthest = (
        np.hypot(*offsets.T)
        for offsets in (
            np.clip(middle, bounds[:, :2], bounds[:, 2:]) - middle,
            np.abs(bounds - [*middle, *middle]).reshape(-1, 2, 2).max(axis=1),
        )
    )
    reach = _STRAY * np.quantile(farthest, 0.99, method="lower")
    strays = np.flatnonzero(~(nearest <= reach))
    if not len(strays) or len(shapes) <= _NEIGHBOURS or not reach > 0:
        return shapes
    warn(
        f"{len(strays):,} feature(s) of {name} lie far from all the rest, and are left out: number "
        f"{listing(np.unique(shapes.features[strays]) + 1, 10)}. Check their coordinates. With `zones` or `mask` as "
        "the frame, all within it are measured."
    )
    return shapes.only(np.flatnonzero(nearest <= reach))


def as_raster(pattern: VectorPattern, request: PatternRequest) -> tuple[Raster, Scales]:
    """And the range to fit. Unless zones or a mask give the frame, it is the least rectangle round the set."""
    reading, shapes, metres = request.reading, pattern.shapes, metres_per_unit(pattern.crs)
    hull = _hull(shapes.xy)
    bearing, length, width = _axes(hull)
    if not length > 0:
        raise InputError(f"All of {pattern.name} lies at one place.")
    is_slender = length > _SLENDER * width
    has_frame = request.zone_options.zones is not None or reading.mask is not None

    def usual() -> tuple[float, float]:
        most = min(
            length / 8 if is_slender else width / 4, (request.zone_options.grid or np.inf) / metres / 4
        )
        low, high = _usual_range(shapes, length, most, set(request.fit.methods) == {"correlation"})
        return low * metres, high * metres

    given = close_range(request.fit.scales, usual)
    low, high = (end / metres for end in (given if isinstance(given, tuple) else usual()))
    cell = max(
        min(max(low / _CELLS_PER_LOWER_SCALE, high / _CELLS_PER_UPPER_SCALE), low),
        length / _MOST_CELLS_ACROSS,
    )
    # With a margin, no box that holds part of the set is cut.
    margin = min(2 * high, length) + cell if is_slender or has_frame else cell / 1000
    turn = Affine.rotation(0 if has_frame or request.zone_options.grid else bearing) * Affine.scale(
        cell, -cell
    )
    corners = np.column_stack(~turn * tuple(shapely.get_coordinates(hull).T))
    columns, rows = np.ceil(np.ptp(corners, axis=0) + 2 * margin / cell).astype(int).tolist()
    grid = Grid(
        (rows, columns), turn * Affine.translation(*(corners.min(axis=0) - margin / cell)), pattern.crs
    )

    def in_cells(xy: Array) -> Array:
        return np.column_stack(grid.to_cells(*xy.T)[::-1])

    store = ShapeStore.of(replace(shapes, xy=in_cells(shapes.xy)), pattern.weights)
    band = Band(pattern.kind, store, 1, grid, np.dtype(np.uint8 if pattern.weights is None else float))
    masks: tuple[Mask, ...] = ()
    files = pattern.files
    if reading.mask is not None:
        mask, mask_files = open_mask(reading.mask, grid, reading.mask_layer, reading.invert_mask, reading.crs)
        masks, files = (mask,), files + mask_files
    return Raster(pattern.name, grid, (band,), files, masks), given or (low * metres, high * metres)


def _hull(xy: Array) -> shapely.Geometry:
    try:
        outermost = np.concatenate(
            [part[ConvexHull(part).vertices] for part in np.array_split(xy, len(xy) // 500_000 + 1)]
        )
    except QhullError:
        outermost = xy
    return shapely.convex_hull(shapely.linestrings(np.vstack([outermost, outermost[:1]])))


def _axes(hull: shapely.Geometry) -> tuple[float, float, float]:
    """Of the least rectangle round it: the bearing of a side in degrees, its length and its width."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(hull))
    sides = np.diff(np.vstack([corners, corners[-1:], corners[-1:]])[:3], axis=0)
    lengths = np.hypot(*sides.T)
    return (
        (float(np.degrees(np.arctan2(sides[0, 1], sides[0, 0]))) + 45) % 90 - 45,
        lengths.max(),
        lengths.min(),
    )


def _usual_range(shapes: FlatGeometries, length: float, most: float, by_pairs: bool) -> tuple[float, float]:
    """Counts of pairs have no bias where points are sparse, so they keep to scales that the frame hardly touches."""
    if shapes.dimensions.max() > 0:
        steps = shapes.steps()
        low = min(2 * np.median(steps[steps > 0]), most / _FITTED_RATIO)
    else:
        distinct = np.unique(shapes.xy, axis=0)
        centres = shapes.xy[:: len(shapes.xy) // 2000 + 1]
        low = 2 * np.median(KDTree(distinct).query(centres, [min(_NEIGHBOURS + 1, len(distinct))])[0])
        low, most = (low / 4, most / 2) if by_pairs else (low, most)
    low = max(low, _CELLS_PER_LOWER_SCALE * length / _USUAL_CELLS_ACROSS)
    high = min(_FITTED_RATIO * low, most)
    return float(min(low, high / _LEAST_RATIO)), float(high)


def polygon_patches(
    pattern: VectorPattern, grid: Grid, zoning: Zoning
) -> tuple[pd.DataFrame, dict[str, Array]]:
    """A row for each polygon, and the columns of each zone, to which a polygon belongs by the middle of its box."""
    polygons, metres = np.flatnonzero(pattern.shapes.dimensions == 2), metres_per_unit(pattern.crs)
    in_parts = map(pattern.shapes.only, np.array_split(polygons, len(polygons) // _POLYGONS_AT_ONCE + 1))
    areas, perimeters = np.hstack([part.areas_and_perimeters() for part in in_parts])
    bounds, features = pattern.shapes.bounds()[polygons], pattern.shapes.features[polygons]
    table = pd.DataFrame(
        {"feature": features + 1, "area": areas * metres**2, "perimeter": perimeters * metres}
    )
    table["frac"] = patches.shape_dimensions(table["area"].to_numpy(), table["perimeter"].to_numpy())
    cells = np.floor(np.column_stack(grid.to_cells(*((bounds[:, :2] + bounds[:, 2:]) / 2).T))).astype(int)
    on_grid = np.flatnonzero(((cells >= 0) & (cells < grid.shape)).all(axis=1) & (areas > 0))
    members = []
    for here, window in cells_by_tile(cells[on_grid], 2048):
        places = tuple((cells[on_grid[here]] - window[:2]).T)
        members += [pd.Series(labels[places], on_grid[here]) for labels in zoning.labels(window)]
    values = np.full((len(zoning), len(patches.COLUMNS) + 1), np.nan)
    labels = pd.concat([pd.Series(dtype=int), *members])
    for label, rows in labels[labels > 0].groupby(labels[labels > 0].to_numpy()).groups.items():
        some = table.loc[rows]
        values[label - 1] = (
            *patches.perimeter_area_fit(some["area"].to_numpy(), some["perimeter"].to_numpy()),
            some["frac"].mean(),
        )
    return table, dict(zip((*patches.COLUMNS, "frac_mean"), values.T, strict=True))
