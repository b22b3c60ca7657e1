"""Geometries as plain lines: their parts, their vertices, and places along them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from geofractal.base.types import Array
from geofractal.geo.line_ground import LineGround

_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)


def line_parts(geometry: shapely.Geometry | Array) -> Array:
    """The lines and rings in one geometry or many, joined where they meet end to end."""
    parts = np.atleast_1d(np.asarray(geometry, dtype=object))
    while np.any(shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT):
        parts = shapely.get_parts(parts)
    parts = parts[~shapely.is_empty(parts)]
    lines = parts[np.isin(shapely.get_type_id(parts), _LINE_TYPES)]
    if len(lines) > 1:
        lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(_snap_ends(lines))))
    return np.concatenate([lines, shapely.get_rings(parts)])


def parts_of_each(geometries: Array, ground: LineGround) -> tuple[Array, Array]:
    """The lines of many geometries, and the index of each geometry's first one followed by their number."""
    kinds = shapely.get_type_id(geometries)
    is_plain = ~(ground.may_have_seams(geometries) | shapely.is_empty(geometries))
    single = np.flatnonzero(is_plain & np.isin(kinds, _LINE_TYPES))
    polygons = np.flatnonzero(is_plain & (kinds == shapely.GeometryType.POLYGON))
    rings, of_polygon = shapely.get_rings(geometries[polygons], return_index=True)
    others = np.setdiff1d(np.arange(len(geometries)), np.concatenate([single, polygons]))
    joined = [ground.without_seams(line_parts(geometry)) for geometry in geometries[others]]
    parts = np.concatenate([geometries[single], rings, *joined])
    owners = np.concatenate(
        [single, polygons[of_polygon], np.repeat(others, [len(lines) for lines in joined])]
    )
    order = np.argsort(owners, kind="stable")
    return parts[order], np.searchsorted(owners[order], np.arange(len(geometries) + 1))


def without_holes(geometry: shapely.Geometry | None) -> shapely.Geometry | None:
    if isinstance(geometry, shapely.Polygon):
        return shapely.Polygon(geometry.exterior)
    if isinstance(geometry, shapely.MultiPolygon | shapely.GeometryCollection):
        return type(geometry)([without_holes(part) for part in geometry.geoms])
    return geometry


def chords_between_parts(geometry: shapely.Geometry) -> Array:
    """From the end of each part to the start of the next."""
    xy, starts = coordinates_of(shapely.get_parts(geometry))
    return shapely.linestrings(np.stack([xy[starts[1:-1] - 1], xy[starts[1:-1]]], axis=1))


def _snap_ends(lines: Array) -> Array:
    """Make ends coincide that only rounding keeps apart: within a hundredth of the usual segment."""
    from scipy.spatial import KDTree

    xy, starts = coordinates_of(lines)
    ends = np.concatenate([starts[:-1], starts[1:] - 1])
    ends = ends[np.isfinite(xy[ends]).all(axis=1)]
    tolerance = 0.01 * np.median(shapely.length(lines) / (np.diff(starts) - 1))
    near, end = KDTree(xy[ends]).query_pairs(np.nan_to_num(tolerance), output_type="ndarray").T
    first = np.arange(len(ends))
    np.minimum.at(first, end, near)
    xy[ends] = xy[ends[first]]
    return shapely.linestrings(xy, indices=np.repeat(np.arange(len(lines)), np.diff(starts)))


def coordinates_of(parts: Array) -> tuple[Array, Array]:
    """The vertices of all parts, and the index of each part's first one followed by their number."""
    return shapely.get_coordinates(parts), np.concatenate(
        [[0], np.cumsum(shapely.get_num_coordinates(parts))]
    )


class Walk(NamedTuple):
    lengths: Array
    """Of each line, on the ground."""
    along: Array
    """The distance to each vertex from the very first, with the lines laid end to end, one unit apart."""
    locate: Callable[[Array | int, Array], Array]
    """The coordinates at distances along any of the lines, given by its index."""


def walk_along(parts: Array, ground: LineGround) -> Walk:
    xy, starts = coordinates_of(parts)
    if not len(xy):
        return Walk(np.empty(0), np.empty(0), lambda lines, distances: xy)
    firsts = xy[starts[:-1]]
    xy = ground.unwrap(xy)
    xy -= np.repeat(xy[starts[:-1]] - firsts, np.diff(starts), axis=0)
    steps = np.append(np.linalg.norm(np.diff(ground.positions(xy), axis=0), axis=1), 0)
    steps[starts[1:] - 1] = 0
    lengths = np.add.reduceat(steps, starts[:-1])
    steps[starts[1:] - 1] = 1
    along = np.concatenate([[0], steps[:-1].cumsum()])

    def locate(lines: Array | int, distances: Array) -> Array:
        places = np.minimum(along[starts[lines]] + distances, along[starts[lines + 1] - 1])
        return np.column_stack([np.interp(places, along, axis) for axis in xy.T])

    return Walk(lengths, along, locate)
