"""The features of a vector layer as zones, pooled by a field and buffered. They are not yet on any grid."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geofractal.base.types import BoolArray, Geometries, Indices
from geofractal.errors import InputError, OptionError
from geofractal.geo.buffers import buffer_geometries
from geofractal.geo.polygons import polygons_of
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.vectors import group_features
from geofractal.zones.options import ZoneOptions


class VectorZones(NamedTuple):
    """The zones of a vector layer, in the CRS of that layer."""

    names: pd.Series
    features: gpd.GeoDataFrame
    polygons: Geometries
    """The polygons of all the zones, zone after zone. A pooled zone may have several."""
    owners: Indices
    """The zone of each polygon."""
    pooled: bool


def vector_zones(layer: VectorLayer, options: ZoneOptions, crs: pyproj.CRS | None) -> VectorZones:
    """Pool the features that share a value of ``zone_field``, and then grow or shrink each zone by ``buffer``."""
    polygons = _usable_geometries(layer, options.buffer, crs)
    names, members, fields = group_features(layer, options.zone_field)
    owners = np.repeat(np.arange(len(members)), [len(rows) for rows in members])
    outlines = polygons = polygons[np.concatenate(members)]
    # A dissolved layer has one multipolygon for each land type. A few tracts that have an island are still tracts.
    pooled = len(members) < len(polygons) or np.mean(shapely.get_num_geometries(polygons) > 1) >= 0.5
    if len(members) < len(polygons):
        outlines = np.array(
            [_pool(parts) for parts in np.split(polygons, np.flatnonzero(np.diff(owners)) + 1)]
        )
    if options.buffer:
        # The pooled zone is buffered as a whole, since a border between two of its polygons is not an edge.
        polygons = outlines = buffer_geometries(outlines, crs, options.buffer)
        owners = np.arange(len(members))
        check_something_is_left(~shapely.is_missing(polygons), layer.name, options.buffer)
    features = gpd.GeoDataFrame(fields, geometry=outlines, crs=crs)
    return VectorZones(names, features, polygons, owners, bool(pooled))


def _usable_geometries(layer: VectorLayer, buffer: float | None, crs: pyproj.CRS | None) -> Geometries:
    """Return each feature's polygons, or its points or lines if a buffer is going to give them an area."""
    geometries: Geometries = layer.frame.geometry.to_numpy()
    dimensions = np.where(shapely.is_empty(geometries), -1, shapely.get_dimensions(geometries))
    is_point_or_line = (dimensions == 0) | (dimensions == 1)
    grows = (buffer or 0) > 0
    if is_point_or_line.any() and dimensions.max() < 2:
        if not grows:
            raise OptionError(
                f"{layer.name} holds no polygon. Points and lines become zones with a `buffer` above 0."
            )
        return np.where(is_point_or_line, geometries, np.array(None))
    return np.where(is_point_or_line & grows, geometries, polygons_of(layer, crs))


def _pool(geometries: Geometries) -> shapely.Geometry | None:
    """Join the geometries of one zone. Polygons are dissolved only where they touch or overlap."""
    parts = shapely.get_parts(geometries)
    if not len(parts):
        return None
    if shapely.get_dimensions(parts).min() < 2:
        return shapely.geometrycollections(parts)
    together = shapely.multipolygons(parts)
    return together if shapely.is_valid(together) else shapely.union_all(parts)


def check_something_is_left(is_left: BoolArray, name: str, buffer: float) -> None:
    if not is_left.any():
        raise InputError(f"`buffer={buffer:g}` leaves nothing of the zones of {name}. Shrink them by less.")
