"""Buffers that grow or shrink areas by a distance on the ground: geometries in any CRS, and labels on a grid."""

from collections.abc import Iterator

import numpy as np
import pyproj
import shapely

from geofractal.base.types import Array, BoolArray, Geometries, Labels, Window
from geofractal.errors import OptionError
from geofractal.geo.ground import Globe, metres_per_unit
from geofractal.geo.longitudes import (
    SEAM,
    converted_by,
    gathered,
    outline_of,
    turn_holding,
    turn_of,
    within_turn,
)
from geofractal.kernels.compiled import exact_kernel

_SEGMENTS = 64
"""An outline is cut into at least this many segments before it is reprojected."""
_ARC_SEGMENTS = 16
"""The number of segments in a quarter circle. A disc then lacks under 0.2% of its area."""
_DEGREES_PER_MAP = 4
"""The spacing of the centres of local maps. Each part uses the nearest map, which is true to 0.1% within 500 km."""
_WIDEST_PART = 1_000_000
"""A part that is wider than this many metres does not fit on one local map."""
_MOST_VERTICES = 2000
"""A part with more vertices is buffered in stretches, since the time of one buffer grows with their square."""
_STRETCH = 64
"""The number of segments in such a stretch."""
_WIDEST_BUFFER = 5_000_000
"""The widest buffer on the globe, in metres. A local map cannot hold a wider one."""


def buffer_geometries(geometries: Geometries, crs: pyproj.CRS | None, metres: float) -> Geometries:
    """Return each geometry grown by ``metres``, or shrunk if that is negative, as one area in the same CRS.

    A geometry of which nothing is left becomes None. Where the CRS is not true to scale, the buffer is made on local
    maps. A result that crosses the antimeridian stays in one piece, and reaches past the edge of the map.
    """
    if abs(metres) > _WIDEST_BUFFER and Globe.of(crs):
        raise OptionError(
            f"`buffer` is {metres:g}, but must be a distance in metres of at most {_WIDEST_BUFFER:,}."
        )
    west = turn_holding(shapely.total_bounds(geometries), crs)
    geometries = within_turn(geometries, crs, west)
    parts, owners = shapely.get_parts(geometries, return_index=True)
    by_outline = np.unique(owners[_need_stretches(parts, crs, west)])
    is_plain = ~np.isin(owners, by_outline)
    groups = np.split(
        _buffer_parts(parts[is_plain], crs, metres),
        np.searchsorted(owners[is_plain], np.arange(1, len(geometries))),
    )
    buffered = np.array(
        [group[0] if len(group) == 1 else shapely.union_all(group) for group in groups], dtype=object
    )
    for index in by_outline:
        buffered[index] = gathered(np.array([_buffer_outline(geometries[index], crs, metres, west)]), crs)[0]
    buffered[shapely.is_empty(buffered)] = None
    return buffered


def _need_stretches(parts: Geometries, crs: pyproj.CRS | None, west: float) -> BoolArray:
    """Tell which parts cannot be buffered whole: they are too detailed, too large, or cut by the edge of the map."""
    needs_stretches = shapely.get_num_coordinates(parts) > _MOST_VERTICES
    bounds = shapely.bounds(parts)
    if turn := turn_of(crs):
        needs_stretches |= np.abs(bounds[:, ::2] - west - turn / 2).max(axis=1) >= turn * (0.5 - SEAM)
    if (globe := Globe.of(crs)) and not globe.is_true_to_scale(shapely.total_bounds(parts)):
        metres = 2 * np.pi * globe.geod.a / turn if turn else metres_per_unit(crs)
        needs_stretches |= (bounds[:, 2:] - bounds[:, :2]).max(axis=1) * metres > _WIDEST_PART
    return needs_stretches


def _buffer_outline(
    geometry: shapely.Geometry, crs: pyproj.CRS | None, metres: float, west: float
) -> shapely.Geometry:
    """Buffer a geometry by adding the ground that is near to its outline, or by taking that ground away."""
    parts = shapely.get_parts(geometry)
    is_area = shapely.get_dimensions(parts) == 2
    area = geometry if is_area.all() else shapely.union_all(parts[is_area])
    outline = [] if area.is_empty else shapely.get_parts(outline_of(area, crs))
    stretches = []
    for path in (*outline, *parts[~is_area]):
        if turn := turn_of(crs):
            path = shapely.segmentize(path, turn / 360 / _STRETCH * _DEGREES_PER_MAP)
        xy = shapely.get_coordinates(path)
        if len(xy) == 1:
            stretches.append(path)
        stretches += [
            shapely.LineString(xy[at : at + _STRETCH + 1]) for at in range(0, len(xy) - 1, _STRETCH)
        ]
    bands = _buffer_parts(np.array(stretches, dtype=object), crs, abs(metres))
    near = shapely.union_all(within_turn(bands, crs, west))
    return shapely.union(area, near) if metres > 0 else shapely.difference(area, near)


