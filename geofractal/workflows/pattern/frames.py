"""The frame of a layer's pattern: the ground on which a box without any feature counts as empty.

The user's zones or mask give the frame, if there are any. Features outside that frame are then dropped before anything
is derived from the set, so that they cannot change a result. Otherwise the frame is drawn around the set itself.
"""

from dataclasses import dataclass

import numpy as np
import pyproj
import shapely
from rasterio.features import shapes

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Geometries, Window
from geofractal.errors import InputError, OutsideError, listing, warn
from geofractal.geo.crs import converted, describe_crs
from geofractal.geo.longitudes import mended, reprojected, turn_holding, within_turn, wrapped_x
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.datasets import contents_of
from geofractal.io.raster.geometry_store import FlatGeometries
from geofractal.io.sources import AreaSource

_AT_ONCE = 50_000
"""The number of geometries that are compared with the frame together, which bounds the memory."""
_MOST_OUTLINED_CELLS = 4_000_000
"""A larger raster of zones or a larger mask frames a pattern by its whole extent."""
_FEWEST_FOR_STRAYS = 13


@dataclass(frozen=True, eq=False)
class GivenFrame:
    """The polygons of the user's zones or mask."""

    polygons: Geometries
    crs: pyproj.CRS | None

    @classmethod
    def of_polygons(cls, polygons: Geometries, crs: pyproj.CRS | None) -> "GivenFrame":
        return cls(polygons[~(shapely.is_missing(polygons) | shapely.is_empty(polygons))], crs)

    @classmethod
    def of_raster(cls, source: AreaSource, crs: pyproj.CRS | None, *, is_mask: bool) -> "GivenFrame":
        """Outline the cells that have a class, or that are not 0 in a mask. ``crs`` serves a file that has none."""
        if isinstance(source, np.ndarray):
            raise InputError("An array cannot frame a layer. Give polygons, or a raster with coordinates.")
        name, (band, *_), _ = contents_of(source)
        grid = band.grid
        if grid.shape[0] * grid.shape[1] > _MOST_OUTLINED_CELLS:
            return cls(np.array([shapely.Polygon(grid.corners)]), grid.crs or crs)
        raster = Raster(name, grid, (band,))
        with raster.reading():
            values = next(raster.read(Window(0, 0, *grid.shape)))
        is_inside = np.abs(values) > 0 if is_mask else ~np.isnan(values)
        patches = shapes(is_inside.view(np.uint8), is_inside, transform=grid.transform)
        polygons = [shapely.geometry.shape(patch) for patch, _ in patches]
        return cls.of_polygons(np.array([shapely.MultiPolygon(polygons)]), grid.crs or crs)

    @cached
    def _west(self) -> float:
        return turn_holding(shapely.total_bounds(self.polygons), self.crs)

    @cached
    def _area(self) -> shapely.Geometry:
        area = shapely.union_all(within_turn(self.polygons, self.crs, self._west))
        shapely.prepare(area)
        return area

    def select(
        self, geometries: FlatGeometries, counted: BoolArray, crs: pyproj.CRS | None, name: str
    ) -> tuple[FlatGeometries, BoolArray]:
        """Return the geometries that meet the frame, and a mask of their ``counted`` vertices that lie inside it."""
        x, y = converted(geometries.xy, crs, self.crs).T
        is_inside = shapely.intersects_xy(self._area, wrapped_x(x, self.crs, self._west), y)
        firsts = geometries.path_starts[geometries.geometry_starts]
        meets = np.logical_or.reduceat(is_inside, firsts[:-1])
        # A line may pass through the frame, and a polygon may cover it, without a vertex inside.
        undecided = np.flatnonzero(~meets & (geometries.dimensions > 0))
        for start in range(0, len(undecided), _AT_ONCE):
            chosen = undecided[start : start + _AT_ONCE]
            whole = mended(geometries.only(chosen).as_shapely(), crs)
            meets[chosen] = shapely.intersects(self._area, reprojected(whole, crs, self.crs, self._west))
        if not meets.any():
            raise OutsideError(
                f"No feature of {name} lies inside the zones or the mask. Check the CRS of both: the features are in "
                f"{describe_crs(crs)}, and the zones or the mask in {describe_crs(self.crs)}."
            )
        return geometries.only(np.flatnonzero(meets)), (is_inside & counted)[
            np.repeat(meets, np.diff(firsts))
        ]

    def corners_in(self, crs: pyproj.CRS | None) -> Array:
        """Return the (n, 2) vertices of the frame in another CRS."""
        return converted(shapely.get_coordinates(self.polygons), self.crs, crs)

    def boxes_in(self, crs: pyproj.CRS | None) -> Array:
        """Return the (n, 4) bounds of each polygon in another CRS. They are NaN where that CRS does not reach."""
        lengths = shapely.length(self.polygons) / 256
        return shapely.bounds(reprojected(shapely.segmentize(self.polygons, lengths), self.crs, crs))


def without_strays(geometries: FlatGeometries, name: str, factor: float) -> FlatGeometries:
    """Return all the geometries but the few that lie far from the rest, and would stretch the frame. Warn of those.

    A stray lies ``factor`` times as far from the middle as 99% of the set does.
    """
    bounds = geometries.bounds()
    middle = np.median((bounds[:, :2] + bounds[:, 2:]) / 2, axis=0)
    nearest, farthest = (
        np.hypot(*offsets.T)
        for offsets in (
            np.clip(middle, bounds[:, :2], bounds[:, 2:]) - middle,
            np.abs(bounds - [*middle, *middle]).reshape(-1, 2, 2).max(axis=1),
        )
    )
    limit = factor * np.quantile(farthest, 0.99, method="lower")
    strays = np.flatnonzero(~(nearest <= limit))
    if not len(strays) or len(geometries) < _FEWEST_FOR_STRAYS or not limit > 0:
        return geometries
    warn(
        f"{len(strays):,} feature(s) of {name} lie far from all the rest, and are left out: number "
        f"{listing(np.unique(geometries.features[strays]) + 1, 10)}. Check their coordinates. To measure all the "
        "features within a frame, give that frame as `zones` or `mask`."
    )
    return geometries.only(np.flatnonzero(nearest <= limit))
