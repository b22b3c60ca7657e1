"""This module presents points, lines and polygons as a raster of the cells that they touch.

The geometries are held as plain arrays, and are rasterised window by window.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize

from geofractal.base.types import Array, Bounds, Geometries, Indices, Window, runs_of
from geofractal.geo.gdal_warnings import without_georeferencing_warnings
from geofractal.io.raster.block_cache import Cells

_TYPES = ("MultiPoint", "LineString", "Polygon")
"""The GeoJSON type for each dimension. A point is a MultiPoint, whose coordinates have the form of a path."""
_BURNT_AT_ONCE = 20_000
"""The most geometries that are converted to GeoJSON and rasterised in one call."""


@dataclass(frozen=True)
class FlatGeometries:
    """A set of single points, lines and polygons, held as flat arrays.

    Each geometry consists of *paths* of vertices. A polygon has a path for each ring, with the outer ring first. A
    point or a line has one path.
    """

    xy: Array
    """The vertices of all paths in order, with the shape (vertices, 2)."""
    path_starts: Indices
    """The index of each path's first vertex, followed by the number of vertices."""
    geometry_starts: Indices
    """The index of each geometry's first path, followed by the number of paths."""
    dimensions: Array
    """Each geometry's dimension: 0 for a point, 1 for a line and 2 for a polygon."""
    features: Indices
    """The position in the layer of the feature that each geometry comes from."""

    @classmethod
    def of(cls, geometries: Geometries, first_feature: int = 0) -> "FlatGeometries":
        """Flatten shapely geometries, which belong to the features from ``first_feature`` on.

        Multi-part geometries are split into their parts. Parts that are missing, empty or without finite bounds are
        left out.
        """
        parts = geometries
        features = np.arange(len(geometries)) + first_feature
        while np.any(shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT):
            parts, owners = shapely.get_parts(parts, return_index=True)
            features = features[owners]
        drawn = np.isfinite(shapely.bounds(parts)).all(axis=1)
        parts, features = parts[drawn], features[drawn]
        dimensions = shapely.get_dimensions(parts)
        path_counts = shapely.get_num_interior_rings(parts) + 1
        is_ring = np.repeat(dimensions == 2, path_counts)
        sizes = np.repeat(shapely.get_num_coordinates(parts), path_counts)
        sizes[is_ring] = shapely.get_num_coordinates(shapely.get_rings(parts))
        return cls(shapely.get_coordinates(parts), _starts(sizes), _starts(path_counts), dimensions, features)

    @classmethod
    def joined(cls, parts: Sequence["FlatGeometries"]) -> "FlatGeometries":
        return cls(
            np.concatenate([part.xy for part in parts]),
            _starts(np.concatenate([np.diff(part.path_starts) for part in parts])),
            _starts(np.concatenate([np.diff(part.geometry_starts) for part in parts])),
            np.concatenate([part.dimensions for part in parts]),
            np.concatenate([part.features for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.dimensions)

    def only(self, chosen: Indices) -> "FlatGeometries":
        paths = _ranges(self.geometry_starts, chosen)
        return FlatGeometries(
            self.xy[_ranges(self.path_starts, paths)],
            _starts(self.path_starts[paths + 1] - self.path_starts[paths]),
            _starts(self.geometry_starts[chosen + 1] - self.geometry_starts[chosen]),
            self.dimensions[chosen],
            self.features[chosen],
        )

    def bounds(self) -> Array:
        """Return each geometry's (least x, least y, greatest x, greatest y), as an array of shape (n, 4)."""
        firsts = self.path_starts[self.geometry_starts[:-1]]
        return np.hstack([np.minimum.reduceat(self.xy, firsts), np.maximum.reduceat(self.xy, firsts)])

    def segment_lengths(self) -> Array:
        """Return the distance from each vertex to the next vertex of its path, and 0 for the last vertex of a path."""
        steps = np.append(np.hypot(np.diff(self.xy[:, 0]), np.diff(self.xy[:, 1])), 0)
        steps[self.path_starts[1:] - 1] = 0
        return steps

    def areas_and_perimeters(self) -> tuple[Array, Array]:
        """Return each polygon's area and perimeter. Holes reduce the area, and add to the perimeter."""
        x, y = (self.xy - np.repeat(self.xy[self.path_starts[:-1]], np.diff(self.path_starts), axis=0)).T
        # This is the shoelace formula. Every ring first counts as a hole, and then the outer rings change sign.
        crosses = np.append(x[:-1] * y[1:] - x[1:] * y[:-1], 0)
        rings = -np.abs(np.add.reduceat(crosses, self.path_starts[:-1])) / 2
        firsts = self.geometry_starts[:-1]
        rings[firsts] *= -1
        return np.add.reduceat(rings, firsts), np.add.reduceat(
            self.segment_lengths(), self.path_starts[firsts]
        )

    def as_shapely(self) -> Geometries:
        """Return the lines and polygons as shapely geometries, and None for each point."""
        geometries = np.full(len(self), None)
        for dimension, kind in ((1, shapely.GeometryType.LINESTRING), (2, shapely.GeometryType.POLYGON)):
            if len(chosen := np.flatnonzero(self.dimensions == dimension)):
                part = self.only(chosen)
                offsets = (part.path_starts, part.geometry_starts)[:dimension]
                geometries[chosen] = shapely.from_ragged_array(kind, part.xy, offsets)
        return geometries

    def as_geojson(self) -> list[dict[str, object]]:
        xy = self.xy.tolist()
        starts = self.geometry_starts.tolist()
        paths = [xy[start:end] for start, end in pairwise(self.path_starts.tolist())]
        return [
            {"type": _TYPES[dimension], "coordinates": paths[start:end] if dimension == 2 else paths[start]}
            for dimension, start, end in zip(self.dimensions.tolist(), starts, starts[1:], strict=False)
        ]


def _starts(sizes: Array) -> Indices:
    """Return the index at which each of consecutive runs of these sizes starts, followed by the total size."""
    return np.append(0, np.cumsum(sizes, dtype=np.int64))


def _ranges(starts: Indices, chosen: Indices) -> Indices:
    """Return the indices of all items in the chosen runs, where run i is ``starts[i]:starts[i + 1]``."""
    return runs_of(starts[chosen], starts[chosen + 1] - starts[chosen])[1]


@dataclass(frozen=True)
class GeometryStore:
    """A store of one band that is 1 where a geometry touches a cell, or that holds the sum of the points' weights."""

    geometries: FlatGeometries
    """The geometries, with x in columns and y in rows."""
    bounds: Bounds
    """The cells that each geometry's bounding box touches."""
    weights: Array | None
    """The weight of each point, or None if only the presence of geometries counts."""

    @classmethod
    def of(cls, geometries: FlatGeometries, weights: Array | None) -> "GeometryStore":
        bounds = np.floor(np.clip(geometries.bounds()[:, [1, 0, 3, 2]], -(2**30), 2**30)).astype(np.int32)
        bounds[:, 2:] += 1
        return cls(geometries, bounds, weights)

    def read(self, indexes: Sequence[int], window: Window) -> Cells:
        """Rasterise the geometries in a window. The result has no gaps."""
        near = np.flatnonzero(window.meets(self.bounds))
        if self.weights is not None:
            places = np.ravel_multi_index(tuple((self.bounds[near, :2] - window[:2]).T), window.shape)
            masses = np.bincount(places, self.weights[near], np.prod(window.shape)).astype(float)
            return masses.reshape(1, *window.shape), None
        cells = np.zeros(window.shape, np.uint8)
        for start in range(0, len(near), _BURNT_AT_ONCE):
            geometries = self.geometries.only(near[start : start + _BURNT_AT_ONCE]).as_geojson()
            with without_georeferencing_warnings():
                rasterize(
                    geometries,
                    out=cells,
                    transform=Affine.translation(window.left, window.top),
                    all_touched=True,
                )
        return cells[None], None

    def part(self, window: Window) -> "GeometryStore":
        near = np.flatnonzero(window.meets(self.bounds))
        weights = None if self.weights is None else self.weights[near]
        return replace(self, geometries=self.geometries.only(near), bounds=self.bounds[near], weights=weights)

    def close(self) -> None:
        """Do nothing, since the geometries are held in memory."""
