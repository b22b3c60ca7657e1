"""Points, lines and polygons as the cells that they touch, burnt window by window. They are held as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize

from geofractal.base.types import Array, Window
from geofractal.geo.gdal_warnings import without_georeferencing_warnings

_BURNT_AT_ONCE = 20_000


@dataclass(frozen=True)
class FlatGeometries:
    """Each is a point, a line or a polygon, in paths: a polygon's rings, and one for any other."""

    xy: Array
    path_starts: Array
    """Among the vertices, and then their number."""
    shape_starts: Array
    """Among the paths, and then their number."""
    dimensions: Array
    features: Array
    """The position of each one's feature in its layer."""

    @classmethod
    def of(cls, geometries: Array, first_feature: int = 0) -> "FlatGeometries":
        parts, features = geometries, np.arange(len(geometries)) + first_feature
        while np.any(shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT):
            parts, owners = shapely.get_parts(parts, return_index=True)
            features = features[owners]
        drawn = np.isfinite(shapely.bounds(parts)).all(axis=1)
        parts, features = parts[drawn], features[drawn]
        dimensions = shapely.get_dimensions(parts)
        paths_of_shape = shapely.get_num_interior_rings(parts) + 1
        is_ring = np.repeat(dimensions == 2, paths_of_shape)
        sizes = np.repeat(shapely.get_num_coordinates(parts), paths_of_shape)
        sizes[is_ring] = shapely.get_num_coordinates(shapely.get_rings(parts))
        return cls(
            shapely.get_coordinates(parts), _starts(sizes), _starts(paths_of_shape), dimensions, features
        )

    @classmethod
    def joined(cls, parts: Sequence["FlatGeometries"]) -> "FlatGeometries":
        return cls(
            np.concatenate([part.xy for part in parts]),
            _starts(np.concatenate([np.diff(part.path_starts) for part in parts])),
            _starts(np.concatenate([np.diff(part.shape_starts) for part in parts])),
            np.concatenate([part.dimensions for part in parts]),
            np.concatenate([part.features for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.dimensions)

    def only(self, chosen: Array) -> "FlatGeometries":
        paths = _ranges(self.shape_starts, chosen)
        return FlatGeometries(
            self.xy[_ranges(self.path_starts, paths)],
            _starts(self.path_starts[paths + 1] - self.path_starts[paths]),
            _starts(self.shape_starts[chosen + 1] - self.shape_starts[chosen]),
            self.dimensions[chosen],
            self.features[chosen],
        )

    def bounds(self) -> Array:
        """Each one's least x and y, and greatest."""
        firsts = self.path_starts[self.shape_starts[:-1]]
        return np.hstack([np.minimum.reduceat(self.xy, firsts), np.maximum.reduceat(self.xy, firsts)])

    def steps(self) -> Array:
        """From each vertex to the next of its path; 0 at the last."""
        steps = np.append(np.hypot(np.diff(self.xy[:, 0]), np.diff(self.xy[:, 1])), 0)
        steps[self.path_starts[1:] - 1] = 0
        return steps

    def areas_and_perimeters(self) -> tuple[Array, Array]:
        """Holes count in both."""
        x, y = (self.xy - np.repeat(self.xy[self.path_starts[:-1]], np.diff(self.path_starts), axis=0)).T
        rings = (
            -np.abs(np.add.reduceat(np.append(x[:-1] * y[1:] - x[1:] * y[:-1], 0), self.path_starts[:-1])) / 2
        )
        rings[self.shape_starts[:-1]] *= -1
        firsts = self.shape_starts[:-1]
        return np.add.reduceat(rings, firsts), np.add.reduceat(self.steps(), self.path_starts[firsts])

    def as_geojson(self) -> list[dict[str, object]]:
        xy, starts = self.xy.tolist(), self.shape_starts.tolist()
        paths = [xy[start:end] for start, end in pairwise(self.path_starts.tolist())]
        return [
            {"type": "Polygon", "coordinates": paths[start:end]}
            if dimension == 2
            else {"type": "LineString" if dimension else "MultiPoint", "coordinates": paths[start]}
            for dimension, start, end in zip(self.dimensions.tolist(), starts, starts[1:], strict=False)
        ]


def _starts(sizes: Array) -> Array:
    return np.append(0, np.cumsum(sizes, dtype=np.int64))


def _ranges(starts: Array, chosen: Array) -> Array:
    sizes = starts[chosen + 1] - starts[chosen]
    return np.arange(sizes.sum()) + np.repeat(starts[chosen] - _starts(sizes)[:-1], sizes)


@dataclass(frozen=True)
class ShapeStore:
    shapes: FlatGeometries
    """In columns and rows."""
    bounds: Array
    """(top, left, bottom, right) of each."""
    weights: Array | None
    """Of points, which add up in a cell."""

    @classmethod
    def of(cls, shapes: FlatGeometries, weights: Array | None) -> "ShapeStore":
        bounds = np.floor(shapes.bounds()[:, [1, 0, 3, 2]]).astype(np.int32)
        bounds[:, 2:] += 1
        return cls(shapes, bounds, weights)

    def read(self, indexes: Sequence[int], window: Window) -> tuple[Array, Array | None]:
        near = np.flatnonzero(window.meets(self.bounds))
        if self.weights is not None:
            places = np.ravel_multi_index(tuple((self.bounds[near, :2] - window[:2]).T), window.shape)
            masses = np.bincount(places, self.weights[near], np.prod(window.shape)).astype(float)
            return masses.reshape(1, *window.shape), None
        cells = np.zeros(window.shape, np.uint8)
        for start in range(0, len(near), _BURNT_AT_ONCE):
            shapes = self.shapes.only(near[start : start + _BURNT_AT_ONCE]).as_geojson()
            with without_georeferencing_warnings():
                rasterize(
                    shapes, out=cells, transform=Affine.translation(window.left, window.top), all_touched=True
                )
        return cells[None], None

    def part(self, window: Window) -> "ShapeStore":
        near = np.flatnonzero(window.meets(self.bounds))
        weights = None if self.weights is None else self.weights[near]
        return replace(self, shapes=self.shapes.only(near), bounds=self.bounds[near], weights=weights)

    def close(self) -> None:
        """There is nothing to close."""
