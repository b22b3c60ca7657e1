"""The water bodies worth keeping, and what is taken to lie under the gaps."""

from collections.abc import Callable

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.engine.running import Runner
from geofractal.engine.tiled_masks import SIDE, Components, TiledMask
from geofractal.errors import warn
from geofractal.kernels.compiled import exact_kernel, plain

_WIDEST_BRIDGE = 40
"""In cells. Water on both sides of a narrower gap, such as an ETM+ scan-line gap, is one body."""
_BRIDGES_PER_SIDE = 10
"""On a large image a gap may be as wide as this share of it, as a cloud is, or as a tile."""


def keep_bodies(
    wet: TiledMask, gaps: TiledMask, lakes: bool, least_cells: float, runner: Runner
) -> tuple[TiledMask, TiledMask]:
    """The water to outline, and the largest body within it. Specks of land in water become water."""

    def bridged(tile: Window) -> Array:
        cells = wet.read(tile)
        return (
            cells | np.logical_or(*_across_gaps(_bridge, wet, gaps, tile)) if gaps.read(tile).any() else cells
        )

    joined = TiledMask.of(wet.shape, bridged, runner) if gaps.count else wet
    bodies = Components(wet.shape, lambda tile: (joined.read(tile), wet.read(tile)), runner)
    (sizes,) = bodies.counts
    is_largest = np.arange(len(sizes)) == sizes.argmax()
    if not lakes and np.any(sizes[~is_largest] >= sizes.max() / 5):
        warn(
            "Another large water body is left out, perhaps cut off by a cloud or a bridge. `lakes=True` includes it."
        )
    chosen = is_largest | (sizes >= least_cells) & lakes
    kept, main = TiledMask.several(wet.shape, lambda tile: bodies.cells_of(tile, chosen, is_largest), runner)

    def dry(tile: Window) -> tuple[Array, Array, Array]:
        around = tile.grow(1).clip(wet.shape)
        hidden = gaps.read(around)
        seen = kept.read(around) & ~hidden
        cells, padded = ~(seen | hidden), np.pad(seen, 1)
        by_water = cells & (padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:])
        inside = tile.within(around)
        return cells[inside], cells[inside], by_water[inside]

    lands = Components(wet.shape, dry, runner)
    areas, shores = lands.counts
    specks = (areas < least_cells) & (shores > 0)

    def water(tile: Window) -> Array:
        return kept.read(tile) & ~gaps.read(tile) | lands.cells_of(tile, specks)[0]

    return TiledMask.of(wet.shape, water, runner), main


def guess_under_gaps(water: TiledMask, gaps: TiledMask, window: Window) -> Array:
    """Above 0 where the nearest cells along a gap's row and column are water. NaN where it cannot be bridged.

    That only says which pieces of shore belong together. Nothing is drawn or measured there.
    """
    along, down = _across_gaps(_vote, water, gaps, window)
    votes = np.where(np.isnan(along), down, along + np.nan_to_num(down))
    return np.where(votes == 0, np.float32(-1e-9), votes)


def _across_gaps(
    fill: Callable[[Array, Array, int], Array], wet: TiledMask, gaps: TiledMask, window: Window
) -> tuple[Array, Array]:
    """What a kernel puts into the gaps along the rows of a window, and along its columns."""
    widest = min(max(_WIDEST_BRIDGE, min(wet.shape) // _BRIDGES_PER_SIDE), SIDE)
    around = window.grow(widest).clip(wet.shape)
    wide = around._replace(top=window.top, bottom=window.bottom)
    tall = around._replace(left=window.left, right=window.right)
    along = fill(wet.read(wide), gaps.read(wide), widest)
    down = fill(plain(wet.read(tall).T, bool), plain(gaps.read(tall).T, bool), widest).T
    return along[window.within(wide)], down[window.within(tall)]


@exact_kernel
def _bridge(wet: Array, gaps: Array, widest: int) -> Array:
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
def _vote(water: Array, gaps: Array, widest: int) -> Array:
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
