"""Passes over the cells of zones. A pass runs a job on each cutout: a window's cells together with its zones.

A tile has a core and a halo. The cores of the tiles do not overlap, and each pair of cells is counted by the tile
whose core holds the pair's first cell. The halo is the margin around the core in which the second cell may lie.
``kernels/tiles.py`` explains labellings, packs and bundles, and what a ``Tile`` is: one band of a cutout under one
labelling.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple, Protocol, cast

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import BoolArray, Bounds, Indices, Outcome, Window, cut_into_tiles
from geofractal.engine.running import Runner
from geofractal.engine.surface import SelectableSurface, Surface
from geofractal.kernels.bundles import bundled
from geofractal.kernels.lattice import Lattice
from geofractal.kernels.slots import SlotLayout
from geofractal.kernels.tiles import LabelledBundle, Labelling, Tile
from geofractal.zones.zoning import Labeller, Zoning

_PAST_BOUNDS = 2
"""A margin around the bounds of zones, in cells. A cell whose centre is on a polygon's edge may lie just outside."""
_LABELLINGS_PER_BAND = 2
"""This many labellings take as much memory as the heights of one band."""
_MOST_HELD = 8
"""The maximum of bundles × labellings that a held window keeps. With more, it is read again for each pass."""


class Halo(NamedTuple):
    """The width in cells of the margin on each side of a tile's core."""

    above: int = 0
    left: int = 0
    below: int = 0
    right: int = 0

    def around(self, core: Window) -> Window:
        return Window(
            core.top - self.above, core.left - self.left, core.bottom + self.below, core.right + self.right
        )

    def reaching(self, bounds: Bounds) -> Bounds:
        """Widen each of the bounds to all the cells whose halo reaches into it, and by the margin of zones."""
        return bounds + np.array([-1, -1, 1, 1]) * np.add(
            [self.below, self.right, self.above, self.left], _PAST_BOUNDS
        )


class PassNeeds(NamedTuple):
    """The halo, memory, zones and bands that one pass over the raster requires."""

    halo: Halo
    bytes_per_cell: int
    """The job's working memory, in addition to the stored values."""
    lattice: Lattice | None = None
    """The comparison lattice, if sums are to be kept apart by its squares."""
    zones: Indices | None = None
    bands: Sequence[int] | None = None
    """For ``zones`` and ``bands``, None means all. A job may be shown others too, which it has to ignore."""

    def tile_shape(self, surface: Surface, runner: Runner, margin: int = 0) -> tuple[int, int]:
        """Choose tiles that fit the memory budget with their halo, and with ``margin`` more cells each way."""
        bytes_per_cell = self.bytes_per_cell + surface.stored_bytes_per_cell
        halo = max(self.halo.above + self.halo.below, self.halo.left + self.halo.right)
        return runner.tile_shape(surface.shape, bytes_per_cell, halo + margin, surface.storage_block)


@dataclass(frozen=True)
class Cutout:
    """One tile's cells and zones, as they are sent to a thread or a Dask worker. Nothing is read until it arrives."""

    surface: Surface
    bands: Sequence[int]
    """The numbers that the bands of ``surface`` have in the whole run."""
    labeller: Labeller
    layout: SlotLayout
    core: Window
    window: Window
    """The core together with its halo."""

    def labellings(self) -> Iterator[Labelling]:
        """Label the cells of the window, and sort those of the core into packs for the kernels."""
        for labels in self.labeller.labels(self.window):
            yield Labelling.of(labels, self.window, self.core, self.layout)

    def tiles(self) -> Iterator[tuple[int, Tile]]:
        """Yield what a kernel takes, with the number of its band, for each band under each labelling."""
        for labelled in self._labelled_bundles():
            for index in range(len(labelled.bundle.bands)):
                yield self.bands[labelled.bundle.first + index], Tile(labelled, index)

    def _labelled_bundles(self) -> Iterator[LabelledBundle]:
        """Pair each bundle of bands with each labelling that has a zone in the core.

        If the labellings are few, they are held while the bundles are read one by one. Otherwise the bundles are held.
        """
        labellings = (labelling for labelling in self.labellings() if len(labelling.zones))
        most = _LABELLINGS_PER_BAND * len(self.bands)
        held = list(islice(labellings, most + 1))
        if not held:
            return iter(())
        bundles = bundled(self.surface.read_stored(self.window))
        if len(held) <= most:
            return (LabelledBundle(bundle, labelling) for bundle in bundles for labelling in held)
        kept = list(bundles)
        return (LabelledBundle(bundle, labelling) for labelling in chain(held, labellings) for bundle in kept)


