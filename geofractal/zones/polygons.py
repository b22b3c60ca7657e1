"""The polygons of a vector layer as zones on a raster. A cell belongs to a polygon if its centre lies in it.

Each feature is a zone, unless the option `zone_field` pools the features that have the same value. Zones that overlap
are put into different labellings, each of which is one array of zone labels.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geofractal.base.types import BoolArray, Bounds, Geometries, Indices, Labels, Window
from geofractal.geo.ground import Grid
from geofractal.geo.polygons import CellPolygons, assign_labellings, polygons_in_cells
from geofractal.geo.vector_layer import VectorLayer
from geofractal.zones.vector_zones import VectorZones
from geofractal.zones.zones import Zones
from geofractal.zones.zoning import Labeller, Zoning


@dataclass(frozen=True)
class _PolygonLabeller(Labeller):
    """Polygons in the rows and columns of a grid, which are rasterised one window at a time."""

    sets: list[CellPolygons]
    """Sets of polygons that do not overlap. Each set gives one labelling."""

    def labels(self, window: Window) -> Iterator[Labels]:
        return (polygons.burn(window) for polygons in self.sets)

    def part(self, window: Window, zones: Indices | None = None) -> _PolygonLabeller:
        near = (polygons.near(window, zones) for polygons in self.sets)
        return _PolygonLabeller([polygons for polygons in near if len(polygons.numbers)])

    def touches(self, window: Window, bounds: Bounds) -> bool:
        # The box reaches only just past the centres of the window's outermost cells.
        box = shapely.box(window.left + 0.4, window.top + 0.4, window.right - 0.4, window.bottom - 0.4)
        return any(shapely.intersects(near.polygons, box).any() for near in self.part(window).sets)

    def polygons(self, count: int, grid: Grid) -> Geometries:
        zones = np.full(count, None)
        for in_set in self.sets:
            for number, polygons in pd.Series(in_set.polygons).groupby(in_set.numbers):
                zones[number] = shapely.union_all(shapely.make_valid(polygons.to_numpy()))
        return shapely.transform(zones, lambda cells: np.column_stack(grid.to_map(cells[:, 1], cells[:, 0])))


def polygon_zones(layer: VectorLayer, zones: VectorZones, grid: Grid) -> Zones:
    """Place a layer's zones on a grid, and flag those that are empty, outside the grid, or cut by its edge."""
    owners = zones.owners
    in_cells, is_cut = polygons_in_cells(layer.name, zones.polygons, zones.features.crs, grid)

    def in_any_polygon(condition: BoolArray) -> BoolArray:
        return np.bincount(owners, condition, len(zones.names)) > 0

    exists = ~shapely.is_missing(zones.polygons)
    is_inside = ~shapely.is_missing(in_cells)
    flags = {
        "empty": ~in_any_polygon(exists),
        "outside": in_any_polygon(exists) & ~in_any_polygon(is_inside),
        "partly_outside": in_any_polygon(is_inside) & in_any_polygon(is_cut | (exists & ~is_inside)),
    }
    areas = np.bincount(owners, np.nan_to_num(shapely.area(in_cells)))
    polygons, numbers = in_cells[is_inside], owners[is_inside]
    assigned = assign_labellings(polygons, numbers)
    sets = [CellPolygons(polygons[assigned == n], numbers[assigned == n]) for n in range(assigned.max() + 1)]
    zoning = Zoning.on_grid(grid, _PolygonLabeller(sets), _bounds(in_cells, owners), areas)
    return Zones(zones.names, zones.features, zoning, flags, layer.files, zones.pooled)


def _bounds(in_cells: Geometries, owners: Indices) -> Bounds:
    """Return the bounds of the cells whose centres each zone may hold. They are 0 for a zone without a polygon."""
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    boxes = shapely.bounds(in_cells)[:, [1, 0, 3, 2]]
    # A centre lies half a cell inside its cell. A little less than that keeps a centre that is exactly on an edge.
    starts = np.floor(np.fmin.reduceat(boxes[:, :2], firsts) + 0.499)
    ends = np.ceil(np.fmax.reduceat(boxes[:, 2:], firsts) - 0.499)
    return np.nan_to_num(np.hstack([starts, ends])).astype(np.int64)
