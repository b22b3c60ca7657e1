"""The occupied boxes that the edge of a moving window cuts, at a cost per window that does not depend on its size.

The kernels take summed-area tables of the valid and of the present cells. They handle the top edge and the top left
corner of each window. The caller turns the cells by right angles to reach the other edges and corners.
"""

import numpy as np

from geofractal.base.types import Array, Indices
from geofractal.kernels.compiled import kernel


@kernel
def boxes_cut_from_above(valid: Indices, present: Indices, side: int, tops: int, stride: int) -> Array:
    """For each cell of every ``stride``-th row, count the valid cells in the occupied boxes that are cut above it.

    These boxes start at the cell, are ``side`` cells wide, and have each height from 1 to ``side`` − 1. The result has
    ``tops`` rows.
    """
    height, width = valid.shape[0] - 1, valid.shape[1] - side
    out = np.empty((tops, width), np.float32)
    # For each column, `nearest` is the first row from the present one down whose strip of `side` cells is occupied.
    nearest = np.full(width, height, np.int32)
    # `below[row]` adds up the valid cells above each row from `row` to the bottom. It may wrap round, harmlessly.
    below = np.zeros((height + 2, width), np.uint32)
    for row in range(height, -1, -1):
        cells, cells_right, total, later = valid[row], valid[row, side:], below[row], below[row + 1]
        for i in range(width):
            total[i] = later[i] + np.uint32(cells_right[i] - cells[i])
        if row == height:
            continue
        top, top_right, bottom, bottom_right = (
            present[row],
            present[row, side:],
            present[row + 1],
            present[row + 1, side:],
        )
        for i in range(width):
            nearest[i] = row if bottom_right[i] - bottom[i] > top_right[i] - top[i] else nearest[i]
        if row % stride == 0 and row // stride < tops:
            line, last = out[row // stride], below[row + side]
            for i in range(width):
                first = min(nearest[i] + 1, row + side)
                above = (row + side - first) * (cells_right[i] - cells[i])
                line[i] = np.uint32(below[np.uint64(first), i] - last[i] - above)
    return out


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
    for box in range(shape[0]):
        total[:], row, start = 0, box * stride, 0
        for index, end in enumerate(ends):
            for down in range(end):
                for across in range(start if down < start else 0, end):
                    weight = np.float32(weights[down] * weights[across])
                    _add_occupied(valid, present, row, lengths[down], lengths[across], weight, total)
            for i in range(shape[1]):
                out[index, box, i] = total[i * stride]
            start = end
    return out


@kernel
def _add_occupied(
    valid: Indices, present: Indices, row: int, rows: int, columns: int, weight: float, total: Array
) -> None:
    """Add the weighted number of valid cells of each occupied rectangle whose top left corner lies along a row."""
    a, b, c, d = valid[row], valid[row, columns:], valid[row + rows], valid[row + rows, columns:]
    e, f, g, h = present[row], present[row, columns:], present[row + rows], present[row + rows, columns:]
    for i in range(len(total)):
        cells = np.float32(np.int32(d[i] - c[i] - b[i] + a[i]))
        total[i] += weight * cells if np.int32(h[i] - g[i] - f[i] + e[i]) > 0 else np.float32(0)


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
