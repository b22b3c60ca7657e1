"""The gaps of a raster: which of them can be bridged, and a guess at what lies under those."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from geofractal.base.types import Array, BoolArray, Window
from geofractal.engine.tiled_masks import SIDE, TiledMask
from geofractal.kernels.compiled import exact_kernel, plain

_WIDEST_BRIDGE = 40
"""Water on both sides of a gap up to this many cells wide, such as an ETM+ scan-line gap, is one body."""
_BRIDGES_PER_SIDE = 10
"""On a large image a wider gap, such as a cloud, is bridged too: up to the shorter side over this, or one tile."""


@dataclass(frozen=True)
class Bridges:
    """The bridging of narrow gaps. Which gaps are narrow does not depend on the threshold, so that is kept."""

    gaps: TiledMask
    _has_narrow: dict[Window, bool] = field(default_factory=dict)

    @property
    def widest(self) -> int:
        return min(max(_WIDEST_BRIDGE, min(self.gaps.shape) // _BRIDGES_PER_SIDE), SIDE)

    def may_matter(self, water: TiledMask, window: Window) -> bool:
        """Tell whether the window has a gap that can be bridged, with any of this water near it."""
        if not (self.gaps.may_hold(window) and water.may_hold(window.grow(self.widest))):
            return False
        return any(map(self._has_narrow_gap, self.gaps.tiles_under(window)))

    def _has_narrow_gap(self, tile: Window) -> bool:
        """Tell whether a row or column of the tile may cross a gap with valid cells at both ends. A collar has none."""
        if tile not in self._has_narrow:
            wide, tall = self._crossing(tile)
            self._has_narrow[tile] = self.gaps.may_hold(tile) and (
                _has_inner_gap(self.gaps.read(wide)) or _has_inner_gap(self.gaps.read(tall).T)
            )
        return self._has_narrow[tile]

    def joined(self, wet: TiledMask, tile: Window) -> BoolArray:
        """Return the wet cells of a tile, and the gaps that have water on both sides."""
        cells = wet.read(tile)
        if self.may_matter(wet, tile):
            cells |= np.logical_or(*self._across(_bridge, wet, tile))
        return cells

    def guess(self, water: TiledMask, window: Window) -> Array:
        """Return a value for each gap in the window, which is positive where the gap probably hides water.

        The nearest valid cells along the gap's row and column vote, and a tie counts as land. The value is NaN where
        the gap cannot be bridged. The guess only decides which parts of a shore belong together. Nothing is drawn or
        measured in a gap.
        """
        along, down = self._across(_vote, water, window)
        votes = np.where(np.isnan(along), down, along + np.nan_to_num(down))
        return np.where(votes == 0, np.float32(-1e-9), votes)

    def _crossing(self, window: Window) -> tuple[Window, Window]:
        """Return the window widened by the widest bridge along its rows, and the same along its columns."""
        around = window.grow(self.widest).clip(self.gaps.shape)
        wide = around._replace(top=window.top, bottom=window.bottom)
        return wide, around._replace(left=window.left, right=window.right)

    def _across(
        self, fill: Callable[[BoolArray, BoolArray, int], Array], wet: TiledMask, window: Window
    ) -> tuple[Array, Array]:
        """Run the kernel ``fill`` along the rows of a window and down its columns, and return both results."""
        wide, tall = self._crossing(window)
        along = fill(wet.read(wide), self.gaps.read(wide), self.widest)
        down = fill(plain(wet.read(tall).T, bool), plain(self.gaps.read(tall).T, bool), self.widest).T
        return along[window.within(wide)], down[window.within(tall)]


def _has_inner_gap(gaps: BoolArray) -> bool:
    """Tell whether the valid cells of any row are in more than one run."""
    runs = (gaps[:, :-1] > gaps[:, 1:]).view(np.uint8).sum(axis=1, dtype=np.uint16) + ~gaps[:, 0]
    return bool((runs > 1).any())


@exact_kernel
def _bridge(wet: BoolArray, gaps: BoolArray, widest: int) -> BoolArray:
    """Mark, along each row, the runs of up to ``widest`` gaps that have water at both ends."""
    bridges = np.zeros_like(wet)
    for row in range(len(wet)):
        last = -1
        for column in range(wet.shape[1]):
            if not gaps[row, column]:
                if wet[row, column] and last >= 0 and 1 < column - last <= widest + 1:
                    bridges[row, last:column] = True
                last = column if wet[row, column] else -1
    return bridges


@exact_kernel
def _vote(water: BoolArray, gaps: BoolArray, widest: int) -> Array:
    """Fill each run of up to ``widest`` gaps in a row with the votes of the cells at its two ends.

    Water votes 1 and land votes -1, each divided by the squared distance. All other cells are NaN.
    """
    votes = np.full(water.shape, np.nan, np.float32)
    for row in range(len(water)):
        last = -1
        for column in range(water.shape[1]):
            if not gaps[row, column]:
                if last >= 0 and column - last <= widest + 1:
                    before, after = 2 * water[row, last] - 1, 2 * water[row, column] - 1
                    for gap in range(last + 1, column):
                        votes[row, gap] = before / (gap - last) ** 2 + after / (column - gap) ** 2
                last = column
    return votes
