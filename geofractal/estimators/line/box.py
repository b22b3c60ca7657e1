"""Box counting: the number of boxes of a grid that a line crosses falls as side^-D.

Every box that a segment passes through counts, not only the boxes that hold a vertex. Counts are averaged
over offsets and rotations of the grid. An open line fills one box however large the boxes are, which would
pull D below 1 for a straight line, so one box is taken off each open line, or each network of lines.
"""

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices
from geofractal.estimators.support.line.counts import count_curves
from geofractal.estimators.support.line.ladder import Ladder
from geofractal.estimators.support.line.line_sets import LineSets
from geofractal.kernels.compiled import exact_kernel
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.scaling.curve import CurveBatch, Law

LAW = Law("boxes", offset=0, factor=-1, lowest=1, scale="side")
GRIDS = 16
"""The number of grids, each with its own rotation and offset, over which the counts are averaged."""
RUN = 16
"""The number of consecutive vertices that are skipped together if they all lie in the current box."""
_PAGE = 8
"""The side of a page, in boxes. A page stores a bit for each visited box, so that neighbours share a word of memory."""
_ACROSS = 4
"""The number of jackknife blocks along each side of a network's bounding box."""
_IRRATIONALS = np.array([0.7548776662466927, 0.5698402909980532])
"""Two numbers whose multiples, modulo 1, cover the unit square evenly. They give the offsets of the grids."""


def measure(lines: LineSets, ladder: Ladder) -> CurveBatch:
    """Count the boxes that each set of lines crosses, at each side of the ladder."""
    # The first box of an open line is not counted. A network loses only the first box of its first line.
    counts_start = lines.closed.copy()
    for network in lines.networks:
        counts_start[network[1:]] = True
    # A network has no order from start to end, so its jackknife leaves out parts of the map.
    by_place = lines.share_of(lines.in_network) > 0.5
    boxes = _count_sets(
        lines.plane,
        lines.along,
        lines.starts,
        lines.firsts,
        counts_start,
        by_place,
        ladder.scales,
        ladder.beyond,
    )
    # A straight line crosses the rows and the columns of a grid at any angle.
    return count_curves(lines, ladder, LAW, boxes, per_length=4 / np.pi)


def count_along(lines: LineSets, side: float, edges: Array) -> Array:
    """Count the boxes of a single set in the stretches between ``edges``, which are rising distances along it.

    A box is shared among the stretches in proportion to the length of line that each has inside the box.
    """
    cumulative = np.zeros(len(edges))
    centred = (lines.plane - lines.plane.mean(axis=0)) / side
    for grid in range(GRIDS):
        cos, sin = np.cos(grid / GRIDS * np.pi / 2), np.sin(grid / GRIDS * np.pi / 2)
        turned = centred @ [[cos, sin], [-sin, cos]] + (0.5 + (grid + np.log(side)) * _IRRATIONALS) % 1
        boxes, ends = _visits(turned, lines.along, lines.starts)
        box = np.unique(boxes, return_inverse=True)[1]
        lengths = np.diff(ends, prepend=0)
        shares = lengths / np.maximum(np.bincount(box, lengths), 1e-300)[box]
        cumulative += np.interp(edges, np.append(0, ends), np.append(0, shares.cumsum())) / GRIDS
    # The one box that is taken off an open line or a network is spread evenly over its length.
    deducted = np.where(lines.closed, 0.0, 1.0)
    for network in lines.networks:
        deducted[network] = (
            deducted[network[0]] * lines.line_lengths[network] / lines.line_lengths[network].sum()
        )
    cumulative -= np.interp(edges, np.append(0, lines.line_lengths.cumsum()), np.append(0, deducted.cumsum()))
    return np.diff(cumulative)


