"""The points, lines or polygons of a layer as a pattern, on a map that is true to scale."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from geofractal.base.types import Array, BoolArray, Indices, cells_by_tile
from geofractal.errors import InputError, OptionError, OutsideError, listing
from geofractal.estimators.descriptors import patches
from geofractal.geo.crs import converted, describe_crs
from geofractal.geo.extent import GivenExtent
from geofractal.geo.ground import Grid, check_latitudes, choose_crs, metres_per_unit, true_plane
from geofractal.geo.polygons import crs_beside, polygons_of
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.raster.geometry_store import FlatGeometries
from geofractal.io.raster.masks import read_mask
from geofractal.io.sources import AreaSource
from geofractal.io.tables.coordinates import read_xy_points
from geofractal.io.tables.files import TABLE_SUFFIXES
from geofractal.io.vectors import geometries_in_chunks, is_vector, read_layer
from geofractal.workflows.pattern.frames import GivenFrame, without_strays
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.zones.zoning import Zoning

NEIGHBOURS = 12
"""The default range starts where a circle holds this many points. Below, boxes hold single points, and D falls to 0."""
_POLYGONS_AT_ONCE = 50_000
_STRAY = 2
"""A feature is a stray if it lies this many times as far from the middle as 99% of the set does."""
_STRAY_AMONG_SQUARES = 10
"""Each grid square is a frame of its own, so a stray matters only if it lies so far that the cells get coarser."""
_FOR_VECTORS = ("crs", "override", "extent", "mask", "mask_layer", "invert_mask")
_KINDS = ("points", "lines", "polygons")

FrameOfZones = Callable[[pyproj.CRS | None], GivenFrame | None]
"""A function that returns the user's zones as a frame. Its argument is the CRS for zones that have none."""


@dataclass(frozen=True)
class VectorPattern:
    """The geometries of a layer that are measured, in a CRS that is true to scale, with the mass of each point."""

    name: str
    geometries: FlatGeometries
    weights: Array | None
    crs: pyproj.CRS | None
    files: tuple[str, ...]
    mask: AreaSource | VectorLayer | None
    frame: GivenFrame | None
    is_framed: BoolArray
    """Whether each vertex lies inside the user's frame and extent. Without these, all do."""
    extent: GivenExtent | None
    """The user's extent, always with a CRS if the layer has one."""
    given_crs: pyproj.CRS | None
    """The CRS in which the user gave the layer."""

    @property
    def kind(self) -> str:
        return _KINDS[self.geometries.dimensions.max()]

    @property
    def framed_xy(self) -> Array:
        """The points that show where the set lies. If the frame holds hardly any vertex, they are the frame's own."""
        return _framed_xy(self.geometries, self.is_framed, self.frame or _frame_of(self.extent), self.crs)


def _frame_of(extent: GivenExtent | None) -> GivenFrame | None:
    return None if extent is None else GivenFrame(extent.polygons, extent.crs)


def _framed_xy(
    geometries: FlatGeometries, is_framed: BoolArray, frame: GivenFrame | None, crs: pyproj.CRS | None
) -> Array:
    if frame is None or is_framed.all():
        return geometries.xy
    corners = frame.corners_in(crs)
    # Where features leave the frame, its corners among them stand in for their vertices outside.
    is_among = (corners >= geometries.xy.min(axis=0)) & (corners <= geometries.xy.max(axis=0))
    xy = np.vstack([geometries.xy[is_framed], corners[is_among.all(axis=1)]])
    return xy if len(xy) > NEIGHBOURS else np.vstack([xy, corners[np.isfinite(corners).all(axis=1)]])


