"""Buffers that grow or shrink areas by a distance on the ground: geometries in any CRS, and labels on a grid."""

from collections.abc import Iterator

import numpy as np
import pyproj
import shapely

from geofractal.base.types import Array, BoolArray, Geometries, Labels, Window
from geofractal.geo.ground import Globe, degrees_per_unit, metres_per_unit
from geofractal.kernels.compiled import exact_kernel

_SEGMENTS = 64
"""An outline is cut into at least this many segments before it is reprojected."""
_ARC_SEGMENTS = 16
"""The number of segments in a quarter circle. A disc then lacks under 0.2% of its area."""
_DEGREES_PER_MAP = 4
"""The spacing of the centres of local maps. Each part uses the nearest map, which is true to 0.1% within 500 km."""


def buffer_geometries(geometries: Geometries, crs: pyproj.CRS | None, metres: float) -> Geometries:
    """Return each geometry grown by ``metres``, or shrunk if that is negative, as one area in the same CRS.

    A geometry of which nothing is left becomes None. If the CRS is not true to scale, each part is buffered on a local
    map.
    """
    parts, owners = shapely.get_parts(geometries, return_index=True)
    globe = Globe.of(crs)
    if globe is None or globe.is_true_to_scale(shapely.total_bounds(parts)):
        parts = shapely.buffer(parts, metres / metres_per_unit(crs), quad_segs=_ARC_SEGMENTS)
    else:
        middles = shapely.bounds(parts).reshape(-1, 2, 2).mean(axis=1)
        lon_lat = np.nan_to_num(np.column_stack(globe.lon_lat(*middles.T)), posinf=0, neginf=0)
        centres, centre_of = np.unique(np.rint(lon_lat / _DEGREES_PER_MAP), axis=0, return_inverse=True)
        for number, (lon, lat) in enumerate(centres * _DEGREES_PER_MAP):
            near = centre_of.ravel() == number
            parts[near] = _buffer_around(parts[near], globe.crs, lon, np.clip(lat, -90, 90), metres)
    groups = np.split(parts, np.searchsorted(owners, np.arange(1, len(geometries))))
    buffered = np.array(
        [group[0] if len(group) == 1 else shapely.union_all(group) for group in groups], dtype=object
    )
    buffered[shapely.is_empty(buffered)] = None
    return buffered


def _buffer_around(parts: Geometries, crs: pyproj.CRS, lon: float, lat: float, metres: float) -> Geometries:
    """Buffer geometries on an azimuthal equidistant map centred at (lon, lat), and return them in their own CRS."""
    conversion = pyproj.crs.coordinate_operation.AzimuthalEquidistantConversion(lat, lon)
    local = pyproj.crs.ProjectedCRS(conversion, geodetic_crs=crs.geodetic_crs)
    transformer = pyproj.Transformer.from_crs(crs, local, always_xy=True)

    def to_crs(xy: Array) -> Array:
        x, y = transformer.transform(xy[:, 0], xy[:, 1], direction="INVERSE")
        if crs.is_geographic:
            # A geometry that has grown across the antimeridian must not be torn apart.
            turn = 360 / degrees_per_unit(crs)
            x = x - turn * np.rint(x / turn - lon / 360)
        return np.column_stack([x, y])

    # A long edge is straight in its own CRS, and bends on the local map.
    parts = shapely.segmentize(parts, np.maximum(np.nan_to_num(shapely.length(parts)) / _SEGMENTS, 1e-9))
    flat = shapely.transform(parts, lambda xy: np.column_stack(transformer.transform(*xy.T)))
    buffered = shapely.buffer(shapely.make_valid(flat), metres, quad_segs=_ARC_SEGMENTS)
    return shapely.make_valid(shapely.transform(buffered, to_crs))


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
