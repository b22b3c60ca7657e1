"""A second look at the zones whose steps have heavy tails: whether a few dominate, and which those are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from geofractal.base.types import Array, Window
from geofractal.engine.cluster import only_rows
from geofractal.engine.running import Runner
from geofractal.engine.tile_sums import Labeller, Surface, Zoning, tiles_within, zones_near
from geofractal.kernels.heights import Stored
from geofractal.kernels.slots import SlotLayout
from geofractal.kernels.spikes import BINS, Steps, bin_steps, find_extremes
from geofractal.kernels.tiles import Tile, ZoneLayer

_STEPS_KEPT = 2000
_NEAR = 3
"""In cells. Resampling smears a gap's edge no further."""
_BYTES_PER_CELL = 32
_CELLS_SAMPLED = 5000


class Heights(Surface, Protocol):
    def only(self, indexes: Sequence[int]) -> Surface:
        """With these of its bands."""


@dataclass(frozen=True)
class Spikes:
    zones: Array
    """True for each zone that they dominate."""
    count: int = 0
    share: float = 0.0
    """The largest that they have of a zone's sum of squares."""
    largest: pd.DataFrame | None = None
    """The largest steps: ``row`` and ``column``, the ``odd`` and the ``other`` value, and ``beside_gap``."""


class _Suspects(NamedTuple):
    zones: Array
    steps: Steps

    def within(self, tile: Window, bounds: Array) -> "_Suspects":
        near = tile.meets(bounds[self.zones])
        return _Suspects(self.zones[near], Steps(self.steps.powers[near]))


class _Seen(NamedTuple):
    """In one band of one tile."""

    zones: Array
    histograms: Array
    """(2, zones, ``BINS``): counts and sums."""
    largest: dict[str, Array]


@dataclass(frozen=True)
class _Task:
    surface: Surface
    bands: list[int]
    """The numbers that its bands have in the whole."""
    labeller: Labeller
    core: Window
    window: Window
    suspects: dict[int, _Suspects]
    """By band."""
    layout: SlotLayout


def search_spikes(
    surface: Heights, zoning: Zoning, bounds: Array, steps: Sequence[Steps], runner: Runner
) -> list[Spikes]:
    """For each band's ``steps``. One pass serves all bands, and reads only the tiles and bands that hold a suspect."""
    suspects = [
        _Suspects(zones := np.flatnonzero(band_steps.heavy_tailed), Steps(band_steps.powers[zones]))
        for band_steps in steps
    ]
    bands = [band for band, suspected in enumerate(suspects) if len(suspected.zones)]
    if not bands:
        return [Spikes(np.zeros(len(bounds), dtype=bool)) for _ in steps]
    per_cell = _BYTES_PER_CELL + surface.stored_bytes_per_cell + 2 * len(steps)
    shape = runner.tile_shape(surface.shape, per_cell, 2 * _NEAR, surface.block)
    tiles = tiles_within(
        bounds[np.concatenate([suspected.zones for suspected in suspects])], surface.shape, shape
    )
    # The same bands for every tile, so that neighbours share their decoded blocks.
    chosen, layout = surface.only(bands), SlotLayout.of(zoning.blocks)

    def task(tile: Window) -> _Task:
        near = {band: suspected.within(tile, bounds) for band, suspected in enumerate(suspects)}
        near = {band: suspected for band, suspected in near.items() if len(suspected.zones)}
        zones = np.unique(np.concatenate([suspected.zones for suspected in near.values()]))
        core = tile.overlap(Window.around(bounds[zones]))
        window = core.grow(_NEAR + 1)
        task = _Task(chosen, bands, zoning.part(window, zones), core, window, near, layout)
        if runner.client is None:
            return task
        of_tile = layout._replace(zones=only_rows(layout.zones, zones_near(window, bounds)))
        return replace(task, surface=chosen.part(window), layout=of_tile)

    histograms = [np.zeros((2, len(suspected.zones), BINS)) for suspected in suspects]
    largest: list[list[dict[str, Array]]] = [[] for _ in steps]
    for found in runner.map(_look, map(task, tiles), len(tiles), in_batches=True):
        for band, seen in found.items():
            histograms[band][:, np.searchsorted(suspects[band].zones, seen.zones)] += seen.histograms
            largest[band].append(seen.largest)
    return [
        _judge(len(bounds), suspected.zones, histograms[n], largest[n])
        for n, suspected in enumerate(suspects)
    ]


def _judge(zones: int, suspects: Array, histograms: Array, parts: list[dict[str, Array]]) -> Spikes:
    dominated, extremes = np.zeros(zones, dtype=bool), find_extremes(*histograms)
    if not extremes.dominate.any():
        return Spikes(dominated)
    dominated[suspects] = extremes.dominate
    largest = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    suspect = np.searchsorted(suspects, largest["zone"])
    largest = largest[extremes.dominate[suspect] & (largest["bin"] >= extremes.first_bin[suspect])]
    largest = largest.sort_values(["square", "row", "column"], ascending=[False, True, True]).head(
        _STEPS_KEPT
    )
    return Spikes(
        dominated, int(extremes.count[extremes.dominate].sum()), float(extremes.share.max()), largest
    )


def _look(task: _Task) -> dict[int, _Seen]:
    read = zip(task.bands, task.surface.read_stored(task.window), strict=True)
    bands = {band: stored for band, stored in read if band in task.suspects}
    histograms = {
        band: np.zeros((2, len(suspected.zones), BINS)) for band, suspected in task.suspects.items()
    }
    large: dict[int, list[Array]] = {band: [np.empty((0, 5))] for band in bands}
    for labels in task.labeller.labels(task.window):
        layer = ZoneLayer.of(labels, task.window, task.core, task.layout)
        for band, suspects in task.suspects.items():
            counted, rows = bin_steps(Tile.of(bands[band], layer), *suspects)
            histograms[band] += counted
            large[band].append(rows)
    return {
        band: _Seen(zones, histograms[band], _describe(bands[band], zones, np.vstack(large[band]), task))
        for band, (zones, _) in task.suspects.items()
    }


def _describe(band: Stored, zones: Array, large: Array, task: _Task) -> dict[str, Array]:
    """The largest steps. Of a step's two cells, the odd one is the farther from the tile's usual value."""
    if len(large) > _STEPS_KEPT:
        large = large[np.argpartition(-large[:, 2], _STEPS_KEPT)[:_STEPS_KEPT]]
    window, width = task.window, task.window.shape[1]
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
        "beside_gap": _beside_gap(band.gaps, window.clip(task.surface.shape).within(window), rows, columns),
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
