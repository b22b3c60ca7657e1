"""Lines of any CRS in metres on the ground: on their own plane if that is true to scale, else on the globe."""

from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from geofractal.base.types import Array
from geofractal.geo.ground import Globe, degrees_per_unit, metres_per_unit

_LONGEST_CHORD = 50_000.0
"""In metres. A longer segment is bent to follow the surface."""
_SEAM = 1e-7


class GroundLines(NamedTuple):
    """The first fields of ``LineSets``."""

    points: Array
    plane: Array
    starts: Array
    firsts: Array
    radii: Array


class LineGround:
    def __init__(self, crs: pyproj.CRS | None, bounds: Array) -> None:
        globe = Globe.of(crs)
        self.globe = (
            None
            if globe is None or not np.isfinite(bounds).all() or globe.is_true_to_scale(bounds)
            else globe
        )
        self.metres_per_unit = metres_per_unit(crs)
        self._half_turn = 180 / degrees_per_unit(crs) if crs is not None and crs.is_geographic else None

    def may_have_seams(self, geometries: Array) -> Array:
        if self._half_turn is None:
            return np.zeros(len(geometries), bool)
        west, south, east, north = shapely.bounds(geometries).T
        return (
            np.maximum(np.maximum(-west, east), 2 * np.maximum(-south, north)) >= self._half_turn - 2 * _SEAM
        )

    def without_seams(self, parts: Array) -> Array:
        """Drop the edges along the antimeridian and the poles where polygons were cut, and let the ends meet."""
        half = self._half_turn
        if half is None or not self.may_have_seams(parts).any():
            return parts
        pieces = []
        for xy in map(shapely.get_coordinates, parts):
            on_seam, at_pole = np.abs(np.abs(xy[:, 0]) - half) < _SEAM, np.abs(xy[:, 1]) > half / 2 - _SEAM
            xy[on_seam, 0] = half
            artificial = on_seam[:-1] & on_seam[1:] | at_pole[:-1] & at_pole[1:]
            pieces += [
                shapely.LineString(piece)
                for piece in np.split(xy, np.flatnonzero(artificial) + 1)
                if len(piece) > 1
            ]
        return shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces))) if pieces else parts

    def unwrap(self, xy: Array) -> Array:
        """Longitudes without a jump at the antimeridian, so that they can be interpolated."""
        if self._half_turn is not None:
            xy[:, 0] = np.unwrap(xy[:, 0], period=2 * self._half_turn)
        return xy

    def positions(self, xy: Array) -> Array:
        """(n, 3) in metres."""
        if self.globe is None:
            return np.column_stack([(xy - xy[0]) * self.metres_per_unit, np.zeros(len(xy))])
        with np.errstate(invalid="ignore"):
            return self.globe.from_centre(*self.globe.lon_lat(*xy.T))

    def place(self, xy: Array, starts: Array, firsts: Array) -> GroundLines:
        """Sets of lines in metres. A set with a vertex that is nowhere on the ground is left without length."""
        if self.globe is None or not len(xy):
            points = np.zeros((len(xy), 3))
            np.multiply(xy, self.metres_per_unit, out=points[:, :2])
        else:
            points = self.positions(xy)
        sizes = np.diff(starts[firsts])
        if not np.isfinite(points).all():
            owners = np.repeat(np.arange(len(sizes)), sizes)
            points[np.isin(owners, owners[~np.isfinite(points).all(axis=1)])] = 1
        if self.globe is None or not len(xy):
            # Small coordinates keep their digits.
            points -= np.repeat(points[starts[firsts[:-1]][sizes > 0]], sizes[sizes > 0], axis=0)
            return GroundLines(points, points[:, :2], starts, firsts, np.full(len(sizes), np.inf))
        points, starts = _follow_surface(points, starts)
        radii = np.linalg.norm(points[np.minimum(starts[firsts[:-1]], len(points) - 1)], axis=1)
        return GroundLines(points, _equal_area(points, np.unique(starts[firsts])), starts, firsts, radii)


def _follow_surface(points: Array, starts: Array) -> tuple[Array, Array]:
    pieces = np.append(np.ceil(np.linalg.norm(np.diff(points, axis=0), axis=1) / _LONGEST_CHORD), 1).astype(
        int
    )
    pieces[starts[1:] - 1] = 1
    pieces = np.maximum(pieces, 1)
    if pieces.max() == 1:
        return points, starts
    first = np.concatenate([[0], pieces.cumsum()])
    position = np.interp(np.arange(first[-1]), first, np.arange(len(first)))
    dense = np.column_stack([np.interp(position, np.arange(len(points)), axis) for axis in points.T])
    radii = np.interp(position, np.arange(len(points)), np.linalg.norm(points, axis=1))
    return dense * (radii / np.maximum(np.linalg.norm(dense, axis=1), 1))[:, None], first[starts]


def _equal_area(points: Array, starts: Array) -> Array:
    """Lambert's azimuthal projection, centred on each run of points.

    With so many centres pyproj takes far longer: see benchmarks/arrays.py.
    """
    sizes = np.diff(starts)
    up = np.add.reduceat(points, starts[:-1]) / sizes[:, None]
    up[np.linalg.norm(up, axis=1) <= 1] = 0, 0, 1
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    east = np.cross(np.where(np.abs(up[:, 2:]) < 0.99, [0, 0, 1.0], [1.0, 0, 0]), up)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    x, y, height = (
        np.einsum("ij,ij->i", points, np.repeat(axis, sizes, axis=0))
        for axis in (east, np.cross(up, east), up)
    )
    stretch = np.sqrt(2 / np.maximum(1 + height / np.linalg.norm(points, axis=1), 1e-6))
    return np.column_stack([x * stretch, y * stretch])
