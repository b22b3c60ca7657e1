"""The shapes of zones and lines as a map draws them, for the figures and for the interactive map alike."""

from typing import Literal, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geofractal.base.types import Array, Geometries, Indices
from geofractal.geo.ground import Globe, metres_per_unit

_MOST_VERTICES = 200_000
_FINEST_DETAIL = 1 / 8000
"""The share of a map's side below which details are dropped first, if there are too many vertices."""
_MOST_CENTRED = 40
"""Up to this many zones get their place in the middle of their widest part, where a name fits best."""
_PLAIN_VERTICES = 9
_MANY_ZONES = 1000
_LEAST_VISIBLE = 0.01
"""Zones are drawn as dots if even the largest is narrower than this share of the map's side."""


class Outlines(NamedTuple):
    """The rings of polygons, or the lines, of some features. Each ring or line is called a path."""

    drawn_as: Literal["areas", "lines", "dots"]
    paths: list[Array]
    """The (x, y) of each path's vertices. Outer rings run anticlockwise, and each is followed by its holes."""
    owners: Indices
    """The feature of each path."""
    is_hole: Array
    places: Array
    """For each feature, the (x, y) of a point on its largest part. It is NaN for a feature without a geometry."""
    note: str = ""
    """A sentence for the caption if details were dropped, with a space before it."""


def outlines_of(geometries: Geometries, *, filled: bool, most_vertices: int = _MOST_VERTICES) -> Outlines:
    """Take geometries apart into paths. Without ``filled``, the rings of polygons are taken as lines.

    If there are too many vertices, the finest details and the smallest parts and holes are dropped. Each feature keeps
    its largest part.
    """
    parts, owners = shapely.get_parts(geometries, return_index=True)
    is_area = shapely.get_dimensions(parts) == 2
    filled = filled and bool(is_area.any())
    kept = ~shapely.is_empty(parts) & (is_area | (not filled))
    parts, owners, is_area = parts[kept], owners[kept], is_area[kept]
    sizes = np.sqrt(shapely.area(parts)) if filled else shapely.length(parts)
    order = np.lexsort((sizes, owners))
    main_parts = order[np.diff(owners[order], append=-1) != 0]
    places = np.full((len(geometries), 2), np.nan)
    places[owners[main_parts]] = shapely.bounds(shapely.point_on_surface(parts[main_parts]))[:, :2]
    if filled and len(main_parts) <= _MOST_CENTRED:
        circles = shapely.maximum_inscribed_circle(
            parts[main_parts], np.maximum(sizes[main_parts] / 20, 1e-12)
        )
        places[owners[main_parts]] = shapely.get_coordinates(circles)[::2]
    if not len(parts):
        return Outlines("lines", [], owners, is_area, places)
    west, south, east, north = shapely.total_bounds(parts)
    side = max(east - west, north - south)

    rings, part_of_ring = shapely.get_rings(shapely.orient_polygons(parts[is_area]), return_index=True)
    paths = np.concatenate([rings, parts[~is_area]])
    part_of_path = np.concatenate([np.flatnonzero(is_area)[part_of_ring], np.flatnonzero(~is_area)])
    is_hole = np.diff(part_of_path, prepend=-1) == 0
    is_needed = np.isin(part_of_path, main_parts) & ~is_hole
    exact_count = shapely.get_num_coordinates(paths).sum()
    paths, is_kept = _simplified(paths, is_needed, side, most_vertices)
    xy, path_of_vertex = shapely.get_coordinates(paths, return_index=True)
    vertices = np.split(xy, np.flatnonzero(np.diff(path_of_vertex)) + 1)

    is_tiny = sizes.max() <= _LEAST_VISIBLE * side and 1 < len(parts) < _MANY_ZONES
    drawn_as: Literal["areas", "lines", "dots"] = "areas" if filled else "lines"
    if not sizes.any() or (filled and is_tiny):
        drawn_as = "dots"
    note = (
        " The outlines are simplified, and their smallest parts are left out."
        if len(xy) < exact_count
        else ""
    )
    return Outlines(drawn_as, vertices, owners[part_of_path[is_kept]], is_hole[is_kept], places, note)


def _simplified(
    paths: Geometries, is_needed: Array, side: float, most_vertices: int
) -> tuple[Geometries, Array]:
    """Return coarser paths with at most about this many vertices, and a mask of the paths that were kept."""
    bounds = shapely.bounds(paths)
    # A hole is never wider than its outer ring, so no hole is kept without that ring.
    widths = (bounds[:, 2:] - bounds[:, :2]).max(axis=1)
    is_kept = np.ones(len(paths), bool)
    coarser = paths
    detail = _FINEST_DETAIL * side
    while shapely.get_num_coordinates(coarser).sum() > most_vertices and detail < side / 200:
        is_kept = is_needed | (widths > 2 * detail)
        coarser = shapely.simplify(paths[is_kept], detail / 2, preserve_topology=False)
        # A grid square must not become a triangle.
        is_plain = shapely.get_num_coordinates(paths[is_kept]) <= _PLAIN_VERTICES
        coarser = np.where(is_plain | shapely.is_empty(coarser), paths[is_kept], coarser)
        detail *= 2
    return coarser, is_kept


def without_overlaps(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Cut the smaller zones out of the larger ones, if any zone would hide the middle of another on a map."""
    polygons = shapes.to_numpy()
    tree = shapely.STRtree(shapely.point_on_surface(polygons))
    covering, covered = tree.query(polygons, "contains")
    if np.all(covering == covered):
        return shapes
    polygons = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    ranks = np.argsort(np.argsort(np.nan_to_num(shapely.area(polygons)), kind="stable"))
    larger, smaller = shapely.STRtree(polygons).query(polygons, "intersects")
    is_above = ranks[smaller] < ranks[larger]
    cut = polygons.copy()
    for zone, above in pd.Series(smaller[is_above]).groupby(larger[is_above]):
        cut[zone] = shapely.difference(polygons[zone], shapely.union_all(polygons[above]))
    return gpd.GeoSeries(np.where(shapely.is_empty(cut), polygons, cut), shapes.index, shapes.crs)


def metres_per_step(crs: pyproj.CRS | None, x: float, y: float, step: float) -> tuple[float, float]:
    """Return the length on the ground of one unit of x and of one unit of y, measured over a short step at (x, y)."""
    if globe := Globe.of(crs):
        place = np.array([x]), np.array([y])
        across, up = globe.distances(*place, step, 0)[0] / step, globe.distances(*place, 0, step)[0] / step
        if across > 0 and up > 0 and np.isfinite(across + up):
            return float(across), float(up)
    return metres_per_unit(crs), metres_per_unit(crs)
