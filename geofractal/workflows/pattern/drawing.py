"""Turning points, lines or polygons into a raster whose cells are far smaller than the fitted scales."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyproj
import shapely
from affine import Affine
from scipy.spatial import ConvexHull, KDTree, QhullError

from geofractal.base.types import Array, Scales
from geofractal.errors import InputError, OptionError, warn
from geofractal.estimators.pattern.radial import FEWEST_CELLS, Radii
from geofractal.geo.ground import Grid, metres_per_unit
from geofractal.io.raster.bands import Band, Raster
from geofractal.io.raster.cropping import cropped, with_users_mask
from geofractal.io.raster.geometry_store import GeometryStore
from geofractal.io.raster.options import ReadOptions
from geofractal.scaling.ranges import close_range
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.workflows.pattern.vectors import NEIGHBOURS, VectorPattern

_CELLS_PER_LOWER_SCALE = 8
"""The smallest fitted box spans this many cells, since a box of a few cells sees the cells and not the pattern."""
_CELLS_PER_UPPER_SCALE = 512
"""Cells are made coarser if the largest fitted box would span more than this."""
_MOST_CELLS_ACROSS = 32_768
_MOST_CELLS_BETWEEN_ZONES = 2**21
"""The ground between zones is not drawn, so a raster of zones that lie far apart may be this wide."""
_USUAL_CELLS_ACROSS = 4096
"""The default range starts no lower than a raster of this width allows."""
_FITTED_RATIO, _LEAST_RATIO = 8, 2
"""The usual and the least ratio between the two ends of the default range."""
RADIAL_RATIO = 64
"""The greatest ratio between the two ends of the default range of a radial analysis."""
_CELLS_PER_UPPER_RADIUS = 2048
"""A radial analysis has no box that glides, so it can afford finer cells."""
_SLENDER = 5
"""If a set is this many times as long as wide, that is taken as its own shape, and not that of the mapped area."""
_BOXES_ACROSS_A_MAP = 24
"""By default, at least this many of the largest boxes fit across the map of a layer. A window holds four of them."""
_NUDGE = 1 / 1000
"""The edges of the cells are moved by this share of a cell, so that round coordinates do not lie on them."""


class Drawing(NamedTuple):
    """The raster of a layer, whose geometries are drawn only when a window is read."""

    raster: Raster
    scales: Scales
    """The range to fit."""
    frame: str | None
    """The value of the option ``frame`` that the raster stands for, or None if that option does not apply."""
    radii: Radii | None
    """For a radial analysis, the radii for which the raster was drawn."""


def draw_pattern(pattern: VectorPattern, request: PatternRequest) -> Drawing:
    """Choose the frame, the range and the cells for a layer's pattern.

    Unless zones or a mask give the frame, it is the smallest rectangle around the set, at any angle. A set that is
    whole gets an empty margin too.
    """
    reading, metres = request.reading, metres_per_unit(pattern.crs)
    square_side = request.zone_options.grid
    hull = _hull(pattern.framed_xy)
    bearing, length, width = _axes(hull)
    if not length > 0:
        raise InputError(f"All of {pattern.name} lies at one place.")
    is_slender = length > _SLENDER * width
    boxes = None if pattern.frame is None else pattern.frame.boxes_in(pattern.crs)
    drawn_length = length if boxes is None else np.fmin(length, np.linalg.norm(boxes[:, 2:] - boxes[:, :2]))

    def usual() -> tuple[float, float]:
        if request.is_radial:
            low, high = _usual_radii(pattern, (length if is_slender else width) / 2)
            return low * metres, high * metres
        most = min(length / 8 if is_slender else width / 4, (square_side or np.inf) / metres / 4)
        low, high = _usual_range(pattern, drawn_length, most, set(request.fit.methods) == {"correlation"})
        return low * metres, high * metres

    given = close_range(request.fit.scales, usual)
    low, high = (end / metres for end in (given if isinstance(given, tuple) else usual()))
    smallest_cell = max(drawn_length / _MOST_CELLS_ACROSS, length / _MOST_CELLS_BETWEEN_ZONES)
    affordable = high / _CELLS_PER_UPPER_SCALE
    if request.is_radial:
        affordable = min(high / _CELLS_PER_UPPER_RADIUS, low / FEWEST_CELLS)
    cell = _cell_size(pattern.name, low, affordable, smallest_cell, metres)
    # With this margin, no box that holds part of the set is cut, and no circle around a centre within the set.
    radii = Radii(low * metres, high * metres, usual()[1]) if request.is_radial else None
    margin = (min(radii.outermost / metres, 2 * length) if radii else min(2 * high, length)) + cell
    has_given_frame = request.zone_options.has_zones or reading.mask is not None
    is_whole = is_slender if request.frame is None else request.frame == "whole"
    if boxes is not None:
        grid = _grid_of_frame(pattern, boxes, cell, margin)
    else:
        margin = margin if is_whole or has_given_frame else cell * _NUDGE
        grid = _grid_around(hull, pattern.crs, cell, margin, 0 if has_given_frame or square_side else bearing)

    raster = _drawn_on(grid, pattern, reading, has_given_frame)
    frame = None if has_given_frame or square_side else "whole" if is_whole else "sample"
    return Drawing(raster, given or (low * metres, high * metres), frame, radii)


def _cell_size(name: str, low: float, affordable: float, smallest: float, metres: float) -> float:
    """Return the cell size for a range of scales. Warn, or refuse the range, if the cells cannot be that small.

    Cells need be no smaller than ``affordable``, which follows from the upper scale.
    """
    wanted = min(max(low / _CELLS_PER_LOWER_SCALE, affordable), low)
    if smallest > 2 * wanted:
        message = (
            f"{name} is so wide that it is drawn in cells of {smallest * metres:.4g}, which are too coarse for a lower "
            f"scale of {low * metres:.4g}. Start `scales` at {_CELLS_PER_LOWER_SCALE * smallest * metres:.4g} or more, "
            "or measure a smaller area with `zones`."
        )
        if smallest > 4 * low:
            raise OptionError(message)
        warn(message)
    return max(wanted, smallest)


def draw_north_up(pattern: VectorPattern, reading: ReadOptions, cell: float) -> Raster:
    """Draw a layer for a map, in cells of this side. The raster covers the user's mask, or else the layer's bounds."""
    hull = _hull(pattern.framed_xy)
    if (across := _axes(hull)[1] / cell) > _MOST_CELLS_ACROSS:
        least = cell * across / _MOST_CELLS_ACROSS * metres_per_unit(pattern.crs)
        raise OptionError(
            f"{pattern.name} would be {across:,.0f} cells wide, and the limit is {_MOST_CELLS_ACROSS:,}. "
            f"Give a `spacing` of {1.01 * least:.3g} or more, or map a part of the layer with `extent`."
        )
    if pattern.frame is None:
        grid = _grid_around(hull, pattern.crs, cell, cell * _NUDGE, bearing=0)
    else:
        grid = _grid_of_frame(pattern, pattern.frame.boxes_in(pattern.crs), cell, cell)
    return _drawn_on(grid, pattern, reading, has_given_frame=pattern.frame is not None)


def usual_range_in_windows(pattern: VectorPattern) -> tuple[float, float]:
    """Return the default range for the map of a layer, in metres. It leaves room for several windows side by side."""
    _, length, width = _axes(_hull(pattern.framed_xy))
    if not length > 0:
        raise InputError(f"All of {pattern.name} lies at one place.")
    low, high = _usual_range(
        pattern, length, max(width, length / _SLENDER) / _BOXES_ACROSS_A_MAP, by_pairs=False
    )
    metres = metres_per_unit(pattern.crs)
    return low * metres, high * metres


def _drawn_on(grid: Grid, pattern: VectorPattern, reading: ReadOptions, has_given_frame: bool) -> Raster:
    """Return the raster of a layer on this grid, with the user's extent and mask."""
    in_cells = np.column_stack(grid.to_cells(*pattern.geometries.xy.T)[::-1])
    store = GeometryStore.of(replace(pattern.geometries, xy=in_cells), pattern.weights)
    band = Band(pattern.kind, store, 1, grid, np.dtype(np.uint8 if pattern.weights is None else float))
    raster = Raster(pattern.name, grid, (band,), pattern.files)
    # A set that lies wholly within the extent keeps its own frame, and its margin if it has one.
    if pattern.extent is not None and (has_given_frame or not pattern.is_framed.all()):
        raster = cropped(raster, pattern.extent)
    return raster if pattern.mask is None else with_users_mask(raster, grid, pattern.mask, reading)


