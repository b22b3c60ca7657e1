"""The choice of the water bodies to outline, and a guess at what lies under the gaps."""

from collections.abc import Callable

import numpy as np

from geofractal.base.types import Array, BoolArray, Window
from geofractal.engine.running import Runner
from geofractal.engine.tiled_masks import SIDE, Components, TiledMask
from geofractal.errors import warn
from geofractal.kernels.compiled import exact_kernel, plain

_WIDEST_BRIDGE = 40
"""Water on both sides of a gap up to this many cells wide, such as an ETM+ scan-line gap, is one body."""
_BRIDGES_PER_SIDE = 10
"""On a large image a wider gap, such as a cloud, is bridged too: up to the shorter side over this, or one tile."""


def keep_bodies(
    wet: TiledMask, gaps: TiledMask, lakes: bool, least_cells: float, runner: Runner
) -> tuple[TiledMask, TiledMask]:
    """Return a mask of the water to outline, and a mask of the largest water body.

    The largest body is always kept. With ``lakes``, so is every body of at least ``least_cells``. Specks of land that
    touch the kept water and are smaller than ``least_cells`` become water.
    """

    def bridged(tile: Window) -> BoolArray:
        cells = wet.read(tile)
        if gaps.read(tile).any():
            cells |= np.logical_or(*_across_gaps(_bridge, wet, gaps, tile))
        return cells

    joined = TiledMask.of(wet.shape, bridged, runner, wet.bounds) if gaps.count else wet
    bodies = Components(wet.shape, lambda tile: (joined.read(tile), wet.read(tile)), runner, wet.bounds)
    (sizes,) = bodies.counts
    is_largest = np.arange(len(sizes)) == sizes.argmax()
    if not lakes and np.any(sizes[~is_largest] >= sizes.max() / 5):
        warn(
            "Another large water body is left out, perhaps cut off by a cloud or a bridge. `lakes=True` includes it."
        )
    is_kept = (is_largest | (sizes >= least_cells)) if lakes else is_largest
    kept, main = TiledMask.several(
        wet.shape, lambda tile: bodies.cells_of(tile, is_kept, is_largest), runner, wet.bounds
    )

    def dry(tile: Window) -> tuple[BoolArray, BoolArray, BoolArray]:
        """Return the land to label, and two masks to count: all land, and the land beside water."""
        around = tile.grow(1).clip(wet.shape)
        hidden = gaps.read(around)
        seen = kept.read(around) & ~hidden
        land = ~(seen | hidden)
        padded = np.pad(seen, 1)
        by_water = land & (padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:])
        inside = tile.within(around)
        return land[inside], land[inside], by_water[inside]

    lands = Components(wet.shape, dry, runner, wet.bounds)
    land_sizes, shore_cells = lands.counts
    is_speck = (land_sizes < least_cells) & (shore_cells > 0)

    def water(tile: Window) -> BoolArray:
        return (kept.read(tile) & ~gaps.read(tile)) | lands.cells_of(tile, is_speck)[0]

    return TiledMask.of(wet.shape, water, runner, wet.bounds), main


def guess_under_gaps(water: TiledMask, gaps: TiledMask, window: Window) -> Array:
    """Return a value for each gap in the window, which is positive where the gap probably hides water.

    The nearest valid cells along the gap's row and column vote, and a tie counts as land. The value is NaN where the
    gap cannot be bridged. The guess only decides which parts of a shore belong together. Nothing is drawn or measured
    in a gap.
    """
    along, down = _across_gaps(_vote, water, gaps, window)
    votes = np.where(np.isnan(along), down, along + np.nan_to_num(down))
    return np.where(votes == 0, np.float32(-1e-9), votes)


def _across_gaps(
    fill: Callable[[BoolArray, BoolArray, int], Array], wet: TiledMask, gaps: TiledMask, window: Window
) -> tuple[Array, Array]:
    """Run the kernel ``fill`` along the rows of a window and down its columns, and return both results."""
    widest = min(max(_WIDEST_BRIDGE, min(wet.shape) // _BRIDGES_PER_SIDE), SIDE)
    around = window.grow(widest).clip(wet.shape)
    wide = around._replace(top=window.top, bottom=window.bottom)
    tall = around._replace(left=window.left, right=window.right)
    along = fill(wet.read(wide), gaps.read(wide), widest)
    down = fill(plain(wet.read(tall).T, bool), plain(gaps.read(tall).T, bool), widest).T
    return along[window.within(wide)], down[window.within(tall)]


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
