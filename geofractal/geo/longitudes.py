"""Geometries across the antimeridian and round the poles. This is the one place that knows that longitudes repeat.

A *turn* is the distance in x after which a map repeats itself. It is 360° in a geographic CRS, and the length of the
equator on a cylindrical map such as Mercator's. Other maps have no turn. A geometry is *torn* if an edge jumps from one
side of the map to the other, as happens when its vertices are converted one by one.

``within_turn`` mends torn geometries, and moves everything into one turn, which may start at any x. ``reprojected``
converts geometries to another CRS without tearing them.
"""

import logging
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
import pyproj
import shapely

from geofractal.base.types import Array, BoolArray, Geometries, Indices
from geofractal.geo.crs import Extent, converted, need_no_conversion

SEAM = 1e-9
"""A vertex this near to the edge of a turn or to a pole, as a share of the turn, counts as lying on it."""
_LONGEST_JUMP = 1 / 36
"""A polygon's edge can be a jump only if its short way round is under this share of the equator, or 1,100 km."""
_WIDEST_EDGE = 1 / 360
"""An edge that spans more than this share of a turn is divided before it is converted, because it will bend."""
_DIVISIONS = 1024
"""The number of segments into which a geometry with such an edge is divided."""


@lru_cache(maxsize=32)
def turn_of(crs: pyproj.CRS | None) -> float | None:
    """Return the distance in x after which the map repeats itself, or None if it does not."""
    if crs is None or crs.geodetic_crs is None:
        return None
    if crs.is_geographic:
        return round(2 * np.pi / crs.axis_info[0].unit_conversion_factor, 9)
    turn = turn_of(crs.geodetic_crs) if crs.is_projected else None
    if turn is None:
        return None
    # A map is cylindrical if meridians are evenly spaced upright lines, and parallels are level lines.
    places = np.stack(np.meshgrid(np.arange(4) * turn / 4 + turn / 100, [turn / 36, turn / 8]), axis=-1)
    x, y = converted(places.reshape(-1, 2), crs.geodetic_crs, crs).T.reshape(2, 2, 4)
    if not np.isfinite([x, y]).all():
        return None
    quarters = np.diff(np.sort(x))
    is_cylindrical = np.allclose(quarters, quarters[0, 0], rtol=1e-9) and np.ptp(y, axis=1).max() < 1e-3
    return float(4 * quarters[0, 0]) if is_cylindrical else None


def turn_around(x: Array, crs: pyproj.CRS | None) -> float:
    """Return the x at which a turn starts whose edge lies in the widest gap between these values of x.

    The turn holds the first of the values as it is.
    """
    turn = turn_of(crs)
    x = x[np.isfinite(x)]
    if turn is None or not len(x):
        return 0.0
    ordered = np.sort(x % turn)
    gaps = np.diff(ordered, append=ordered[0] + turn)
    start = ordered[gaps.argmax()] + gaps.max() / 2
    return float(x[0] - (x[0] - start) % turn)


def turn_holding(bounds: Extent, crs: pyproj.CRS | None) -> float:
    """Return the x at which a turn starts that holds these bounds: -180° or 0°, or else it is centred on it."""
    turn = turn_of(crs) or 0.0
    west, _, east, _ = bounds
    for start in (-turn / 2, 0.0):
        if start - turn * SEAM <= west and east <= start + turn * (1 + SEAM):
            return start
    return west - max(turn - (east - west), 0) / 2


def wrapped_x(x: Array, crs: pyproj.CRS | None, west: float) -> Array:
    """Move each x by whole turns into the turn that starts at ``west``."""
    turn = turn_of(crs)
    if turn is None:
        return x
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(x), x - turn * np.floor((x - west) / turn), x)


def unwrapped_x(x: Array, crs: pyproj.CRS | None, starts: Indices | None = None) -> Array:
    """Add whole turns to the x of a line's vertices, so that every edge takes the short way round.

    For several lines, ``starts`` holds the index of each line's first vertex, and then the total.
    """
    turn = turn_of(crs)
    if turn is None or not len(x):
        return x
    with np.errstate(invalid="ignore"):
        jumps = np.nan_to_num(np.rint(np.diff(x, prepend=x[0]) / turn), posinf=0, neginf=0)
    turns = jumps.cumsum()
    if starts is not None:
        turns -= np.repeat(turns[starts[:-1]], np.diff(starts))
    return x - turn * turns


