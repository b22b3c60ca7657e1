"""A second look at the zones whose steps have heavy tails: whether a few dominate, and which those are."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array
from geofractal.engine.tiling import Cutout, Halo, Job, PassNeeds, Tiling
from geofractal.kernels.heights import Stored
from geofractal.kernels.spikes import BINS, NeighbourDifferences, bin_differences, find_extremes

_STEPS_KEPT = 2000
_NEAR = 3
"""In cells. Resampling smears a gap's edge no further."""
SEARCH_HALO = Halo(*[_NEAR + 1] * 4)
_BYTES_PER_CELL = 32
_CELLS_SAMPLED = 5000


@dataclass(frozen=True)
class Spikes:
    zones: Array
    """True for each zone that they dominate."""
    count: int = 0
    share: float = 0.0
    """The largest that they have of a zone's sum of squares."""
    largest: dict[str, Array] = field(default_factory=dict)
    """The largest steps: ``row`` and ``column``, the ``odd`` and the ``other`` value, and ``beside_gap``."""

    def with_zones(self, zones: Array, theirs: "Spikes") -> "Spikes":
        """``theirs`` are of some further ``zones`` alone."""
        if not theirs.count:
            return self
        dominated = self.zones.copy()
        dominated[zones] = theirs.zones
        largest = _largest(_joined([self.largest, theirs.largest]))
        return Spikes(dominated, self.count + theirs.count, max(self.share, theirs.share), largest)


class _Suspects(NamedTuple):
    zones: Array
    differences: NeighbourDifferences


class _Seen(NamedTuple):
    """In one band of one tile."""

    zones: Array
    histograms: Array
    """(2, zones, ``BINS``): counts and sums."""
    largest: dict[str, Array]


def search_spikes(tiling: Tiling, differences: Sequence[NeighbourDifferences]) -> list[Spikes]:
    """Search each band for spikes, in one pass that reads only the tiles and bands that hold a suspect."""
    suspected = [band_steps.heavy_tailed for band_steps in differences]
    bands = [band for band, zones in enumerate(suspected) if zones.any()]
    if not bands:
        return [Spikes(zones) for zones in suspected]

    def job_for(near: Array) -> Job[list[tuple[int, _Seen]]]:
        zones = {band: near[suspected[band][near]] for band in bands}
        return partial(
            _look,
            {
                n: _Suspects(some, NeighbourDifferences(differences[n].powers[some]))
                for n, some in zones.items()
                if len(some)
            },
        )

    anywhere, suspects = np.flatnonzero(np.any(suspected, axis=0)), list(map(np.flatnonzero, suspected))
    needs = PassNeeds(SEARCH_HALO, _BYTES_PER_CELL + 2 * len(differences), zones=anywhere, bands=bands)
    histograms = [np.zeros((2, len(zones), BINS)) for zones in suspects]
    largest: list[list[dict[str, Array]]] = [[] for _ in differences]
    for band, seen in chain.from_iterable(tiling.map(needs, job_for)):
        histograms[band][:, np.searchsorted(suspects[band], seen.zones)] += seen.histograms
        largest[band].append(seen.largest)
    return [_judge(len(suspected[0]), *found) for found in zip(suspects, histograms, largest, strict=True)]


def _judge(zones: int, suspects: Array, histograms: Array, parts: list[dict[str, Array]]) -> Spikes:
    dominated, extremes = np.zeros(zones, dtype=bool), find_extremes(*histograms)
    if not extremes.dominate.any():
        return Spikes(dominated)
    dominated[suspects] = extremes.dominate
    differences = _joined(parts)
    suspect = np.searchsorted(suspects, differences.pop("zone"))
    is_extreme = extremes.dominate[suspect] & (differences.pop("bin") >= extremes.first_bin[suspect])
    largest = _largest({name: values[is_extreme] for name, values in differences.items()})
    return Spikes(
        dominated, int(extremes.count[extremes.dominate].sum()), float(extremes.share.max()), largest
    )


def _joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts if part]) for name in parts[-1]}


def _largest(differences: dict[str, Array]) -> dict[str, Array]:
    kept = np.lexsort((differences["column"], differences["row"], -differences["square"]))[:_STEPS_KEPT]
    return {name: values[kept] for name, values in differences.items()}


def _look(suspects: dict[int, _Suspects], cutout: Cutout) -> list[tuple[int, _Seen]]:
    """``suspects`` are by band."""
    cells: dict[int, Stored] = {}
    histograms = {band: np.zeros((2, len(suspected.zones), BINS)) for band, suspected in suspects.items()}
    large: dict[int, list[Array]] = {band: [] for band in suspects}
    for band, tile in cutout.tiles():
        if band in suspects:
            cells[band] = tile.stored
            large[band].append(bin_differences(tile, *suspects[band], histograms[band]))
    return [
        (band, _Seen(zones, histograms[band], _describe(cells[band], zones, np.vstack(large[band]), cutout)))
        for band, (zones, _) in suspects.items()
        if band in cells
    ]


def _describe(band: Stored, zones: Array, large: Array, cutout: Cutout) -> dict[str, Array]:
    """The largest steps. Of a step's two cells, the odd one is the farther from the tile's usual value."""
    if len(large) > _STEPS_KEPT:
        large = large[np.argpartition(-large[:, 2], _STEPS_KEPT)[:_STEPS_KEPT]]
    window, width = cutout.window, cutout.window.shape[1]
    suspect, bins, places, down = large[:, [0, 1, 3, 4]].astype(int).T
    ends = np.array([places, places + np.where(down, width, 1)])
    values = band.at(ends)
    sample = np.append(np.arange(0, band.gaps.size, band.gaps.size // _CELLS_SAMPLED | 1), places[:1])
    odd = np.abs(values - (np.nanmedian(band.at(sample)) if len(places) else 0)).argmax(axis=0)
    rows, columns = np.divmod(ends[odd, each := np.arange(len(places))], width)
    return {
        "row": rows + window.top,
        "column": columns + window.left,
        "odd": values[odd, each],
        "other": values[1 - odd, each],
        "beside_gap": _beside_gap(band.gaps, window.clip(cutout.surface.shape).within(window), rows, columns),
        "zone": zones[suspect],
        "bin": bins,
        "square": large[:, 2],
    }


def _beside_gap(gaps: Array, inside: tuple[slice, slice], rows: Array, columns: Array) -> Array:
    """The frame is no gap."""
    if not gaps[inside].any():
        return np.zeros(len(rows), bool)
    near_rows, near_columns = (
        np.clip(centres[:, None] + np.arange(-_NEAR, _NEAR + 1), span.start, span.stop - 1)
        for centres, span in zip((rows, columns), inside, strict=True)
    )
    return np.asarray(gaps[near_rows[:, :, None], near_columns[:, None]].any(axis=(1, 2)))
