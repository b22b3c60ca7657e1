"""Turning points, lines or polygons into a raster whose cells are far smaller than the fitted scales."""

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
from geofractal.io.raster.geometry_store import FlatGeometries, GeometryStore
from geofractal.io.raster.masks import open_mask
from geofractal.io.tables.coordinates import read_xy_points
from geofractal.io.tables.files import TABLE_SUFFIXES
from geofractal.io.vectors import geometries_in_chunks, is_vector, read_layer
from geofractal.scaling.ranges import close_range
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.zones.zoning import Zoning

_CELLS_PER_LOWER_SCALE = 8
"""The smallest fitted box spans this many cells, since a box of a few cells sees the cells and not the pattern."""
_CELLS_PER_UPPER_SCALE = 512
"""Cells are made coarser if the largest fitted box would span more than this."""
_MOST_CELLS_ACROSS = 32_768
_USUAL_CELLS_ACROSS = 4096
"""The default range starts no lower than a raster of this width allows."""
_POLYGONS_AT_ONCE = 50_000
_NEIGHBOURS = 12
"""The default range starts where a circle holds this many points. Below, boxes hold single points, and D falls to 0."""
_FITTED_RATIO, _LEAST_RATIO = 8, 2
"""The usual and the least ratio between the two ends of the default range."""
_SLENDER = 5
"""If a set is this many times as long as wide, that is taken as its own shape, and not that of the mapped area."""
_STRAY = 2
"""A feature is a stray if it lies this many times as far from the middle as 99% of the set does."""
_FOR_VECTORS = ("crs", "override", "mask", "mask_layer", "invert_mask")
_KINDS = ("points", "lines", "polygons")


@dataclass(frozen=True)
class VectorPattern:
    """The geometries of a layer, in a CRS that is true to scale, with the mass of each point."""

    name: str
    geometries: FlatGeometries
    weights: Array | None
    crs: pyproj.CRS | None
    files: tuple[str, ...]

    @property
    def kind(self) -> str:
        return _KINDS[self.geometries.dimensions.max()]