def mended(geometries: Geometries, crs: pyproj.CRS | None, name: str | None = None) -> Geometries:
    """Return the geometries with each torn one made whole. It may then reach past the edge of the map.

    In a user's polygon, a very long edge may also be meant as it is drawn, so the guess is logged with ``name``.
    """
    mended_geometries = geometries.copy()
    torn = [index for index in np.flatnonzero(are_wide(geometries, crs)) if _is_torn(geometries[index], crs)]
    for index in torn:
        west = turn_around(shapely.get_coordinates(geometries[index])[:, 0], crs)
        mended_geometries[index] = _mended_copies(geometries[index], crs, west, west, is_known_torn=False)
    if torn and name:
        logging.getLogger("geofractal").info(
            "%d feature(s) of %s are taken to cross the antimeridian, and not to go round the globe.",
            len(torn),
            name,
        )
    return mended_geometries


def within_turn(
    geometries: Geometries,
    crs: pyproj.CRS | None,
    west: float,
    east: float = -np.inf,
    *,
    are_converted: bool = False,
) -> Geometries:
    """Return the geometries mended, and moved into the turn that starts at ``west``.

    A geometry is cut where it crosses the edge of the turn, and joined where it was cut before. If ``east`` lies more
    than a turn from ``west``, the geometries are repeated up to there. With ``are_converted``, the vertices come from
    another CRS, so that every edge which spans over half a turn is a jump.
    """
    turn = turn_of(crs)
    if turn is None:
        return geometries
    least, _, greatest, _ = shapely.bounds(geometries).T
    shifts = np.nan_to_num(wrapped_x(least, crs, west - turn * SEAM) - least)
    shifts = turn * np.rint(shifts / turn)
    is_cut = (greatest + shifts > west + turn * (1 + SEAM)) | (least + shifts + turn < east)
    for index in np.flatnonzero(are_wide(geometries, crs) & ~is_cut):
        is_cut[index] = are_converted or _is_torn(geometries[index], crs)
    placed = geometries.copy()
    if (moved := (shifts != 0) & ~is_cut).any():
        offsets = np.repeat(shifts[moved], shapely.get_num_coordinates(geometries[moved]))[:, None] * (1, 0)
        placed[moved] = shapely.transform(geometries[moved], lambda xy: xy + offsets)
    for index in np.flatnonzero(is_cut & np.isfinite(least + greatest)):
        placed[index] = _mended_copies(geometries[index], crs, west, east, are_converted)
    return placed


def gathered(geometries: Geometries, crs: pyproj.CRS | None) -> Geometries:
    """Return geometries that lie on both edges of the map side by side, and any others only mended."""
    x = shapely.get_coordinates(geometries)[:, 0]
    turn = turn_of(crs)
    if turn is None or not len(x) or not np.ptp(x) > turn / 2:
        return geometries
    west = turn_around(x, crs)
    if np.ptp(wrapped_x(x, crs, west)) > turn / 2:
        west = turn_holding(shapely.total_bounds(geometries), crs)
    return within_turn(geometries, crs, west)


def reprojected(
    geometries: Geometries,
    source: pyproj.CRS | None,
    target: pyproj.CRS | None,
    west: float | None = None,
    east: float = -np.inf,
) -> Geometries:
    """Return geometries in the target CRS. If that has a turn, they lie in the one from ``west``, or from -180°.

    A geometry with a vertex that has no place in the target CRS becomes None.
    """
    if need_no_conversion(source, target):
        return within_turn(geometries, target, -(turn_of(target) or 0) / 2 if west is None else west, east)
    geometries = _divided(geometries, _have_wide_edges(geometries, source) | are_wide(geometries, source))
    return converted_by(partial(converted, source=source, target=target), geometries, target, west, east)


