"""Plans for statistics of boxes on a fixed grid over the raster. A box counts only if it lies wholly in one zone."""

from collections.abc import Callable
from functools import partial

import numpy as np

from geofractal.base.types import Array, BoolArray, Labels
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.kernels.compiled import kernel
from geofractal.kernels.tiles import Labelling, Tally, Tile
from geofractal.scaling.curve import Law
from geofractal.scaling.increments import IncrementModel

BoxStatistic = Callable[[Array, Array, int], Array]
"""A function that takes heights, boxes from ``find_boxes`` and their side, and returns a value for each box.

The value is NaN if the box holds a gap.
"""


def box_plan(
    law: Law,
    lag_cells: Array,
    default: BoolArray,
    statistic: BoxStatistic,
    *,
    shared_edges: bool,
    prepare: Callable[[Tile], Array] | None = None,
    scale_power: float = 0.0,
    model_order: int = 1,
) -> SurfacePlan:
    """Return the plan of a method that averages ``statistic`` over the boxes of each side.

    With ``shared_edges``, a box also includes the first row and column of the next boxes. ``prepare`` turns a tile,
    with its zones' trends, into the heights to be measured. The interval borrows the covariance model of differences
    of order ``model_order`` that span one box.
    """
    longest = int(lag_cells.max(initial=0))
    return SurfacePlan(
        law=law,
        lag_cells=lag_cells,
        directions=np.full(len(lag_cells), "all"),
        default=default,
        reach=(longest, longest, 0),
        measure=partial(_sum_boxes, statistic, lag_cells, int(shared_edges), prepare),
        covariance_model=IncrementModel(
            tuple((0, max(int(side) // model_order, 1)) for side in lag_cells),
            order=model_order,
            q=law.power,
            cells_per_count=tuple(lag_cells**2.0),
        ),
        scale_power=scale_power,
        needs_trend=prepare is not None,
    )


def _sum_boxes(
    statistic: BoxStatistic,
    lag_cells: Array,
    overlap: int,
    prepare: Callable[[Tile], Array] | None,
    tile: Tile,
) -> Tally:
    """Sum ``statistic`` over the tile's boxes of each side, and count the boxes that have a value."""
    z = prepare(tile) if prepare else tile.z
    sums, counts = tile.labelling.new_sums(len(lag_cells))
    for lag_index, side in enumerate(lag_cells):
        boxes = find_boxes(tile.labelling, (side + overlap, side + overlap), (side, side))
        values = statistic(z, boxes, side)
        known = ~np.isnan(values)
        sums[:, lag_index] = np.bincount(boxes[known, 2], values[known], len(sums))
        counts[:, lag_index] = np.bincount(boxes[known, 2], minlength=len(sums))
    return sums, counts


def find_boxes(labelling: Labelling, shape: tuple[int, int], stride: tuple[int, int]) -> Array:
    """Return the (row, column, slot) of each box that starts in the tile's core and lies wholly in one zone.

    Boxes of this ``shape`` start every ``stride`` rows and columns, counted from the corner of the whole raster.
    """
    origin = np.array(labelling.window[:2])
    return _find_boxes(labelling.labels, labelling.runs, origin, np.array(shape), np.array(stride))


@kernel
def _find_boxes(labels: Labels, runs: Array, origin: Array, shape: Array, stride: Array) -> Array:
    """Do the work of ``find_boxes``. ``origin`` is the row and column of the tile's first cell in the raster."""
    boxes = np.empty(((labels.shape[0] // stride[0] + 1) * (labels.shape[1] // stride[1] + 1), 3), np.int32)
    count = 0
    for run in range(len(runs)):
        row, start = runs[run, 0], runs[run, 1]
        if (row + origin[0]) % stride[0]:
            continue
        label = labels[row, start]
        for column in range(start + -(start + origin[1]) % stride[1], runs[run, 2], stride[1]):
            foreign = 0
            for r in range(np.uint64(row), np.uint64(row + shape[0])):
                for c in range(np.uint64(column), np.uint64(column + shape[1])):
                    foreign |= labels[r, c] ^ label
                if foreign:
                    break
            if not foreign:
                boxes[count, 0], boxes[count, 1], boxes[count, 2] = row, column, runs[run, 3]
                count += 1
    return boxes[:count]


@kernel
def box_ranges(z: Array, boxes: Array, side: int) -> Array:
    """Return the highest minus the lowest height in each box, including the cells on its far edges, or NaN at a gap."""
    ranges = np.empty(len(boxes))
    for box in range(len(boxes)):
        row, column = boxes[box, 0], boxes[box, 1]
        low = high = z[row, column]
        total = 0.0
        for r in range(np.uint64(row), np.uint64(row + side + 1)):
            for c in range(np.uint64(column), np.uint64(column + side + 1)):
                value = z[r, c]
                low = value if value < low else low
                high = value if value > high else high
                total += value
        ranges[box] = np.nan if np.isnan(total) else high - low
    return ranges
