"""One pass over a surface, tile by tile, that gathers the sums of every zone, band and method."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import NamedTuple, Protocol

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.engine.cluster import only_rows
from geofractal.engine.running import Runner
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.kernels.blocks import Blocks
from geofractal.kernels.compiled import kernel
from geofractal.kernels.heights import Encoding, Stored
from geofractal.kernels.lattice import Lattice
from geofractal.kernels.slots import SlotLayout
from geofractal.kernels.stacks import STACK_BYTES_PER_CELL, stacked
from geofractal.kernels.tiles import Tally, Tile, ZonedStack, ZoneLayer
from geofractal.kernels.trend import Trend, tile_moments
from geofractal.kernels.zone_statistics import INSPECTION_REACH, ZoneStatistics, count_cells, inspect_cells
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.detrended import DetrendedPowerLaw

_WORKING_BYTES_PER_CELL = 56
"""Heights, labels, runs and a method's scratch arrays."""
_LAYERS_PER_BAND = 2
"""Labels take half the memory of heights."""


class Surface(Protocol):
    """Bands of heights on one grid."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def block(self) -> tuple[int, int]: ...

    @property
    def stored_bytes_per_cell(self) -> int: ...

    @property
    def encodings(self) -> Sequence[Encoding]:
        """One per band."""

    def read_stored(self, window: Window) -> Iterator[Stored]:
        """Each band. What lies past the edges is a gap."""

    def part(self, window: Window) -> "Surface":
        """As much as a remote worker needs to read this window."""


class Labeller(Protocol):
    def labels(self, window: Window) -> Iterator[Array]:
        """Zone numbers plus 1, and 0 elsewhere: several arrays where zones overlap."""


class Zoning(Protocol):
    """Says which zone each cell is in, window by window."""

    @property
    def blocks(self) -> Blocks: ...

    def part(self, window: Window, zones: Array | None = None) -> Labeller:
        """As much as a worker needs to label this window. Any but the given ``zones`` may be left out."""


@dataclass(frozen=True)
class Everything:
    """A single zone that covers the grid."""

    shape: tuple[int, int]

    @property
    def blocks(self) -> Blocks:
        return Blocks.for_whole(self.shape)

    def part(self, window: Window, zones: Array | None = None) -> "Everything":
        return self

    def labels(self, window: Window) -> Iterator[Array]:
        yield np.ones(window.shape, np.int16)


@dataclass
class BandSums:
    """All that one pass has summed of one band. Its ``curves`` go to the fit."""

    statistics: ZoneStatistics
    blocks: Blocks
    lattice: Lattice
    trend: Array | None
    tallies: dict[str, Tally] = field(default_factory=dict)
    """Per plan, each part as (zones, blocks, points)."""
    replicates: dict[str, Tally] = field(default_factory=dict)
    """The same sums, for some plans, as (replicates, points)."""

    def curves(self, name: str, plan: SurfacePlan, spacing: tuple[Array, Array]) -> CurveBatch:
        sums, counts, *signed = self.blocks.merge(self.tallies[name])
        scales, flags, shape = plan.scales(*spacing), self.statistics.flags, plan.shape
        if plan.law.detrends:
            flags["flat"] = self.statistics.planar & ~flags["no_data"]
        if plan.detrended:
            sums = _about_mean(sums, counts, signed[0]) if signed else sums
            shape = self.detrended_shape(plan, spacing)
        return CurveBatch(
            law=plan.law,
            scales=scales,
            sums=sums,
            counts=counts,
            default=np.broadcast_to(plan.default, scales.shape),
            samples=self.statistics.cells,
            directions=plan.directions,
            multiplier=scales**plan.scale_power,
            model=plan.model,
            min_count=plan.min_count,
            whole_range=True,
            shortage_flag=plan.shortage_flag,
            pooled=plan.pooled,
            family=plan.family,
            shape=shape,
            flags=flags,
        )

    def detrended_shape(self, plan: SurfacePlan, spacing: tuple[Array, Array]) -> DetrendedPowerLaw:
        down, across = self.statistics.sides(*spacing)
        lengths = {"x": across, "y": down}
        along = np.column_stack([lengths.get(name, np.sqrt(down * across)) for name in plan.directions])
        return DetrendedPowerLaw(plan.law, along, (down * across)[:, None] / along)


@kernel
def _about_mean(squares: Array, counts: Array, signed: Array) -> Array:
    """Each block's sum of squares about its whole zone's mean."""
    level = np.empty_like(squares)
    zones, blocks, points = squares.shape
    for zone in range(zones):
        for point in range(points):
            steps = pairs = 0.0
            for block in range(blocks):
                steps, pairs = steps + signed[zone, block, point], pairs + counts[zone, block, point]
            mean = steps / max(pairs, 1.0)
            for block in range(blocks):
                cell = zone, block, point
                level[cell] = max(squares[cell] - mean * (2 * signed[cell] - mean * counts[cell]), 0.0)
    return level


@dataclass(frozen=True)
class _Task:
    """One tile's work, as it travels to a thread or a Dask worker."""

    surface: Surface
    labeller: Labeller
    layout: SlotLayout
    core: Window
    window: Window
    plans: dict[str, SurfacePlan]
    trends: Sequence[Array | None]
    inspect: bool

    def for_travel(self, zones: Array) -> "_Task":
        """With no more than this tile needs, or the bytes sent would grow as the tiles times the zones."""
        return replace(
            self,
            surface=self.surface.part(self.window),
            layout=self.layout._replace(zones=only_rows(self.layout.zones, zones)),
            trends=[None if trend is None else only_rows(trend, zones) for trend in self.trends],
        )

    def tiles(self) -> Iterator[tuple[int, Tile]]:
        found = (
            ZoneLayer.of(labels, self.window, self.core, self.layout)
            for labels in self.labeller.labels(self.window)
        )
        layers = (layer for layer in found if len(layer.zones))
        # Each layer meets each band. Whichever take less memory are held, and the others stream past.
        most = _LAYERS_PER_BAND * len(self.trends)
        held = list(islice(layers, most + 1))
        if not held:
            return
        stacks = stacked(self.surface.read_stored(self.window))
        if len(held) > most:
            kept = list(stacks)
            meetings = (ZonedStack(stack, layer) for layer in chain(held, layers) for stack in kept)
        else:
            meetings = (ZonedStack(stack, layer) for stack in stacks for layer in held)
        for zoned_stack in meetings:
            for index in range(len(zoned_stack.stack.bands)):
                band = zoned_stack.stack.first + index
                yield band, Tile(zoned_stack, index, self.trends[band])


