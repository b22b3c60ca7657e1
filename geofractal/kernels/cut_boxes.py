"""The occupied boxes that the edge of a moving window cuts, at a cost per window that does not depend on its size.

The kernels take summed-area tables of the valid and of the present cells. They handle the top edge and the top left
corner of each window. The caller turns the cells by right angles to reach the other edges and corners.
"""

import numpy as np

from geofractal.base.types import Array, Indices
from geofractal.kernels.compiled import inner, kernel


@kernel
def boxes_cut_from_above(valid: Indices, present: Indices, side: int, tops: int, stride: int) -> Indices:
    """Count the valid cells in the occupied boxes that are cut above each cell of every ``stride``-th row.

    These boxes start at the cell, are ``side`` cells wide, and have each height from 1 to ``side`` − 1. The result has
    ``tops`` rows.
    """
    height, width = valid.shape[0] - 1, valid.shape[1] - side
    out = np.empty((tops, width), np.int32)
    # The rows are taken from the bottom up. Along a column, a box's valid cells are the count above its lower edge
    # minus the count above its top. So the boxes of many heights need only running totals of those counts: `to_here`
    # over all the lower edges below this row, `to_whole` over those of whole and higher boxes, and `to_nearest` over
    # those below the nearest occupied row. The totals may wrap round, which leaves their differences right.
    to_here, to_whole = np.zeros(width, np.uint32), np.zeros(width, np.uint32)
    to_nearest, nearest = np.zeros(width, np.uint32), np.full(width, height, np.int32)
    for row in range(height - 1, -1, -1):
        _add_strips(valid[row + 1], side, to_here)
        if row + side <= height:
            _add_strips(valid[row + side], side, to_whole)
        top, top_right, bottom, bottom_right = (
            present[row],
            present[row, side:],
            present[row + 1],
            present[row + 1, side:],
        )
        for i in range(width):
            is_occupied = np.int32(bottom_right[i] - bottom[i]) > np.int32(top_right[i] - top[i])
            nearest[i] = np.int32(row) if is_occupied else nearest[i]
            to_nearest[i] = to_here[i] if is_occupied else to_nearest[i]
        if row % stride == 0 and row // stride < tops:
            line, above, above_right = out[row // stride], valid[row], valid[row, side:]
            for i in range(width):
                boxes = np.int32(row + side - 1 - nearest[i])
                cells = np.int32(
                    np.int32(to_nearest[i] - to_whole[i]) - boxes * np.int32(above_right[i] - above[i])
                )
                line[i] = cells if boxes > 0 else np.int32(0)
    return out


@inner
def _add_strips(table_row: Indices, side: int, totals: Indices) -> None:
    """Add to each total the count above one row of a summed-area table, in a strip that is ``side`` cells wide."""
    right = table_row[side:]
    for i in range(len(totals)):
        totals[i] += np.uint32(right[i] - table_row[i])


@kernel
def boxes_cut_at_corner(
    valid: Indices,
    present: Indices,
    lengths: Indices,
    weights: Array,
    ends: Indices,
    shape: tuple[int, int],
    stride: int,
) -> Array:
    """Count the valid cells in the occupied boxes that the top left corner of each window cuts, as (sides, *shape).

    What remains of such a box is a rectangle in that corner. Each of the rising ``lengths`` stands for a group of
    heights or widths, with its weight. A side takes the groups up to its entry in ``ends``.
    """
    out = np.empty((len(ends), *shape), np.float32)
    width = (shape[1] - 1) * stride + 1
    total = np.empty(width, np.float32)
    strips = np.empty((len(lengths), 2, valid.shape[1]), np.int32)
    for box in range(shape[0]):
        total[:], row, start = 0, box * stride, 0
        for down, height in enumerate(lengths):
            _subtract(valid[row + height], valid[row], strips[down, 0])
            _subtract(present[row + height], present[row], strips[down, 1])
        for index, end in enumerate(ends):
            for down in range(end):
                for across in range(start if down < start else 0, end):
                    weight = np.float32(weights[down] * weights[across])
                    _add_occupied(strips[down, 0], strips[down, 1], lengths[across], weight, total)
            for i in range(shape[1]):
                out[index, box, i] = total[np.uint64(i * stride)]
            start = end
    return out


@inner
def _subtract(first: Indices, second: Indices, out: Indices) -> None:
    for i in range(len(out)):
        out[i] = first[i] - second[i]


@inner
def _add_occupied(valid: Indices, present: Indices, columns: int, weight: float, total: Array) -> None:
    """Add the weighted number of valid cells of each occupied rectangle that is ``columns`` wide, along a strip.

    ``valid`` and ``present`` hold the strip's number of such cells to the left of each column.
    """
    valid_right, present_right = valid[columns:], present[columns:]
    for i in range(len(total)):
        cells = np.float32(np.int32(valid_right[i] - valid[i]))
        total[i] += weight * cells * np.float32(present_right[i] > present[i])


@kernel
def sums_along_rows(counts: Indices, length: int, stride: int) -> Array:
    """Return the sum of every ``stride``-th run of ``length`` counts along each row."""
    out = np.empty((len(counts), (counts.shape[1] - length) // stride + 1), np.float32)
    running = np.zeros(counts.shape[1] + 1, np.int64)
    for row in range(len(counts)):
        line, sums, later, total = counts[row], out[row], running[length:], 0
        for i in range(len(line)):
            total += line[i]
            running[np.uint64(i + 1)] = total
        for i in range(len(sums)):
            sums[i] = later[np.uint64(i * stride)] - running[np.uint64(i * stride)]
    return out


@kernel
def summed_area_table(cells: Array) -> Indices:
    """Return the number of true cells above and to the left of each corner between cells."""
    table = np.zeros((cells.shape[0] + 1, cells.shape[1] + 1), np.int32)
    for row in range(cells.shape[0]):
        in_row = 0
        for i in range(cells.shape[1]):
            in_row += cells[row, i]
            table[row + 1, i + 1] = table[row, i + 1] + in_row
    return table