def _buffer_parts(parts: Geometries, crs: pyproj.CRS | None, metres: float) -> Geometries:
    """Buffer each part whole: in its own CRS where that is true to scale, and otherwise on a local map."""
    globe = Globe.of(crs)
    bounds = shapely.bounds(parts)
    is_true = np.ones(len(parts), bool)
    if globe is not None and len(parts) and not globe.is_true_to_scale(shapely.total_bounds(parts)):
        is_true = globe.are_true_to_scale(bounds)
    buffered = parts.copy()
    buffered[is_true] = shapely.buffer(parts[is_true], metres / metres_per_unit(crs), quad_segs=_ARC_SEGMENTS)
    distorted = np.flatnonzero(~is_true)
    if globe is None or not len(distorted):
        return buffered
    middles = bounds[distorted].reshape(-1, 2, 2).mean(axis=1)
    lon_lat = np.nan_to_num(np.column_stack(globe.lon_lat(*middles.T)), posinf=0, neginf=0)
    nearest = np.rint(lon_lat / _DEGREES_PER_MAP)
    # One map serves all longitudes around a pole.
    is_polar = np.abs(lon_lat[:, 1]) > 90 - _DEGREES_PER_MAP
    nearest[is_polar] = np.sign(lon_lat[is_polar]) * (0, 90)
    centres, centre_of = np.unique(nearest, axis=0, return_inverse=True)
    for number, (lon, lat) in enumerate(centres * _DEGREES_PER_MAP):
        near = distorted[centre_of.ravel() == number]
        buffered[near] = _buffer_on_local_map(parts[near], globe, lon, np.clip(lat, -90, 90), metres)
    return buffered


def _buffer_on_local_map(
    parts: Geometries, globe: Globe, lon: float, lat: float, metres: float
) -> Geometries:
    """Buffer parts on an azimuthal equidistant map centred at (lon, lat), and return them in their own CRS."""
    # A bare projection is made far sooner than a CRS, and a long outline needs hundreds.
    local = pyproj.Transformer.from_pipeline(
        f"+proj=aeqd +lon_0={lon} +lat_0={lat} +a={globe.geod.a!r} +b={globe.geod.b!r}"
    )

    def to_local(xy: Array) -> Array:
        lons, lats = globe.lon_lat(*xy.T)
        return np.column_stack(local.transform(lons.tolist(), lats.tolist()))

    def to_crs(xy: Array) -> Array:
        return globe.coordinates(*local.transform(xy[:, 0], xy[:, 1], direction="INVERSE"))

    # A long edge is straight in its own CRS, and bends on the local map.
    longest = np.maximum(np.nan_to_num(shapely.length(parts)) / _SEGMENTS, 1e-9)
    flat = shapely.make_valid(converted_by(to_local, shapely.segmentize(parts, longest), None))
    grown = shapely.buffer(flat, metres, quad_segs=_ARC_SEGMENTS)
    west = np.mean(shapely.bounds(parts[0])[::2]) - (turn_of(globe.crs) or 0) / 2
    return shapely.make_valid(converted_by(to_crs, grown, globe.crs, west))


def buffer_labels(labels: Labels, dy: Array, dx: Array, metres: float) -> Iterator[Labels]:
    """Grow or shrink the cells of each label as if they were a polygon, and yield the labellings that result.

    Grown labels may overlap, and then need several labellings. ``dy`` and ``dx`` hold each row's spacing on the
    ground, between rows and between columns. The edge of the array does not count as a border.
    """
    if metres < 0:
        yield labels * ~_near_another(labels, dy, dx, -metres)
        return
    from scipy.ndimage import find_objects

    labellings: list[Labels] = []
    margin = int(min(metres / min(dy.min(), dx.min()), max(labels.shape))) + 1
    for label, box in enumerate(find_objects(labels), 1):
        if box is None:
            continue
        window = Window(box[0].start, box[1].start, box[0].stop, box[1].stop)
        around = window.grow(margin).clip(labels.shape).slices
        inside = (labels[around] == label).astype(labels.dtype)
        grown = (inside > 0) | _near_another(inside, dy[around[0]], dx[around[0]], metres)
        free = next((labelling for labelling in labellings if not labelling[around][grown].any()), None)
        if free is None:
            free = np.zeros_like(labels)
            labellings.append(free)
        free[around][grown] = label
    yield from labellings


@exact_kernel
def _near_another(labels: Labels, dy: Array, dx: Array, distance: float) -> BoolArray:
    """Mark the cells whose centre is nearer than ``distance`` to the square of a cell with another label."""
    height, width = labels.shape
    # For each cell, count the rows to the nearest other label in the same column.
    rows_away = np.full(labels.shape, np.inf, np.float32)
    for row in range(1, height):
        for i in range(width):
            rows_away[row, i] = 1 if labels[row, i] != labels[row - 1, i] else rows_away[row - 1, i] + 1
    for row in range(height - 2, -1, -1):
        for i in range(width):
            below = 1 if labels[row, i] != labels[row + 1, i] else rows_away[row + 1, i] + 1
            rows_away[row, i] = min(rows_away[row, i], below)
    near = np.zeros(labels.shape, np.bool_)
    for row in range(height):
        reach = int(min(distance / dx[row], width)) + 1
        for i in range(width):
            for other in range(max(i - reach, 0), min(i + reach + 1, width)):
                across = max(abs(other - i) - 0.5, 0) * dx[row]
                down = (
                    (rows_away[row, other] - 0.5) * dy[row] if labels[row, other] == labels[row, i] else 0.0
                )
                if across * across + down * down < distance * distance:
                    near[row, i] = True
                    break
    return near
