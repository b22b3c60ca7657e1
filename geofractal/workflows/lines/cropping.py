"""The parts of a layer's lines and polygon boundaries that lie within the user's extent."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from geofractal.geo.extent import GivenExtent
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import parts_of_each, without_holes
from geofractal.geo.longitudes import unwrapped_x
from geofractal.geo.vector_layer import VectorLayer


def lines_within(vector: VectorLayer, extent: GivenExtent, outer_rings: bool) -> VectorLayer:
    """Return the features that enter the extent, cut at its edge.

    Polygons become their boundaries before they are cut, so that the edge of the extent is never measured.
    """
    frame = vector.frame
    geometries = frame.geometry.to_numpy()
    if outer_rings:
        geometries = np.array([without_holes(geometry) for geometry in geometries])
    parts, firsts = parts_of_each(geometries, LineGround(frame.crs, frame.total_bounds))
    xy, part_of_vertex = shapely.get_coordinates(parts, return_index=True)
    starts = np.searchsorted(part_of_vertex, np.arange(len(parts) + 1))
    xy[:, 0] = unwrapped_x(xy[:, 0], frame.crs, starts)
    feature_of_part = np.repeat(np.arange(len(frame)), np.diff(firsts))
    stretches: dict[int, list[shapely.LineString]] = {}
    for part, stretch in extent.cut_lines(xy, part_of_vertex, frame.crs):
        stretches.setdefault(feature_of_part[part], []).append(shapely.LineString(stretch))
    if not stretches:
        raise extent.misses(vector.name, tuple(frame.total_bounds), frame.crs)
    kept = frame.iloc[list(stretches)].reset_index(drop=True)
    lines = [lines[0] if len(lines) == 1 else shapely.MultiLineString(lines) for lines in stretches.values()]
    kept.geometry = gpd.GeoSeries(lines, crs=frame.crs)
    return replace(vector, frame=kept)
