"""Lines of any CRS in metres on the ground: on the map plane if that is true to scale, and otherwise on the globe."""

from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from geofractal.base.types import Array, BoolArray, Geometries, Indices
from geofractal.geo.ground import Globe, metres_per_unit
from geofractal.geo.longitudes import SEAM, turn_of

_LONGEST_CHORD = 50_000.0
"""The longest straight segment on the globe, in metres. A longer segment is divided, to follow the surface."""
_POLAR = 80 / 90
"""Ground is near a pole if its latitude is over this share of the pole's."""


class GroundLines(NamedTuple):
    """Sets of lines in metres. These are the first fields of ``LineSets``, which describes them."""

    vertices: Array
    plane: Array
    starts: Indices
    firsts: Indices
    radii: Array


class LineGround:
    """A converter from the vertices of lines, in one CRS and within given bounds, to metres on the ground.

    ``globe`` is None if the lines are measured on the map plane. A seam is an artificial edge along the antimeridian
    or a pole, where a polygon in a geographic CRS was cut.
    """

    def __init__(self, crs: pyproj.CRS | None, bounds: Array) -> None:
        globe = Globe.of(crs)
        on_plane = globe is None or not np.isfinite(bounds).all() or globe.is_true_to_scale(bounds)
        self.globe = None if on_plane else globe
        self.metres_per_unit = metres_per_unit(crs)
        self.crs = crs
        self.bounds = bounds
        self._turn = turn_of(crs)
        self._pole = self._turn / 4 if self._turn and crs is not None and crs.is_geographic else np.inf

    def may_have_seams(self, geometries: Geometries) -> BoolArray:
        """Tell for each geometry whether it touches or passes the antimeridian or a pole."""
        if self._turn is None:
            return np.zeros(len(geometries), bool)
        west, south, east, north = shapely.bounds(geometries).T
        near = SEAM * self._turn
        return (np.maximum(-west, east) >= self._turn / 2 - near) | (
            np.maximum(-south, north) >= self._pole - near
        )

    def without_seams(self, parts: Geometries) -> Geometries:
        """Drop the edges along the edge of the map and the poles, and join the lines whose ends then meet.

        The edge of the map is the antimeridian, or the prime meridian if the lines reach a longitude of 360°.
        """
        turn = self._turn
        if turn is None or not self.may_have_seams(parts).any():
            return parts
        near = SEAM * turn
        edge = turn if abs(shapely.total_bounds(parts)[2] - turn) < near else turn / 2
        kept = []
        for xy in map(shapely.get_coordinates, parts):
            on_seam = np.abs(np.abs(xy[:, 0] - edge + turn / 2) - turn / 2) < near
            at_pole = np.abs(xy[:, 1]) > self._pole - near
            xy[on_seam, 0] = edge
            artificial = on_seam[:-1] & on_seam[1:] | at_pole[:-1] & at_pole[1:]
            stretches = np.split(xy, np.flatnonzero(artificial) + 1)
            kept += [shapely.LineString(stretch) for stretch in stretches if len(stretch) > 1]
        return shapely.get_parts(shapely.line_merge(shapely.MultiLineString(kept))) if kept else parts

    def between(self, starts: Array, ends: Array, shares: Array) -> Array:
        """Return the (n, 2) coordinates at these shares of the way along segments, which do not jump in longitude.

        A segment is straight in its CRS, except near a pole. Straight lines in degrees curl round the pole, so the
        segment there takes the shortest way, as it does when it is measured.
        """
        xy = starts + shares[:, None] * (ends - starts)
        is_polar = np.minimum(np.abs(starts[:, 1]), np.abs(ends[:, 1])) > _POLAR * self._pole
        if is_polar.any() and self.globe is not None:
            first, last = self.positions(starts[is_polar]), self.positions(ends[is_polar])
            lon_lat = np.column_stack(
                self.globe.lon_lat_under(first + shares[is_polar, None] * (last - first))
            )
            xy[is_polar] = lon_lat * self._pole / 90
        return xy

    def positions(self, xy: Array) -> Array:
        """Return (n, 3) positions in metres: geocentric on the globe, and relative to the first vertex on a plane."""
        if self.globe is None:
            return np.column_stack([(xy - xy[0]) * self.metres_per_unit, np.zeros(len(xy))])
        with np.errstate(invalid="ignore"):
            return self.globe.from_centre(*self.globe.lon_lat(*xy.T))

    def divisions(self, lengths: Array) -> Array:
        """Return the number of segments that ``place`` makes of a segment of each length. It is 0 for a length of 0."""
        return np.sign(lengths) if self.globe is None else np.ceil(lengths / _LONGEST_CHORD)

    def place(self, xy: Array, starts: Indices, firsts: Indices) -> GroundLines:
        """Convert sets of lines to metres on the ground.

        ``starts`` holds the index of each line's first vertex, and ``firsts`` the index of each set's first line. Both
        end with the total. A set with a vertex that cannot be placed on the ground collapses to zero length.
        """
        if self.globe is None or not len(xy):
            xyz = np.zeros((len(xy), 3))
            np.multiply(xy, self.metres_per_unit, out=xyz[:, :2])
        else:
            xyz = self.positions(xy)
        sizes = np.diff(starts[firsts])
        if not np.isfinite(xyz).all():
            owners = np.repeat(np.arange(len(sizes)), sizes)
            xyz[np.isin(owners, owners[~np.isfinite(xyz).all(axis=1)])] = 1
        if self.globe is None or not len(xy):
            # Each set is moved to the origin, since small coordinates lose less to rounding.
            xyz -= np.repeat(xyz[starts[firsts[:-1]][sizes > 0]], sizes[sizes > 0], axis=0)
            return GroundLines(xyz, xyz[:, :2], starts, firsts, np.full(len(sizes), np.inf))
        xyz, starts = _follow_surface(xyz, starts)
        radii = np.linalg.norm(xyz[np.minimum(starts[firsts[:-1]], len(xyz) - 1)], axis=1)
        return GroundLines(xyz, _equal_area(xyz, np.unique(starts[firsts])), starts, firsts, radii)


