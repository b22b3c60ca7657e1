"""Detection of networks: lines that touch one another, as the lines of rivers or fractures do."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geofractal.base.types import Geometries, Indices

_FEWEST_LINES = 3
"""The fewest touching lines that count as a network."""


def find_networks(parts: Geometries, firsts: Indices) -> tuple[Indices, ...]:
    """Return the indices of the parts in each network. A network lies within one set of lines.

    ``firsts`` holds the index of each set's first part, and then the total. Lines that only meet end to end must
    already have been joined.
    """
    networks: list[Indices] = []
    for line_set in np.flatnonzero(np.diff(firsts) >= _FEWEST_LINES):
        lines = parts[firsts[line_set] : firsts[line_set + 1]]
        segments = shapely.length(lines) / (shapely.get_num_coordinates(lines) - 1)
        if not np.isfinite(segments).all():
            continue
        pairs = shapely.STRtree(lines).query(lines, predicate="dwithin", distance=0.01 * np.median(segments))
        touching = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (len(lines), len(lines)))
        labels = connected_components(touching, directed=False)[1]
        by_component = firsts[line_set] + np.argsort(labels, kind="stable")
        groups = np.split(by_component, np.bincount(labels).cumsum()[:-1])
        networks += [group for group in groups if len(group) >= _FEWEST_LINES]
    return tuple(networks)
