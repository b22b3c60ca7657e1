"""Passes over the cells of zones: tile by tile, or again and again over one window that is held."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple, Protocol, cast

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Outcome, Window, cut_into_tiles
from geofractal.engine.cluster import only_rows
from geofractal.engine.running import Runner
from geofractal.engine.sources import Heights, Labeller, Surface, Zoning
from geofractal.kernels.bundles import bundled
from geofractal.kernels.jackknife_blocks import JackknifeBlocks
from geofractal.kernels.lattice import Lattice
from geofractal.kernels.slots import SlotLayout
from geofractal.kernels.tiles import LabelledBundle, Labelling, Tile

_PAST_BOUNDS = 2
"""A cell whose centre lies on a polygon's edge may be just past its bounds."""
_LAYERS_PER_BAND = 2
"""Labels take half the memory of heights."""
_MOST_HELD = 8
"""Stacks times layers. A window with more, as under zones that overlap many times, is read for each pass."""


class Halo(NamedTuple):
    """How far from a cell a pass looks."""

    above: int = 0
    left: int = 0
    below: int = 0
    right: int = 0

    def around(self, core: Window) -> Window:
        return Window(
            core.top - self.above, core.left - self.left, core.bottom + self.below, core.right + self.right
        )


class PassNeeds(NamedTuple):
    """What one needs."""

    halo: Halo
    bytes_per_cell: int
    """Beside the stored values."""
    lattice: Lattice | None = None
    zones: Array | None = None
    bands: Sequence[int] | None = None
    """It may be shown other zones and bands too."""

    def tile_shape(self, surface: Surface, runner: Runner, margin: int = 0) -> tuple[int, int]:
        """``margin`` is what a tile takes in beside its halo."""
        per_cell, halo = (
            self.bytes_per_cell + surface.stored_bytes_per_cell,
            self.halo.around(Window(0, 0, 0, 0)),
        )
        return runner.tile_shape(surface.shape, per_cell, max(halo.shape) + margin, surface.storage_block)


@dataclass(frozen=True)
class Cutout:
    """One tile's cells and zones, as they travel to a thread or a Dask worker. They are read there."""

    surface: Surface
    bands: Sequence[int]
    """The numbers that its bands have in the whole."""
    labeller: Labeller
    layout: SlotLayout
    core: Window
    window: Window

    def tiles(self) -> Iterator[tuple[int, Tile]]:
        """Each band, by its number, under each layer of zones."""
        for labelled_bundle in self._labelled_bundles():
            for index in range(len(labelled_bundle.bundle.bands)):
                yield self.bands[labelled_bundle.bundle.first + index], Tile(labelled_bundle, index)

    def _labelled_bundles(self) -> Iterator[LabelledBundle]:
        found = (
            Labelling.of(labels, self.window, self.core, self.layout)
            for labels in self.labeller.labels(self.window)
        )
        labellings = (labelling for labelling in found if len(labelling.zones))
        # Each layer meets each band. Whichever take less memory are held, and the others stream past.
        most = _LAYERS_PER_BAND * len(self.bands)
        held = list(islice(labellings, most + 1))
        if not held:
            return iter(())
        bundles = bundled(self.surface.read_stored(self.window))
        if len(held) > most:
            kept = list(bundles)
            return (
                LabelledBundle(bundle, labelling) for labelling in chain(held, labellings) for bundle in kept
            )
        return (LabelledBundle(bundle, labelling) for bundle in bundles for labelling in held)


class _HeldCutout(Cutout):
    @cached
    def _held(self) -> list[LabelledBundle] | None:
        held = list(islice(super()._labelled_bundles(), _MOST_HELD + 1))
        return held if len(held) <= _MOST_HELD else None

    def _labelled_bundles(self) -> Iterator[LabelledBundle]:
        return super()._labelled_bundles() if self._held is None else iter(self._held)


Job = Callable[[Cutout], Outcome]


class Tiling(Protocol):
    @property
    def surface(self) -> Surface: ...

    @property
    def blocks(self) -> JackknifeBlocks: ...

    def map(self, needs: PassNeeds, job_for: Callable[[Array], Job[Outcome]]) -> Iterator[Outcome]:
        """In the order of the tiles. Each one's job is made from the numbers of the zones that are near it."""


@dataclass(frozen=True)
class TileByTile:
    """Only the cells within the zones' ``bounds`` are read."""

    surface: Surface
    zoning: Zoning
    bounds: Array
    runner: Runner

    @property
    def blocks(self) -> JackknifeBlocks:
        return self.zoning.blocks

    def map(self, needs: PassNeeds, job_for: Callable[[Array], Job[Outcome]]) -> Iterator[Outcome]:
        surface, bands = self.surface, needs.bands or range(len(self.surface.encodings))
        if needs.bands:
            # The same bands for every tile, so that neighbours share their decoded blocks.
            surface = cast(Heights, surface).only(bands)
        wanted = np.arange(len(self.bounds)) if needs.zones is None else needs.zones
        bounds, layout = self.bounds[wanted], SlotLayout.of(self.blocks, needs.lattice)
        tiles = cut_into_tiles(surface.shape, needs.tile_shape(self.surface, self.runner), within=bounds)

        def task(tile: Window) -> tuple[Job[Outcome], Cutout]:
            zones = wanted[tile.grow(_PAST_BOUNDS).meets(bounds)]
            core = tile.overlap(_around(self.bounds[zones]))
            window = needs.halo.around(core)
            labeller = self.zoning.part(window, None if needs.zones is None else zones)
            cutout = Cutout(surface, bands, labeller, layout, core, window)
            if self.runner.client is not None:
                # With no more than this tile needs, or the bytes sent would grow as the tiles times the zones.
                near = only_rows(layout.zones, np.flatnonzero(window.grow(_PAST_BOUNDS).meets(self.bounds)))
                cutout = replace(cutout, surface=surface.part(window), layout=layout._replace(zones=near))
            return job_for(zones), cutout

        return self.runner.map(_do, map(task, tiles), len(tiles), in_batches=True)


def _do(task: tuple[Job[Outcome], Cutout]) -> Outcome:
    job, cutout = task
    return job(cutout)


@dataclass(frozen=True)
class OneWindow:
    """Zones that lie together. All passes share one reading of their cells, in whichever thread runs them."""

    cutout: Cutout
    blocks: JackknifeBlocks

    @classmethod
    def of(cls, whole: TileByTile, lattice: Lattice, halo: Halo) -> "OneWindow":
        """The ``halo`` and the ``lattice`` must serve every pass."""
        core = _around(whole.bounds).clip(whole.surface.shape)
        window, layout = halo.around(core), SlotLayout.of(whole.blocks, lattice)
        surface = whole.surface if whole.runner.client is None else whole.surface.part(window)
        bands = range(len(surface.encodings))
        return cls(_HeldCutout(surface, bands, whole.zoning.part(window), layout, core, window), whole.blocks)

    @property
    def surface(self) -> Surface:
        return self.cutout.surface

    def map(self, needs: PassNeeds, job_for: Callable[[Array], Job[Outcome]]) -> Iterator[Outcome]:
        yield job_for(np.arange(len(self.blocks.layout)))(self.cutout)


def _around(bounds: Array) -> Window:
    return Window.around(bounds).grow(_PAST_BOUNDS)
