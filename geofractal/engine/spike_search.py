"""The search for spikes: a few differences between neighbouring cells that make up much of a zone's variation.

The summing pass gives the kurtosis of each zone's differences. Only the zones in which it is high are suspects, and
only their tiles are read again, to count the extreme differences and to find where they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices
from geofractal.engine.tiling import Cutout, Halo, Job, PassNeeds, Tiling
from geofractal.kernels.heights import Stored
from geofractal.kernels.spikes import BINS, NeighbourDifferences, bin_differences, find_extremes

_DIFFERENCES_KEPT = 2000
"""This many of the largest differences are kept, to describe the spikes in a warning."""
_NEAR = 3
"""A cell within this many cells of a gap lies beside it. Resampling smears the edge of a gap no further."""
SEARCH_HALO = Halo(*[_NEAR + 1] * 4)
_BYTES_PER_CELL = 32
"""The working memory of the search."""
_CELLS_SAMPLED = 5000
"""The median of a tile is taken from about this many cells."""


@dataclass(frozen=True)
class Spikes:
    """The spikes that were found in one band."""

    zones: BoolArray
    """Whether spikes dominate the variation in each zone."""
    count: int = 0
    share: float = 0.0
    """The largest share of any zone's sum of squared differences that spikes make up."""
    largest: dict[str, Array] = field(default_factory=dict)
    """A table of the largest differences. Of the two cells of each, ``odd`` is the value of the unusual one, and
    ``other`` that of its neighbour. ``row``, ``column`` and ``beside_gap`` describe the unusual cell."""

    def with_zones(self, zones: Indices, more: "Spikes") -> "Spikes":
        """Add the spikes that were found in a group of further ``zones``."""
        if not more.count:
            return self
        dominated = self.zones.copy()
        dominated[zones] = more.zones
        largest = _largest(_joined([self.largest, more.largest]))
        return Spikes(dominated, self.count + more.count, max(self.share, more.share), largest)


class _Suspects(NamedTuple):
    """The suspect zones of one band that lie near a tile, with the moments of their differences."""

    zones: Indices
    differences: NeighbourDifferences


class _TileFindings(NamedTuple):
    """What the search found in one band of one tile."""

    band: int
    zones: Indices
    histograms: Array
    """The counts and the sums of each zone's squared differences by size, as (2, zones, ``BINS``)."""
    largest: dict[str, Array]


def search_spikes(tiling: Tiling, differences: Sequence[NeighbourDifferences]) -> list[Spikes]:
    """Search each band for spikes, in one pass that reads only the tiles and bands that hold a suspect."""
    is_suspect = [band.heavy_tailed for band in differences]
    bands = [band for band, zones in enumerate(is_suspect) if zones.any()]
    if not bands:
        return [Spikes(zones) for zones in is_suspect]

    def job_for(near: Indices) -> Job[list[_TileFindings]]:
        by_band = {}
        for band in bands:
            if len(zones := near[is_suspect[band][near]]):
                by_band[band] = _Suspects(zones, NeighbourDifferences(differences[band].powers[zones]))
        return partial(_search_tile, by_band)

    in_any_band = np.flatnonzero(np.any(is_suspect, axis=0))
    needs = PassNeeds(SEARCH_HALO, _BYTES_PER_CELL + 2 * len(differences), zones=in_any_band, bands=bands)
    suspects = list(map(np.flatnonzero, is_suspect))
    histograms = [np.zeros((2, len(zones), BINS)) for zones in suspects]
    largest: list[list[dict[str, Array]]] = [[] for _ in differences]
    for tile in chain.from_iterable(tiling.map(needs, job_for)):
        histograms[tile.band][:, np.searchsorted(suspects[tile.band], tile.zones)] += tile.histograms
        largest[tile.band].append(tile.largest)
    return [_judge(len(is_suspect[0]), *band) for band in zip(suspects, histograms, largest, strict=True)]


def _judge(zone_count: int, suspects: Indices, histograms: Array, by_tile: list[dict[str, Array]]) -> Spikes:
    """Decide from their histograms which suspects are dominated by spikes, and keep the largest of those spikes."""
    dominated = np.zeros(zone_count, dtype=bool)
    extremes = find_extremes(*histograms)
    if not extremes.dominate.any():
        return Spikes(dominated)
    dominated[suspects] = extremes.dominate
    table = _joined(by_tile)
    suspect = np.searchsorted(suspects, table.pop("zone"))
    is_extreme = extremes.dominate[suspect] & (table.pop("bin") >= extremes.first_bin[suspect])
    largest = _largest({name: values[is_extreme] for name, values in table.items()})
    return Spikes(
        dominated, int(extremes.count[extremes.dominate].sum()), float(extremes.share.max()), largest
    )


def _joined(tables: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([table[name] for table in tables if table]) for name in tables[-1]}


def _largest(table: dict[str, Array]) -> dict[str, Array]:
    kept = np.lexsort((table["column"], table["row"], -table["square"]))[:_DIFFERENCES_KEPT]
    return {name: values[kept] for name, values in table.items()}


def _search_tile(suspects: dict[int, _Suspects], cutout: Cutout) -> list[_TileFindings]:
    """Sort the differences of the suspect zones of each band into histograms, and describe the largest."""
    cells: dict[int, Stored] = {}
    histograms = {band: np.zeros((2, len(zones), BINS)) for band, (zones, _) in suspects.items()}
    large: dict[int, list[Array]] = {band: [] for band in suspects}
    for band, tile in cutout.tiles():
        if band in suspects:
            cells[band] = tile.stored
            large[band].append(bin_differences(tile, *suspects[band], histograms[band]))
    return [
        _TileFindings(band, zones, histograms[band], _describe(cells[band], zones, large[band], cutout))
        for band, (zones, _) in suspects.items()
        if band in cells
    ]


def _describe(band: Stored, zones: Indices, by_labelling: list[Array], cutout: Cutout) -> dict[str, Array]:
    """Make the table ``Spikes.largest`` from the large differences that ``bin_differences`` returned for a tile.

    Of the two cells of a difference, the odd one is the one whose value is farther from the median of the tile.
    """
    large = np.vstack(by_labelling)
    if len(large) > _DIFFERENCES_KEPT:
        large = large[np.argpartition(-large[:, 2], _DIFFERENCES_KEPT)[:_DIFFERENCES_KEPT]]
    window = cutout.window
    width = window.shape[1]
    suspect, bins, places, is_downwards = large[:, [0, 1, 3, 4]].astype(int).T
    ends = np.array([places, places + np.where(is_downwards, width, 1)])
    values = band.at(ends)
    sample = np.append(np.arange(0, band.gaps.size, band.gaps.size // _CELLS_SAMPLED | 1), places[:1])
    median = np.nanmedian(band.at(sample)) if len(places) else 0
    odd = np.abs(values - median).argmax(axis=0)
    each = np.arange(len(places))
    rows, columns = np.divmod(ends[odd, each], width)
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


def _beside_gap(gaps: BoolArray, inside: tuple[slice, slice], rows: Indices, columns: Indices) -> BoolArray:
    """Tell which of the cells lie near a gap. Only gaps ``inside`` the raster count, not the cells past its edge."""
    if not gaps[inside].any():
        return np.zeros(len(rows), bool)
    near_rows, near_columns = (
        np.clip(centres[:, None] + np.arange(-_NEAR, _NEAR + 1), span.start, span.stop - 1)
        for centres, span in zip((rows, columns), inside, strict=True)
    )
    return np.asarray(gaps[near_rows[:, :, None], near_columns[:, None]].any(axis=(1, 2)))
