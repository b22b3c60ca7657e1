"""The places of a grid as points in three dimensions, between which straight distances give those on the ground.

On the globe these points are geocentric, so they have no seam at a pole or at the antimeridian, and no distortion. A
map that is true to scale, or that is not tied to the globe, is taken as a plane.
"""

from dataclasses import dataclass

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array
from geofractal.geo.ground import Globe, Grid, metres_per_unit


@dataclass(frozen=True)
class Space:
    """The ground under a grid, in metres."""

    grid: Grid
    is_curved: bool

    @classmethod
    def of(cls, grid: Grid) -> "Space":
        globe = Globe.of(grid.crs)
        return cls(grid, globe is not None and not globe.is_true_to_scale(grid.bounds))

    @cached
    def _globe(self) -> Globe | None:
        return Globe.of(self.grid.crs) if self.is_curved else None

    def places(self, rows: Array, columns: Array) -> Array:
        """Return the points at fractional rows and columns, with a last axis of 3. They are NaN off the globe."""
        rows, columns = np.broadcast_arrays(rows, columns)
        x, y = self.grid.to_map(rows.ravel(), columns.ravel())
        if self._globe is None:
            origin_x, origin_y = self.grid.to_map(0.0, 0.0)
            places = np.column_stack([x - origin_x, y - origin_y, np.zeros(len(x))])
            places *= metres_per_unit(self.grid.crs)
        else:
            lon, lat = self._globe.lon_lat(x, y)
            # The outer cells of a global grid may be centred on a pole, and so reach beyond it.
            places = self._globe.from_centre(lon, np.where(np.isfinite(lat), np.clip(lat, -90, 90), np.nan))
        return np.where(np.isfinite(places), places, np.nan).reshape(*rows.shape, 3)

    def axes(self, places: Array, turned_by: float) -> Array:
        """Return the unit vectors to the east, to the north and upwards at each place, as (places, 3, 3).

        The first two are turned anticlockwise by an angle in radians. On a plane, the map's x counts as east.
        """
        east, north, up = np.broadcast_to(np.eye(3)[:, None], (3, len(places), 3))
        if self.is_curved:
            longitudes = np.arctan2(places[:, 1], places[:, 0])
            east = np.column_stack([-np.sin(longitudes), np.cos(longitudes), np.zeros(len(places))])
            up = places / np.linalg.norm(places, axis=1, keepdims=True)
            north = np.cross(up, east)
        cos, sin = np.cos(turned_by), np.sin(turned_by)
        return np.stack([cos * east + sin * north, cos * north - sin * east, up], axis=1)

    def chords(self, distances: Array) -> Array:
        """Return the straight distances between places that lie these distances apart on the ground.

        On a sphere as on a plane, the ground within a chord c of a place has the area πc².
        """
        if self._globe is None:
            return distances
        diameter = 2 * (2 * self._globe.geod.a + self._globe.geod.b) / 3
        return diameter * np.sin(np.minimum(distances / diameter, np.pi / 2))

    def __reduce__(self) -> tuple[object, ...]:
        return Space, (self.grid, self.is_curved)
