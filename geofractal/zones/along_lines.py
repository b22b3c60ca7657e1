"""Zones for lines, which lie on no grid.

The lines are divided into *stretches* where they cross the edge of a zone, and a stretch lies where its middle does.
Its two ends are places on the lines, as ``geo/line_places.py`` defines them.
"""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geofractal.base.types import Array, Indices, runs_of
from geofractal.errors import InputError, OptionError, warn
from geofractal.geo.crs import converted
from geofractal.geo.ground import metres_per_unit, true_plane
from geofractal.geo.line_places import PlacedLines
from geofractal.geo.longitudes import reprojected, turn_holding, within_turn, wrapped_x
from geofractal.geo.polygons import polygons_near
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.vectors import is_vector, read_layer
from geofractal.zones.options import ZoneOptions
from geofractal.zones.square_table import SquareTable
from geofractal.zones.squares import MOST_SQUARES
from geofractal.zones.vector_zones import vector_zones

_SHORTEST_STRETCH = 1e-7
"""A stretch that is a smaller share of a segment comes from rounding, as where two zones share a border."""
_SAMPLES = 20_000
"""The number of evenly spaced points from which the centre of the lines is found."""


class LineZones(NamedTuple):
    """The zones of a layer of lines, and the stretches in each. These are ordered by zone, and then by place."""

    names: pd.Series
    features: gpd.GeoDataFrame
    zones: Indices
    """The zone of each stretch. A stretch is listed once for each zone in which it lies."""
    starts: Array
    stops: Array
    files: tuple[str, ...] = ()


def line_zones(
    lines: PlacedLines, name: str, options: ZoneOptions, layer_name: str | None, encoding: str | None
) -> LineZones:
    """Share the lines of the layer ``name`` among polygons, grid squares, or the pieces of both."""
    if options.zones is None:
        if options.grid is None:
            raise OptionError("Lines can be shared among zones only with `zones` or `grid`.")
        return _in_squares(lines, options.grid, None)
    if not is_vector(options.zones):
        raise OptionError(
            "The `zones` of lines must be a vector layer. Turn a raster of classes into polygons first."
        )
    layer = read_layer(options.zones, layer_name, encoding, chosen_by="zone_layer")
    zones = _in_polygons(lines, layer, options)
    if not len(zones.zones):
        raise InputError(f"No line of {name} lies in a zone. Check the CRS of both.")
    return zones if options.grid is None else _in_squares(lines, options.grid, zones)


def _divided(starts: Array, stops: Array, cuts: Array) -> tuple[Indices, Array, Array]:
    """Divide stretches at the places ``cuts``. Return the stretch that each part comes from, and the parts' ends."""
    places = np.unique(np.concatenate([starts, stops, cuts]))
    first, last = np.searchsorted(places, starts), np.searchsorted(places, stops)
    owners, parts = runs_of(first, last - first)
    is_real = places[parts + 1] - places[parts] > _SHORTEST_STRETCH
    return owners[is_real], places[parts[is_real]], places[parts[is_real] + 1]


def _in_polygons(lines: PlacedLines, layer: VectorLayer, options: ZoneOptions) -> LineZones:
    """Make zones of a layer's polygons, and give each the stretches of line that lie in it."""
    if layer.crs is None and lines.ground.crs is not None:
        warn(
            f"{layer.name} has no CRS, and is taken to have the CRS of the lines. If it is in another CRS, assign "
            "that one to it in a GIS."
        )
    crs = layer.crs or lines.ground.crs
    placed = vector_zones(layer, options, crs)
    west = turn_holding(placed.features.total_bounds, crs)
    polygons = within_turn(placed.features.geometry.to_numpy(), crs, west)
    _, starts, stops = _divided(
        lines.starts[:-1], lines.starts[1:] - 1.0, lines.crossings(polygons, crs, west)
    )
    x, y = converted(lines.at((starts + stops) / 2), lines.ground.crs, crs).T
    zones, stretches = shapely.STRtree(shapely.points(wrapped_x(x, crs, west), y)).query(
        polygons, "intersects"
    )
    order = np.lexsort([stretches, zones])
    stretches = stretches[order]
    return LineZones(
        placed.names, placed.features, zones[order], starts[stretches], stops[stretches], layer.files
    )


def _in_squares(lines: PlacedLines, metres: float, parents: LineZones | None) -> LineZones:
    """Make a zone of each grid square that holds a line, or of each piece that the ``parents`` have of the squares.

    The outline of a square that crosses the antimeridian has two parts, one on each side.
    """
    crs = lines.ground.crs
    starts, stops = (
        (parents.starts, parents.stops) if parents else (lines.starts[:-1], lines.starts[1:] - 1.0)
    )
    segments = np.flatnonzero(lines.segments_within(starts, stops))
    plane = _plane_of(lines, segments)
    side = metres / metres_per_unit(plane)
    cuts = lines.grid_crossings(segments, plane, side, MOST_SQUARES)
    if cuts is None:
        raise OptionError(f"`grid={metres:g}` cuts the lines over {MOST_SQUARES:,} times. Raise `grid`.")
    origins, starts, stops = _divided(starts, stops, cuts)
    # Rows run southwards, as they do in a raster.
    middles = converted(lines.at((starts + stops) / 2), crs, plane)
    places = np.floor(middles[:, ::-1] * [-1, 1] / side).astype(np.int64)
    corners, square_of = np.unique(places, axis=0, return_inverse=True)
    parent_count = len(parents.names) if parents else 1
    keys = square_of.ravel() * parent_count + (parents.zones[origins] if parents else 0)
    keys, zones = np.unique(keys, return_inverse=True)
    numbers, owners = np.divmod(keys, parent_count)
    rows, columns = corners[numbers].T
    outlines = shapely.box(columns * side, -(rows + 1) * side, (columns + 1) * side, -rows * side)
    table = SquareTable(numbers, rows - rows.min(), columns - columns.min(), outlines, plane)
    if parents:
        polygons = polygons_near(
            parents.features.geometry.to_numpy(), parents.features.crs, plane, shapely.total_bounds(outlines)
        )[0]
        names, features = table.as_pieces(
            parents.names, parents.features, shapely.make_valid(polygons), owners
        )
    else:
        names, features = table.as_zones()
    if crs is not None:
        west = turn_holding(lines.ground.bounds, crs)
        features = features.set_geometry(reprojected(features.geometry.to_numpy(), plane, crs, west), crs=crs)
    order = np.argsort(zones, kind="stable")
    return LineZones(
        names, features, zones[order], starts[order], stops[order], parents.files if parents else ()
    )


def _plane_of(lines: PlacedLines, segments: Indices) -> pyproj.CRS | None:
    """Return the map on which squares are laid over these segments: their own, if that is true to scale."""
    ends = lines.xy[np.concatenate([segments, segments + 1])]
    first, last = np.split(lines.ground.positions(ends), 2)
    along = np.append(0, np.nan_to_num(np.linalg.norm(last - first, axis=1), posinf=0).cumsum())
    ranks = np.interp((np.arange(_SAMPLES) + 0.5) / _SAMPLES * along[-1], along, np.arange(len(along)))
    chosen = np.minimum(ranks.astype(np.int64), len(segments) - 1)
    samples = lines.at(segments[chosen] + ranks - chosen)
    return true_plane(lines.ground.crs, np.concatenate([ends.min(axis=0), ends.max(axis=0)]), samples)
