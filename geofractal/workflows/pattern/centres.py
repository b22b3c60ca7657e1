"""The centres of a radial analysis: reading them, naming them, and finding them on a grid."""

from __future__ import annotations

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geofractal.base.types import Array
from geofractal.errors import InputError, OptionError, listing
from geofractal.geo.crs import converted, same_crs
from geofractal.geo.ground import Grid
from geofractal.geo.longitudes import turn_holding, wrapped_x
from geofractal.geo.polygons import crs_beside
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.places import read_places
from geofractal.io.tables.coordinates import read_xy_points
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.workflows.pattern.vectors import is_plain_table


class Centres(NamedTuple):
    """The user's centres, in their own CRS."""

    layer: VectorLayer
    """A point for each centre, or None if it has no geometry, with the user's fields."""
    names: pd.Series

    @classmethod
    def read(cls, request: PatternRequest, pattern_crs: pyproj.CRS | None) -> Centres:
        """Read the option ``centres``. Coordinates without a CRS are in that of the pattern as the user gave it."""
        layer = _layer_of(request, pattern_crs)
        crs = crs_beside(layer, pattern_crs, request.reading.crs, "pattern")
        frame = gpd.GeoDataFrame(layer.frame.drop(columns="geometry"), geometry=_points_of(layer), crs=crs)
        return cls(VectorLayer(layer.name, frame, layer.files), _names_of(layer, request))

    def cells_on(self, grid: Grid) -> Array:
        """Return the fractional (row, column) of each centre. It is NaN for one that has no place in the grid's CRS."""
        xy = shapely.bounds(self.layer.frame.geometry.to_numpy())[:, :2]
        if not same_crs(grid.crs, self.layer.crs, grid.bounds):
            xy = converted(xy, self.layer.crs, grid.crs)
        x, y = np.where(np.isfinite(xy), xy, np.nan).T
        return np.column_stack(grid.to_cells(wrapped_x(x, grid.crs, turn_holding(grid.bounds, grid.crs)), y))


def _layer_of(request: PatternRequest, crs: pyproj.CRS | None) -> VectorLayer:
    """Return the centres as a layer, whether they were given as one, as a table, as geometries or as coordinates."""
    source: Any = request.centres
    if is_plain_table(source):
        return read_xy_points(source, None, None, None, request.layer, request.encoding, guess_degrees=True)
    if isinstance(source, shapely.MultiPoint):
        source = list(source.geoms)
    elif isinstance(source, list | tuple | np.ndarray) and np.iterable(source) and any(map(np.ndim, source)):
        source = _points_at(source)
    return read_places(
        source,
        request.layer,
        crs,
        option="centres",
        layer_option="layer",
        layer_holds="points",
        encoding=request.encoding,
    )


def _points_at(pairs: Any) -> Array:
    """Return a point for each pair of coordinates."""
    try:
        xy = np.array(pairs, float)
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.shape[1:] != (2,) or not np.isfinite(xy).all():
        raise OptionError("Each of `centres` must be a pair of numbers, x and y, as in [(x1, y1), (x2, y2)].")
    return np.asarray(shapely.points(xy))


def _points_of(layer: VectorLayer) -> Array:
    """Return the one point of each feature, or None if it has no geometry. Refuse any other geometry."""
    geometries = layer.frame.geometry.to_numpy()
    sizes = shapely.get_num_coordinates(geometries)
    if len(others := np.flatnonzero(sizes > 1)):
        raise InputError(
            f"Each of `centres` must be a single point, but feature {others[0] + 1} of {layer.name} is a "
            f"{geometries[others[0]].geom_type}. Give its centroid, or its parts as separate points."
        )
    if not sizes.any():
        raise InputError(f"{layer.name} has no point to serve as a centre.")
    points = np.full(len(geometries), None)
    points[sizes == 1] = shapely.points(shapely.get_coordinates(geometries))
    return points


def _names_of(layer: VectorLayer, request: PatternRequest) -> pd.Series:
    """Name the centres by ``zone_field``, or by a field called "name" if that tells them apart, or else from 1."""
    chosen = request.zone_options.zone_field
    fields = (
        [name for name in layer.frame if name.lower() == "name"] if chosen is None else [layer.field(chosen)]
    )
    for field in fields:
        names = layer.frame[field]
        if names.dtype.kind not in "iuf":
            names = names.map(str).str.strip().where(names.notna())
        is_unclear = names.isna() | names.eq("") | names.duplicated()
        if not is_unclear.any():
            return names.rename(None)
        if chosen is not None:
            raise InputError(
                f"The field {field!r} of {layer.name} must give each centre a name of its own, but is empty or "
                f"repeated in feature {listing(np.flatnonzero(is_unclear) + 1, 10)}. Choose another `zone_field`."
            )
    return pd.Series(range(1, len(layer.frame) + 1))
