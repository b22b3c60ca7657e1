"""Tracing of contour lines between cell centres by marching squares, tile by tile."""

from collections.abc import Callable, Sequence

import contourpy
import numpy as np
import shapely

from geofractal.base.types import Array, Bounds, Geometries, Surveyor, Window
from geofractal.geo.ground import Grid

_ON_EDGE = 1e-9
"""The rounding error, in cells, that is allowed in a coordinate that should be a whole number."""
_SHORTEST = 1e-3
"""The least extent of a line, in cells. A smaller line only circles a single value that happens to equal the level."""


def trace_levels(
    read: Callable[[Window], Array],
    shape: tuple[int, int],
    levels: Sequence[float],
    runner: Surveyor,
    within: Bounds | None = None,
) -> list[list[Array]]:
    """Return the contour lines of each level, as (n, 2) arrays of (column, row) with cell centres at whole numbers.

    Lines run anticlockwise round high ground, and stop at gaps and at the edge of the raster. No level may equal a
    cell's value exactly. If bounds are given as ``within``, lines are sought only in the tiles that they touch.
    """

    def trace(core: Window) -> list[list[Array]]:
        window = Window(core.top, core.left, core.bottom + 1, core.right + 1).clip(shape)
        if min(window.shape) < 2:
            return [[] for _ in levels]
        z = read(window)
        low, high = np.fmin.reduce(z, axis=None), np.fmax.reduce(z, axis=None)
        generator = contourpy.contour_generator(z=z, corner_mask=False, line_type="Separate")
        origin = np.array([window.left, window.top])
        return [
            [line + origin for line in generator.lines(level)] if low < level < high else []
            for level in levels
        ]

    fragments: list[list[Array]] = [[] for _ in levels]
    for traced in runner.survey(trace, shape, bytes_per_cell=64, halo=1, within=within):
        for of_level, new in zip(fragments, traced, strict=True):
            of_level += new
    return [
        [line for line in _join(of_level) if np.ptp(line, axis=0).max() > _SHORTEST] for of_level in fragments
    ]


def _join(fragments: list[Array]) -> list[Array]:
    """Join the fragments of one level's contours, which were traced in separate tiles, into whole lines.

    Neighbouring tiles compute a shared end with different rounding, so ends are matched by the cell edge on which they
    lie.
    """
    rings, unclosed = [], []
    ends: dict[tuple[float, ...], Array] = {}
    for fragment in fragments:
        if (fragment[0] == fragment[-1]).all():
            rings.append(fragment)
            continue
        for end in (0, -1):
            edge = np.floor(fragment[end] + _ON_EDGE) + np.ceil(fragment[end] - _ON_EDGE)
            fragment[end] = ends.setdefault(tuple(edge.tolist()), fragment[end].copy())
        unclosed.append(fragment)
    merged = shapely.line_merge(shapely.MultiLineString(unclosed), directed=True)
    return rings + [shapely.get_coordinates(line) for line in shapely.get_parts(merged)]


def to_map_lines(lines: Sequence[Array], grid: Grid) -> Geometries:
    """Convert lines from ``trace_levels`` to LineStrings in the grid's CRS."""
    columns, rows = np.concatenate(lines).T + 0.5
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    return shapely.linestrings(np.column_stack(grid.to_map(rows, columns)), indices=owners)