class _HeldCutout(Cutout):
    """A cutout that keeps its cells and labels after the first pass, unless they would take too much memory."""

    @cached
    def _held(self) -> list[LabelledBundle] | None:
        held = list(islice(super()._labelled_bundles(), _MOST_HELD + 1))
        return held if len(held) <= _MOST_HELD else None

    def _labelled_bundles(self) -> Iterator[LabelledBundle]:
        return super()._labelled_bundles() if self._held is None else iter(self._held)


@dataclass(frozen=True)
class _SentCutout:
    """A cutout on its way to a Dask worker. Its layout has only the rows of ``zones``, out of ``zone_count`` rows."""

    cutout: Cutout
    zones: Indices
    zone_count: int

    def restored(self) -> Cutout:
        """Return the cutout with a row of the layout for every zone. The rows that were not sent are zero."""
        layout = self.cutout.layout
        table = np.zeros((self.zone_count, layout.zones.shape[1]), layout.zones.dtype)
        table[self.zones] = layout.zones
        return replace(self.cutout, layout=layout._replace(zones=table))


Job = Callable[[Cutout], Outcome]
"""The work of one pass on one cutout. It may be sent to a Dask worker, so it must be picklable."""


class Tiling(Protocol):
    """A way to make passes over the cells of a set of zones."""

    @property
    def surface(self) -> Surface: ...

    def map(self, needs: PassNeeds, job_for: Callable[[Indices], Job[Outcome]]) -> Iterator[Outcome]:
        """Make one pass, and yield the result of each cutout in a fixed order.

        ``job_for`` makes the job of a cutout from the numbers of the zones that lie near it, so that a job needs to
        carry the data of those zones only.
        """


@dataclass(frozen=True)
class TileByTile:
    """A tiling that reads the raster anew in each pass, with a task for each tile in which a zone may have data."""

    surface: Surface
    zoning: Zoning
    runner: Runner

    def map(self, needs: PassNeeds, job_for: Callable[[Indices], Job[Outcome]]) -> Iterator[Outcome]:
        """Make one pass, in which the core of each tile is shrunk to the zones and the footprint that it holds."""
        wanted = np.arange(len(self.zoning)) if needs.zones is None else needs.zones
        bounds = self.zoning.bounds[wanted]
        footprint = needs.halo.reaching(self.surface.footprint)
        shape = needs.tile_shape(self.surface, self.runner)
        tiles = cut_into_tiles(self.surface.shape, shape, within=_overlaps(bounds, footprint)[1])
        cut = self._cutter(needs)

        def task(tile: Window) -> tuple[Job[Outcome], Cutout | _SentCutout]:
            zones = wanted[tile.grow(_PAST_BOUNDS).meets(bounds)]
            core = tile.overlap(_window_around(self.zoning.bounds[zones]))
            core = core.overlap(Window.around(footprint[core.meets(footprint)]))
            return job_for(zones), cut(core, None if needs.zones is None else zones)

        return self.runner.map(_do, map(task, tiles), len(tiles), in_batches=True)

    def map_cores(self, needs: PassNeeds, cores: Sequence[Window], job: Job[Outcome]) -> Iterator[Outcome]:
        """Make one pass over tiles that the caller has chosen, whether they hold a zone or not."""
        cut = self._cutter(needs)
        return self.runner.map(_do, ((job, cut(core, None)) for core in cores), len(cores))

    def _cutter(self, needs: PassNeeds) -> Callable[[Window, Indices | None], Cutout | _SentCutout]:
        """Return the function that makes the cutouts of one pass, from a core and the zones to label, or None."""
        # Every tile reads the same bands, so that neighbouring tiles share their decoded storage blocks.
        surface = cast(SelectableSurface, self.surface).only(needs.bands) if needs.bands else self.surface
        bands = needs.bands or range(len(surface.encodings))
        layout = SlotLayout.of(self.zoning.blocks, needs.lattice)

        def cut(core: Window, zones: Indices | None) -> Cutout | _SentCutout:
            window = needs.halo.around(core)
            cutout = Cutout(surface, bands, self.zoning.labeller.part(window, zones), layout, core, window)
            if self.runner.client is None:
                return cutout
            # A worker gets only what this tile needs, or the bytes sent would grow as the tiles times the zones.
            near = np.flatnonzero(window.grow(_PAST_BOUNDS).meets(self.zoning.bounds))
            part = replace(
                cutout, surface=surface.part(window), layout=layout._replace(zones=layout.zones[near])
            )
            return _SentCutout(part, near, len(layout.zones))

        return cut