def _grid_around(
    hull: shapely.Geometry, crs: pyproj.CRS | None, cell: float, margin: float, bearing: float
) -> Grid:
    """Return the smallest grid that holds a hull with a margin, and whose rows are turned by ``bearing`` degrees."""
    cos, sin = cell * np.cos(np.radians(bearing)), cell * np.sin(np.radians(bearing))
    turned = Grid((1, 1), Affine(cos, sin, 0, sin, -cos, 0), crs)
    corners = np.column_stack(turned.to_cells(*shapely.get_coordinates(hull).T))
    rows, columns = np.ceil(np.ptp(corners, axis=0) + 2 * margin / cell).astype(int).tolist()
    top, left = corners.min(axis=0) - margin / cell
    return turned.window(top, left, (rows, columns))


def _grid_of_frame(pattern: VectorPattern, boxes: Array, cell: float, margin: float) -> Grid:
    """Return a grid over the user's frame, whose polygons have the bounds ``boxes``. Its cells lie at fixed places.

    Of a frame that is far larger than the set, only the surroundings of the set are drawn.
    """
    low, high = (
        np.nanmin(boxes[:, :2], axis=0, initial=np.inf),
        np.nanmax(boxes[:, 2:], axis=0, initial=-np.inf),
    )
    xy = pattern.geometries.xy
    around = xy.min(axis=0) - margin, xy.max(axis=0) + margin
    if np.isfinite(boxes).all():
        around = np.maximum(around[0], low), np.minimum(around[1], high)
    affordable = max((_USUAL_CELLS_ACROSS * cell) ** 2, 4 * np.prod(around[1] - around[0]))
    is_too_wide = (high - low).max() > _MOST_CELLS_BETWEEN_ZONES * cell
    if is_too_wide or not (boxes[:, 2:] - boxes[:, :2]).prod(axis=1).sum() <= affordable:
        low, high = around
    # The grid ends at the cell's edge that is nearest to the frame's, and so holds every centre in the frame.
    (left, bottom), (right, top) = np.rint(low / cell), np.rint(high / cell)
    transform = Affine(cell, 0, (left - _NUDGE) * cell, 0, -cell, (top + _NUDGE) * cell)
    return Grid((max(int(top - bottom), 1), max(int(right - left), 1)), transform, pattern.crs)