def converted_by(
    convert: Callable[[Array], Array],
    geometries: Geometries,
    target: pyproj.CRS | None,
    west: float | None = None,
    east: float = -np.inf,
) -> Geometries:
    """Do the work of ``reprojected`` with a function that converts (n, 2) coordinates to the target CRS."""
    moved = shapely.transform(geometries, convert)
    bends = _have_wide_edges(moved, target)
    moved[bends] = shapely.transform(_divided(geometries, bends)[bends], convert)
    moved[~np.isfinite(shapely.bounds(moved)).all(axis=1) & ~shapely.is_empty(moved)] = None
    west = -(turn_of(target) or 0) / 2 if west is None else west
    return within_turn(moved, target, west, east, are_converted=True)


def _divided(geometries: Geometries, chosen: BoolArray) -> Geometries:
    """Return the geometries with many more vertices in those that ``chosen`` marks."""
    divided = geometries.copy()
    lengths = np.maximum(shapely.length(geometries[chosen]) / _DIVISIONS, 1e-12)
    divided[chosen] = shapely.segmentize(geometries[chosen], lengths)
    return divided


def outline_of(area: shapely.Geometry, crs: pyproj.CRS | None) -> shapely.Geometry:
    """Return the boundary of an area, without the edges along which it was cut to fit the map, or along a pole."""
    west, south, east, north = area.bounds
    turn = turn_of(crs)
    if crs is None or turn is None:
        return area.boundary
    if east - west > turn * (1 - SEAM):
        # The cut edges vanish when the area is joined to its copies on both sides.
        area = _mended_copies(area, crs, west - turn / 4, east + turn / 4, is_known_torn=False)
    else:
        west, east = west - turn, east + turn
    y_limit = turn * (0.25 - SEAM) if crs.is_geographic else max(-south, north) + turn
    return shapely.clip_by_rect(area.boundary, west, -y_limit, east, y_limit)


def are_wide(geometries: Geometries, crs: pyproj.CRS | None) -> BoolArray:
    """Tell which geometries span over half a turn. Only those can be torn."""
    least, _, greatest, _ = shapely.bounds(geometries).T
    with np.errstate(invalid="ignore"):
        return np.isfinite(greatest - least) & (greatest - least > (turn_of(crs) or np.inf) / 2)


def _have_wide_edges(geometries: Geometries, crs: pyproj.CRS | None) -> BoolArray:
    """Tell which lines or polygons have consecutive vertices that lie far apart in longitude."""
    turn = turn_of(crs)
    if turn is None:
        return np.zeros(len(geometries), bool)
    parts, owners = shapely.get_parts(geometries, return_index=True)
    xy, part_of = shapely.get_coordinates(parts, return_index=True)
    with np.errstate(invalid="ignore"):
        is_wide = (np.abs(np.diff(unwrapped_x(xy[:, 0], crs))) > _WIDEST_EDGE * turn) & (
            np.diff(part_of) == 0
        )
    return np.isin(np.arange(len(geometries)), owners[part_of[1:][is_wide]])


def _single_parts(geometry: shapely.Geometry) -> Geometries:
    parts = np.array([geometry])
    while np.any(shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT):
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def _is_torn(geometry: shapely.Geometry, crs: pyproj.CRS | None) -> bool:
    parts = _single_parts(geometry)
    rings = map(shapely.get_coordinates, shapely.get_rings(parts))
    lines = map(shapely.get_coordinates, parts[shapely.get_dimensions(parts) == 1])
    return any(_ring_is_torn(xy, crs) for xy in rings) or any(
        (unwrapped_x(xy[:, 0], crs) != xy[:, 0]).any() for xy in lines
    )


