"""Sums and means over every box of one size, at a cost per cell that does not depend on that size."""

import numpy as np

from geofractal.base.types import Array
from geofractal.kernels.compiled import exact_kernel


def is_rectangle(known: Array) -> bool:
    return np.count_nonzero(known) == known.any(axis=0).sum() * known.any(axis=1).sum()


def box_counts(known: Array, rows: int, columns: int, step: int, rectangular: bool) -> Array:
    """Where the only gaps are past the raster's edge, a box's count is its height times its width.

    An axis along which the counts are then all equal has length 1.
    """
    if not rectangular:
        return box_sums(known.astype(np.float32), rows, columns, step)
    down, across = (
        np.convolve(known.any(axis=axis), np.ones(size, np.float32), "valid")[::step]
        for axis, size in ((1, rows), (0, columns))
    )
    return np.outer(*(counts if np.ptp(counts) else counts[:1] for counts in (down, across)))


@exact_kernel
def box_sums(values: Array, rows: int, columns: int, step: int) -> Array:
    """The sum of every ``step``-th box, as a suffix of one block plus a prefix of the next along each axis.

    Unlike a summed-area table this never subtracts, so a tall ridge leaves no rounding error in a plain.
    """
    height, width = values.shape
    out = np.empty(((height - rows) // step + 1, (width - columns) // step + 1), values.dtype)
    suffixes, prefix, line = (
        np.empty((rows, width), values.dtype),
        np.empty(width, values.dtype),
        np.empty(width, values.dtype),
    )
    ahead, behind = np.zeros(width + columns, values.dtype), np.zeros(width + columns, values.dtype)
    for top in range(0, height - rows + 1, rows):
        prefix[:] = 0
        _add(suffixes[rows - 1], prefix, values[top + rows - 1])
        for i in range(rows - 2, -1, -1):
            _add(suffixes[i], suffixes[i + 1], values[top + i])
        for i in range(min(rows, height - rows + 1 - top)):
            if i:
                _add(line, prefix, values[top + rows + i - 1])
                line, prefix = prefix, line
            if (top + i) % step == 0:
                _add(line, suffixes[i], prefix)
                _row_sums(line, columns, ahead, behind)
                result, later = out[(top + i) // step], ahead[columns:]
                if step == 1:
                    _add(result, behind, later)
                else:
                    for j in range(len(result)):
                        result[j] = behind[j * step] + later[j * step]
    return out


@exact_kernel
def _add(out: Array, a: Array, b: Array) -> None:
    """NaN in ``b`` counts as 0."""
    for j in range(len(out)):
        out[j] = a[j] + (b[j] if b[j] == b[j] else out.dtype.type(0))


@exact_kernel
def _row_sums(line: Array, size: int, ahead: Array, behind: Array) -> None:
    """Within each block of ``size``: the sum before each cell, and the sum from it to the block's end."""
    for start in range(0, len(line), size):
        stop = min(start + size, len(line))
        before = after = line.dtype.type(0)
        for j in range(stop - start):
            forward, backward = np.uint64(start + j), np.uint64(stop - 1 - j)
            ahead[forward] = before
            before += line[forward]
            after += line[backward]
            behind[backward] = after
        ahead[stop] = before if stop - start < size else 0
