"""From an index image and its threshold to water, and the lines round it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from geofractal.base.types import Array, Window
from geofractal.engine.running import Runner
from geofractal.geo.stretches import kept_stretches
from geofractal.geo.tracing import trace_levels
from geofractal.workflows.coastline.bodies import guess_under_gaps, keep_bodies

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
    water: Array
    gaps: Array
    lines: list[ShoreLine]

    @property
    def water_share(self) -> float:
        """Of the valid cells."""
        return float(np.count_nonzero(self.water) / (self.gaps.size - np.count_nonzero(self.gaps)))


def trace_shore(wetness: Array, lakes: bool, least_cells: float, jump: float | None, runner: Runner) -> Shore:
    gaps, wet = np.isnan(wetness), wetness > 0
    if not wet.any():
        return Shore(wet, gaps, [])
    water, main = keep_bodies(wet, gaps, lakes, least_cells)
    del wet
    if gaps.any():
        guess_under_gaps(wetness, water, gaps)

    def cleaned(window: Window) -> Array:
        size = np.abs(wetness[window.slices], dtype=float)
        return np.where(water[window.slices], size, -size)

    (lines,) = trace_levels(cleaned, wetness.shape, [0.0], runner)
    water[gaps], wetness[gaps] = False, np.nan
    found = [(line, _kind(line, main)) for line in lines]
    if jump is not None:
        found = [(part, kind) for line, kind in found for part in _steep_parts(line, wetness, jump)]
    return Shore(water, gaps, [seen for line, kind in found if (seen := _seen_of(line, kind, gaps))])


def _seen_of(line: Array, kind: str, gaps: Array) -> ShoreLine | None:
    """A segment is seen if all four cells around it are."""
    corner = np.minimum((line[1:] + line[:-1]) / 2, np.subtract(gaps.shape[::-1], 2)).astype(int)
    columns, rows = corner.T
    seen = ~(
        gaps[rows, columns] | gaps[rows + 1, columns] | gaps[rows, columns + 1] | gaps[rows + 1, columns + 1]
    )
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
    for strip in np.array_split(index, 32):
        strip[np.abs(strip) < tiny] = tiny if side == "low" else -tiny
    return index


def _cells_beside(line: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Indexes of the two cells that each vertex lies between."""
    first, second = np.floor(line + 1e-9).astype(int), np.ceil(line - 1e-9).astype(int)
    return (first[:, 1], first[:, 0]), (second[:, 1], second[:, 0])


def _kind(line: Array, main: Array) -> str:
    if (line[0] == line[-1]).all() and len(line) > 3 and not shapely.is_ccw(shapely.linearrings(line)):
        return "island"
    return "shore" if any(main[cells].any() for cells in _cells_beside(line)) else "lake"


def _steep_parts(line: Array, wetness: Array, jump: float) -> list[Array]:
    """Jiang's rule: the coast passes only by cells that differ from a neighbour by more than the jump."""
    steep = np.zeros(len(line), dtype=bool)
    for rows, columns in _cells_beside(line):
        for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
            neighbours = (
                np.clip(rows + down, 0, len(wetness) - 1),
                np.clip(columns + across, 0, wetness.shape[1] - 1),
            )
            steep |= np.abs(wetness[rows, columns] - wetness[neighbours]) > jump
    if (line[0] == line[-1]).all() and not steep.all():
        order = np.roll(np.arange(len(line) - 1), -steep.argmin())
        line, steep = line[order], steep[order]
    return kept_stretches(line, steep)