def _ring_is_torn(xy: Array, crs: pyproj.CRS | None) -> bool:
    """Tell whether the long edges of a user's ring are jumps. They might also be meant as drawn, as in a wide box.

    They are jumps if the ring then goes round a pole, beyond 60° or by short edges. Otherwise they must be short,
    and the ring must either cross itself as drawn, or become less slender. An edge of a whole turn is never a jump.
    """
    turn = turn_of(crs)
    if crs is None or turn is None:
        return False
    x, y = xy.T
    unwrapped = unwrapped_x(x, crs)
    steps, short_steps = np.abs(np.diff(x)), np.abs(np.diff(unwrapped))
    is_jump = steps > turn / 2
    if not is_jump.any() or (np.abs(steps - turn) <= SEAM * turn).any():
        return False
    if abs(unwrapped[-1] - unwrapped[0]) > turn / 2:
        is_polar = crs.is_geographic and np.abs(y).min() > turn / 6
        return bool(is_polar or short_steps.max() < _LONGEST_JUMP * turn)
    narrowing = np.cos(2 * np.pi * y.mean() / turn) if crs.is_geographic else 1
    if short_steps[is_jump].max() * narrowing > _LONGEST_JUMP * turn:
        return False
    is_less_slender = np.ptp(y) ** 2 < np.ptp(x) * np.ptp(unwrapped) * narrowing**2
    return bool(is_less_slender or not shapely.is_simple(shapely.linearrings(xy)))


def _mended_copies(
    geometry: shapely.Geometry, crs: pyproj.CRS | None, west: float, east: float, is_known_torn: bool
) -> shapely.Geometry:
    """Mend one geometry, and return what its copies, a turn apart, cover from ``west`` to ``east``, or in one turn."""
    turn = turn_of(crs)
    if crs is None or turn is None:
        return geometry
    east = max(east, west + turn)

    def copies_of(whole: shapely.Geometry) -> list[shapely.Geometry]:
        least, south, greatest, north = whole.bounds
        frame = shapely.box(west, south - turn, east, north + turn)
        turns = np.arange(np.ceil((west - greatest) / turn), np.floor((east - least) / turn) + 1)
        copies = [shapely.affinity.translate(whole, shift) for shift in turns * turn]
        # Unlike an intersection, clipping does not split a line where it crosses itself.
        if shapely.get_dimensions(whole) == 1:
            return list(shapely.clip_by_rect(copies, west - turn * SEAM, south - turn, east, north + turn))
        pieces = shapely.get_parts(shapely.intersection(copies, frame))
        return list(pieces[shapely.get_dimensions(pieces) == shapely.get_dimensions(whole)])

    def area_within(ring: shapely.Geometry) -> list[shapely.Geometry]:
        xy = shapely.get_coordinates(ring)
        if is_known_torn or _ring_is_torn(xy, crs):
            xy[:, 0] = unwrapped_x(xy[:, 0], crs)
        if abs(xy[-1, 0] - xy[0, 0]) > turn / 2:
            # The ring goes round a pole. On a cylindrical map, the pole lies beyond the edge of any data.
            pole = np.copysign(turn / 4 if crs.is_geographic else 2 * turn, xy[:, 1].mean())
            nearest = np.abs(xy[:, 1] - pole).argmin()
            xy = np.vstack([xy[nearest:-1], xy[: nearest + 1] + (xy[-1] - xy[0])])
            xy = np.vstack([xy, [[xy[-1, 0], pole], [xy[0, 0], pole]]])
        area = shapely.make_valid(shapely.polygons(xy), method="structure", keep_collapsed=False)
        return [] if area.is_empty else copies_of(area)

    def joined(areas: list[shapely.Geometry]) -> shapely.Geometry:
        # Rounding the vertices closes the slits that would otherwise remain between the copies.
        return shapely.union_all(areas, grid_size=turn * SEAM / 1000)

    areas, others = [], []
    for part in _single_parts(geometry):
        if shapely.get_dimensions(part) == 2:
            shell, *holes = map(area_within, shapely.get_rings(part))
            cut_out = [piece for hole in holes for piece in hole]
            areas += [shapely.difference(joined(shell), joined(cut_out))] if cut_out else shell
        else:
            xy = shapely.get_coordinates(part)
            xy[:, 0] = unwrapped_x(xy[:, 0], crs)
            others += copies_of(shapely.LineString(xy) if len(xy) > 1 else shapely.Point(xy[0]))
    if not others:
        return joined(areas)
    parts = _single_parts(shapely.GeometryCollection([*others, joined(areas)]))
    are_lines = (shapely.get_dimensions(parts) == 1).all()
    return shapely.multilinestrings(parts) if are_lines else shapely.geometrycollections(parts)
