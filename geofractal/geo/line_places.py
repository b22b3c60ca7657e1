"""Places on lines, and where lines cross the outlines of polygons or the edges of grid squares.

A *place* is a fractional index into the vertices of all the lines: 7.25 lies a quarter of the way from vertex 7 to
vertex 8. Unlike a distance, a place does not depend on how the ground is measured.
"""

from dataclasses import dataclass

import numpy as np
import pyproj
import shapely

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Geometries, Indices, runs_of
from geofractal.geo.crs import converted
from geofractal.geo.ground import metres_per_unit
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import continuous_coordinates
from geofractal.geo.longitudes import turn_of, wrapped_x

_STRAIGHT_WITHIN = 1000.0
"""A segment of this many metres is taken to stay straight in any other CRS."""
_MOST_DIVISIONS = 1000
_EQUATOR = 4e7
_TOUCH = 1e-9
"""A line meets an edge if it misses the edge's end by less than this share of the edge."""


@dataclass(frozen=True, eq=False)
class PlacedLines:
    """Lines whose vertices are held end to end, so that one number gives any place on any of them."""

    xy: Array
    starts: Indices
    """The index of each line's first vertex, followed by the number of vertices."""
    ground: LineGround

    @classmethod
    def of(cls, parts: Geometries, ground: LineGround) -> "PlacedLines":
        return cls(*continuous_coordinates(parts, ground), ground)

    @cached
    def has_segment(self) -> BoolArray:
        """Whether a segment starts at each vertex. None does at the last vertex of a line."""
        has_segment = np.ones(len(self.xy), bool)
        has_segment[self.starts[1:] - 1] = False
        return has_segment

    def at(self, places: Array) -> Array:
        """Return the (n, 2) coordinates of these places."""
        vertices = places.astype(np.int64)
        ahead = vertices + self.has_segment[vertices]
        return self.ground.between(self.xy[vertices], self.xy[ahead], places - vertices)

    def segments_within(self, starts: Array, stops: Array) -> BoolArray:
        """Mark the first vertex of each segment that lies, at least in part, between any start and its stop."""
        begun, ended = (
            np.bincount(ends.astype(np.int64), minlength=len(self.xy)) for ends in (starts, np.ceil(stops))
        )
        return np.asarray((begun - ended).cumsum() > 0)

    def _chords(self, segments: Indices, crs: pyproj.CRS | None) -> tuple[Array, Array]:
        """Divide segments into chords that stay straight in ``crs``.

        Return the places of the chords' ends as (n, 2), and their coordinates in ``crs`` as (n, 2 ends, 2).
        """
        own = self.ground.crs
        divisions = np.ones(len(segments), np.int64)
        if own is not None and crs is not None and (own.is_geographic or not own.equals(crs)):
            turn = turn_of(own)
            metres = _EQUATOR / turn if turn else metres_per_unit(own)
            lengths = np.hypot(*(self.xy[segments + 1] - self.xy[segments]).T) * metres
            divisions += np.minimum(np.nan_to_num(lengths) / _STRAIGHT_WITHIN, _MOST_DIVISIONS).astype(
                np.int64
            )
        owners, ranks = runs_of(np.zeros(len(segments), np.int64), divisions)
        places = segments[owners, None] + (ranks[:, None] + (0, 1)) / divisions[owners, None]
        ends = converted(self.at(places.ravel()), own, crs).reshape(-1, 2, 2)
        is_finite = np.isfinite(ends).all(axis=(1, 2))
        return places[is_finite], ends[is_finite]

    def crossings(self, polygons: Geometries, crs: pyproj.CRS | None, west: float) -> Array:
        """Return the places at which the lines meet the outlines of polygons, which lie in the turn from ``west``."""
        places, ends = self._chords(np.flatnonzero(self.has_segment), crs)
        if turn := turn_of(crs):
            # A chord that crosses the edge of the turn is tried on both sides of that edge.
            x = ends[:, :, 0] = wrapped_x(ends[:, :, 0], crs, west)
            shifts = turn * np.rint((x[:, 0] - x[:, 1]) / turn)
            x[:, 1] += shifts
            other_side = ends[shifts != 0] - shifts[shifts != 0, None, None] * (1, 0)
            places, ends = np.vstack([places, places[shifts != 0]]), np.vstack([ends, other_side])
        corners, ring_of = shapely.get_coordinates(
            shapely.get_rings(shapely.get_parts(polygons)), return_index=True
        )
        edges = np.stack([corners[:-1], corners[1:]], axis=1)[np.diff(ring_of) == 0]
        is_near = (ends.max(axis=1) >= corners.min(axis=0)) & (ends.min(axis=1) <= corners.max(axis=0))
        places, ends = places[is_near.all(axis=1)], ends[is_near.all(axis=1)]
        chord, edge = shapely.STRtree(shapely.linestrings(edges)).query(shapely.linestrings(ends))
        along_chord, along_edge = ends[chord, 1] - ends[chord, 0], edges[edge, 1] - edges[edge, 0]
        apart = edges[edge, 0] - ends[chord, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            shares, edge_shares = (
                _cross(apart, direction) / _cross(along_chord, along_edge)
                for direction in (along_edge, along_chord)
            )
            meet = np.maximum(np.abs(shares - 0.5), np.abs(edge_shares - 0.5)) <= 0.5 + _TOUCH
        return _part_way(places[chord[meet]], np.clip(shares[meet], 0, 1))

    def grid_crossings(
        self, segments: Indices, crs: pyproj.CRS | None, side: float, most: int
    ) -> Array | None:
        """Return the places at which x or y in ``crs`` is a multiple of ``side``, or None for more than ``most``."""
        places, ends = self._chords(segments, crs)
        places, ends = np.repeat(places, 2, axis=0), (ends / side).transpose(0, 2, 1).reshape(-1, 2)
        first, last = np.floor(np.sort(ends, axis=1)).T
        if (last - first).sum() > most:
            return None
        chord, multiples = runs_of(first.astype(np.int64) + 1, (last - first).astype(np.int64))
        return _part_way(places[chord], (multiples - ends[chord, 0]) / (ends[chord, 1] - ends[chord, 0]))


def _cross(first: Array, second: Array) -> Array:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _part_way(places: Array, shares: Array) -> Array:
    return places[:, 0] + shares * (places[:, 1] - places[:, 0])
