"""Geometries as plain lines: their parts, their vertices, and the positions at distances along them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from geofractal.base.types import Array, Geometries, Indices
from geofractal.geo.line_ground import LineGround
from geofractal.geo.longitudes import unwrapped_x

_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)


def line_parts(geometry: shapely.Geometry | Geometries) -> Geometries:
    """Return the lines and rings in one geometry or many. Lines that meet end to end are joined."""
    parts = np.atleast_1d(np.asarray(geometry, dtype=object))
    while np.any(shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT):
        parts = shapely.get_parts(parts)
    parts = parts[~shapely.is_empty(parts)]
    lines = parts[np.isin(shapely.get_type_id(parts), _LINE_TYPES)]
    if len(lines) > 1:
        lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(_snap_ends(lines))))
    return np.concatenate([lines, shapely.get_rings(parts)])


def parts_of_each(geometries: Geometries, ground: LineGround) -> tuple[Geometries, Indices]:
    """Return the lines and rings of all geometries, and the index of each geometry's first part and then the total.

    Single lines and polygons without seams are handled all at once, and the other geometries one by one.
    """
    kinds = shapely.get_type_id(geometries)
    is_plain = ~(ground.may_have_seams(geometries) | shapely.is_empty(geometries))
    single = np.flatnonzero(is_plain & np.isin(kinds, _LINE_TYPES))
    polygons = np.flatnonzero(is_plain & (kinds == shapely.GeometryType.POLYGON))
    rings, of_polygon = shapely.get_rings(geometries[polygons], return_index=True)
    others = np.setdiff1d(np.arange(len(geometries)), np.concatenate([single, polygons]))
    joined = [ground.without_seams(line_parts(geometry)) for geometry in geometries[others]]
    parts = np.concatenate([geometries[single], rings, *joined])
    counts = [len(lines) for lines in joined]
    owners = np.concatenate([single, polygons[of_polygon], np.repeat(others, counts)])
    order = np.argsort(owners, kind="stable")
    return parts[order], np.searchsorted(owners[order], np.arange(len(geometries) + 1))


def without_holes(geometry: shapely.Geometry | None) -> shapely.Geometry | None:
    if isinstance(geometry, shapely.Polygon):
        return shapely.Polygon(geometry.exterior)
    if isinstance(geometry, shapely.MultiPolygon | shapely.GeometryCollection):
        return type(geometry)([without_holes(part) for part in geometry.geoms])
    return geometry


def chords_between_parts(geometry: shapely.Geometry) -> Geometries:
    """Return the straight lines from the end of each part to the start of the next part."""
    xy, starts = coordinates_of(shapely.get_parts(geometry))
    return shapely.linestrings(np.stack([xy[starts[1:-1] - 1], xy[starts[1:-1]]], axis=1))


def _snap_ends(lines: Geometries) -> Geometries:
    """Make line ends coincide if only rounding keeps them apart: by up to a hundredth of the typical segment.

    The segments of the two lines themselves count too, so that coarse lines elsewhere do not move these ends.
    """
    from scipy.spatial import KDTree

    xy, starts = coordinates_of(lines)
    ends = np.concatenate([starts[:-1], starts[1:] - 1])
    tolerances = 0.01 * np.tile(shapely.length(lines) / (np.diff(starts) - 1), 2)
    typical = np.nan_to_num(np.median(tolerances))
    is_finite = np.isfinite(xy[ends]).all(axis=1)
    ends, tolerances = ends[is_finite], tolerances[is_finite]
    near, end = KDTree(xy[ends]).query_pairs(typical, output_type="ndarray").T
    # A line that is much shorter than its neighbour must still meet it, so the larger tolerance counts.
    is_close = np.hypot(*(xy[ends[near]] - xy[ends[end]]).T) <= np.maximum(tolerances[near], tolerances[end])
    near, end = near[is_close], end[is_close]
    first = np.arange(len(ends))
    np.minimum.at(first, end, near)
    xy[ends] = xy[ends[first]]
    return shapely.linestrings(xy, indices=np.repeat(np.arange(len(lines)), np.diff(starts)))


def coordinates_of(parts: Geometries) -> tuple[Array, Indices]:
    """Return the (n, 2) vertices of all parts, and the index of each part's first vertex and then n."""
    starts = np.concatenate([[0], np.cumsum(shapely.get_num_coordinates(parts))])
    return shapely.get_coordinates(parts), starts


def continuous_coordinates(parts: Geometries, ground: LineGround) -> tuple[Array, Indices]:
    """Return the same as ``coordinates_of``, but without jumps of longitude, so that lines can be interpolated."""
    xy, starts = coordinates_of(parts)
    xy[:, 0] = unwrapped_x(xy[:, 0], ground.crs, starts)
    return xy, starts


class Walk(NamedTuple):
    """The distances along some lines, and a function that finds the coordinates at any such distance."""

    lengths: Array
    """The length of each line on the ground."""
    along: Array
    """The distance to each vertex from the first vertex of all, with the lines laid end to end, one unit apart."""
    locate: Callable[[Indices | int, Array], Array]
    """A function that takes the indices of lines and distances along them, and returns (n, 2) coordinates."""


def walk_along(parts: Geometries, ground: LineGround) -> Walk:
    """Measure the distance on the ground along each line, so that positions on the lines can be found."""
    xy, starts = continuous_coordinates(parts, ground)
    if not len(xy):
        return Walk(np.empty(0), np.empty(0), lambda lines, distances: xy)
    segments = np.append(np.linalg.norm(np.diff(ground.positions(xy), axis=0), axis=1), 0)
    segments[starts[1:] - 1] = 0
    lengths = np.add.reduceat(segments, starts[:-1])
    segments[starts[1:] - 1] = 1
    along = np.concatenate([[0], segments[:-1].cumsum()])

    def locate(lines: Indices | int, distances: Array) -> Array:
        places = np.minimum(along[starts[lines]] + distances, along[starts[lines + 1] - 1])
        segment = np.clip(np.searchsorted(along, places, "right") - 1, starts[lines], starts[lines + 1] - 2)
        shares = (places - along[segment]) / np.maximum(along[segment + 1] - along[segment], 1e-300)
        return ground.between(xy[segment], xy[segment + 1], shares)

    return Walk(lengths, along, locate)
