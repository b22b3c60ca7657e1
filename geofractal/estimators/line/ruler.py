"""The ruler method: the number of steps of a pair of dividers along a line falls as length^-D.

Each step ends where the line first leaves the circle round the step's start. The remainder counts as a fraction of
a step. Counts are averaged over starting points and both directions.
"""

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices
from geofractal.estimators.support.line.counts import count_curves
from geofractal.estimators.support.line.ladder import Ladder
from geofractal.estimators.support.line.line_sets import LineSets
from geofractal.kernels.compiled import exact_kernel
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.scaling.curve import CurveBatch, Law

LAW = Law("steps", offset=0, factor=-1, lowest=1, scale="ruler length")
WALKS = 8
"""The number of walks along the whole line over which the counts are averaged."""
_SHORTEST_LEAP = 8
"""The fewest vertices that a walk tries to skip at once. It is quicker to test fewer vertices one by one."""


def measure(lines: LineSets, ladder: Ladder) -> CurveBatch:
    """Count the steps along each set of lines, at each ruler length of the ladder."""
    totals = lines.per_set(lines.line_lengths)
    steps = _mean_steps(lines, ladder.scales, np.outer(totals, np.linspace(0, 1, JACKKNIFE_BLOCKS + 1)))
    return count_curves(lines, ladder, LAW, steps.transpose(0, 2, 1), per_length=1)


def count_along(lines: LineSets, scale: float, edges: Array) -> Array:
    """Count the steps along a single set in the stretches between ``edges``, which are rising distances along it."""
    return _mean_steps(lines, np.array([[scale]]), edges[None])[0, 0]


def _mean_steps(lines: LineSets, rulers: Array, edges: Array) -> Array:
    """Return the mean number of steps of a walk in each block, as (sets, rulers, blocks).

    ``rulers`` holds each set's ruler lengths along the ground, as (sets, rulers). ``edges`` holds the distances along
    each set at which its blocks start and end, as (sets, blocks + 1).
    """
    chords = rulers * np.sinc(rulers / (2 * np.pi * lines.radii[:, None]))
    steps = np.zeros((*chords.shape, edges.shape[1] - 1))
    _count_steps(lines.vertices, lines.along, lines.starts, lines.firsts, lines.closed, chords, edges, steps)
    return steps / WALKS


@exact_kernel
def _count_steps(
    all_vertices: Array,
    along: Array,
    starts: Indices,
    firsts: Indices,
    closed: BoolArray,
    rulers: Array,
    edges: Array,
    steps: Array,
) -> None:
    """Add the steps of every walk along every line to ``steps``, which has shape (sets, rulers, blocks).

    ``rulers`` holds each set's ruler lengths as straight chords, or NaN, and ``edges`` the ends of its blocks. The
    other arguments are from ``LineSets``.
    """
    for line_set in range(len(rulers)):
        for line in range(firsts[line_set], firsts[line_set + 1]):
            vertices, distances = (
                all_vertices[starts[line] : starts[line + 1]],
                along[starts[line] : starts[line + 1]],
            )
            ring = closed[line]
            # A ring is walked all the way round in each direction, an open line from the start out to each end.
            origins = WALKS // 2 if ring else WALKS
            for origin in range(origins):
                share = origin / origins if ring else origin / (origins - 1)
                start = distances[0] + share * (distances[-1] - distances[0])
                for scale in range(rulers.shape[1]):
                    ruler, tally = rulers[line_set, scale], steps[line_set, scale]
                    for direction in (1, -1):
                        if np.isfinite(ruler):
                            _walk(vertices, distances, ring, start, direction, ruler, edges[line_set], tally)