def read_vector_pattern(source: object, request: PatternRequest) -> VectorPattern | None:
    """Read a layer or a table of points, and refuse the options that do not apply. Return None for a raster."""
    layers = _layers(source, request)
    reading = request.reading
    if layers is None:
        if request.weight_field is not None:
            raise OptionError(
                "`weight_field` applies only to points. To take a raster's values as masses, give `weighted=True`."
            )
        return None
    for_rasters = {"threshold": request.threshold, "classes": request.classes, "bands": request.bands}
    given = [name for name, value in for_rasters.items() if value is not None]
    if unused := [f"`{name}`" for name in (*given, *reading.changed) if name not in _FOR_VECTORS]:
        raise OptionError(f"These options apply to a raster, not to a layer: {listing(unused)}.")
    parts = []
    count = 0
    for layer in layers:
        parts.append(FlatGeometries.of(layer.frame.geometry.to_numpy(), count))
        count += len(layer.frame)
    geometries = FlatGeometries.joined(parts)
    del parts
    if not len(geometries):
        raise InputError(f"{layer.name} has no geometry.")
    bounds = np.concatenate([geometries.xy.min(axis=0), geometries.xy.max(axis=0)])
    crs = choose_crs(layer.name, layer.crs, reading.crs, bounds, override=reading.override)
    check_latitudes(layer.name, crs, bounds[1], bounds[3])
    plane = true_plane(crs, bounds, geometries.xy[:: len(geometries.xy) // 10_000 + 1])
    geometries = replace(geometries, xy=converted(geometries.xy, crs, plane))
    if not request.zone_options.has_zones and request.zone_options.grid is None and reading.mask is None:
        geometries = _without_strays(geometries, layer.name)
    weights = None
    if geometries.dimensions.max() > 0:
        if request.is_weighted or "correlation" in request.fit.methods:
            raise OptionError(
                f"`weighted` and the correlation method apply only to points, but {layer.name} has lines or polygons."
            )
    elif len(geometries) <= _NEIGHBOURS:
        raise InputError(f"{layer.name} needs over {_NEIGHBOURS} points.")
    else:
        weights = (
            _weights(layer, request)[geometries.features] if request.is_weighted else np.ones(len(geometries))
        )
    return VectorPattern(layer.name, geometries, weights, plane, layer.files)


def _layers(source: object, request: PatternRequest) -> Iterable[VectorLayer] | None:
    """Return the features in chunks, which bound the memory, or None if the source is a raster."""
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
    """Return the mass of each point, from the field that the user named or else from the only numeric field."""
    numeric = layer.frame.select_dtypes("number").columns
    field = request.weight_field
    if field is None and len(numeric) != 1:
        raise InputError(
            f"Name the points' masses with `weight_field`. The numeric fields are: {listing(numeric)}."
        )
    field = layer.field(field or numeric[0])
    weights = pd.to_numeric(layer.frame[field], errors="coerce").to_numpy(float, na_value=np.nan)
    if wrong := np.count_nonzero(~((weights >= 0) & np.isfinite(weights))):
        raise InputError(
            f"{wrong:,} point(s) have no number in {field!r}, or a negative one. Fill that field, or leave "
            "those points out."
        )
    logging.getLogger("geofractal").info("Each point's mass is its %s.", field)
    return weights


def _without_strays(geometries: FlatGeometries, name: str) -> FlatGeometries:
    """Leave out, with a warning, the few features that lie far from all the rest, and would stretch the frame."""
    bounds = geometries.bounds()
    middle = np.median((bounds[:, :2] + bounds[:, 2:]) / 2, axis=0)
    nearest, farthest = (
        np.hypot(*offsets.T)
        for offsets in (
            np.clip(middle, bounds[:, :2], bounds[:, 2:]) - middle,
            np.abs(bounds - [*middle, *middle]).reshape(-1, 2, 2).max(axis=1),
        )
    )
    limit = _STRAY * np.quantile(farthest, 0.99, method="lower")
    strays = np.flatnonzero(~(nearest <= limit))
    if not len(strays) or len(geometries) <= _NEIGHBOURS or not limit > 0:
        return geometries
    warn(
        f"{len(strays):,} feature(s) of {name} lie far from all the rest, and are left out: number "
        f"{listing(np.unique(geometries.features[strays]) + 1, 10)}. Check their coordinates. To measure all the "
        "features within a frame, give that frame as `zones` or `mask`."
    )
    return geometries.only(np.flatnonzero(nearest <= limit))


def as_raster(pattern: VectorPattern, request: PatternRequest) -> tuple[Raster, Scales]:
    """Return a raster of the geometries, which are drawn only when a window is read, and the range to fit.

    Unless zones or a mask give the frame, the raster is the smallest rectangle around the set, at any angle.
    """
    reading, geometries = request.reading, pattern.geometries
    metres = metres_per_unit(pattern.crs)
    square_side = request.zone_options.grid
    hull = _hull(geometries.xy)
    bearing, length, width = _axes(hull)
    if not length > 0:
        raise InputError(f"All of {pattern.name} lies at one place.")
    is_slender = length > _SLENDER * width
    has_frame = request.zone_options.has_zones or reading.mask is not None

    def usual() -> tuple[float, float]:
        most = min(length / 8 if is_slender else width / 4, (square_side or np.inf) / metres / 4)
        low, high = _usual_range(geometries, length, most, set(request.fit.methods) == {"correlation"})
        return low * metres, high * metres

    given = close_range(request.fit.scales, usual)
    low, high = (end / metres for end in (given if isinstance(given, tuple) else usual()))
    cell = max(
        min(max(low / _CELLS_PER_LOWER_SCALE, high / _CELLS_PER_UPPER_SCALE), low),
        length / _MOST_CELLS_ACROSS,
    )
    # With a margin, no box that holds part of the set is cut.
    margin = min(2 * high, length) + cell if is_slender or has_frame else cell / 1000
    turn = Affine.rotation(0 if has_frame or square_side else bearing) * Affine.scale(cell, -cell)
    corners = np.column_stack(~turn * tuple(shapely.get_coordinates(hull).T))
    columns, rows = np.ceil(np.ptp(corners, axis=0) + 2 * margin / cell).astype(int).tolist()
    grid = Grid(
        (rows, columns), turn * Affine.translation(*(corners.min(axis=0) - margin / cell)), pattern.crs
    )

    def in_cells(xy: Array) -> Array:
        return np.column_stack(grid.to_cells(*xy.T)[::-1])

    store = GeometryStore.of(replace(geometries, xy=in_cells(geometries.xy)), pattern.weights)
    band = Band(pattern.kind, store, 1, grid, np.dtype(np.uint8 if pattern.weights is None else float))
    masks: tuple[Mask, ...] = ()
    files = pattern.files
    if reading.mask is not None:
        mask, mask_files = open_mask(reading.mask, grid, reading.mask_layer, reading.invert_mask, reading.crs)
        masks, files = (mask,), files + mask_files
    return Raster(pattern.name, grid, (band,), files, masks), given or (low * metres, high * metres)


def _hull(xy: Array) -> shapely.Geometry:
    """Return the convex hull. Qhull is far quicker than GEOS on many points, but fails on points in a line."""
    try:
        outermost = np.concatenate(
            [part[ConvexHull(part).vertices] for part in np.array_split(xy, len(xy) // 500_000 + 1)]
        )
    except QhullError:
        outermost = xy
    return shapely.convex_hull(shapely.linestrings(np.vstack([outermost, outermost[:1]])))


def _axes(hull: shapely.Geometry) -> tuple[float, float, float]:
    """Return the angle in degrees, the length and the width of the smallest rectangle around a hull."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(hull))
    sides = np.diff(np.vstack([corners, corners[-1:], corners[-1:]])[:3], axis=0)
    lengths = np.hypot(*sides.T)
    angle = float(np.degrees(np.arctan2(sides[0, 1], sides[0, 0])))
    return (angle + 45) % 90 - 45, lengths.max(), lengths.min()


def _usual_range(
    geometries: FlatGeometries, length: float, most: float, by_pairs: bool
) -> tuple[float, float]:
    """Choose the default range, from the distance between vertices or between points, and ending at ``most``.

    Counts of pairs have no bias where points are sparse, so they keep to shorter scales, which the frame hardly cuts.
    """
    if geometries.dimensions.max() > 0:
        lengths = geometries.segment_lengths()
        low = min(2 * np.median(lengths[lengths > 0]), most / _FITTED_RATIO)
    else:
        distinct = np.unique(geometries.xy, axis=0)
        centres = geometries.xy[:: len(geometries.xy) // 2000 + 1]
        low = 2 * np.median(KDTree(distinct).query(centres, [min(_NEIGHBOURS + 1, len(distinct))])[0])
        low, most = (low / 4, most / 2) if by_pairs else (low, most)
    low = max(low, _CELLS_PER_LOWER_SCALE * length / _USUAL_CELLS_ACROSS)
    high = min(_FITTED_RATIO * low, most)
    return float(min(low, high / _LEAST_RATIO)), float(high)


def polygon_patches(
    pattern: VectorPattern, grid: Grid, zoning: Zoning
) -> tuple[pd.DataFrame, dict[str, Array]]:
    """Return the table ``Results.patches``, and the columns of each zone's perimeter-area dimension.

    A polygon belongs to the zone that holds the middle of its bounding box.
    """
    polygons = np.flatnonzero(pattern.geometries.dimensions == 2)
    metres = metres_per_unit(pattern.crs)
    in_parts = map(pattern.geometries.only, np.array_split(polygons, len(polygons) // _POLYGONS_AT_ONCE + 1))
    areas, perimeters = np.hstack([part.areas_and_perimeters() for part in in_parts])
    bounds, features = pattern.geometries.bounds()[polygons], pattern.geometries.features[polygons]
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
        of_zone = table.loc[rows]
        fit = patches.perimeter_area_fit(of_zone["area"].to_numpy(), of_zone["perimeter"].to_numpy())
        values[label - 1] = *fit, of_zone["frac"].mean()
    return table, dict(zip((*patches.COLUMNS, "frac_mean"), values.T, strict=True))
