"""Detection of jumps: segments so much longer than the rest of their line that they probably join unrelated parts."""

import numpy as np
import shapely

from geofractal.base.types import Array, BoolArray, Geometries, Indices
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import coordinates_of

_FEWEST_SEGMENTS = 11
"""A line with fewer segments is never cut."""
_TIMES_THE_MEDIAN = 100
"""A segment is a jump if it is longer than this many times the median segment of its line."""
_TIMES_THE_P90 = 20
"""A segment is also a jump if it is longer than this many times the 90th percentile."""
_TIMES_THE_MEAN = 4
"""A line is searched for jumps only if some segment is longer than this many times the mean segment."""


def cut_at_jumps(geometries: Geometries, ground: LineGround) -> tuple[Geometries, Array]:
    """Return the geometries without their jumps, and the length on the ground of each geometry's longest jump.

    That length is 0 for a geometry without jumps. Polygons are never cut.
    """
    rows = np.flatnonzero(shapely.get_dimensions(geometries) == 1)
    parts, owners = shapely.get_parts(geometries[rows], return_index=True)
    cut = geometries.copy()
    longest = np.zeros(len(geometries))
    for row in rows[np.unique(owners[_is_uneven(parts)])]:
        kept = []
        for xy in map(shapely.get_coordinates, shapely.get_parts(geometries[row])):
            if len(xy) > 1:
                lengths = np.linalg.norm(np.diff(ground.positions(xy), axis=0), axis=1)
                jumps = _find_jumps(lengths)
                kept += [part for part in np.split(xy, jumps + 1) if len(part) > 1]
                longest[row] = lengths[jumps].max(initial=longest[row])
        if longest[row]:
            cut[row] = shapely.MultiLineString(kept)
    return cut, longest


def _is_uneven(parts: Geometries) -> BoolArray:
    """Tell for each line whether it may have a jump, by a quick test in the units of the CRS."""
    xy, starts = coordinates_of(parts)
    counts = np.diff(starts) - 1
    lengths = np.append(np.hypot(*np.diff(xy, axis=0).T), [0, 0])
    lengths[starts[1:] - 1] = 0
    longest = np.maximum.reduceat(lengths, starts[:-1])
    return (counts >= _FEWEST_SEGMENTS) & (longest * counts > _TIMES_THE_MEAN * shapely.length(parts))


def _find_jumps(lengths: Array) -> Indices:
    """Return the indices of the jumps among the segment lengths of one line."""
    nonzero = lengths[lengths > 0]
    if len(nonzero) < _FEWEST_SEGMENTS:
        return np.empty(0, int)
    median, p90 = np.quantile(nonzero, [0.5, 0.9])
    return np.flatnonzero(lengths > min(_TIMES_THE_MEDIAN * median, _TIMES_THE_P90 * p90))
