"""Computing a map tile by tile, and noticing on the way what makes it doubtful."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, Window, cut_into_tiles
from geofractal.engine.running import Runner
from geofractal.engine.sources import Everything, Labeller
from geofractal.engine.spike_search import search_spikes
from geofractal.engine.tiling import TileByTile
from geofractal.errors import InputError, warn
from geofractal.estimators.support.surface.moving_window import MovingWindow
from geofractal.estimators.support.surface.windows import detrended_hursts
from geofractal.io.raster.bands import Raster
from geofractal.io.write.geotiff import BLOCK
from geofractal.kernels.slots import SlotLayout
from geofractal.kernels.tiles import Labelling, Tile
from geofractal.kernels.zone_statistics import ZoneStatistics, inspect_cells
from geofractal.scaling.detrended import BROWNIAN
from geofractal.scaling.flags import FLAGS
from geofractal.scaling.tilt import telling_shift
from geofractal.workflows.data_warnings import warn_of_bad_cells
from geofractal.workflows.surface.zones import Zones

_BYTES_PER_CELL, _BYTES_PER_VALUE = 100, 45
"""The working arrays, and the finished tiles that wait to be written."""
_BEST_TILE = 512
"""In cells of the map."""
_SAMPLED_CELLS = 100_000
_WINDOWS_TRIED_FOR_TILT = 400
_TILTED_BY_CHANCE = 0.075
"""The share of windows that level ground has at H = 0.5."""


@dataclass(frozen=True)
class TiltProbe:
    """The variogram with and without the plane, in a lattice of windows that does not depend on the tiles."""

    plain: MovingWindow
    level: MovingWindow
    stride: int

    def tilted(
        self, z: Array, labels: Array | None, source: Window, spacing: tuple[Array, Array], axes: Array
    ) -> Array:
        side, stride = self.plain.window, self.plain.stride
        tops, lefts = (
            [
                n
                for n in range(0, length - side + 1, stride)
                if (start + side // 2 + n) // stride % self.stride == self.stride // 2
            ]
            for start, length in zip(source[:2], z.shape, strict=True)
        )
        if not (tops and lefts):
            return np.empty(0, bool)
        rows, columns = (np.add.outer(starts, np.arange(side)).ravel() for starts in (tops, lefts))
        mosaic, window_spacing = (
            z[np.ix_(rows, columns)],
            tuple(part[np.array(tops) // stride] for part in spacing),
        )
        if labels is not None:
            seen = labels[np.ix_(rows, columns)]
            centres = seen[side // 2 :: side, side // 2 :: side].repeat(side, 0).repeat(side, 1)
            mosaic[(seen != centres) | (seen == 0)] = np.nan
        plain, level = (
            replace(one, stride=side, debiased=False).apply(mosaic, window_spacing, axes)[0]
            for one in (self.plain, self.level)
        )
        limit = telling_shift(detrended_hursts(self.level.plan, np.array(side), np.array(side))[BROWNIAN])
        return (level - plain > limit)[np.isfinite(level - plain)]


@dataclass(frozen=True)
class _Task:
    raster: Raster
    labeller: Labeller | None
    layout: SlotLayout
    moving: MovingWindow
    probe: TiltProbe | None
    source: Window
    spacing: tuple[Array, Array]
    thinning: int
    """Of the sample that sets the styles."""


def map_shape(raster: Raster, stride: int) -> tuple[int, int]:
    return math.ceil(raster.shape[0] / stride), math.ceil(raster.shape[1] / stride)


def probe_stride(raster: Raster, stride: int) -> int:
    shape = map_shape(raster, stride)
    return max(min(math.isqrt(math.prod(shape) // _WINDOWS_TRIED_FOR_TILT), min(shape)), 1)


class _Mapped(NamedTuple):
    values: Array
    sample: Array
    """(bands, cells)"""
    statistics: list[tuple[Array, Array]]
    """The zones of each layer, and their tallies."""
    tilted: Array


def _map_tile(task: _Task) -> _Mapped:
    t, source, half = task.raster.grid.transform, task.source, task.moving.window // 2
    axes = np.array([[t.a, t.d], [t.b, t.e]])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    stored = next(task.raster.read_stored(source))
    z = stored.heights()
    inner = Window(source.top + half, source.left + half, source.bottom - half, source.right - half)
    stride = task.moving.stride
    shear = task.raster.grid.shear_at(*(np.arange(side.start, side.stop, stride) for side in inner.slices))
    if task.labeller is None:
        labels, labellings = None, [Labelling.whole(source, inner)]
        values = task.moving.apply(z, task.spacing, axes, shear)
    else:
        labellings = [Labelling.of(one, source, inner, task.layout) for one in task.labeller.labels(source)]
        labels = reduce(
            np.maximum, (labelling.labels for labelling in labellings), np.zeros(z.shape, np.int32)
        )
        values = task.moving.apply_by_zone(
            z, (labelling.labels for labelling in labellings), task.spacing, axes, shear
        )
    sampled = np.flatnonzero(~np.isnan(values[0]))[:: task.thinning]
    return _Mapped(
        values,
        values.reshape(len(values), -1)[:, sampled],
        [
            (labelling.zones, inspect_cells(Tile.of(stored, labelling), task.raster.encodings[0]))
            for labelling in labellings
        ],
        task.probe.tilted(z, labels, source, task.spacing, axes) if task.probe else np.empty(0, bool),
    )


def _tiles(raster: Raster, moving: MovingWindow, runner: Runner) -> list[Window]:
    """In cells of the map."""
    stride, half = moving.stride, moving.window // 2
    per_cell = _BYTES_PER_CELL + _BYTES_PER_VALUE * len(moving.bands) / stride**2
    affordable = min(runner.tile_shape(raster.shape, per_cell, 2 * half, (BLOCK, 1)))
    side = height = min(affordable, max(_BEST_TILE * stride, 8 * half))
    # A striped file decodes whole rows. Low, wide tiles let GDAL's cache keep them for the next tile.
    if raster.storage_block[1] >= raster.shape[1] > 4 * side:
        height = min(side, max(side // 4, 4 * half))
    return cut_into_tiles(
        map_shape(raster, stride), (max(height // stride, 1), max(side * side // height // stride, 1))
    )


def compute_map(
    raster: Raster,
    zones: Zones | None,
    moving: MovingWindow,
    probe: TiltProbe | None,
    write: Callable[[Array, Window], None],
    runner: Runner,
) -> dict[str, list[float]]:
    """Gives a sample of each band's values, for its style."""
    stride, half, shape = moving.stride, moving.window // 2, map_shape(raster, moving.stride)
    tiles, centres = _tiles(raster, moving, runner), np.arange(shape[0]) * stride + stride // 2
    dy, dx = raster.grid.spacing_at(centres + 0.5, np.full(shape[0], raster.shape[1] / 2))
    thinning = math.prod(shape) // _SAMPLED_CELLS + 1
    zoning = zones.zoning if zones else Everything(raster.shape)
    bounds, layout = (
        zones.bounds if zones else np.array([[0, 0, *raster.shape]]),
        SlotLayout.of(zoning.blocks),
    )

    def task(tile: Window) -> _Task:
        top, left, bottom, right = (edge * stride + stride // 2 for edge in tile)
        source = Window(top, left, bottom - stride + 1, right - stride + 1).grow(half)
        rows = slice(tile.top, tile.bottom)
        return _Task(
            raster.part(source),
            zoning.part(source) if zones else None,
            layout,
            moving,
            probe,
            source,
            (dy[rows], dx[rows]),
            thinning,
        )

    samples, tilted, statistics = [], [], ZoneStatistics(len(bounds))
    for tile, mapped in zip(tiles, runner.map(_map_tile, map(task, tiles), len(tiles)), strict=True):
        write(mapped.values, tile)
        samples.append(mapped.sample)
        tilted.append(mapped.tilted)
        for present, tallies in mapped.statistics:
            statistics.add(present, tallies)
    sample = np.hstack(samples)
    if not sample.size:
        raise InputError(
            f"No window of band {raster.bands[0].name} of {raster.name} gives a D: all are flat, or have under "
            f"{moving.min_valid:.0%} of valid cells{' in their zone' if zones else ''}. Check `nodata` and `mask`, "
            "or lower `min_valid`."
        )
    spikes = search_spikes(TileByTile(raster, zoning, bounds, runner), [statistics.neighbour_differences])
    warn_of_bad_cells(raster, spikes, bool(statistics.flags["suspect_nodata"].any()))
    _warn_of_flags(raster, statistics, np.concatenate(tilted), moving.window)
    return {
        name: values[np.isfinite(values)].tolist() for name, values in zip(moving.bands, sample, strict=True)
    }


def _warn_of_flags(raster: Raster, statistics: ZoneStatistics, tilted: Array, window: int) -> None:
    name = raster.bands[0].name
    for flag, state in (("quantized",) * 2, ("flat_patches", "flat in patches"), ("saturated",) * 2):
        if (raised := statistics.flags[flag]).any():
            where = f" in {raised.sum():,} of {len(raised):,} zones" if len(raised) > 1 else ""
            warn(f"Band {name} is {state}{where}. {FLAGS[flag]}")
    separate_windows = math.prod(raster.shape) / window**2
    chance = _TILTED_BY_CHANCE + max(_TILTED_BY_CHANCE, 2 * math.sqrt(_TILTED_BY_CHANCE / separate_windows))
    if len(tilted) and (share := np.mean(tilted)) > chance:
        warn(
            f"In {share:.0%} of the windows of band {name}, the slope drives D, so this is partly a "
            "map of slope. `detrend=True` takes it out."
        )
