"""Box counting over all offsets of the grid: the boxes that hold a present cell fall as side^-D."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.gliding import Boxes, box_sums, gliding_plan, pattern_law, sides_for
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.compiled import kernel
from geofractal.kernels.tiles import Tally, Tile, add_values


def plan(domain: Domain, *, edge: bool = False, lags: Sequence[int] | None = None) -> SurfacePlan:
    sides, default = sides_for(domain, lags)
    law = pattern_law("boxes", factor=-1)
    return gliding_plan(
        law, sides, default, partial(_measure, sides, edge), int(sides.max(initial=0)) + 1, -2
    )


def cells_plan(edge: bool) -> SurfacePlan:
    """Its sums are the present cells."""
    return gliding_plan(
        pattern_law("cells", 1), np.array([1]), np.array([True]), partial(_count_cells, edge), 1
    )


def _count_cells(edge: bool, tile: Tile) -> Tally:
    present, valid = tile.layer.new_sums(1)
    add_values(_cells(edge, tile) > 0, tile.layer.runs, present, valid, 0)
    return present, valid


def _cells(edge: bool, tile: Tile) -> Array:
    z = tile.stored.heights(narrow=True)
    return _edges(z, tile.layer.labels) if edge else z


def _edges(z: Array, labels: Array) -> Array:
    """1 at each corner where present and absent cells meet. A gap or a zone's border is no edge."""
    corners = [np.s_[:-1, :-1], np.s_[:-1, 1:], np.s_[1:, :-1], np.s_[1:, 1:]]
    signs = np.sign(z)
    around = sum(np.where(labels[one] == labels[corners[0]], signs[one], np.nan) for one in corners)
    return np.pad(np.sign(around % 4), (0, 1), constant_values=np.nan)


def _measure(sides: Array, edge: bool, tile: Tile) -> Tally:
    layer = tile.layer
    boxes = Boxes.of(_cells(edge, tile), layer.labels)
    occupied, cells = layer.new_sums(len(sides))
    _count(boxes.room, boxes.present, layer.runs, sides, occupied, cells)
    return occupied, cells / sides**2


@kernel
def _count(room: Array, present: Array, runs: Array, sides: Array, occupied: Array, cells: Array) -> None:
    scratch = np.empty(room.shape[1], np.int32)
    for row, start, stop, slot in runs:
        held, fits = scratch[: stop - start], room[row, start:stop]
        for point, side in enumerate(sides):
            box_sums(present, row, start, side, held)
            boxes = total = 0
            for i in range(len(held)):
                number = held[i] if fits[i] >= side else 0
                boxes += number > 0
                total += number
            occupied[slot, point] += boxes
            cells[slot, point] += total
