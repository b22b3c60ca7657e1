"""The thinned copy of the heights of profiles that results keep, so that a figure can show them.

A GeoPackage stores the copy as the table ``profile_heights``, which has no geometry and three columns:

- ``line`` names the profile, as in the estimates.
- ``distance`` is in the unit of the run. It counts from a table's first distance, or from the start of a transect's
  line. The parts of a line lie end to end.
- ``height`` is as it was read or sampled, before any resampling, detrending or rectifying. It is NULL in a gap, and in
  one row between two parts. A transect has no rows before its first height or after its last.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geofractal.base.types import Array, BoolArray, Indices

_MOST_POINTS = 4000
"""The most points that are kept of one profile. A figure has fewer pixels than this across."""
_FEWEST_POINTS = 400
"""No profile is thinned further than this, however many there are."""
_MOST_ROWS = 400_000


class Trace(NamedTuple):
    """The heights of one profile as they were measured, in the order of their distances."""

    heights: Array
    """The heights, with NaN in gaps."""
    distances: Array | float
    """The distance of each height from the start, or a single number for the spacing between them."""
    start: float = 0.0
    """The distance of the first height, if ``distances`` is a spacing."""


def heights_table(names: pd.Series, traces: Sequence[Trace]) -> pd.DataFrame:
    """Return the ``line``, ``distance`` and ``height`` of each point that is kept of the traces.

    Long traces are thinned. If the table would still be too large, it holds only the first traces.
    """
    sizes = np.array([len(trace.heights) for trace in traces])
    most_points = _points_per_trace(sizes)
    count = int(np.count_nonzero(np.minimum(sizes, most_points).cumsum() <= _MOST_ROWS))
    kept = [
        trace if len(trace.heights) <= most_points else _thinned(trace, most_points)
        for trace in traces[:count]
    ]
    sizes = np.array([len(trace.heights) for trace in kept])
    return pd.DataFrame(
        {
            "line": names.array[:count].repeat(sizes),
            "distance": _distances(kept, sizes),
            "height": np.concatenate([trace.heights for trace in kept], dtype=float),
        },
        copy=False,
    )


def _points_per_trace(sizes: Indices) -> int:
    """Return the greatest allowed number of points per trace with which all the traces fit into the table."""
    allowed = range(_FEWEST_POINTS, _MOST_POINTS + 1)
    fitting = bisect_right(allowed, _MOST_ROWS, key=lambda points: np.minimum(sizes, points).sum())
    return allowed[max(fitting - 1, 0)]


def _distances(traces: Sequence[Trace], sizes: Indices) -> Array:
    """Return the distances of all the traces, end to end. Those of the evenly spaced traces are computed at once."""
    is_listed = np.array([isinstance(trace.distances, np.ndarray) for trace in traces])
    spacings = [0.0 if isinstance(trace.distances, np.ndarray) else trace.distances for trace in traces]
    positions = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
    distances = np.repeat([trace.start for trace in traces], sizes) + positions * np.repeat(spacings, sizes)
    if is_listed.any():
        listed = [traces[index].distances for index in np.flatnonzero(is_listed).tolist()]
        distances[np.repeat(is_listed, sizes)] = np.concatenate(listed)
    return distances


def _thinned(trace: Trace, most_points: int) -> Trace:
    """Cut a trace into stretches, and keep its two ends and the least and the greatest height of each stretch.

    A stretch that has gaps also keeps the first of them, so that a plotted line breaks there.
    """
    heights, distances, start = trace
    is_gap = np.isnan(heights)
    stretches = (most_points - 2) // (3 if is_gap.any() else 2)
    edges = np.arange(stretches + 1) * len(heights) // stretches

    def first_in_each_stretch(is_wanted: BoolArray) -> Indices:
        # The last point stands in where nothing is wanted any more. It is kept in any case.
        wanted = np.append(np.flatnonzero(is_wanted), len(heights) - 1)
        firsts = wanted[np.searchsorted(wanted, edges[:-1])]
        return firsts[firsts < edges[1:]]

    extremes = (
        first_in_each_stretch(heights == np.repeat(extreme.reduceat(heights, edges[:-1]), np.diff(edges)))
        for extreme in (np.fmin, np.fmax)
    )
    kept = np.unique(np.concatenate([[0, len(heights) - 1], first_in_each_stretch(is_gap), *extremes]))
    return Trace(
        heights[kept], distances[kept] if isinstance(distances, np.ndarray) else start + kept * distances
    )
