"""The tracing of the shore, from the wetness of each cell to a mask of the water and the lines around it.

Wetness is the index minus its threshold, with the sign that makes water positive. A line here is an array of vertices,
each a (column, row) between cell centres.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import shapely

from geofractal.base.types import Array, BoolArray, Bounds, Window
from geofractal.engine.running import Runner
from geofractal.engine.tiled_masks import TiledMask, values_at
from geofractal.geo.stretches import kept_stretches
from geofractal.geo.tracing import trace_levels
from geofractal.workflows.coastline.bodies import Bodies, BodyChoice, keep_bodies
from geofractal.workflows.coastline.gaps import Bridges

Read = Callable[[Window], Array]

_SHORTEST_PART = 0.05
"""A part of a line that spans no more than this many cells is dropped."""


@dataclass(frozen=True)
class ShoreLine:
    """One traced line, which gaps may have cut into parts. Its ``kind`` is "shore", "island" or "lake"."""

    kind: str
    parts: list[Array]
    """The vertices of each visible part, in order along the line."""
    gap_share: float
    """The share of the line's length that lies in gaps, if each gap is crossed straight."""


@dataclass(frozen=True)
class Shore:
    """The water that was kept, the gaps, and the lines around the water."""

    water: TiledMask
    gaps: TiledMask
    bridges: Bridges
    lines: list[ShoreLine]
    bodies: Bodies | None = None
    """The water bodies, or None if no cell is wet."""

    @property
    def water_share(self) -> float:
        """The share of the valid cells that are water."""
        return float(self.water.count / (math.prod(self.gaps.shape) - self.gaps.count))


def trace_shore(
    wetness: Read,
    shape: tuple[int, int],
    choice: BodyChoice,
    jump: float | None,
    runner: Runner,
    within: Bounds | None = None,
    bridges: Bridges | None = None,
) -> Shore:
    """Find the water bodies, and trace the lines around them.

    Only masks of the whole image are held in memory. The wetness is read again where a shore runs. With ``jump``, only
    the steep parts of the lines are kept. If bounds are given as ``within``, all tiles that they miss count as gaps.
    ``bridges`` may be those of an earlier shore of the same raster.
    """

    def sides(tile: Window) -> tuple[BoolArray, BoolArray]:
        values = wetness(tile)
        return values > 0, np.isnan(values)

    wet, gaps = TiledMask.several(shape, sides, runner, within)
    gaps = gaps.true_elsewhere()
    bridges = bridges or Bridges(gaps)
    if not wet.count:
        return Shore(wet, gaps, bridges, [])
    bodies = keep_bodies(wet, gaps, bridges, choice, runner.local)
    water = bodies.water

    def cleaned(window: Window) -> Array:
        """Return the values to trace at 0: the wetness, with the sign of the kept water and a guess in the gaps."""
        is_bridged = bridges.may_matter(water, window)
        if not (is_bridged or water.may_hold(window)):
            return np.zeros((2, 2))
        is_water = water.read(window)
        hidden = gaps.read(window)
        has_both = is_water.any() and not (is_water | hidden).all()
        if not (has_both or is_bridged):
            return np.zeros((2, 2))
        # Unless the window has both water and land, a line runs only by gaps, where it joins parts but is not drawn.
        values = np.abs(wetness(window), dtype=float) if has_both else np.ones(window.shape)
        np.negative(values, out=values, where=~is_water)
        np.copyto(values, bridges.guess(water, window) if is_bridged else np.nan, where=hidden)
        return values

    (lines,) = trace_levels(cleaned, shape, [0.0], runner, gaps.bounds)
    kinds = list(map(_kind, lines, _touches(bodies.main.read, lines)))
    if jump is not None:
        are_steep = _touches(partial(_steep_cells, wetness, shape, jump), lines)
        parts_by_line = list(map(_steep_parts, lines, are_steep))
        kinds = [kind for kind, parts in zip(kinds, parts_by_line, strict=True) for _ in parts]
        lines = [part for parts in parts_by_line for part in parts]
    visible = map(_visible_line, lines, kinds, _seen_segments(lines, gaps))
    return Shore(water, gaps, bridges, [line for line in visible if line], bodies)