@exact_kernel
def _walk(
    vertices: Array,
    along: Array,
    closed: bool,
    start: float,
    direction: int,
    ruler: float,
    edges: Array,
    steps: Array,
) -> None:
    """Walk one line with one ruler, and add to ``steps``, which has an entry for each block between ``edges``.

    The walk begins at the distance ``start`` along the set, and goes forwards if ``direction`` is 1 or backwards if
    it is -1. It ends at the end of an open line, or back at the start of a ring.

    Each round skips the vertices inside the ruler's circle, and then takes all the steps that end on the next
    segment, from a to b. The variables ``at``, ``a_at`` and ``b_at`` are distances along the set.
    """
    last = len(vertices) - 1
    segment = min(max(int(np.searchsorted(along, start, side="right")) - 1, 0), last - 1)
    share = (start - along[segment]) / max(along[segment + 1] - along[segment], 1e-300)
    x0, y0, z0 = _between(vertices, segment, segment + 1, share)
    x, y, z, at = x0, y0, z0, start  # the dividers' point
    ax, ay, az, a_at = x0, y0, z0, start  # where the current segment begins
    ahead = segment + 1 if direction == 1 else segment
    remaining = last + 1 if closed else (last - segment if direction == 1 else segment + 1)
    lap, squared, first, end = 0.0, ruler * ruler, along[0], along[last]
    per_length = last / max(along[last] - along[0], 1e-300)
    leap_within = max(ruler - _SHORTEST_LEAP / per_length, 0.0) ** 2
    block = _block_at(edges, start)
    while remaining:
        room, passed = min(remaining - 1, last - ahead if direction == 1 else ahead), 0
        squared_distance = (ax - x) ** 2 + (ay - y) ** 2 + (az - z) ** 2
        while passed < room:
            index = ahead + direction * passed
            # No vertex can be outside the circle until the line has covered the distance left to it.
            if squared_distance < leap_within:
                free = ruler - np.sqrt(squared_distance)
                leap = min(int(min(free * per_length, last)), room - passed) - 1
                begun = along[index - direction] if passed else a_at - lap
                while leap > 0 and abs(along[index + direction * (leap - 1)] - begun) >= free * (1 - 1e-6):
                    leap //= 2
                passed, index = passed + max(leap, 0), index + direction * max(leap, 0)
            i = np.uint64(index)
            squared_distance = (
                (vertices[i, 0] - x) ** 2 + (vertices[i, 1] - y) ** 2 + (vertices[i, 2] - z) ** 2
            )
            if squared_distance >= squared:
                break
            passed += 1
        if passed:
            ahead, remaining = ahead + direction * passed, remaining - passed
            behind = ahead - direction
            ax, ay, az, a_at = (
                vertices[behind, 0],
                vertices[behind, 1],
                vertices[behind, 2],
                along[behind] + lap,
            )
        remaining -= 1
        if closed and remaining == 0:
            bx, by, bz, b_at = x0, y0, z0, start + direction * (along[last] - along[0])
        else:
            bx, by, bz, b_at = vertices[ahead, 0], vertices[ahead, 1], vertices[ahead, 2], along[ahead] + lap
        while (bx - x) ** 2 + (by - y) ** 2 + (bz - z) ** 2 >= squared:
            dx, dy, dz, ex, ey, ez = bx - ax, by - ay, bz - az, ax - x, ay - y, az - z
            a, b = dx * dx + dy * dy + dz * dz, dx * ex + dy * ey + dz * ez
            t = (np.sqrt(max(b * b - a * (ex * ex + ey * ey + ez * ez - squared), 0.0)) - b) / a
            ax, ay, az, a_at = ax + t * dx, ay + t * dy, az + t * dz, a_at + t * (b_at - a_at)
            if max(first, edges[block]) <= min(at, a_at) and max(at, a_at) < min(end, edges[block + 1]):
                steps[block] += 1
            else:
                _share_step(steps, at, a_at, 1.0, first, end, edges)
                block = _block_at(edges, a_at - lap)
            x, y, z, at = ax, ay, az, a_at
        ax, ay, az, a_at = bx, by, bz, b_at
        ahead += direction
        if ahead > last or ahead < 0:
            ahead = 1 if direction == 1 else last - 1
            lap += direction * (along[last] - along[0])
    remainder = np.sqrt((ax - x) ** 2 + (ay - y) ** 2 + (az - z) ** 2) / ruler
    _share_step(steps, at, a_at, remainder, first, end, edges)


@exact_kernel
def _between(vertices: Array, i: int, j: int, share: float) -> tuple[float, float, float]:
    return (
        vertices[i, 0] + share * (vertices[j, 0] - vertices[i, 0]),
        vertices[i, 1] + share * (vertices[j, 1] - vertices[i, 1]),
        vertices[i, 2] + share * (vertices[j, 2] - vertices[i, 2]),
    )


@exact_kernel
def _share_step(
    steps: Array, a: float, b: float, amount: float, first: float, last: float, edges: Array
) -> None:
    """Share a step from the distance ``a`` to ``b`` among the blocks, by the length that it covers in each.

    The line runs from ``first`` to ``last``. On a ring, a step may wrap round those ends.
    """
    low, high = min(a, b), max(a, b)
    for lap in (first - last, 0.0, last - first):
        begin, end = max(low + lap, first), min(high + lap, last)
        if begin < end:
            for block in range(_block_at(edges, begin), _block_at(edges, end) + 1):
                covered = min(end, edges[block + 1]) - max(begin, edges[block])
                if covered > 0:
                    steps[block] += amount * covered / max(high - low, covered)


@exact_kernel
def _block_at(edges: Array, distance: float) -> int:
    return min(max(int(np.searchsorted(edges, distance, side="right")) - 1, 0), len(edges) - 2)