@exact_kernel
def _visits(vertices: Array, along: Array, starts: Indices) -> tuple[Array, Array]:
    """Return a key for each unit box that the lines visit in turn, and the distance along them at which they leave.

    Both arrays begin with a dummy visit of no length.
    """
    boxes, ends = [np.int64(0)], [0.0]
    for line in range(len(starts) - 1):
        column, row = int(np.floor(vertices[starts[line], 0])), int(np.floor(vertices[starts[line], 1]))
        for i in range(starts[line] + 1, starts[line + 1]):
            x, y, to_x, to_y = vertices[i - 1, 0], vertices[i - 1, 1], vertices[i, 0], vertices[i, 1]
            to_column, to_row = int(np.floor(to_x)), int(np.floor(to_y))
            while column != to_column or row != to_row:
                across = (column + (to_x > x) - x) / (to_x - x) if column != to_column else np.inf
                down = (row + (to_y > y) - y) / (to_y - y) if row != to_row else np.inf
                boxes.append(np.int64(column) * 2**32 + row)
                ends.append(along[i - 1] + min(across, down) * (along[i] - along[i - 1]))
                if across < down:
                    column += 1 if to_x > x else -1
                else:
                    row += 1 if to_y > y else -1
        boxes.append(np.int64(column) * 2**32 + row)
        ends.append(along[starts[line + 1] - 1])
    return np.array(boxes), np.array(ends)


