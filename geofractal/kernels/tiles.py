"""What a surface kernel sees: one band of one tile, and its zones."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Outcome, Window
from geofractal.kernels.blocks import Blocks
from geofractal.kernels.compiled import kernel
from geofractal.kernels.heights import Stored
from geofractal.kernels.lanes import LANES
from geofractal.kernels.packs import Packs, Slots, flat_labels, pack
from geofractal.kernels.slots import SlotLayout, slot_key
from geofractal.kernels.stacks import Stack, lengthened

Tally = tuple[Array, ...]
"""Sums and counts, each (slots, points), and for a signed plan the sums of the differences themselves."""


@dataclass(frozen=True)
class ZoneLayer:
    """Zones that do not overlap, on one tile with its halo."""

    window: Window
    core: Window
    labels: Array
    """Zone number plus 1 for each cell; 0 outside every zone."""
    flat_labels: Array
    zones: Array
    """Numbers of the zones that have a cell in the core."""
    layout: SlotLayout
    slots: Slots
    packs: Packs

    @classmethod
    def of(cls, labels: Array, window: Window, core: Window, layout: SlotLayout) -> "ZoneLayer":
        flat = flat_labels(labels, len(layout.zones))
        zones, slots, packs = pack(flat, window, core, layout)
        labels = flat[: labels.size].reshape(labels.shape)
        return cls(window, core, labels, flat, zones, layout, slots, packs)

    @classmethod
    def whole(cls, window: Window, core: Window) -> "ZoneLayer":
        """One zone with one slot."""
        return cls.of(np.ones(window.shape, np.int16), window, core, SlotLayout.of(Blocks.single(core)))

    @cached
    def runs(self) -> Array:
        """(row, start, stop, slot) of each stretch of cells that share a slot."""
        inner = self.core.shift(-self.window.top, -self.window.left)
        return _find_runs(self.labels, tuple(inner), *self.window[:2], self.layout, self.slots.of_key)

    def new_sums(self, points: int) -> tuple[Array, Array]:
        shape = len(self.slots.keys), points
        return np.zeros(shape), np.zeros(shape)


@dataclass(frozen=True)
class ZonedStack:
    """A stack of bands under one layer of zones, and what has been summed for all its bands at once."""

    stack: Stack
    layer: ZoneLayer
    _found: dict[Hashable, Any] = field(default_factory=dict)

    @cached
    def labels(self) -> Array:
        """Flat, and 0 in the gaps too: a pair counts where both its cells have the same."""
        labels, gaps = self.layer.flat_labels, self.stack.gaps
        if gaps.any():
            labels = labels.copy()
            labels[: gaps.size] *= ~gaps.ravel()
        return labels

    def reaching(self, offset: int) -> tuple[tuple[Array, ...], Array]:
        """The values and labels, long enough for every pack to look this far ahead."""
        length = int(self.layer.packs.starts.max(initial=0)) + offset + LANES
        return self.stack.values(length), lengthened(self.labels, length)

    def once(self, key: Hashable, find: Callable[[], Outcome]) -> Outcome:
        """What is found for all the bands together, when the first of them asks."""
        if key not in self._found:
            self._found[key] = find()
        return self._found[key]


@dataclass(frozen=True)
class Tile:
    """What a method's ``measure`` gets: one band of one window, with its zones."""

    zoned_stack: ZonedStack
    index: int
    """Of this band in the stack."""
    trend: Array | None = None
    """For plans that need it: this band's ``Trend.table`` of every zone."""

    @classmethod
    def of(cls, band: Stored, layer: ZoneLayer, trend: Array | None = None) -> "Tile":
        return cls(ZonedStack(Stack([band]), layer), 0, trend)

    @classmethod
    def of_heights(cls, z: Array, layer: ZoneLayer, trend: Array | None = None) -> "Tile":
        return cls.of(Stored(z, np.isnan(z)), layer, trend)

    @property
    def layer(self) -> ZoneLayer:
        return self.zoned_stack.layer

    @property
    def stored(self) -> Stored:
        return self.zoned_stack.stack.bands[self.index]

    @cached
    def z(self) -> Array:
        """The heights as float64, NaN in gaps and past the raster's edge."""
        return self.stored.heights()


@kernel
def _find_runs(
    labels: Array, core: tuple[int, ...], top: int, left: int, layout: SlotLayout, slot_of_key: Array
) -> Array:
    runs, count = np.empty(((core[2] - core[0]) * (core[3] - core[1]), 4), np.int32), 0
    for row in range(core[0], core[2]):
        line = labels[row]
        start = core[1]
        while start < core[3]:
            label = line[start]
            if label == 0:
                start += 1
                continue
            key, end = slot_key(layout, label - 1, row + top, start + left)
            stop, limit = start + 1, min(core[3], end - left)
            while stop < limit and line[stop] == label:
                stop += 1
            runs[count, 0], runs[count, 1], runs[count, 2] = row, start, stop
            runs[count, 3] = slot_of_key[key] - 1
            count += 1
            start = stop
    return runs[:count]


@kernel
def add_values(values: Array, runs: Array, sums: Array, counts: Array, point: int) -> None:
    """Add a statistic that is anchored at each cell, and NaN where it has no value."""
    for run in range(len(runs)):
        stretch = values[runs[run, 0], runs[run, 1] : runs[run, 2]]
        total, count = 0.0, 0
        for i in range(len(stretch)):
            known = stretch[i] == stretch[i]
            total += stretch[i] if known else 0.0
            count += known
        sums[runs[run, 3], point] += total
        counts[runs[run, 3], point] += count