def _follow_surface(xyz: Array, starts: Indices) -> tuple[Array, Indices]:
    """Divide long segments, and lift the new vertices to the surface. Return the vertices and each line's start."""
    chords = np.linalg.norm(np.diff(xyz, axis=0), axis=1)
    divisions = np.append(np.ceil(chords / _LONGEST_CHORD), 1).astype(int)
    divisions[starts[1:] - 1] = 1
    divisions = np.maximum(divisions, 1)
    if divisions.max() == 1:
        return xyz, starts
    first = np.concatenate([[0], divisions.cumsum()])
    position = np.interp(np.arange(first[-1]), first, np.arange(len(first)))
    dense = np.column_stack([np.interp(position, np.arange(len(xyz)), axis) for axis in xyz.T])
    radii = np.interp(position, np.arange(len(xyz)), np.linalg.norm(xyz, axis=1))
    return dense * (radii / np.maximum(np.linalg.norm(dense, axis=1), 1))[:, None], first[starts]


def _equal_area(xyz: Array, starts: Indices) -> Array:
    """Project geocentric vertices by Lambert's azimuthal equal-area projection, with a centre for each run.

    ``starts`` holds the index of each run's first vertex, and then the total. With so many centres pyproj takes far
    longer: see benchmarks/arrays.py.
    """
    sizes = np.diff(starts)
    up = np.add.reduceat(xyz, starts[:-1]) / sizes[:, None]
    up[np.linalg.norm(up, axis=1) <= 1] = 0, 0, 1
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    east = np.cross(np.where(np.abs(up[:, 2:]) < 0.99, [0, 0, 1.0], [1.0, 0, 0]), up)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    x, y, height = (
        np.einsum("ij,ij->i", xyz, np.repeat(axis, sizes, axis=0)) for axis in (east, np.cross(up, east), up)
    )
    stretch = np.sqrt(2 / np.maximum(1 + height / np.linalg.norm(xyz, axis=1), 1e-6))
    return np.column_stack([x * stretch, y * stretch])