@exact_kernel
def _count_sets(
    plane: Array,
    along: Array,
    starts: Indices,
    firsts: Indices,
    counts_start: BoolArray,
    by_place: BoolArray,
    sides: Array,
    beyond: int,
) -> Array:
    """Return the box counts averaged over the grids, of shape (sets, jackknife blocks, sides).

    ``counts_start`` says whether each line's first box counts. ``by_place`` says whether each set's jackknife blocks
    are parts of the map rather than stretches of line. The other arguments are from ``LineSets`` and ``Ladder``.
    """
    # The loops are written out, since array expressions would take seconds longer to compile.
    boxes, offset = np.zeros((len(sides), JACKKNIFE_BLOCKS, sides.shape[1])), np.empty(2)
    turned, blocks = np.empty((len(plane), 2)), np.empty(len(plane))
    runs = np.empty((len(plane) // RUN + 1, 4))
    for line_set in range(len(sides)):
        first, end = firsts[line_set], firsts[line_set + 1]
        low, high = starts[first], starts[end]
        left, right, bottom, top = np.inf, -np.inf, np.inf, -np.inf
        for i in range(low, high):
            left, right = min(left, plane[i, 0]), max(right, plane[i, 0])
            bottom, top = min(bottom, plane[i, 1]), max(top, plane[i, 1])
            blocks[i] = min(along[i] * (JACKKNIFE_BLOCKS / along[high - 1]), JACKKNIFE_BLOCKS - 1e-9)
        length = 0.0
        for line in range(first, end):
            for i in range(starts[line] + 1, starts[line + 1]):
                length += np.sqrt((plane[i, 0] - plane[i - 1, 0]) ** 2 + (plane[i, 1] - plane[i - 1, 1]) ** 2)
        for grid in range(GRIDS):
            cos, sin = np.cos(grid / GRIDS * np.pi / 2), np.sin(grid / GRIDS * np.pi / 2)
            for i in range(low, high):
                x, y = plane[i, 0] - (left + right) / 2, plane[i, 1] - (bottom + top) / 2
                turned[i, 0], turned[i, 1] = x * cos - y * sin, x * sin + y * cos
            bound_runs(turned, low, high, runs)
            for lag_index in range(sides.shape[1]):
                side = sides[line_set, lag_index]
                if not np.isfinite(side):
                    continue
                for axis in range(2):
                    offset[axis] = (0.5 + (grid + GRIDS * (lag_index - beyond)) * _IRRATIONALS[axis]) % 1
                to_places = np.empty((2 * by_place[line_set], 3))
                for axis in range(len(to_places)):
                    per_box = _ACROSS * side / max(top - bottom if axis else right - left, 1e-300)
                    across, down = (-sin, cos) if axis else (cos, sin)
                    middle = (0.5 - offset[0]) * across + (0.5 - offset[1]) * down
                    to_places[axis, 0], to_places[axis, 1] = across * per_box, down * per_box
                    to_places[axis, 2] = _ACROSS / 2 + middle * per_box
                counts = count_boxes(
                    turned,
                    runs,
                    length,
                    starts[first : end + 1],
                    counts_start[first:end],
                    blocks,
                    side,
                    offset,
                    JACKKNIFE_BLOCKS,
                    to_places,
                )
                for block in range(JACKKNIFE_BLOCKS):
                    boxes[line_set, block, lag_index] += counts[block] / GRIDS
    return boxes


@exact_kernel
def bound_runs(vertices: Array, low: int, high: int, runs: Array) -> None:
    """Fill ``runs`` with the (left, bottom, right, top) of each run of ``RUN`` vertices from ``low`` to ``high``."""
    for run in range(-(-low // RUN), high // RUN):
        for axis in range(2):
            least = greatest = vertices[run * RUN, axis]
            for i in range(run * RUN + 1, (run + 1) * RUN):
                least, greatest = min(least, vertices[i, axis]), max(greatest, vertices[i, axis])
            runs[run, axis], runs[run, 2 + axis] = least, greatest


@exact_kernel
def count_boxes(
    vertices: Array,
    runs: Array,
    length: float,
    starts: Indices,
    counts_start: BoolArray,
    blocks: Array,
    side: float,
    offset: Array,
    block_count: int,
    to_places: Array,
) -> Array:
    """Count the distinct boxes that one set of lines crosses on one grid, in each of ``block_count`` jackknife blocks.

    ``runs`` is from ``bound_runs``. ``length`` is the set's total length, which sizes the table of visited boxes.
    ``offset`` shifts the grid, in boxes. ``blocks`` holds each vertex's position along the set, counted in blocks.

    A box belongs to the block of the stretch that enters it first, unless ``to_places`` has rows. Its two rows then
    map a box's (column, row, 1) to a position among the ``_ACROSS`` × ``_ACROSS`` blocks of the map.
    """
    counts = np.zeros(block_count)
    scale, capacity = 1 / side, 8
    # A stretch of line as long as the side of a page touches at most four pages.
    while capacity < 4 * (length * scale / _PAGE + len(starts)):
        capacity *= 2
    seen = np.zeros((capacity, 2), np.int64)
    for line in range(len(starts) - 1):
        x, y = vertices[starts[line], 0] * scale + offset[0], vertices[starts[line], 1] * scale + offset[1]
        column, row = int(np.floor(x)), int(np.floor(y))
        if _is_new(seen, column, row) and counts_start[line]:
            counts[_block(blocks[starts[line]], column, row, to_places, block_count)] += 1
        i = starts[line]
        while (i := i + 1) < starts[line + 1]:
            if i % RUN == 0 and i + RUN <= starts[line + 1]:
                run = i // RUN
                left, bottom, right, top = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
                is_within = column <= left * scale + offset[0] and right * scale + offset[0] < column + 1
                if is_within and row <= bottom * scale + offset[1] and top * scale + offset[1] < row + 1:
                    i += RUN - 1
            to_x, to_y = vertices[i, 0] * scale + offset[0], vertices[i, 1] * scale + offset[1]
            to_column, to_row = int(np.floor(to_x)), int(np.floor(to_y))
            while column != to_column or row != to_row:
                across = (column + (to_x > x) - x) / (to_x - x) if column != to_column else np.inf
                down = (row + (to_y > y) - y) / (to_y - y) if row != to_row else np.inf
                if across < down:
                    column += 1 if to_x > x else -1
                else:
                    row += 1 if to_y > y else -1
                if _is_new(seen, column, row):
                    along = blocks[i - 1] + min(across, down) * (blocks[i] - blocks[i - 1])
                    counts[_block(along, column, row, to_places, block_count)] += 1
            x, y = to_x, to_y
    return counts


@exact_kernel
def _block(along: float, column: int, row: int, to_places: Array, block_count: int) -> int:
    """Return the jackknife block of a box: by its place on the map if ``to_places`` has rows, or else by ``along``."""
    block = 0 if len(to_places) else min(int(along), block_count - 1)
    for per_column, per_row, offset in to_places:
        block = block * _ACROSS + min(max(int(per_column * column + per_row * row + offset), 0), _ACROSS - 1)
    return block


@exact_kernel
def _is_new(seen: Array, column: int, row: int) -> bool:
    """Mark a box as visited, and tell whether this is the first visit. ``seen`` is a hash table of (page, bits)."""
    page, last = (column // _PAGE + 2**30) * 2**31 + row // _PAGE + 2**30, len(seen) - 1
    entry = (page * -7046029254386353131 >> 32) & last
    while seen[entry, 0] != page and seen[entry, 0] != 0:
        entry = (entry + 1) & last
    bits, bit = seen[entry, 1], 1 << (column % _PAGE * _PAGE + row % _PAGE)
    seen[entry, 0], seen[entry, 1] = page, bits | bit
    return not bits & bit
