"""Sub-cell level lines by marching squares, tile by tile."""

from collections.abc import Callable, Sequence

import contourpy
import numpy as np
import shapely

from geofractal.base.types import Array, Surveyor, Window
from geofractal.geo.ground import Grid

_ON_EDGE = 1e-9
_SHORTEST = 1e-3
"""In cells. Anything shorter is a single value that happens to equal the level."""


def trace_levels(
    read: Callable[[Window], Array], shape: tuple[int, int], levels: Sequence[float], runner: Surveyor
) -> list[list[Array]]:
    """For each level its lines, as (column, row) between cell centres, running anticlockwise round highs.

    Lines stop at gaps and at the frame. No level may equal a cell's value exactly.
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

    pieces: list[list[Array]] = [[] for _ in levels]
    for traced in runner.survey(trace, shape, bytes_per_cell=64, halo=1):
        for level_pieces, new in zip(pieces, traced, strict=True):
            level_pieces += new
    return [
        [line for line in _join(level_pieces) if np.ptp(line, axis=0).max() > _SHORTEST]
        for level_pieces in pieces
    ]


def _join(pieces: list[Array]) -> list[Array]:
    """Neighbouring tiles reach a shared end with different rounding, so ends are matched by their cell edge."""
    whole, open_pieces = [], []
    ends: dict[tuple[float, ...], Array] = {}
    for piece in pieces:
        if (piece[0] == piece[-1]).all():
            whole.append(piece)
            continue
        for end in (0, -1):
            edge = np.floor(piece[end] + _ON_EDGE) + np.ceil(piece[end] - _ON_EDGE)
            piece[end] = ends.setdefault(tuple(edge.tolist()), piece[end].copy())
        open_pieces.append(piece)
    merged = shapely.line_merge(shapely.MultiLineString(open_pieces), directed=True)
    return whole + [shapely.get_coordinates(line) for line in shapely.get_parts(merged)]


def to_map_lines(lines: Sequence[Array], grid: Grid) -> Array:
    columns, rows = np.concatenate(lines).T + 0.5
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    return shapely.linestrings(np.column_stack(grid.to_map(rows, columns)), indices=owners)
