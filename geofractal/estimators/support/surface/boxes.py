"""Boxes on a fixed grid of the whole raster, counted only where they lie wholly inside one zone."""

from collections.abc import Callable
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.kernels.compiled import kernel
from geofractal.kernels.tiles import Labelling, Tile
from geofractal.scaling.curve import Law
from geofractal.scaling.increments import IncrementModel

BoxStatistic = Callable[[Array, Array, int], Array]
"""From heights, boxes and their step, a value per box: NaN where the box holds a gap."""


def box_plan(
    law: Law,
    lag_cells: Array,
    default: Array,
    statistic: BoxStatistic,
    *,
    shared_edges: bool,
    prepare: Callable[[Tile], Array] | None = None,
    scale_power: float = 0.0,
    model_order: int = 1,
) -> SurfacePlan:
    """``prepare`` turns a tile, with its zones' trends, into the heights to be measured."""
    longest = int(lag_cells.max(initial=0))
    return SurfacePlan(
        law=law,
        lag_cells=lag_cells,
        directions=np.full(len(lag_cells), "all"),
        default=default,
        reach=(longest, longest, 0),
        measure=partial(_sum_boxes, statistic, lag_cells, int(shared_edges), prepare),
        model=IncrementModel(
            tuple((0, max(int(step) // model_order, 1)) for step in lag_cells),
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
) -> tuple[Array, Array]:
    z = prepare(tile) if prepare else tile.z
    sums, counts = tile.labelling.new_sums(len(lag_cells))
    for point, step in enumerate(lag_cells):
        boxes = find_boxes(tile.labelling, (step + overlap, step + overlap), (step, step))
        values = statistic(z, boxes, step)
        known = ~np.isnan(values)
        sums[:, point] = np.bincount(boxes[known, 2], values[known], len(sums))
        counts[:, point] = np.bincount(boxes[known, 2], minlength=len(sums))
    return sums, counts


def find_boxes(labelling: Labelling, shape: tuple[int, int], stride: tuple[int, int]) -> Array:
    """(row, column, slot) of each box that starts in the tile and lies in one zone."""
    origin = np.array(labelling.window[:2])
    return _find_boxes(labelling.labels, labelling.runs, origin, np.array(shape), np.array(stride))


@kernel
def _find_boxes(labels: Array, runs: Array, origin: Array, shape: Array, stride: Array) -> Array:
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
def box_ranges(z: Array, boxes: Array, step: int) -> Array:
    """Highest minus lowest value of each box, the cells on its far edges included."""
    ranges = np.empty(len(boxes))
    for box in range(len(boxes)):
        row, column = boxes[box, 0], boxes[box, 1]
        low = high = z[row, column]
        total = 0.0
        for r in range(np.uint64(row), np.uint64(row + step + 1)):
            for c in range(np.uint64(column), np.uint64(column + step + 1)):
                value = z[r, c]
                low = value if value < low else low
                high = value if value > high else high
                total += value
        ranges[box] = np.nan if np.isnan(total) else high - low
    return ranges