def read_vector_pattern(
    source: object, request: PatternRequest, frame_of_zones: FrameOfZones
) -> VectorPattern | None:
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
    bounds = _bounds_of(geometries.xy)
    crs = choose_crs(layer.name, layer.crs, reading.crs, bounds, override=reading.override)
    check_latitudes(layer.name, crs, bounds[1], bounds[3])

    mask, frame_of_mask = _read_mask(request, crs)
    frame = None
    is_framed = np.ones(len(geometries.xy), bool)
    extent = None
    if reading.extent is not None:
        extent = GivenExtent.of(reading.extent)
        extent = replace(extent, crs=extent.crs or crs)
        try:
            geometries, is_framed = GivenFrame(extent.polygons, extent.crs).select(
                geometries, is_framed, crs, layer.name
            )
        except OutsideError:
            raise extent.misses(layer.name, tuple(bounds), crs) from None
    # With both a mask and zones, a feature must meet each. The zones are then the frame.
    for frame in filter(None, (frame_of_mask, frame_of_zones(crs))):
        geometries, is_framed = frame.select(geometries, is_framed, crs, layer.name)
    xy = _framed_xy(geometries, is_framed, frame or _frame_of(extent), crs)
    plane = true_plane(crs, _bounds_of(xy), xy[:: len(xy) // 10_000 + 1])
    geometries = replace(geometries, xy=converted(geometries.xy, crs, plane))
    if not np.isfinite(geometries.xy).all():
        raise InputError(
            f"Some coordinates of {layer.name} lie outside the area that {describe_crs(crs)} covers. Check its CRS. "
            "To replace that, give `crs` with `override=True`."
        )
    if frame is None and mask is None and is_framed.all():
        factor = _STRAY_AMONG_SQUARES if request.zone_options.grid else _STRAY
        geometries = without_strays(geometries, layer.name, factor)
        is_framed = is_framed[: len(geometries.xy)]
    weights = _masses(geometries, layer, request)
    return VectorPattern(
        layer.name, geometries, weights, plane, layer.files, mask, frame, is_framed, extent, crs
    )


def _bounds_of(xy: Array) -> Array:
    return np.concatenate([xy.min(axis=0), xy.max(axis=0)])


def _read_mask(
    request: PatternRequest, crs: pyproj.CRS | None
) -> tuple[AreaSource | VectorLayer | None, GivenFrame | None]:
    """Return the user's mask, and the frame that it gives. A mask without a CRS is taken to have the pattern's."""
    reading = request.reading
    mask = None if reading.mask is None else read_mask(reading.mask, reading.mask_layer)
    frame = None
    if isinstance(mask, VectorLayer):
        crs = crs_beside(mask, crs, reading.crs, "pattern")
        polygons = polygons_of(mask, crs)
        mask = replace(mask, frame=gpd.GeoDataFrame(geometry=polygons, crs=crs))
        frame = GivenFrame.of_polygons(polygons, crs)
    elif mask is not None and not reading.invert_mask:
        frame = GivenFrame.of_raster(mask, crs, is_mask=True)
    return mask, None if reading.invert_mask else frame


def _masses(geometries: FlatGeometries, layer: VectorLayer, request: PatternRequest) -> Array | None:
    """Return the mass of each point, or None if there are lines or polygons. Refuse what applies only to points."""
    if geometries.dimensions.max() > 0:
        if request.is_weighted or "correlation" in request.fit.methods:
            raise OptionError(
                f"`weighted` and the correlation method apply only to points, but {layer.name} has lines or polygons."
            )
        return None
    if len(geometries) <= NEIGHBOURS:
        raise InputError(f"{layer.name} needs over {NEIGHBOURS} points in the area that is measured.")
    return _weights(layer, request, geometries.features) if request.is_weighted else np.ones(len(geometries))


def is_plain_table(source: object) -> bool:
    """Tell whether a source is a table without geometries, whose points must be read from columns of x and y."""
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in TABLE_SUFFIXES
    return isinstance(source, pd.DataFrame) and not isinstance(source, gpd.GeoDataFrame)


def _layers(source: object, request: PatternRequest) -> Iterable[VectorLayer] | None:
    """Return the features in chunks, which bound the memory, or None if the source is a raster."""
    if is_plain_table(source):
        names = request.x, request.y, request.decimal, request.points_layer, request.encoding
        return [read_xy_points(source, *names, guess_degrees=request.reading.crs is None)]
    if not is_vector(source):
        return None
    if request.is_weighted:
        return [read_layer(source, request.points_layer, request.encoding, chosen_by="points_layer")]
    return geometries_in_chunks(source, request.points_layer, "points_layer")


def _weights(layer: VectorLayer, request: PatternRequest, features: Indices) -> Array:
    """Return the mass of these points, from the field that the user named or else from the only numeric field."""
    numeric = layer.frame.select_dtypes("number").columns
    field = request.weight_field
    if field is None and len(numeric) != 1:
        raise InputError(
            f"Name the points' masses with `weight_field`. The numeric fields are: {listing(numeric)}."
        )
    field = layer.field(field or numeric[0])
    weights = pd.to_numeric(layer.frame[field], errors="coerce").to_numpy(float, na_value=np.nan)[features]
    if wrong := np.count_nonzero(~((weights >= 0) & np.isfinite(weights))):
        raise InputError(
            f"{wrong:,} point(s) have no number in {field!r}, or a negative one. Fill that field, or leave "
            "those points out."
        )
    logging.getLogger("geofractal").info("Each point's mass is its %s.", field)
    return weights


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
