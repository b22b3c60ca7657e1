"""Segments so much longer than the rest of their line that they probably join pieces which do not belong together."""

import numpy as np
import shapely

from geofractal.base.types import Array
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import coordinates_of

_FEWEST_SEGMENTS = 11
_TIMES_THE_MEDIAN, _TIMES_THE_LONG_ONES = 100, 20
"""Either marks a jump. The long ones are those at the 90th percentile."""
_TIMES_THE_MEAN = 4
"""A line without such a segment needs no closer look."""


def cut_at_jumps(geometries: Array, ground: LineGround) -> tuple[Array, Array]:
    """The geometries without their jumps, and the length of each one's longest jump, or 0. Polygons have none."""
    rows = np.flatnonzero(shapely.get_dimensions(geometries) == 1)
    parts, owners = shapely.get_parts(geometries[rows], return_index=True)
    cut, longest = geometries.copy(), np.zeros(len(geometries))
    for row in rows[np.unique(owners[_is_uneven(parts)])]:
        pieces = []
        for xy in map(shapely.get_coordinates, shapely.get_parts(geometries[row])):
            if len(xy) > 1:
                steps = np.linalg.norm(np.diff(ground.positions(xy), axis=0), axis=1)
                jumps = _find_jumps(steps)
                pieces += [piece for piece in np.split(xy, jumps + 1) if len(piece) > 1]
                longest[row] = steps[jumps].max(initial=longest[row])
        if longest[row]:
            cut[row] = shapely.MultiLineString(pieces)
    return cut, longest


def _is_uneven(parts: Array) -> Array:
    xy, starts = coordinates_of(parts)
    steps, segments = np.append(np.hypot(*np.diff(xy, axis=0).T), [0, 0]), np.diff(starts) - 1
    steps[starts[1:] - 1] = 0
    longest = np.maximum.reduceat(steps, starts[:-1])
    return (segments >= _FEWEST_SEGMENTS) & (longest * segments > _TIMES_THE_MEAN * shapely.length(parts))


def _find_jumps(steps: Array) -> Array:
    moving = steps[steps > 0]
    if len(moving) < _FEWEST_SEGMENTS:
        return np.empty(0, int)
    median, long = np.quantile(moving, [0.5, 0.9])
    return np.flatnonzero(steps > min(_TIMES_THE_MEDIAN * median, _TIMES_THE_LONG_ONES * long))
