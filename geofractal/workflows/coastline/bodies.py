"""The choice of the water bodies to outline."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from geofractal.base.types import BoolArray, Window
from geofractal.engine.running import Runner
from geofractal.engine.tiled_masks import Components, TiledMask
from geofractal.workflows.coastline.gaps import Bridges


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
    kept_count: int
    """The number of bodies that were kept."""
    rival_share: float
    """The size of the largest body that was left out, as a share of the largest that was kept."""


def keep_bodies(
    wet: TiledMask, gaps: TiledMask, bridges: Bridges, choice: BodyChoice, runner: Runner
) -> Bodies:
    """Choose the water to outline. Specks of land that touch it and are smaller than ``least_cells`` become water."""
    joined = wet
    if any(runner.map(partial(bridges.may_matter, wet), wet.tiles, len(wet.tiles))):
        joined = TiledMask.of(wet.shape, partial(bridges.joined, wet), runner, wet.bounds)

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
    choices = (is_kept, is_main) if choice.lakes else (is_main,)
    masks = TiledMask.several(wet.shape, lambda tile: bodies.cells_of(tile, *choices), runner, wet.bounds)
    kept, main = masks[0], masks[-1]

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
    return Bodies(
        TiledMask.of(wet.shape, water, runner, wet.bounds),
        main,
        bodies,
        int(is_kept.sum()),
        float(rival_share),
    )
