"""A tile as a surface method sees it: the cells of one band, and the zones that they belong to.

A method's ``measure`` takes a ``Tile`` and returns a ``Tally``, which holds a sum and a count for each slot and lag.
``differences.py`` does this for the variogram. The engine adds up the tallies of all tiles into a ``CurveBatch``
(``scaling/curve.py``), to which ``scaling/fitting.py`` fits D.

The kernels share these terms:

* The *core* of a tile is the cells that the tile is responsible for. The *halo* surrounds the core, for the pairs that
  start in the core and end outside it. So each pair is counted in exactly one tile.
* A *labelling* is one array of zone labels. Zones that overlap need several.
* A *slot* is the cells that share a zone, a jackknife block and a lattice square (``slots.py``). A pair is added to the
  slot of its first cell. Slots are later added up by block for the interval of D, and by square for comparisons.
* A *run* is a stretch of consecutive cells in one row and one slot. The simple kernels loop over runs.
* A *pack* is 32 consecutive cells, with a bit mask that marks those of one slot (``packs.py``). The fast kernels loop
  over packs, which stay efficient where runs are short, as in a map of classes.
* *Lanes* are the 32 values of a pack, held as one SIMD vector (``lanes.py``).
* A *bundle* is a few bands with the same type and gaps (``bundles.py``). They have the same valid pairs, so a kernel
  finds those pairs once for the whole bundle.

A *flat* array holds the tile's cells row after row, halo included. A *place* is an index into a flat array. A lag of
(rows, columns) is then a fixed *offset* between two places: rows × width + columns.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Indices, Labels, Outcome, Window
from geofractal.kernels.bundles import BandBundle, lengthened
from geofractal.kernels.compiled import kernel
from geofractal.kernels.heights import Stored
from geofractal.kernels.jackknife_blocks import JackknifeBlocks
from geofractal.kernels.lanes import LANES
from geofractal.kernels.packs import Packs, Slots, find_packs, flat_labels
from geofractal.kernels.slots import SlotLayout, slot_key

Tally = tuple[Array, ...]
"""A tile's sums and counts, each (slots, lags). A signed plan adds a third array: the sums of signed differences."""


@dataclass(frozen=True)
class Labelling:
    """The zone of each cell of one tile, and the slots and packs that follow from the zones.

    The zones of one labelling do not overlap. A labelling knows nothing of gaps, so all bands share it.
    """

    window: Window
    """The core with its halo, in the raster's rows and columns."""
    core: Window
    labels: Labels
    """Each cell's zone number plus 1, and 0 outside every zone. The array covers ``window``."""
    flat_labels: Labels
    """The same labels as a flat array, followed by ``LANES`` zeros."""
    zones: Indices
    """The numbers of the zones that have a cell in the core."""
    layout: SlotLayout
    slots: Slots
    packs: Packs

    @classmethod
    def of(cls, labels: Labels, window: Window, core: Window, layout: SlotLayout) -> "Labelling":
        flat = flat_labels(labels, len(layout.zones))
        zones, slots, packs = find_packs(flat, window, core, layout)
        labels = flat[: labels.size].reshape(labels.shape)
        return cls(window, core, labels, flat, zones, layout, slots, packs)

    @classmethod
    def whole(cls, window: Window, core: Window) -> "Labelling":
        """Return the labelling in which every cell belongs to one zone, with one slot."""
        layout = SlotLayout.of(JackknifeBlocks.single(core))
        return cls.of(np.ones(window.shape, np.int16), window, core, layout)

    @cached
    def runs(self) -> Array:
        """The runs of the core, each (row, start, stop, slot). Rows and columns count from the window's corner."""
        core = self.core.shift(-self.window.top, -self.window.left)
        return _find_runs(self.labels, tuple(core), *self.window[:2], self.layout, self.slots.of_key)

    def new_sums(self, lags: int) -> tuple[Array, Array]:
        """Return zeroed sums and counts, each (slots, lags)."""
        shape = len(self.slots.keys), lags
        return np.zeros(shape), np.zeros(shape)


@dataclass(frozen=True)
class LabelledBundle:
    """A bundle of bands under one labelling, with a cache of the results that are computed for all its bands."""

    bundle: BandBundle
    labelling: Labelling
    _results: dict[Hashable, Any] = field(default_factory=dict)

    @cached
    def labels(self) -> Labels:
        """The flat labels, with 0 in the gaps too. A pair counts only if both its cells have their zone's label."""
        labels, gaps = self.labelling.flat_labels, self.bundle.gaps
        if gaps.any():
            labels = labels.copy()
            labels[: gaps.size] *= ~gaps.ravel()
        return labels

    def padded_arrays(self, offset: int) -> tuple[tuple[Array, ...], Labels]:
        """Return the bands' flat values and the flat labels, padded to let any pack be read at ``offset``."""
        length = int(self.labelling.packs.starts.max(initial=0)) + offset + LANES
        return self.bundle.values(length), lengthened(self.labels, length)

    def once(self, key: Hashable, compute: Callable[[], Outcome]) -> Outcome:
        """Return the result of ``compute``, which runs only when the first band of the bundle asks for ``key``."""
        if key not in self._results:
            self._results[key] = compute()
        return self._results[key]


@dataclass(frozen=True)
class Tile:
    """One band of one tile, with its zones: the argument of a method's ``measure``."""

    labelled_bundle: LabelledBundle
    index: int
    """The position of this band in the bundle."""
    trend: Array | None = None
    """This band's ``Trend.table`` for all zones. It is None unless some plan of the run needs it."""

    @classmethod
    def of(cls, band: Stored, labelling: Labelling, trend: Array | None = None) -> "Tile":
        """Return a tile whose bundle holds only ``band``."""
        return cls(LabelledBundle(BandBundle([band]), labelling), 0, trend)

    @classmethod
    def of_heights(cls, z: Array, labelling: Labelling, trend: Array | None = None) -> "Tile":
        """Return a tile of computed heights, in which NaN marks the gaps."""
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
    labels: Labels, core: tuple[int, ...], top: int, left: int, layout: SlotLayout, slot_of_key: Array
) -> Array:
    """Return (row, start, stop, slot) for each run in the core.

    ``core`` and the result count from the window's corner, which lies at ``top`` and ``left`` in the raster.
    """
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
def add_values(values: Array, runs: Array, sums: Array, counts: Array, lag_index: int) -> None:
    """Add a statistic that has one value per cell to the ``sums`` and ``counts`` of one lag, skipping NaN."""
    for run in range(len(runs)):
        stretch = values[runs[run, 0], runs[run, 1] : runs[run, 2]]
        total, count = 0.0, 0
        for i in range(len(stretch)):
            known = stretch[i] == stretch[i]
            total += stretch[i] if known else 0.0
            count += known
        sums[runs[run, 3], lag_index] += total
        counts[runs[run, 3], lag_index] += count
