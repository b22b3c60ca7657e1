"""Gathering small zones into groups of neighbours, so that each group can be read and measured in one task."""

import numpy as np

from geofractal.base.types import Bounds, Indices


def group_zones(bounds: Bounds, zones: Indices, tile: tuple[int, int], most: int) -> list[Indices]:
    """Group the ``zones`` by the tile that holds their centre, row by row, with at ``most`` this many in a group."""
    rows, columns = (np.maximum(bounds[zones, :2] + bounds[zones, 2:], 0) // 2).T
    tiles = rows // tile[0] * 2**32 + columns // tile[1]
    order = np.lexsort((rows, tiles))
    by_tile = np.split(zones[order], np.flatnonzero(np.diff(tiles[order])) + 1)
    return [np.sort(group) for tiled in by_tile for group in np.array_split(tiled, -(-len(tiled) // most))]
