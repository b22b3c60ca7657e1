"""Writing each zone's D and other measures into its cells, as a GeoTIFF on the grid of the raster that was measured."""

import math
from contextlib import closing
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geofractal.base.types import Array, cut_into_tiles
from geofractal.display.columns import MeasureColumn, dimension_column, is_interval_or_lag
from geofractal.errors import InputError
from geofractal.geo.ground import Grid
from geofractal.geo.outlines import outline_labellings
from geofractal.io.addresses import Stamp, stamps_of
from geofractal.io.write.destination import Destination
from geofractal.io.write.geotiff import SPARSE_STORAGE_BLOCK, STORAGE_BLOCK, geotiff_writer
from geofractal.results.measures import measure_columns
from geofractal.zones.zones import Zones
from geofractal.zones.zoning import Zoning

_CELLS_OF_ROUGH_OUTLINES = 150_000
_FEW_TILES = 0.1
"""Where zones touch under this share of the tiles, the file leaves the others out. Only GDAL reads such a file."""


@dataclass(frozen=True)
class ZonePainter:
    """What results keep of their zones, so that they can be written as a raster later."""

    grid: Grid
    names: pd.Series
    zoning: Zoning
    stamps: list[Stamp] | None
    """The state, at the time of the run, of any files from which the labels have to be read again."""

    @classmethod
    def of(cls, grid: Grid, zones: Zones) -> "ZonePainter":
        return cls(grid, zones.names, zones.zoning, stamps_of(zones.zoning.labeller.files))

    def rough_outlines(self) -> gpd.GeoSeries:
        """Return the outline of each zone from a thinned grid, for figures of classes that have no exact outlines.

        The result is empty if the file of the zones has changed.
        """
        labeller, shape = self.zoning.labeller, self.grid.shape
        if stamps_of(labeller.files) != self.stamps:
            return gpd.GeoSeries([], crs=self.grid.crs)
        stride = math.ceil(math.sqrt(math.prod(shape) / _CELLS_OF_ROUGH_OUTLINES))
        thinned = np.zeros([math.ceil(side / stride) for side in shape], np.int32)
        tile_side = stride * max(1024 // stride, 1)
        with closing(labeller):
            for tile in cut_into_tiles(shape, (tile_side, tile_side), within=self.zoning.bounds):
                for labels in self.zoning.labels(tile):
                    kept = labels[::stride, ::stride]
                    part = thinned[tile.top // stride :, tile.left // stride :][
                        : kept.shape[0], : kept.shape[1]
                    ]
                    np.maximum(part, kept, out=part)
        grid = self.grid.window(0, 0, thinned.shape, stride)
        outlines = outline_labellings([thinned], len(self.names), grid)
        return gpd.GeoSeries(outlines, index=self.names.to_numpy(), crs=self.grid.crs)

    def paint(self, destination: Destination, estimates: pd.DataFrame) -> None:
        """Write an output band of D for each band and method, and then those of the other measures.

        Where zones overlap, the later one shows.
        """
        labeller, shape = self.zoning.labeller, self.grid.shape
        if stamps_of(labeller.files) != self.stamps:
            raise InputError(
                f"{labeller.files[0]} has moved or changed since its zones were measured. Run again."
            )
        bands, by_label = self._bands(estimates)
        tiles = cut_into_tiles(shape, (SPARSE_STORAGE_BLOCK, SPARSE_STORAGE_BLOCK), within=self.zoning.bounds)
        sparse = sum(math.prod(tile.shape) for tile in tiles) < _FEW_TILES * math.prod(shape)
        # There may be hundreds of bands, so only one storage block of them is held at a time.
        side = SPARSE_STORAGE_BLOCK if sparse else STORAGE_BLOCK
        with closing(labeller), geotiff_writer(destination, self.grid, bands, sparse=sparse) as write:
            for tile in tiles:
                shown = np.zeros(tile.shape, np.int32)
                for labels in self.zoning.labels(tile):
                    np.maximum(shown, labels, out=shown)
                for block in cut_into_tiles(tile.shape, (side, side)):
                    write(by_label.take(shown[block.slices], axis=1), block.shift(tile.top, tile.left))

    def _bands(self, estimates: pd.DataFrame) -> tuple[list[str], Array]:
        """Return the names of the output bands, and their values as (bands, labels). Label 0 is outside all zones."""
        series = {
            key: rows.set_index("zone").reindex(self.names)
            for key, rows in estimates.groupby(["band", "method"], sort=False)
        }
        with_dimension = series if "dimension" in estimates else ()
        bands = [(dimension_column(*key), MeasureColumn("dimension", *key)) for key in with_dimension]
        bands += [
            (name, column)
            for name, column in measure_columns(estimates, series).items()
            if not is_interval_or_lag(column.measure)
        ]
        by_label = np.full((len(bands), len(self.names) + 1), np.nan, np.float32)
        for values, (_, (measure, band, method)) in zip(by_label, bands, strict=True):
            values[1:] = series[band, method][measure]
        return [name for name, _ in bands], by_label
