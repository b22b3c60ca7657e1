"""Sums and counts over every box of one size, at a cost per cell that does not depend on that size."""

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.kernels.compiled import exact_kernel


def is_rectangle(known: BoolArray) -> bool:
    """Tell whether the gaps form only whole rows and whole columns, as they do past the raster's edge."""
    return np.count_nonzero(known) == known.any(axis=0).sum() * known.any(axis=1).sum()


def box_counts(known: BoolArray, rows: int, columns: int, stride: int, rectangular: bool) -> Array:
    """Return the number of ``known`` cells in every ``stride``-th box of ``rows`` × ``columns`` cells.

    ``rectangular`` is the result of ``is_rectangle``. If it is true, a box's count is its known rows times its known
    columns. An axis along which all counts are equal then has length 1, for broadcasting.
    """
    if not rectangular:
        return box_sums(known.astype(np.float32), rows, columns, stride)
    down, across = (
        np.convolve(known.any(axis=axis), np.ones(size, np.float32), "valid")[::stride]
        for axis, size in ((1, rows), (0, columns))
    )
    return np.outer(*(counts if np.ptp(counts) else counts[:1] for counts in (down, across)))


@exact_kernel
def box_sums(values: Array, rows: int, columns: int, stride: int) -> Array:
    """Return the sum of every ``stride``-th box of ``rows`` × ``columns`` cells. NaN counts as 0.

    Each axis is cut into chunks as long as the box. A box then covers a suffix of one chunk and a prefix of the next.
    Unlike a summed-area table this never subtracts, so a tall ridge leaves no rounding error in a plain.
    """
    height, width = values.shape
    out = np.empty(((height - rows) // stride + 1, (width - columns) // stride + 1), values.dtype)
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
            if (top + i) % stride == 0:
                _add(line, suffixes[i], prefix)
                _row_sums(line, columns, ahead, behind)
                result, later = out[(top + i) // stride], ahead[columns:]
                if stride == 1:
                    _add(result, behind, later)
                else:
                    for j in range(len(result)):
                        result[j] = behind[j * stride] + later[j * stride]
    return out


@exact_kernel
def _add(out: Array, a: Array, b: Array) -> None:
    """Set ``out`` to ``a + b``, where NaN in ``b`` counts as 0."""
    for j in range(len(out)):
        out[j] = a[j] + (b[j] if b[j] == b[j] else out.dtype.type(0))


@exact_kernel
def _row_sums(line: Array, size: int, ahead: Array, behind: Array) -> None:
    """Fill in the prefix and suffix sums of ``line``, within chunks of ``size`` cells.

    ``ahead`` gets the sum of the chunk's cells before each cell. ``behind`` gets the sum from each cell to the chunk's
    end.
    """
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