def _do(task: tuple[Job[Outcome], Cutout | _SentCutout]) -> Outcome:
    job, cutout = task
    return job(cutout.restored() if isinstance(cutout, _SentCutout) else cutout)


@dataclass(frozen=True)
class HeldWindow:
    """A tiling with a single tile around a group of zones. Its cells are kept from one pass to the next.

    The passes run in the thread or Dask worker that calls ``map``.
    """

    cutout: Cutout

    @classmethod
    def around(cls, surface: Surface, zoning: Zoning, needs: PassNeeds, is_remote: bool) -> "HeldWindow":
        """Cut out the window around the zones. The halo and the lattice of ``needs`` must suit every pass."""
        _, filled = _overlaps(zoning.bounds, needs.halo.reaching(surface.footprint))
        # If the zones hold only gaps, any one cell gives the same sums as all.
        core = (_window_around(filled) if len(filled) else Window(0, 0, 1, 1)).clip(surface.shape)
        window = needs.halo.around(core)
        surface = surface.part(window) if is_remote else surface
        bands = range(len(surface.encodings))
        layout = SlotLayout.of(zoning.blocks, needs.lattice)
        return cls(_HeldCutout(surface, bands, zoning.labeller.part(window), layout, core, window))

    @property
    def surface(self) -> Surface:
        return self.cutout.surface

    def map(self, needs: PassNeeds, job_for: Callable[[Indices], Job[Outcome]]) -> Iterator[Outcome]:
        yield job_for(np.arange(len(self.cutout.layout.zones)))(self.cutout)


def may_hold_cells(bounds: Bounds, surface: Surface, halo: Halo) -> BoolArray:
    """Tell which of the bounds come within a halo of the surface's footprint. The others hold only gaps."""
    return np.isin(np.arange(len(bounds)), _overlaps(bounds, halo.reaching(surface.footprint))[0])


def _overlaps(bounds: Bounds, footprint: Bounds) -> tuple[Indices, Bounds]:
    """Return the parts of the bounds that lie in the footprint: the index of each part's bounds, and its own bounds."""
    if len(footprint) == 1:
        owners, places = np.arange(len(bounds)), np.zeros(len(bounds), int)
    else:
        import shapely  # The analysis of an array does not load this library otherwise.

        owners, places = shapely.STRtree(shapely.box(*footprint.T)).query(shapely.box(*bounds.T))
    starts = np.maximum(bounds[owners, :2], footprint[places, :2])
    ends = np.minimum(bounds[owners, 2:], footprint[places, 2:])
    has_cells = (ends > starts).all(axis=1)
    return owners[has_cells], np.hstack([starts, ends])[has_cells]


def _window_around(bounds: Bounds) -> Window:
    return Window.around(bounds).grow(_PAST_BOUNDS)
