"""Computing the map of one band, tile by tile. Each cell of a map stands for ``stride`` input cells each way."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices, Labels, Window, cut_into_tiles
from geofractal.engine.running import Runner
from geofractal.engine.spike_search import search_spikes
from geofractal.engine.tiling import Cutout, Halo, PassNeeds, TileByTile, may_hold_cells
from geofractal.errors import InputError
from geofractal.estimators.support.surface.moving_window import MapGeometry, MovingWindow
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Raster
from geofractal.io.write.geotiff import STORAGE_BLOCK
from geofractal.kernels.jackknife_blocks import JackknifeBlocks
from geofractal.kernels.tiles import Tile
from geofractal.kernels.zone_statistics import ZoneStatistics, inspect_cells
from geofractal.workflows.data_warnings import warn_of_bad_cells
from geofractal.workflows.maps.doubts import TiltProbe, warn_of_doubts
from geofractal.workflows.maps.request import MapRequest
from geofractal.zones.zoning import Zoning

BYTES_PER_CELL = 100
"""The working memory for each input cell."""
_BYTES_PER_VALUE = 45
"""The memory for each value of the map, including the finished tiles that wait to be written."""
_BEST_TILE = 512
"""The best side of a tile, in cells of the map."""
_SAMPLED_CELLS = 100_000
"""The colours of a map's style are chosen from about this many of its cells."""


def map_grid(grid: Grid, stride: int) -> Grid:
    return grid.window(0, 0, (math.ceil(grid.shape[0] / stride), math.ceil(grid.shape[1] / stride)), stride)


class _MappedTile(NamedTuple):
    """One tile of a map, with what was noticed about its input cells."""

    values: Array
    """The measures, as (measures, rows, columns)."""
    sample: Array
    """The measures of some cells that have a D, as (measures, cells)."""
    centres: Indices
    """The row and the column of the input cell at the centre of each sampled window, as (cells, 2)."""
    statistics: list[tuple[Indices, Array]]
    """For each labelling, its zones and their rows of ``ZoneStatistics``."""
    tilted: BoolArray


class MapSample(NamedTuple):
    """Some of the cells of a map that have a D."""

    values: dict[str, list[float]]
    """The finite values of each measure."""
    centres: Indices
    """The row and the column of the input cell at the centre of each window, as (cells, 2)."""


@dataclass(frozen=True)
class MapJob:
    """The work on one cutout, whose core runs from the centre of its first window to the centre of its last."""

    grid: Grid
    moving: MovingWindow
    probe: TiltProbe | None
    is_zoned: bool

    def __call__(self, cutout: Cutout) -> _MappedTile:
        stored = next(cutout.surface.read_stored(cutout.window))
        z = stored.heights()
        geometry = self._geometry(cutout.core)
        labellings = list(cutout.labellings())
        labels = [labelling.labels for labelling in labellings] if self.is_zoned else None
        values = self._apply(z, labels, geometry)
        thinning = math.prod(map_grid(self.grid, self.moving.stride).shape) // _SAMPLED_CELLS + 1
        sampled = np.flatnonzero(~np.isnan(values[self.moving.measures.index("dimension")]))[::thinning]
        (encoding,) = cutout.surface.encodings
        return _MappedTile(
            values,
            values.reshape(len(values), -1)[:, sampled],
            np.column_stack(np.unravel_index(sampled, values.shape[1:])) * self.moving.stride
            + cutout.core[:2],
            [
                (labelling.zones, inspect_cells(Tile.of(stored, labelling), encoding))
                for labelling in labellings
            ],
            self.probe.tilted(z, labels, cutout.window, geometry) if self.probe else np.empty(0, bool),
        )

    def values(self, cutout: Cutout) -> Array:
        """Return only the measures of a cutout, without a look at the quality of its cells."""
        z = next(cutout.surface.read_stored(cutout.window)).heights()
        labels = list(cutout.labeller.labels(cutout.window)) if self.is_zoned else None
        return self._apply(z, labels, self._geometry(cutout.core))

    def _apply(self, z: Array, labels: list[Labels] | None, geometry: MapGeometry) -> Array:
        if labels is None:
            return self.moving.apply(z, geometry)
        return self.moving.apply_by_zone(z, labels, geometry)

    def _geometry(self, core: Window) -> MapGeometry:
        grid, transform = self.grid, self.grid.transform
        rows, columns = (np.arange(span.start, span.stop, self.moving.stride) for span in core.slices)
        axes = np.array([[transform.a, transform.d], [transform.b, transform.e]])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        spacing = grid.spacing_at(rows + 0.5, np.full(len(rows), grid.shape[1] / 2))
        return MapGeometry(spacing, axes, grid.shear_at(rows, columns))


