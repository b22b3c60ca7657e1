"""Polygons on a raster's grid: their repair, their reprojection to rows and columns, and their rasterization."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyproj
import shapely
from affine import Affine
from rasterio.features import rasterize

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Bounds, Geometries, Indices, Labels, Window, label_type
from geofractal.errors import InputError, OutsideError, warn
from geofractal.geo.crs import Extent, describe_crs, same_crs, transformer_between
from geofractal.geo.gdal_warnings import without_georeferencing_warnings
from geofractal.geo.ground import Grid, parse_crs
from geofractal.geo.longitudes import mended, reprojected, turn_holding, turn_of, within_turn
from geofractal.geo.vector_layer import VectorLayer

_CLIP_ABOVE_VERTICES = 2000
"""A polygon with more vertices is clipped to a window before it is rasterized there."""
_SPLIT_ABOVE_VERTICES = 20_000
_FEWEST_ROWS = 64
"""A window is rasterized in two halves if it has more rows than this, and its large polygons have more vertices."""
_NO_AREA = 1e-3
"""A difference of area, in cells, that is small enough to count as none."""
_SEGMENTS_ACROSS = 64
"""An edge as long as the raster is cut into this many segments, since edges bend when they are reprojected."""


def polygons_of(layer: VectorLayer, crs: pyproj.CRS | None) -> Geometries:
    """Return each feature's area as a valid polygon or multipolygon, or None if the feature has no area.

    ``crs`` is the layer's own CRS, or the one that it is taken to have.
    """
    geometries = layer.frame.geometry.to_numpy().copy()
    areal = (shapely.get_dimensions(geometries) == 2) & ~shapely.is_empty(geometries)
    if not areal.any():
        raise InputError(f"{layer.name} holds no polygon. Zones and masks must be polygons or a raster.")
    geometries[~areal] = None
    geometries = mended(geometries, crs, layer.name)
    invalid = areal & ~shapely.is_valid(geometries)
    if invalid.any():
        warn(
            f"{invalid.sum()} invalid polygon(s) in {layer.name} were repaired, which can change their shape. "
            "To choose the shape yourself, fix their geometry in a GIS."
        )
        geometries[invalid] = shapely.make_valid(
            geometries[invalid], method="structure", keep_collapsed=False
        )
    return only_areas(geometries)


def only_areas(geometries: Geometries) -> Geometries:
    """Reduce each geometry to its polygons, in place. A geometry without any polygon becomes None."""
    for index in np.flatnonzero(shapely.get_type_id(geometries) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(geometries[index])
        geometries[index] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    geometries[(shapely.get_dimensions(geometries) < 2) | shapely.is_empty(geometries)] = None
    return geometries


def crs_beside(
    layer: VectorLayer, main_crs: pyproj.CRS | None, supplied: object, main_input: str = "raster"
) -> pyproj.CRS | None:
    """Return the CRS of a layer that is used with the main input. If either has no CRS, the two are taken to agree."""
    layer_crs = layer.crs or parse_crs(supplied)
    if layer_crs is None and main_crs is not None:
        warn(
            f"{layer.name} has no CRS, and is taken to be in the {main_input}'s CRS. Supply another with `crs`."
        )
    return layer_crs or main_crs


def polygons_in_cells(
    name: str, polygons: Geometries, crs: pyproj.CRS | None, grid: Grid
) -> tuple[Geometries, BoolArray]:
    """Return the polygons with x as column and y as row, cut to the raster, and whether each polygon was cut.

    A polygon outside the raster becomes None. Raise OutsideError if all polygons are outside.
    """
    near, cut = polygons_near(polygons, crs, grid.crs, grid.bounds)
    cells = shapely.transform(near, lambda xy: np.column_stack(grid.to_cells(*xy.T)[::-1]))
    # Half a cell of overhang holds no cell centre, so it is no loss.
    cells, overhanging = _cut_to(cells, (-0.5, -0.5, grid.shape[1] + 0.5, grid.shape[0] + 0.5))
    if shapely.is_missing(cells).all():
        raise OutsideError(
            f"All polygons of {name} lie outside the raster. Check the CRS of both: the polygons span "
            f"{_describe(shapely.total_bounds(polygons), crs)}, and the raster {_describe(grid.bounds, grid.crs)}. "
            "If a file has no CRS, supply one with `crs`."
        )
    return cells, cut | overhanging


def polygons_near(
    polygons: Geometries, source: pyproj.CRS | None, target: pyproj.CRS | None, bounds: Extent
) -> tuple[Geometries, BoolArray]:
    """Return polygons in the target CRS, at the longitudes of ``bounds``, and whether each had a far part cut off."""
    west, east = turn_holding(bounds, target), bounds[2]
    if same_crs(target, source, bounds):
        return within_turn(polygons, target, west, east), np.zeros(len(polygons), dtype=bool)
    near, cut = _ready_to_reproject(polygons, source, target, bounds)
    return reprojected(near, source, target, west, east), cut


def _describe(bounds: Extent, crs: pyproj.CRS | None) -> str:
    return (
        f"x {bounds[0]:.7g} to {bounds[2]:.7g}, y {bounds[1]:.7g} to {bounds[3]:.7g} in {describe_crs(crs)}"
    )


def _cut_to(polygons: Geometries, box: tuple[float, float, float, float]) -> tuple[Geometries, BoolArray]:
    """Return the polygons cut to a box (west, south, east, north), and whether each polygon extended beyond it."""
    bounds = shapely.bounds(polygons)
    crossing = (bounds[:, :2] < box[:2]).any(axis=1) | (bounds[:, 2:] > box[2:]).any(axis=1)
    polygons = polygons.copy()
    polygons[crossing] = shapely.intersection(shapely.make_valid(polygons[crossing]), shapely.box(*box))
    return only_areas(polygons), crossing


def _ready_to_reproject(
    polygons: Geometries, crs: pyproj.CRS | None, target: pyproj.CRS | None, bounds: Extent
) -> tuple[Geometries, BoolArray]:
    """Prepare polygons for reprojection to the target CRS. Return them, and whether each polygon was cut.

    Areas far from ``bounds`` are cut off, since the target's projection may fail there. Long edges get more vertices.
    """
    try:
        west, south, east, north = transformer_between(target, crs).transform_bounds(*bounds)
    except pyproj.exceptions.ProjError:
        west = south = east = north = np.nan
    if not np.isfinite([west, south, east, north]).all():
        return polygons, np.zeros(len(polygons), dtype=bool)
    if turn := turn_of(crs):
        east += turn if east < west else 0
        polygons = within_turn(polygons, crs, turn_holding((west, south, east, north), crs))
    margin = max(east - west, north - south) / 20
    near, cut = _cut_to(polygons, (west - margin, south - margin, east + margin, north + margin))
    return shapely.segmentize(near, 20 * margin / _SEGMENTS_ACROSS), cut


def assign_labellings(polygons: Geometries, zones: Indices) -> Indices:
    """Return the number of a labelling for each polygon, such that no two zones overlap in one labelling.

    ``zones`` holds each polygon's zone number. All polygons of a zone get the same labelling: the first in which the
    zone overlaps no earlier zone.
    """
    first, second = shapely.STRtree(polygons).query(polygons)
    first, second = first[zones[first] > zones[second]], second[zones[first] > zones[second]]
    # Neighbours in a regular grid of zones are told apart by their boxes alone, which is far quicker.
    a, b = shapely.bounds(polygons[first]), shapely.bounds(polygons[second])
    boxes_overlap = (np.minimum(a[:, 2:], b[:, 2:]) > np.maximum(a[:, :2], b[:, :2])).all(axis=1)
    first, second = first[boxes_overlap], second[boxes_overlap]
    if _are_a_partition(polygons[np.union1d(first, second)]):
        return np.zeros(len(polygons), int)
    overlapping = shapely.relate_pattern(polygons[first], polygons[second], "T********")
    earlier: dict[int, list[int]] = {}
    first, second = first[overlapping], second[overlapping]
    for later, other in zip(zones[first].tolist(), zones[second].tolist(), strict=True):
        earlier.setdefault(later, []).append(other)
    labellings = np.zeros(zones.max() + 1, dtype=int)
    for zone in sorted(earlier):
        taken = set(labellings[earlier[zone]].tolist())
        labellings[zone] = min(set(range(len(taken) + 1)) - taken)
    return labellings[zones]


def _are_a_partition(polygons: Geometries) -> bool:
    """Tell whether the polygons certainly do not overlap, as is usual for parcels or catchments.

    This test is ten times as quick as testing each pair, but may miss a partition. Shared edges cancel. If the other
    edges bound a valid area as large as all the polygons together, no ground is covered twice.
    """
    try:
        whole = shapely.coverage_union_all(polygons)
    except (shapely.errors.GEOSException, ValueError):
        return False
    return bool(
        abs(shapely.area(whole) - shapely.area(polygons).sum()) < _NO_AREA and shapely.is_valid(whole)
    )


@dataclass(frozen=True)
class CellPolygons:
    """Numbered polygons on a raster's grid, which can be rasterized in any window."""

    polygons: Geometries
    """The polygons, with x as column and y as row."""
    numbers: Indices
    """The number of each polygon, such as its zone's. Several polygons may share a number."""

    @cached
    def _bounds(self) -> Bounds:
        return shapely.bounds(self.polygons)[:, [1, 0, 3, 2]]

    def near(self, window: Window, numbers: Indices | None = None) -> "CellPolygons":
        """Return the polygons whose bounding boxes meet the window, optionally only those with these numbers."""
        touching = window.meets(self._bounds)
        if numbers is not None:
            touching &= np.isin(self.numbers, numbers)
        return CellPolygons(self.polygons[touching], self.numbers[touching])

    def burn(self, window: Window) -> Labels:
        """Return the labels of a window: a cell whose centre is in a polygon gets that polygon's number plus 1."""
        near = self.near(window)
        polygons = near.polygons
        large = shapely.get_num_coordinates(polygons) > _CLIP_ABOVE_VERTICES
        polygons[large] = shapely.clip_by_rect(
            polygons[large], window.left - 1, window.top - 1, window.right + 1, window.bottom + 1
        )
        if (
            shapely.get_num_coordinates(polygons[large]).sum() > _SPLIT_ABOVE_VERTICES
            and window.shape[0] > _FEWEST_ROWS
        ):
            # GDAL tests every edge against every row, so fewer rows are quicker.
            clipped, middle = CellPolygons(polygons, near.numbers), (window.top + window.bottom) // 2
            return np.vstack(
                [clipped.burn(window._replace(bottom=middle)), clipped.burn(window._replace(top=middle))]
            )
        features = list(_as_geojson(polygons, near.numbers + 1))
        labels = np.zeros(window.shape, label_type(near.numbers.max(initial=0) + 1))
        if features:
            with without_georeferencing_warnings():
                rasterize(features, out=labels, transform=Affine.translation(window.left, window.top))
        return labels


def _as_geojson(polygons: Geometries, values: Array) -> Iterator[tuple[dict[str, object], int]]:
    """Return each part of each polygon as a GeoJSON mapping, paired with the polygon's value.

    Shapely's ``__geo_interface__`` gives the same, but is several times slower for many small polygons.
    """
    parts, owners = shapely.get_parts(polygons, return_index=True)
    rings, ring_parts = shapely.get_rings(parts, return_index=True)
    # The vertices are tuples, since so many lists would set off Python's garbage collector again and again.
    vertices = list(zip(*shapely.get_coordinates(rings).T.tolist(), strict=True))
    ends = np.cumsum(shapely.get_num_coordinates(rings)).tolist()
    outlines: dict[int, list[list[tuple[float, ...]]]] = {}
    for part, start, end in zip(ring_parts.tolist(), [0, *ends], ends, strict=False):
        outlines.setdefault(part, []).append(vertices[start:end])
    return (
        ({"type": "Polygon", "coordinates": rings_of_part}, int(values[owners[part]]))
        for part, rings_of_part in outlines.items()
    )