def _find_trends(task: _Task) -> list[tuple[int, Array, tuple[Array, Array, Array]]]:
    return [(band, tile.layer.zones, tile_moments(tile)) for band, tile in task.tiles()]


class _TileSums(NamedTuple):
    """Of one band, in one layer of zones."""

    band: int
    zones: Array
    statistics: Array
    blocks: Array
    """Of each slot: its row among the jackknife blocks of all zones."""
    replicates: Array
    """Of each slot."""
    tallies: dict[str, Tally]


def _sum_tile(task: _Task) -> list[_TileSums]:
    parts = []
    for band, tile in task.tiles():
        statistics = inspect_cells(tile, task.surface.encodings[band]) if task.inspect else count_cells(tile)
        if statistics.any():
            zones, slots, count = tile.layer.zones, tile.layer.slots, task.layout.blocks
            replicates, blocks = np.divmod(slots.keys, count)
            tallies = {name: plan.measure(tile) for name, plan in task.plans.items()}
            parts.append(
                _TileSums(band, zones, statistics, zones[slots.zones] * count + blocks, replicates, tallies)
            )
    return parts


def reach_of(plans: Iterable[SurfacePlan]) -> list[int]:
    """The halo that these and the zone statistics need: below, to the right and to the left."""
    return np.max([INSPECTION_REACH, *(plan.reach for plan in plans)], axis=0).tolist()


def zones_near(window: Window, bounds: Array) -> Array:
    """With a margin, since a cell whose centre lies on a polygon's edge may be just past its bounds."""
    return np.flatnonzero(window.grow(2).meets(bounds))