def _seen_segments(lines: list[Array], gaps: TiledMask) -> list[BoolArray]:
    """Tell which segments of each line are seen. A segment is seen if none of the four cells around it is a gap."""

    def is_clear(window: Window) -> BoolArray:
        cells = gaps.read(window._replace(bottom=window.bottom + 1, right=window.right + 1))
        return ~(cells[:-1, :-1] | cells[1:, :-1] | cells[:-1, 1:] | cells[1:, 1:])

    last = np.subtract(gaps.shape[::-1], 2)
    corners = [np.minimum((line[1:] + line[:-1]) / 2, last).astype(int) for line in lines]
    return _values_along(is_clear, corners)


def _values_along(read: Read, cells: list[Array]) -> list[BoolArray]:
    """Look up a mask along several lines. ``cells`` holds an array of (column, row) for each line."""
    if not cells:
        return []
    values = values_at(read, np.concatenate(cells)[:, ::-1])
    return np.split(values, np.cumsum([len(line) for line in cells[:-1]], dtype=int))


def _touches(read: Read, lines: list[Array]) -> list[BoolArray]:
    """Tell, for each vertex of each line, whether the mask holds either of the two cells that it lies between."""
    first = _values_along(read, [np.floor(line + 1e-9).astype(int) for line in lines])
    second = _values_along(read, [np.ceil(line - 1e-9).astype(int) for line in lines])
    return list(map(np.logical_or, first, second))


def _visible_line(line: Array, kind: str, seen: BoolArray) -> ShoreLine | None:
    """Cut the hidden segments out of a line, or return None if no part remains. ``seen`` has a flag per segment."""
    if seen.all():
        return ShoreLine(kind, [line], 0.0)
    is_ring = _is_ring(line)
    if is_ring:
        # Start the ring in a gap, so that its starting vertex does not cut a visible part in two.
        first = int(seen.argmin())
        line = np.vstack([line[first:-1], line[: first + 1]])
        seen = np.roll(seen, -first)
    runs = np.flatnonzero(np.diff(seen, prepend=False, append=False)).reshape(-1, 2)
    parts = [line[start : stop + 1] for start, stop in runs]
    parts = [part for part in parts if np.ptp(part, axis=0).max() > _SHORTEST_PART]
    if not parts:
        return None
    in_order = [*parts, parts[0]] if is_ring else parts
    gap_lengths = [np.hypot(*(after[0] - before[-1])) for before, after in pairwise(in_order)]
    length = sum(np.hypot(*np.diff(part, axis=0).T).sum() for part in parts)
    return ShoreLine(kind, parts, float(sum(gap_lengths) / (sum(gap_lengths) + length)))


def to_wetness(index: Array, threshold: float, side: str, spread: float) -> Array:
    """Turn the index into wetness, in place, and return it.

    Wetness is positive in water. It is never 0, where lines would touch and branch: a cell that equals the threshold
    goes to the low side. ``spread`` is the standard deviation of the index.
    """
    index -= threshold
    if side == "low":
        np.negative(index, out=index)
    tiny = np.float32(max(1e-6 * spread, 1e-30))
    index[np.abs(index) < tiny] = tiny if side == "low" else -tiny
    return index


def _is_ring(line: Array) -> bool:
    return bool((line[0] == line[-1]).all())


def _kind(line: Array, by_main: BoolArray) -> str:
    """Name the kind of a line. ``by_main`` tells which of its vertices lie beside the main water.

    Lines run anticlockwise around water, so a clockwise ring is an island.
    """
    if _is_ring(line) and len(line) > 3 and not shapely.is_ccw(shapely.linearrings(line)):
        return "island"
    return "shore" if by_main.any() else "lake"


def _steep_cells(wetness: Read, shape: tuple[int, int], jump: float, window: Window) -> BoolArray:
    """Tell which cells differ from a neighbour by more than ``jump``. By Jiang's rule, a coast passes only these."""
    around = window.grow(1).clip(shape)
    values = np.pad(wetness(around), 1, mode="edge")
    neighbours = values[:-2, 1:-1], values[2:, 1:-1], values[1:-1, :-2], values[1:-1, 2:]
    steep = np.any([np.abs(values[1:-1, 1:-1] - other) > jump for other in neighbours], axis=0)
    return steep[window.within(around)]


def _steep_parts(line: Array, steep: BoolArray) -> list[Array]:
    """Return the runs of steep vertices of a line. A ring is opened at a vertex that is not steep."""
    if _is_ring(line) and not steep.all():
        order = np.roll(np.arange(len(line) - 1), -steep.argmin())
        line, steep = line[order], steep[order]
    return kept_stretches(line, steep)
