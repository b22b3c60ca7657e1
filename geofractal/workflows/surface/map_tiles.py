"""Computing a map tile by tile, and noticing on the way what makes it doubtful."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geofractal._types import Array, Window, cut_into_tiles
from geofractal.engine.running import Runner
from geofractal.engine.spike_search import search_spikes
from geofractal.engine.tile_sums import Everything
from geofractal.errors import InputError, warn
from geofractal.estimators.surface.census import Census, take_census
from geofractal.estimators.surface.moving_window import MovingWindow
from geofractal.estimators.surface.tiles import Tile, ZoneLayer
from geofractal.estimators.surface.windows import detrended_hursts
from geofractal.io.raster.bands import Raster
from geofractal.io.write.geotiff import BLOCK
from geofractal.qgis_plugin.qml import colour_range
from geofractal.scaling.detrended import BROWNIAN
from geofractal.scaling.flags import FLAGS
from geofractal.scaling.intervals import Z95
from geofractal.scaling.tilt import telling_shift
from geofractal.workflows.doubts import warn_of_bad_cells

_BYTES_PER_CELL, _BYTES_PER_WINDOW = 100, 300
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

    def tilted(self, z: Array, source: Window, spacing: tuple[Array, Array], axes: Array) -> Array:
        side, step = self.plain.window, self.plain.step
        tops, lefts = (
            [
                n
                for n in range(0, length - side + 1, step)
                if (start + side // 2 + n) // step % self.stride == self.stride // 2
            ]
            for start, length in zip(source[:2], z.shape, strict=True)
        )
        if not (tops and lefts):
            return np.empty(0, bool)
        rows, columns = (np.add.outer(starts, np.arange(side)).ravel() for starts in (tops, lefts))
        mosaic, own = z[np.ix_(rows, columns)], tuple(part[np.array(tops) // step] for part in spacing)
        plain, level = (
            replace(one, step=side, debiased=False).apply(mosaic, own, axes)[0]
            for one in (self.plain, self.level)
        )
        limit = telling_shift(detrended_hursts(self.level.plan, np.array(side), np.array(side))[BROWNIAN])
        return (level - plain > limit)[np.isfinite(level - plain)]


@dataclass(frozen=True)
class _Task:
    raster: Raster
    moving: MovingWindow
    probe: TiltProbe | None
    source: Window
    spacing: tuple[Array, Array]
    thinning: int
    """Of the sample of D that sets the style."""


def map_shape(raster: Raster, step: int) -> tuple[int, int]:
    return math.ceil(raster.shape[0] / step), math.ceil(raster.shape[1] / step)


def probe_stride(raster: Raster, step: int) -> int:
    shape = map_shape(raster, step)
    return max(min(math.isqrt(math.prod(shape) // _WINDOWS_TRIED_FOR_TILT), min(shape)), 1)


def _map_tile(task: _Task) -> tuple[Array, Array, Array, Array]:
    t, source, half = task.raster.grid.transform, task.source, task.moving.window // 2
    axes = np.array([[t.a, t.d], [t.b, t.e]])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    stored = next(task.raster.read_stored(source))
    z = stored.heights()
    inner = Window(source.top + half, source.left + half, source.bottom - half, source.right - half)
    layer = ZoneLayer.whole(source, inner)
    tilted = task.probe.tilted(z, source, task.spacing, axes) if task.probe else np.empty(0, bool)
    values = task.moving.apply(z, task.spacing, axes)
    return (
        values,
        values[0][~np.isnan(values[0])][:: task.thinning].copy(),
        take_census(Tile.of(stored, layer), task.raster.encodings[0]),
        tilted,
    )


def _tiles(raster: Raster, moving: MovingWindow, runner: Runner) -> list[Window]:
    """In cells of the map."""
    step, half = moving.step, moving.window // 2
    per_cell = _BYTES_PER_CELL + _BYTES_PER_WINDOW / step**2
    affordable = min(runner.tile_shape(raster.shape, per_cell, 2 * half, (BLOCK, 1)))
    side = height = min(affordable, max(_BEST_TILE * step, 8 * half))
    # A striped file decodes whole rows. Low, wide tiles let GDAL's cache keep them for the next tile.
    if raster.block[1] >= raster.shape[1] > 4 * side:
        height = min(side, max(side // 4, 4 * half))
    return cut_into_tiles(
        map_shape(raster, step), (max(height // step, 1), max(side * side // height // step, 1))
    )


def compute_map(
    raster: Raster,
    moving: MovingWindow,
    probe: TiltProbe | None,
    write: Callable[[Array, Window], None],
    runner: Runner,
) -> tuple[float, float]:
    """Gives the range of D that a style should span."""
    step, half, shape = moving.step, moving.window // 2, map_shape(raster, moving.step)
    tiles, centres = _tiles(raster, moving, runner), np.arange(shape[0]) * step + step // 2
    dy, dx = raster.grid.spacing_at(centres + 0.5, np.full(shape[0], raster.shape[1] / 2))
    thinning = math.prod(shape) // _SAMPLED_CELLS + 1

    def task(tile: Window) -> _Task:
        top, left, bottom, right = (edge * step + step // 2 for edge in tile)
        source = Window(top, left, bottom - step + 1, right - step + 1).grow(half)
        rows = slice(tile.top, tile.bottom)
        return _Task(
            raster.part(source),
            moving,
            probe,
            source,
            (dy[rows], dx[rows]),
            thinning,
        )

    sample, tilted, census = [], [], Census(1)
    for tile, (values, own_sample, tallies, own_tilted) in zip(
        tiles, runner.map(_map_tile, map(task, tiles), len(tiles)), strict=True
    ):
        write(values, tile)
        sample.append(own_sample)
        census.add(np.zeros(1, int), tallies)
        tilted.append(own_tilted)
    dimensions = np.sort(np.concatenate(sample))
    if not len(dimensions):
        raise InputError(
            f"No window of band {raster.bands[0].name} of {raster.name} gives a D: all are flat, or have under "
            f"{moving.min_valid:.0%} of valid cells. Check `nodata` and `mask`, or lower `min_valid`."
        )
    _warn_of_doubts(raster, census, np.concatenate(tilted), moving.window, runner)
    return colour_range(dimensions.tolist(), 2 * Z95 * float(np.median(moving.errors)))


def _warn_of_doubts(raster: Raster, census: Census, tilted: Array, window: int, runner: Runner) -> None:
    whole, name = np.array([[0, 0, *raster.shape]]), raster.bands[0].name
    spikes = search_spikes(raster, Everything(raster.shape), whole, [census.steps], runner)
    warn_of_bad_cells(raster, spikes, census.flags["suspect_nodata"][0])
    for flag in ("quantized", "saturated"):
        if census.flags[flag][0]:
            warn(f"Band {name} is {flag}. {FLAGS[flag]}")
    separate_windows = math.prod(raster.shape) / window**2
    chance = _TILTED_BY_CHANCE + max(_TILTED_BY_CHANCE, 2 * math.sqrt(_TILTED_BY_CHANCE / separate_windows))
    if len(tilted) and (share := np.mean(tilted)) > chance:
        warn(
            f"In {share:.0%} of the windows of band {name}, the slope drives D, so this is partly a "
            "map of slope. `detrend=True` takes it out."
        )