def tiles_within(bounds: Array, shape: tuple[int, int], tile: tuple[int, int]) -> list[Window]:
    """In the order of rows, and on the same lattice whatever the zones."""
    inside = np.clip(bounds, 0, np.tile(shape, 2)).astype(np.int64)
    spans = np.unique(np.hstack([inside[:, :2] // tile, -(-inside[:, 2:] // tile)]), axis=0)
    wanted = np.zeros(-(-np.array(shape) // tile), bool)
    for top, left, bottom, right in spans.tolist():
        wanted[top:bottom, left:right] = True
    return [
        Window(*corner, *np.add(corner, tile).tolist()).clip(shape)
        for corner in (np.argwhere(wanted) * tile).tolist()
    ]


def sum_surface(
    surface: Surface,
    zoning: Zoning,
    bounds: Array,
    plans: dict[str, SurfacePlan],
    runner: Runner,
    inspect: bool = True,
    replicated: Collection[str] = (),
) -> list[BandSums]:
    """Only the tiles within the zones' ``bounds`` are read. Methods that need each zone's trend cost one pass more.

    Without ``inspect``, a zone's valid cells are only counted. The plans named in ``replicated`` are summed
    by the blocks of a lattice as well.
    """
    (below, right, left), above = reach_of(plans.values()), max(plan.reach_above for plan in plans.values())
    stack = min(8 * len(surface.encodings), STACK_BYTES_PER_CELL)
    per_cell = _WORKING_BYTES_PER_CELL + stack + surface.stored_bytes_per_cell
    tile_shape = runner.tile_shape(surface.shape, per_cell, max(above + below, right + left), surface.block)
    tiles = tiles_within(bounds, surface.shape, tile_shape)
    blocks, bands = zoning.blocks, range(len(surface.encodings))
    zones = len(blocks.layout)
    lattice = (
        Lattice.over(bounds, len(bands) * len(replicated)) if replicated else Lattice.of_one_block(zones)
    )
    layout = SlotLayout.of(blocks, lattice)
    trends: list[Array | None] = [None for _ in bands]

    def tasks(halo: tuple[int, ...]) -> Iterator[_Task]:
        for core in tiles:
            window = Window(
                core.top - halo[3], core.left - halo[2], core.bottom + halo[0], core.right + halo[1]
            )
            task = _Task(surface, zoning.part(window), layout, core, window, plans, trends, inspect)
            yield task if runner.client is None else task.for_travel(zones_near(window, bounds))

    if any(plan.needs_trend for plan in plans.values()):
        gathered = [Trend(zones) for _ in bands]
        for band, present, moments in chain.from_iterable(
            runner.map(_find_trends, tasks((0, 0, 0, 0)), len(tiles), in_batches=True)
        ):
            gathered[band].add(present, moments)
        trends = [trend.table for trend in gathered]

    totals = [BandSums(ZoneStatistics(zones), blocks, lattice, trend) for trend in trends]
    count_type = np.uint32 if surface.shape[0] * surface.shape[1] < 2**31 else np.int64

    def start(total: BandSums, name: str, parts: int) -> None:
        points, kinds = (
            len(plans[name].steps),
            (float, float if plans[name].counts_masses else count_type, float),
        )
        total.tallies[name] = tuple(np.zeros((zones, blocks.count, points), kind) for kind in kinds[:parts])
        if name in replicated:
            total.replicates[name] = tuple(np.zeros((len(lattice), points), kind) for kind in kinds[:parts])

    summed = runner.map(_sum_tile, tasks((below, right, left, above)), len(tiles), in_batches=True)
    for found in chain.from_iterable(summed):
        total = totals[found.band]
        total.statistics.add(found.zones, found.statistics)
        for name, tally in found.tallies.items():
            if name not in total.tallies:
                start(total, name, len(tally))
            for index, part in enumerate(np.ascontiguousarray(part, float) for part in tally):
                _add_to(total.tallies[name][index].reshape(zones * blocks.count, -1), found.blocks, part)
                if name in replicated:
                    _add_to(total.replicates[name][index], found.replicates, part)
    for total in totals:
        for name in plans.keys() - total.tallies.keys():
            start(total, name, 3)
    return totals


@kernel
def _add_to(totals: Array, rows: Array, part: Array) -> None:
    """As ``np.add.at``, but far faster, and while the workers hold Python's lock."""
    for index, row in enumerate(rows):
        for point in range(totals.shape[1]):
            totals[row, point] += part[index, point]
