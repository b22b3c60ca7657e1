"""A vector layer as zones: pooled by a field, buffered, and cut by squares."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geofractal.base.types import Array
from geofractal.errors import InputError, OptionError
from geofractal.geo.buffers import buffer_geometries
from geofractal.geo.polygons import only_areas, polygons_of
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.vectors import group_features, set_aside


class ZoneShapes(NamedTuple):
    names: pd.Series
    features: gpd.GeoDataFrame
    polygons: Array
    """Zone by zone; a pooled one may have several."""
    owners: Array
    pooled: bool


def zone_shapes(
    layer: VectorLayer, zone_field: str | None, buffer: float | None, crs: pyproj.CRS | None
) -> ZoneShapes:
    polygons = _areas(layer, buffer)
    names, members, fields = group_features(layer, zone_field)
    owners = np.repeat(np.arange(len(members)), [len(rows) for rows in members])
    polygons = polygons[np.concatenate(members)]
    # A dissolved layer has one feature for each type. A few tracts with an island are still tracts.
    pooled = len(members) < len(polygons) or np.mean(shapely.get_num_geometries(polygons) > 1) >= 0.5
    outlines = polygons
    if len(members) < len(polygons):
        outlines = np.array([_pool(some) for some in np.split(polygons, np.flatnonzero(np.diff(owners)) + 1)])
    if buffer:
        # Of the pooled zone, since a border between two of its polygons is no edge.
        polygons = outlines = buffer_geometries(outlines, crs, buffer)
        owners = np.arange(len(members))
        check_something_is_left(~shapely.is_missing(polygons), layer.name, buffer)
    return ZoneShapes(
        names, gpd.GeoDataFrame(fields, geometry=outlines, crs=crs), polygons, owners, bool(pooled)
    )


def _areas(layer: VectorLayer, buffer: float | None) -> Array:
    """Points and lines stay as they are, to be grown."""
    geometries: Array = layer.frame.geometry.to_numpy()
    dimensions = np.where(shapely.is_empty(geometries), -1, shapely.get_dimensions(geometries))
    is_thin, grows = (dimensions == 0) | (dimensions == 1), (buffer or 0) > 0
    if is_thin.any() and dimensions.max() < 2:
        if not grows:
            raise OptionError(
                f"{layer.name} holds no polygon. Points and lines become zones with a `buffer` above 0."
            )
        return np.where(is_thin, geometries, np.array(None))
    return np.where(is_thin & grows, geometries, polygons_of(layer))


def _pool(shapes: Array) -> shapely.Geometry | None:
    parts = shapely.get_parts(shapes)
    if not len(parts):
        return None
    if shapely.get_dimensions(parts).min() < 2:
        return shapely.geometrycollections(parts)
    together = shapely.multipolygons(parts)
    return together if shapely.is_valid(together) else shapely.union_all(parts)


def check_something_is_left(left: Array, name: str, buffer: float) -> None:
    if not left.any():
        raise InputError(f"`buffer={buffer:g}` leaves nothing of the zones of {name}. Shrink them by less.")


def cut_by_squares(zones: Array, squares: Array) -> Array:
    """Each of these zones within the square beside it."""
    shapely.prepare(zones)
    pieces, is_cut = squares.copy(), ~shapely.contains_properly(zones, squares)
    pieces[is_cut] = shapely.intersection(zones[is_cut], squares[is_cut])
    return only_areas(pieces)


def pieces_table(
    names: pd.Series, zones: gpd.GeoDataFrame, owners: Array, squares: pd.DataFrame
) -> tuple[pd.Series, pd.DataFrame]:
    """The names and fields of the pieces of these zones, from each one's ``square``, ``row`` and ``column``."""
    parents = names.iloc[owners].reset_index(drop=True)
    fields = set_aside(pd.DataFrame(zones.drop(columns="geometry")), ["parent", *squares]).iloc[owners]
    table = pd.concat([parents.rename("parent"), squares, fields.reset_index(drop=True)], axis=1)
    return parents.astype(str) + ": " + squares["square"].astype(str), table
