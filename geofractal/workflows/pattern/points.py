"""Points as a raster of their numbers, in cells far smaller than the scales that are fitted."""

import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine
from scipy.spatial import KDTree

from geofractal.base.types import Array, Scales
from geofractal.errors import InputError, OptionError, listing
from geofractal.geo.ground import Grid, check_latitudes, choose_crs, converted, metres_per_unit, true_plane
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.raster.bands import Band, Raster
from geofractal.io.raster.masks import open_mask
from geofractal.io.raster.stores import ArrayStore
from geofractal.io.tables.coordinates import read_xy_points
from geofractal.io.tables.files import TABLE_SUFFIXES
from geofractal.io.vectors import is_vector, read_layer
from geofractal.scaling.ranges import close_range
from geofractal.workflows.pattern.request import PatternRequest

_CELLS_PER_LOWER_SCALE = 8
_MOST_CELLS_ACROSS = 4096
_NEIGHBOURS = 12
"""The default range starts where a circle holds this many. Below, boxes hold single points, and D falls to 0."""
_FITTED_RATIO, _LEAST_RATIO = 8, 2
_FOR_POINTS = ("crs", "override", "mask", "mask_layer", "invert_mask")


def read_points(source: object, request: PatternRequest) -> VectorLayer | None:
    """None if the source is a raster."""
    is_table = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in TABLE_SUFFIXES
    if is_table or (isinstance(source, pd.DataFrame) and not isinstance(source, gpd.GeoDataFrame)):
        names = request.x, request.y, request.decimal, request.points_layer, request.encoding
        return read_xy_points(source, *names, guess_degrees=request.reading.crs is None)
    if not is_vector(source):
        return None
    layer = read_layer(source, request.points_layer, request.encoding, chosen_by="points_layer")
    if shapely.get_dimensions(layer.frame.geometry.to_numpy()).max() > 0:
        raise InputError(
            f"{layer.name} holds lines or polygons. Measure those with 'geofractal lines', or rasterise them."
        )
    return layer


def as_raster(layer: VectorLayer, request: PatternRequest) -> tuple[Raster, Scales]:
    """And the range to fit. The points' bounding box is the frame."""
    reading = request.reading
    given = [name for name in ("threshold", "classes", "bands") if getattr(request, name) is not None]
    if unused := [f"`{name}`" for name in (*given, *reading.changed) if name not in _FOR_POINTS]:
        raise OptionError(f"These options serve a raster, not points: {listing(unused)}.")
    bounds = layer.frame.total_bounds
    crs = choose_crs(layer.name, layer.crs, reading.crs, bounds, override=reading.override)
    check_latitudes(layer.name, crs, bounds[1], bounds[3])
    xy = shapely.get_coordinates(layer.frame.geometry.to_numpy())
    xy = xy[np.isfinite(xy).all(axis=1)]
    plane = true_plane(crs, bounds, xy)
    xy, crs = converted(xy, crs, plane), plane
    if len(xy) <= _NEIGHBOURS or not np.ptp(xy, axis=0).min() > 0:
        raise InputError(f"{layer.name} needs over {_NEIGHBOURS} points, and not all in one row or column.")
    metres, extents = metres_per_unit(crs), np.ptp(xy, axis=0)
    given_range = close_range(request.scales, lambda: _usual_range(xy * metres))
    scales = given_range if isinstance(given_range, tuple) else _usual_range(xy * metres)
    cell = max(scales[0] / metres / _CELLS_PER_LOWER_SCALE, extents.max() / _MOST_CELLS_ACROSS)
    west, north = xy[:, 0].min(), xy[:, 1].max()
    columns, rows = np.maximum((extents / cell).round().astype(int), 1).tolist()
    dx, dy = extents / (columns, rows)
    counts = np.histogram2d(north - xy[:, 1], xy[:, 0] - west, (rows, columns))[0].astype(np.float32)
    grid = Grid((rows, columns), Affine(dx, 0, west, 0, -dy, north), crs)
    band = Band("points", ArrayStore(counts[None]), 1, grid, counts.dtype)
    if reading.mask is None:
        return Raster(layer.name, grid, (band,), layer.files), given_range or scales
    mask, files = open_mask(reading.mask, grid, reading.mask_layer, reading.invert_mask, reading.crs)
    return Raster(layer.name, grid, (band,), layer.files + files, (mask,)), given_range or scales


def _usual_range(xy: Array) -> tuple[float, float]:
    distinct, extents = np.unique(xy, axis=0), np.ptp(xy, axis=0)
    centres = distinct[:: len(distinct) // 2000 + 1]
    reach = np.median(KDTree(distinct).query(centres, [min(_NEIGHBOURS + 1, len(distinct))])[0])
    low = max(2 * reach, _CELLS_PER_LOWER_SCALE * extents.max() / _MOST_CELLS_ACROSS)
    high = min(_FITTED_RATIO * low, extents.min() / 4)
    return float(min(low, high / _LEAST_RATIO)), float(high)
