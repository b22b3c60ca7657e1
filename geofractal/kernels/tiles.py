"""What a surface kernel sees: one band of one tile, and its zones."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Outcome, Window
from geofractal.kernels.bundles import BandBundle, lengthened
from geofractal.kernels.compiled import kernel
from geofractal.kernels.heights import Stored
from geofractal.kernels.jackknife_blocks import JackknifeBlocks
from geofractal.kernels.lanes import LANES
from geofractal.kernels.packs import Packs, Slots, flat_labels, pack
from geofractal.kernels.slots import SlotLayout, slot_key

Tally = tuple[Array, ...]
"""Sums and counts, each (slots, points), and for a signed plan the sums of the differences themselves."""


@dataclass(frozen=True)
class Labelling:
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
    def of(cls, labels: Array, window: Window, core: Window, layout: SlotLayout) -> "Labelling":
        flat = flat_labels(labels, len(layout.zones))
        zones, slots, packs = pack(flat, window, core, layout)
        labels = flat[: labels.size].reshape(labels.shape)
        return cls(window, core, labels, flat, zones, layout, slots, packs)

    @classmethod
    def whole(cls, window: Window, core: Window) -> "Labelling":
        """One zone with one slot."""
        return cls.of(
            np.ones(window.shape, np.int16), window, core, SlotLayout.of(JackknifeBlocks.single(core))
        )

    @cached
    def runs(self) -> Array:
        """(row, start, stop, slot) of each stretch of cells that share a slot."""
        inner = self.core.shift(-self.window.top, -self.window.left)
        return _find_runs(self.labels, tuple(inner), *self.window[:2], self.layout, self.slots.of_key)

    def new_sums(self, points: int) -> tuple[Array, Array]:
        shape = len(self.slots.keys), points
        return np.zeros(shape), np.zeros(shape)


@dataclass(frozen=True)
class LabelledBundle:
    """A stack of bands under one layer of zones, and what has been summed for all its bands at once."""

    bundle: BandBundle
    labelling: Labelling
    _found: dict[Hashable, Any] = field(default_factory=dict)

    @cached
    def labels(self) -> Array:
        """Flat, and 0 in the gaps too: a pair counts where both its cells have the same."""
        labels, gaps = self.labelling.flat_labels, self.bundle.gaps
        if gaps.any():
            labels = labels.copy()
            labels[: gaps.size] *= ~gaps.ravel()
        return labels

    def reaching(self, offset: int) -> tuple[tuple[Array, ...], Array]:
        """The values and labels, long enough for every pack to look this far ahead."""
        length = int(self.labelling.packs.starts.max(initial=0)) + offset + LANES
        return self.bundle.values(length), lengthened(self.labels, length)

    def once(self, key: Hashable, find: Callable[[], Outcome]) -> Outcome:
        """What is found for all the bands together, when the first of them asks."""
        if key not in self._found:
            self._found[key] = find()
        return self._found[key]


@dataclass(frozen=True)
class Tile:
    """What a method's ``measure`` gets: one band of one window, with its zones."""

    labelled_bundle: LabelledBundle
    index: int
    """Of this band in the stack."""
    trend: Array | None = None
    """For plans that need it: this band's ``Trend.table`` of every zone."""

    @classmethod
    def of(cls, band: Stored, labelling: Labelling, trend: Array | None = None) -> "Tile":
        return cls(LabelledBundle(BandBundle([band]), labelling), 0, trend)

    @classmethod
    def of_heights(cls, z: Array, labelling: Labelling, trend: Array | None = None) -> "Tile":
        return cls.of(Stored(z, np.isnan(z)), labelling, trend)

    @property
    def labelling(self) -> Labelling:
        return self.labelled_bundle.labelling

    @property
    def stored(self) -> Stored:
        return self.labelled_bundle.bundle.bands[self.index]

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