def compute_map(
    raster: Raster,
    zoning: Zoning,
    job: MapJob,
    write: Callable[[Array, Window], None],
    runner: Runner,
    request: MapRequest,
) -> MapSample:
    """Map a raster of one band, pass each tile to ``write``, and warn of what makes the map doubtful.

    Return a sample of the map, from which its styles can be made.
    """
    moving = job.moving
    if zoning.is_whole_grid:
        # A map has no jackknife, and one block lets the kernels see the longest runs of equal cells.
        zoning = replace(zoning, blocks=JackknifeBlocks.single(Window(0, 0, *raster.shape)))
    tiling = TileByTile(raster, zoning, runner)
    halo = Halo(*[moving.window // 2] * 4)
    tiles = _map_tiles(raster, moving, runner)
    cores = [_centres_of(tile, moving.stride) for tile in tiles]
    is_read = may_hold_cells(np.array(cores), raster, halo)
    for tile in compress(tiles, ~is_read):
        write(np.full((len(moving.measures), *tile.shape), np.nan, np.float32), tile)
    tiles, cores = list(compress(tiles, is_read)), list(compress(cores, is_read))
    samples, centres, tilted = [], [], []
    statistics = ZoneStatistics(len(zoning))
    for tile, mapped in zip(
        tiles, tiling.map_cores(PassNeeds(halo, BYTES_PER_CELL), cores, job), strict=True
    ):
        write(mapped.values, tile)
        samples.append(mapped.sample)
        centres.append(mapped.centres)
        tilted.append(mapped.tilted)
        for zones, rows in mapped.statistics:
            statistics.add(zones, rows)
    sample = np.hstack(samples or [np.empty(0)])
    if not sample.size:
        raise InputError(
            f"No window of band {raster.bands[0].name} of {raster.name} gives a D: all are flat, or have under "
            f"{moving.min_valid:.0%} of valid cells{' in their zone' if job.is_zoned else ''}. Check `nodata` and "
            "`mask`, or lower `min_valid`."
        )
    spikes = search_spikes(tiling, [statistics.neighbour_differences])
    warn_of_bad_cells(raster, spikes, bool(statistics.flags["suspect_nodata"].any()))
    warn_of_doubts(raster, zoning, statistics, np.concatenate(tilted), request)
    finite = {
        name: values[np.isfinite(values)].tolist()
        for name, values in zip(moving.measures, sample, strict=True)
    }
    return MapSample(finite, np.vstack(centres))


def _map_tiles(raster: Raster, moving: MovingWindow, runner: Runner) -> list[Window]:
    """Cut the map into tiles whose input fits the memory budget. The tiles are given in cells of the map."""
    stride, half = moving.stride, moving.window // 2
    bytes_per_cell = BYTES_PER_CELL + _BYTES_PER_VALUE * len(moving.measures) / stride**2
    affordable = min(runner.tile_shape(raster.shape, bytes_per_cell, 2 * half, (STORAGE_BLOCK, 1)))
    side = height = min(affordable, max(_BEST_TILE * stride, 8 * half))
    # A striped file decodes whole rows. Low, wide tiles let the cache keep those rows for the next tile.
    if raster.storage_block[1] >= raster.shape[1] > 4 * side:
        height = min(side, max(side // 4, 4 * half))
    tile = max(height // stride, 1), max(side * side // height // stride, 1)
    return cut_into_tiles(map_grid(raster.grid, stride).shape, tile)


def _centres_of(tile: Window, stride: int) -> Window:
    """Return the input cells from the centre of the first window of a map's tile to the centre of its last."""
    top, left, bottom, right = (edge * stride + stride // 2 for edge in tile)
    return Window(top, left, bottom - stride + 1, right - stride + 1)
