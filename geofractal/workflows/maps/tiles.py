"""Computing one map, tile by tile. Each cell of a map stands for ``stride`` input cells each way."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices, Labels, Window, cut_into_tiles
from geofractal.engine.running import Runner
from geofractal.engine.surface import Surface
from geofractal.engine.tiling import Cutout, Halo, PassNeeds, TileByTile, may_hold_cells
from geofractal.estimators.support.window_estimator import MapGeometry, WindowEstimator
from geofractal.geo.ground import Grid
from geofractal.io.write.geotiff import STORAGE_BLOCK
from geofractal.kernels.jackknife_blocks import JackknifeBlocks
from geofractal.kernels.tiles import Tile
from geofractal.kernels.zone_statistics import ZoneStatistics, inspect_cells
from geofractal.workflows.maps.doubts import TiltProbe

BYTES_PER_CELL = 100
"""The working memory for each input cell."""
_BYTES_PER_VALUE = 45
"""The memory for each value of the map, including the finished tiles that wait to be written."""
_BEST_TILE = 512
"""The best side of a tile, in cells of the map."""
_SAMPLED_CELLS = 100_000
"""The colours of a map's style are chosen from about this many of its cells."""
_NO_WINDOWS = np.empty(0, bool)


def map_grid(grid: Grid, stride: int) -> Grid:
    return grid.window(0, 0, (math.ceil(grid.shape[0] / stride), math.ceil(grid.shape[1] / stride)), stride)


class _MappedTile(NamedTuple):
    """One tile of a map, with what was noticed about its input cells."""

    values: Array
    """The measures, as (measures, rows, columns)."""
    sample: Array
    """The measures of some cells that have a value, as (measures, cells)."""
    centres: Indices
    """The row and the column of the input cell at the centre of each sampled window, as (cells, 2)."""
    statistics: list[tuple[Indices, Array]]
    """For each labelling, its zones and their rows of ``ZoneStatistics``."""
    tilted: BoolArray


class MapSample(NamedTuple):
    """Some of the cells of a map that have a value."""

    values: dict[str, Array]
    """The finite values of each measure."""
    centres: Indices
    """The row and the column of the input cell at the centre of each window, as (cells, 2)."""


@dataclass(frozen=True)
class MapJob:
    """The work on one cutout, whose core runs from the centre of its first window to the centre of its last."""

    grid: Grid
    moving: WindowEstimator
    is_zoned: bool
    inspects_cells: bool = False
    """Whether the quality of the input cells is measured too."""
    probe: TiltProbe | None = None

    @property
    def fitted_range(self) -> tuple[float, float]:
        """The least and the greatest scale of the fit, at the centre of the grid."""
        scales = self.moving.plan.scales_at(self.grid.spacing)
        return float(scales.min()), float(scales.max())

    def __call__(self, cutout: Cutout) -> _MappedTile:
        stored = next(cutout.surface.read_stored(cutout.window))
        z = stored.heights()
        geometry = self._geometry(cutout.core)
        labellings = list(cutout.labellings()) if self.is_zoned or self.inspects_cells else []
        labels = [labelling.labels for labelling in labellings] if self.is_zoned else None
        values = self._apply(z, labels, geometry)
        thinning = math.prod(map_grid(self.grid, self.moving.stride).shape) // _SAMPLED_CELLS + 1
        # A window without the pattern has a cover, but no other measure.
        lead = self.moving.measures.index("cover") if "cover" in self.moving.measures else 0
        sampled = np.flatnonzero(~np.isnan(values[lead]))[::thinning]
        (encoding,) = cutout.surface.encodings
        return _MappedTile(
            values,
            values.reshape(len(values), -1)[:, sampled],
            np.column_stack(np.unravel_index(sampled, values.shape[1:])) * self.moving.stride
            + cutout.core[:2],
            [
                (labelling.zones, inspect_cells(Tile.of(stored, labelling), encoding))
                for labelling in labellings
                if self.inspects_cells
            ],
            self.probe.tilted(z, labels, cutout.window, geometry) if self.probe else _NO_WINDOWS,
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
    tiling: TileByTile, job: MapJob, write: Callable[[Array, Window], None]
) -> tuple[MapSample, ZoneStatistics, BoolArray]:
    """Map a surface of one band, and pass each tile to ``write``.

    Return a sample of the map, the statistics of the input cells, and whether each window of the probe is tilted.
    """
    moving, surface, zoning = job.moving, tiling.surface, tiling.zoning
    if zoning.is_whole_grid:
        # A map has no jackknife, and one block lets the kernels see the longest runs of equal cells.
        tiling = replace(
            tiling, zoning=replace(zoning, blocks=JackknifeBlocks.single(Window(0, 0, *surface.shape)))
        )
    halo = Halo(*[moving.window // 2] * 4)
    tiles = _map_tiles(job, surface, tiling.runner)
    cores = [_centres_of(tile, moving.stride) for tile in tiles]
    is_read = may_hold_cells(np.array(cores), surface, halo)
    for tile in compress(tiles, ~is_read):
        write(np.full((len(moving.measures), *tile.shape), np.nan, np.float32), tile)
    tiles, cores = list(compress(tiles, is_read)), list(compress(cores, is_read))
    samples, centres, tilted = (
        [np.empty((len(moving.measures), 0), np.float32)],
        [np.empty((0, 2), int)],
        [_NO_WINDOWS],
    )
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
    finite = {
        name: values[np.isfinite(values)].astype(float)
        for name, values in zip(moving.measures, np.hstack(samples), strict=True)
    }
    return MapSample(finite, np.vstack(centres)), statistics, np.concatenate(tilted)


def _map_tiles(job: MapJob, surface: Surface, runner: Runner) -> list[Window]:
    """Cut the map into tiles whose input fits the memory budget. The tiles are given in cells of the map."""
    moving = job.moving
    stride, half = moving.stride, moving.window // 2
    bytes_per_cell = BYTES_PER_CELL + _BYTES_PER_VALUE * len(moving.measures) / stride**2
    affordable = min(runner.tile_shape(surface.shape, bytes_per_cell, 2 * half, (STORAGE_BLOCK, 1)))
    side = height = min(affordable, max(_BEST_TILE * stride, 8 * half))
    # A striped file decodes whole rows. Low, wide tiles let the cache keep those rows for the next tile.
    if surface.storage_block[1] >= surface.shape[1] > 4 * side:
        height = min(side, max(side // 4, 4 * half))
    tile = max(height // stride, 1), max(side * side // height // stride, 1)
    return cut_into_tiles(map_grid(job.grid, stride).shape, tile)


def _centres_of(tile: Window, stride: int) -> Window:
    """Return the input cells from the centre of the first window of a map's tile to the centre of its last."""
    top, left, bottom, right = (edge * stride + stride // 2 for edge in tile)
    return Window(top, left, bottom - stride + 1, right - stride + 1)
