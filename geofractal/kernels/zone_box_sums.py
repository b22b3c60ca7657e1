"""Sums over every box of one size, in which each box sees only the zone of its centre. All zones take one pass.

Each zone has a strip in a table, with an entry for each column that its boxes can cover. An entry holds the zone's sum
down that column, over the rows of the present boxes. A box's sum is then the sum of neighbouring entries of one strip.
"""

import numpy as np

from geofractal.base.types import Array, Indices, Labels
from geofractal.kernels.compiled import inner, kernel

_LEAST_SHARE = 1e-6
"""A running sum that falls below this share of its peak is taken afresh, since rounding errors would show in it."""


@kernel
def lay_out_strips(labels: Labels, margin: int) -> tuple[Indices, int]:
    """Return, for each label, the entry of the table that stands for column 0, and then the length of the table.

    A zone's strip reaches ``margin`` columns past its cells. The first strip is for the cells that belong to no zone.
    """
    height, width = labels.shape
    count = labels.max() + 1
    lefts, rights = np.full(count, width, np.int32), np.zeros(count, np.int32)
    for row in range(height):
        for column in range(width):
            label = labels[row, column]
            lefts[label], rights[label] = min(lefts[label], column), max(rights[label], column + 1)
    origins, length = np.zeros(count, np.int32), width
    for label in range(1, count):
        if rights[label]:
            origins[label] = length + margin - lefts[label]
            length += rights[label] - lefts[label] + 2 * margin
    return origins, length


@kernel
def table_entries(values: Array, labels: Labels, origins: Indices, cells: Indices) -> Indices:
    """Return the entry of the table to which each value is added.

    ``origins`` holds each cell's origin from ``lay_out_strips``. ``cells`` holds the (row, column) offsets of the cells
    from which a value was computed. A value goes to the first strip if it is NaN, or if those cells differ in zone.
    """
    entries = np.empty(values.shape, np.uint32)
    for row in range(values.shape[0]):
        line, of_row = values[row], entries[row]
        zones, origin = labels[row + cells[0, 0], cells[0, 1] :], origins[row + cells[0, 0], cells[0, 1] :]
        for i in range(len(line)):
            of_row[i] = i + origin[i] * (line[i] == line[i])
        for cell in range(1, len(cells)):
            others = labels[row + cells[cell, 0], cells[cell, 1] :]
            for i in range(len(line)):
                of_row[i] = of_row[i] if others[i] == zones[i] else np.uint32(i)
    return entries


@kernel
def zone_box_sums(
    values: Array, entries: Indices, centres: Indices, length: int, rows: int, columns: int, stride: int
) -> tuple[Array, Array]:
    """Return the sum and the number of the values of the centre's zone, in every ``stride``-th box.

    ``centres`` holds the origin of the strip of each box's centre. As in ``box_sums``, the rows are cut into chunks as
    high as the box, so that the sum down a column needs no subtraction: a row leaves a chunk's sum by restoring the
    value that the sum had before the row was added.
    """
    sums, counts = np.empty(centres.shape, values.dtype), np.empty(centres.shape, np.float32)
    height, width = values.shape
    upper, lower = np.empty(length, values.dtype), np.empty(length, values.dtype)
    tally, before = np.zeros(length, np.int32), np.empty((rows, width), values.dtype)
    for row in range(rows - 1):
        for entry in entries[row]:
            tally[entry] += 1
    for top in range(0, height - rows + 1, rows):
        upper[:], lower[:] = 0, 0
        for i in range(rows - 1, -1, -1):
            of_row, line, saved = entries[top + i], values[top + i], before[i]
            for j in range(width):
                saved[j] = upper[of_row[j]]
                upper[of_row[j]] = saved[j] + line[j]
        for i in range(min(rows, height - rows + 1 - top)):
            row = top + i
            of_row, line = entries[row + rows - 1], values[row + rows - 1]
            for j in range(width):
                tally[of_row[j]] += 1
                if i:
                    lower[of_row[j]] += line[j]
            if row % stride == 0:
                box = row // stride
                _along_row(upper, lower, tally, centres[box], columns, stride, sums[box], counts[box])
            of_row, saved = entries[row], before[i]
            for j in range(width):
                upper[of_row[j]] = saved[j]
                tally[of_row[j]] -= 1
    return sums, counts


@inner
def _along_row(
    upper: Array,
    lower: Array,
    tally: Array,
    centres: Indices,
    columns: int,
    stride: int,
    sums: Array,
    counts: Array,
) -> None:
    """Fill in one row of boxes. While the centre stays in one zone, a box follows from the box before it."""
    total = peak = 0.0
    count, previous = 0, -1
    for box in range(len(centres)):
        first = centres[box] + box * stride
        if not centres[box]:
            sums[box], counts[box], previous = 0, 0, -1
            continue
        is_next = first == previous + 1 and stride == 1
        if is_next:
            leaving, entering = np.uint64(previous), np.uint64(previous + columns)
            total += np.float64(upper[entering] + lower[entering]) - np.float64(
                upper[leaving] + lower[leaving]
            )
            count += tally[entering] - tally[leaving]
            peak = max(peak, abs(total))
        if not is_next or abs(total) < _LEAST_SHARE * peak:
            total, count = 0.0, 0
            for entry in range(np.uint64(first), np.uint64(first + columns)):
                total += np.float64(upper[entry] + lower[entry])
                count += tally[entry]
            peak = abs(total)
        sums[box], counts[box], previous = total, count, first
