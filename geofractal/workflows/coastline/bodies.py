"""The choice of the water bodies to outline, and a guess at what lies under the gaps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray, Window
from geofractal.engine.running import Runner
from geofractal.engine.tiled_masks import SIDE, Components, TiledMask
from geofractal.kernels.compiled import exact_kernel, plain

_WIDEST_BRIDGE = 40
"""Water on both sides of a gap up to this many cells wide, such as an ETM+ scan-line gap, is one body."""
_BRIDGES_PER_SIDE = 10
"""On a large image a wider gap, such as a cloud, is bridged too: up to the shorter side over this, or one tile."""


@dataclass(frozen=True)
class BodyChoice:
    """Which water bodies to outline."""

    lakes: bool
    """Whether to keep every body of at least ``least_cells``, besides the main water."""
    least_cells: float
    seeds: TiledMask | None = None
    """If it is given, only a body that holds one of these cells can be the main water."""
    keeps_all_seeded: bool = False
    """Whether all such bodies of at least ``least_cells`` are the main water, and not only the largest."""


class Bodies(NamedTuple):
    """The water that was kept, and the main water among it."""

    water: TiledMask
    main: TiledMask
    components: Components
    """All bodies on the wet side of the threshold, including those that were not kept."""
    rival_share: float
    """The size of the largest body that was left out, as a share of the largest that was kept."""


def keep_bodies(wet: TiledMask, gaps: TiledMask, choice: BodyChoice, runner: Runner) -> Bodies:
    """Choose the water to outline. Specks of land that touch it and are smaller than ``least_cells`` become water."""

    def bridged(tile: Window) -> BoolArray:
        cells = wet.read(tile)
        if gaps.may_hold(tile) and wet.may_hold(tile.grow(_widest_bridge(wet))):
            cells |= np.logical_or(*_across_gaps(_bridge, wet, gaps, tile))
        return cells

    joined = TiledMask.of(wet.shape, bridged, runner, wet.bounds) if gaps.count else wet

    def read(tile: Window) -> list[BoolArray]:
        """Return the water to label, and the masks to count: its visible cells, and the seeds among them."""
        seen = wet.read(tile)
        return [joined.read(tile), seen, *([seen & choice.seeds.read(tile)] if choice.seeds else [])]

    bodies = Components(wet.shape, read, runner, wet.bounds)
    sizes, *seeded = bodies.counts
    may_be_main = (seeded[0] if seeded else sizes) > 0
    is_main = may_be_main & (np.arange(len(sizes)) == (sizes * may_be_main).argmax())
    is_large = (sizes >= choice.least_cells) & (sizes > 0)
    if choice.keeps_all_seeded:
        is_main |= may_be_main & is_large
    is_kept = (is_main | is_large) if choice.lakes else is_main
    kept, main = TiledMask.several(
        wet.shape, lambda tile: bodies.cells_of(tile, is_kept, is_main), runner, wet.bounds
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
    is_speck = (land_sizes < choice.least_cells) & (shore_cells > 0)

    def water(tile: Window) -> BoolArray:
        return (kept.read(tile) & ~gaps.read(tile)) | lands.cells_of(tile, is_speck)[0]

    rival_share = sizes[~is_kept].max(initial=0) / sizes[is_kept].max(initial=1)
    return Bodies(TiledMask.of(wet.shape, water, runner, wet.bounds), main, bodies, float(rival_share))


def _widest_bridge(mask: TiledMask) -> int:
    return min(max(_WIDEST_BRIDGE, min(mask.shape) // _BRIDGES_PER_SIDE), SIDE)


def may_have_shore(water: TiledMask, window: Window) -> bool:
    """Tell whether any water is near enough for a line to run through the window, whether it is seen or in a gap."""
    return water.may_hold(window.grow(_widest_bridge(water)))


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
    widest = _widest_bridge(wet)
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
