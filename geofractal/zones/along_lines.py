"""Zones for lines, which lie on no grid. The lines are cut into short bins, and a bin lies where its middle does."""

from functools import partial
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geofractal.base.types import Array, Indices
from geofractal.errors import InputError, OptionError, warn
from geofractal.geo.ground import converted, metres_per_unit, true_plane
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.vectors import is_vector, read_layer
from geofractal.zones.options import ZoneOptions
from geofractal.zones.square_table import SquareTable
from geofractal.zones.vector_zones import vector_zones


class LineZones(NamedTuple):
    """The zones of a layer of lines. Bin ``bins[i]`` lies in zone ``zones[i]``, and the pairs are ordered by zone."""

    names: pd.Series
    features: gpd.GeoDataFrame
    zones: Indices
    bins: Indices
    files: tuple[str, ...] = ()


def line_zones(
    middles: Array, lines: VectorLayer, options: ZoneOptions, layer_name: str | None, encoding: str | None
) -> LineZones:
    """Share the bins among polygons, grid squares, or the pieces of both. ``middles`` has each bin's x and y."""
    if options.zones is None:
        assert options.grid is not None
        return _in_squares(middles, lines, options.grid, None)
    if not is_vector(options.zones):
        raise OptionError(
            "The `zones` of lines must be a vector layer. Turn a raster of classes into polygons first."
        )
    layer = read_layer(options.zones, layer_name, encoding, chosen_by="zone_layer")
    zones = _in_polygons(middles, lines.frame.crs, layer, options)
    if not len(zones.bins):
        raise InputError(f"No line of {lines.name} lies in a zone. Check the CRS of both.")
    return zones if options.grid is None else _in_squares(middles, lines, options.grid, zones)


def _in_polygons(
    middles: Array, crs: pyproj.CRS | None, layer: VectorLayer, options: ZoneOptions
) -> LineZones:
    if layer.crs is None and crs is not None:
        warn(f"{layer.name} has no CRS, and is taken to have the CRS of the lines.")
    polygons = vector_zones(layer, options, layer.crs or crs)
    points = shapely.points(converted(middles, crs, layer.crs))
    zones, bins = shapely.STRtree(points).query(polygons.features.geometry.to_numpy(), "intersects")
    order = np.lexsort([bins, zones])
    return LineZones(polygons.names, polygons.features, zones[order], bins[order], layer.files)


def _in_squares(middles: Array, lines: VectorLayer, metres: float, parents: LineZones | None) -> LineZones:
    """Make a zone of each grid square that holds a bin, or of each piece that the ``parents`` have of the squares."""
    crs = lines.frame.crs
    plane = true_plane(crs, lines.frame.total_bounds, middles)
    side = metres / metres_per_unit(plane)
    bins = parents.bins if parents else np.arange(len(middles))
    # Rows run southwards, as they do in a raster.
    places = np.floor(converted(middles[bins], crs, plane)[:, ::-1] * [-1, 1] / side).astype(np.int64)
    corners, square_of_bin = np.unique(places, axis=0, return_inverse=True)
    parent_count = len(parents.names) if parents else 1
    keys = square_of_bin.ravel() * parent_count + (parents.zones if parents else 0)
    keys, zones = np.unique(keys, return_inverse=True)
    numbers, owners = np.divmod(keys, parent_count)
    rows, columns = corners[numbers].T
    outlines = shapely.box(columns * side, -(rows + 1) * side, (columns + 1) * side, -rows * side)
    table = SquareTable(numbers, rows - rows.min(), columns - columns.min(), outlines, plane)
    if parents:
        onto_plane = partial(converted, source=parents.features.crs, target=plane)
        polygons = shapely.make_valid(shapely.transform(parents.features.geometry.to_numpy(), onto_plane))
        names, features = table.as_pieces(parents.names, parents.features, polygons, owners)
    else:
        names, features = table.as_zones()
    order = np.argsort(zones, kind="stable")
    files = parents.files if parents else ()
    return LineZones(names, features.to_crs(crs) if crs else features, zones[order], bins[order], files)
