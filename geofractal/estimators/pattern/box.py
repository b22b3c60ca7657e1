"""Box counting over all offsets of the grid: the number of boxes that hold a present cell falls as side^-D."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from geofractal.base.types import Array, Labels
from geofractal.estimators.support.gliding import (
    CELL_ERROR,
    EDGE_ERROR,
    gliding_plan,
    pattern_law,
    sides_for,
    sum_densities,
)
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.tiles import Tally, Tile, add_values


def plan(domain: Domain, *, edge: bool = False, lags: Sequence[int] | None = None) -> SurfacePlan:
    sides, default = sides_for(domain, lags)
    law = pattern_law("boxes", factor=-1)
    error = EDGE_ERROR if edge else CELL_ERROR
    return gliding_plan(law, sides, default, partial(_measure, sides, edge), scale_power=-2, error=error)


def cells_plan(edge: bool) -> SurfacePlan:
    """Return a plan that only counts cells: its sums are the present cells, and its counts the valid cells."""
    return gliding_plan(pattern_law("cells", 1), np.array([1]), np.array([True]), partial(_count_cells, edge))


def _count_cells(edge: bool, tile: Tile) -> Tally:
    present, valid = tile.labelling.new_sums(1)
    add_values(_cells(edge, tile) > 0, tile.labelling.runs, present, valid, 0)
    return present, valid


def _measure(sides: Array, edge: bool, tile: Tile) -> Tally:
    return sum_densities(_cells(edge, tile), tile, sides, q=0, weight=1)


def _cells(edge: bool, tile: Tile) -> Array:
    """Return the values to be counted: the tile's own values, or with ``edge`` the edges of its present regions."""
    z = tile.stored.heights(narrow=True)
    if not edge:
        return z
    return tile.labelled_bundle.once(("edges", tile.index), partial(_edges, z, tile.labelling.labels))


def _edges(z: Array, labels: Labels) -> Array:
    """Return 1 at each cell corner where present and absent cells meet, and 0 at the other corners.

    A gap or a zone's border makes no edge. A corner with fewer than two valid cells of the zone is NaN.
    """
    corners = [np.s_[:-1, :-1], np.s_[:-1, 1:], np.s_[1:, :-1], np.s_[1:, 1:]]
    known, present = np.zeros((2, z.shape[0] - 1, z.shape[1] - 1), np.int8)
    for corner in corners:
        is_known = (labels[corner] == labels[corners[0]]) & ~np.isnan(z[corner])
        known += is_known
        present += is_known & (z[corner] > 0)
    edges = np.where(known < 2, np.float32(np.nan), (present > 0) & (present < known))
    return np.pad(edges, (0, 1), constant_values=np.nan)