def _hull(xy: Array) -> shapely.Geometry:
    """Return the convex hull. Qhull is far quicker than GEOS on many points, but fails on points in a line."""
    try:
        outermost = np.concatenate(
            [part[ConvexHull(part).vertices] for part in np.array_split(xy, len(xy) // 500_000 + 1)]
        )
    except QhullError:
        outermost = xy
    return shapely.convex_hull(shapely.linestrings(np.vstack([outermost, outermost[:1]])))


def _axes(hull: shapely.Geometry) -> tuple[float, float, float]:
    """Return the angle in degrees, the length and the width of the smallest rectangle around a hull."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(hull))
    sides = np.diff(np.vstack([corners, corners[-1:], corners[-1:]])[:3], axis=0)
    lengths = np.hypot(*sides.T)
    angle = float(np.degrees(np.arctan2(sides[0, 1], sides[0, 0])))
    return (angle + 45) % 90 - 45, lengths.max(), lengths.min()


def _usual_range(pattern: VectorPattern, length: float, most: float, by_pairs: bool) -> tuple[float, float]:
    """Choose the default range, from the distance between vertices or between points, and ending at ``most``.

    Counts of pairs have no bias where points are sparse, so they keep to shorter scales, which the frame hardly cuts.
    """
    low = 2 * detail_of(pattern)
    if pattern.kind != "points":
        low = min(low, most / _FITTED_RATIO)
    elif by_pairs:
        low, most = low / 4, most / 2
    low = max(low, _CELLS_PER_LOWER_SCALE * length / _USUAL_CELLS_ACROSS)
    high = min(_FITTED_RATIO * low, most)
    return float(min(low, high / _LEAST_RATIO)), float(high)


def _usual_radii(pattern: VectorPattern, high: float) -> tuple[float, float]:
    """Choose the default range of a radial analysis, which ends at ``high``."""
    if pattern.kind == "points":
        low = min(1.5 * detail_of(pattern), high / _LEAST_RATIO)
    else:
        low = min(4 * detail_of(pattern), high / _FITTED_RATIO)
    return float(max(low, high / RADIAL_RATIO)), float(high)


def detail_of(pattern: VectorPattern) -> float:
    """Return the median length of a segment, or for points the median radius of a circle that holds a few others."""
    if pattern.kind != "points":
        lengths = pattern.geometries.segment_lengths()
        lengths = lengths[(lengths > 0) & pattern.is_framed]
        return float(np.median(lengths)) if len(lengths) else np.inf
    xy = pattern.geometries.xy
    distinct = np.unique(xy, axis=0)
    centres = xy[:: len(xy) // 2000 + 1]
    return float(np.median(KDTree(distinct).query(centres, [min(NEIGHBOURS + 1, len(distinct))])[0]))
