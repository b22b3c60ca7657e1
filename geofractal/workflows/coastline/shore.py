"""From an index image and its threshold to water, and the lines round it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import shapely

from geofractal.base.types import Array, Window
from geofractal.engine.running import Runner
from geofractal.engine.tiled_masks import TiledMask, values_at
from geofractal.geo.stretches import kept_stretches
from geofractal.geo.tracing import trace_levels
from geofractal.workflows.coastline.bodies import guess_under_gaps, keep_bodies

Read = Callable[[Window], Array]

_SHORTEST_PIECE = 0.05
"""In cells."""


@dataclass(frozen=True)
class ShoreLine:
    kind: str
    pieces: list[Array]
    """What is seen of it, in order along it, as (column, row) between cell centres."""
    gap_share: float
    """Of the way along it, with each gap crossed straight."""


@dataclass(frozen=True)
class Shore:
    water: TiledMask
    gaps: TiledMask
    lines: list[ShoreLine]

    @property
    def water_share(self) -> float:
        """Of the valid cells."""
        return float(self.water.count / (math.prod(self.gaps.shape) - self.gaps.count))


def trace_shore(
    wetness: Read, shape: tuple[int, int], lakes: bool, least_cells: float, jump: float | None, runner: Runner
) -> Shore:
    """Only masks of the whole image are held. Its values are read again where a shore runs."""

    def sides(tile: Window) -> tuple[Array, Array]:
        values = wetness(tile)
        return values > 0, np.isnan(values)

    wet, gaps = TiledMask.several(shape, sides, runner)
    if not wet.count:
        return Shore(wet, gaps, [])
    water, main = keep_bodies(wet, gaps, lakes, least_cells, runner.local)

    def cleaned(window: Window) -> Array:
        is_water, hidden = water.read(window), gaps.read(window)
        has_both = is_water.any() and not (is_water | hidden).all()
        if not (has_both or hidden.any()):
            return np.zeros((2, 2))
        # Without both sides in view, a line runs only by gaps, where it joins pieces but is not drawn.
        size = np.abs(wetness(window), dtype=float) if has_both else np.ones(window.shape)
        values = np.where(is_water, size, -size)
        return np.where(hidden, guess_under_gaps(water, gaps, window), values) if hidden.any() else values

    (lines,) = trace_levels(cleaned, shape, [0.0], runner)
    found = list(zip(lines, map(_kind, lines, _beside(main.read, lines)), strict=True))
    if jump is not None:
        are_steep = _beside(partial(_steep_cells, wetness, shape, jump), lines)
        found = [
            (part, kind)
            for (line, kind), steep in zip(found, are_steep, strict=True)
            for part in _steep_parts(line, steep)
        ]
    hidden = _hidden_segments([line for line, _ in found], gaps)
    seen = (_seen_of(line, kind, ~unseen) for (line, kind), unseen in zip(found, hidden, strict=True))
    return Shore(water, gaps, [line for line in seen if line])


def _hidden_segments(lines: list[Array], gaps: TiledMask) -> list[Array]:
    """A segment is seen if all four cells around it are."""

    def near_gap(window: Window) -> Array:
        cells = gaps.read(window._replace(bottom=window.bottom + 1, right=window.right + 1))
        return cells[:-1, :-1] | cells[1:, :-1] | cells[:-1, 1:] | cells[1:, 1:]

    last = np.subtract(gaps.shape[::-1], 2)
    return _along(near_gap, [np.minimum((line[1:] + line[:-1]) / 2, last).astype(int) for line in lines])


def _along(read: Read, cells: list[Array]) -> list[Array]:
    """A mask's values at each line's (column, row)."""
    if not cells:
        return []
    found = values_at(read, np.concatenate(cells)[:, ::-1])
    return np.split(found, np.cumsum([len(one) for one in cells[:-1]], dtype=int))


def _beside(read: Read, lines: list[Array]) -> list[Array]:
    """Whether a mask holds either of the two cells that each vertex lies between."""
    first = _along(read, [np.floor(line + 1e-9).astype(int) for line in lines])
    second = _along(read, [np.ceil(line - 1e-9).astype(int) for line in lines])
    return list(map(np.logical_or, first, second))


def _seen_of(line: Array, kind: str, seen: Array) -> ShoreLine | None:
    if seen.all():
        return ShoreLine(kind, [line], 0.0)
    is_ring = bool((line[0] == line[-1]).all())
    if is_ring:
        first = int(seen.argmin())
        line, seen = np.vstack([line[first:-1], line[: first + 1]]), np.roll(seen, -first)
    edges = np.flatnonzero(np.diff(seen, prepend=False, append=False)).reshape(-1, 2)
    pieces = [line[start : stop + 1] for start, stop in edges]
    pieces = [piece for piece in pieces if np.ptp(piece, axis=0).max() > _SHORTEST_PIECE]
    if not pieces:
        return None
    hops = [np.hypot(*(after[0] - before[-1])) for before, after in pairwise(pieces + pieces[:is_ring])]
    length = sum(np.hypot(*np.diff(piece, axis=0).T).sum() for piece in pieces)
    return ShoreLine(kind, pieces, float(sum(hops) / (sum(hops) + length)))


def to_wetness(index: Array, threshold: float, side: str, spread: float) -> Array:
    """In place: positive in water, and never 0, where lines would touch and branch. The threshold itself is low."""
    index -= threshold
    if side == "low":
        np.negative(index, out=index)
    tiny = np.float32(max(1e-6 * spread, 1e-30))
    index[np.abs(index) < tiny] = tiny if side == "low" else -tiny
    return index


def _kind(line: Array, by_main: Array) -> str:
    if (line[0] == line[-1]).all() and len(line) > 3 and not shapely.is_ccw(shapely.linearrings(line)):
        return "island"
    return "shore" if by_main.any() else "lake"


def _steep_cells(wetness: Read, shape: tuple[int, int], jump: float, window: Window) -> Array:
    """Jiang's rule: the coast passes only by cells that differ from a neighbour by more than the jump."""
    around = window.grow(1).clip(shape)
    values = np.pad(wetness(around), 1, mode="edge")
    neighbours = values[:-2, 1:-1], values[2:, 1:-1], values[1:-1, :-2], values[1:-1, 2:]
    return np.any([np.abs(values[1:-1, 1:-1] - one) > jump for one in neighbours], axis=0)[
        window.within(around)
    ]


def _steep_parts(line: Array, steep: Array) -> list[Array]:
    if (line[0] == line[-1]).all() and not steep.all():
        order = np.roll(np.arange(len(line) - 1), -steep.argmin())
        line, steep = line[order], steep[order]
    return kept_stretches(line, steep)
