"""Each zone's D, painted on the grid of the raster."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofractal.base.types import Array, cut_into_tiles
from geofractal.engine.sources import Zoning
from geofractal.errors import InputError
from geofractal.geo.ground import Grid
from geofractal.io.addresses import Stamp, stamps_of
from geofractal.io.write.destination import Destination
from geofractal.io.write.geotiff import SPARSE_BLOCK, geotiff_writer
from geofractal.results.main_band import dimension_column
from geofractal.workflows.surface.zones import Zones, classes_behind

_TILE = (SPARSE_BLOCK, SPARSE_BLOCK)
_FEW_TILES = 0.1
"""Where zones touch under this share of the tiles, the file leaves the others out. Only GDAL reads such a file."""


@dataclass(frozen=True)
class ZonePainter:
    grid: Grid
    names: pd.Series
    zoning: Zoning
    bounds: Array
    files: tuple[str, ...]
    """Those that the zoning has to read again."""
    stamps: list[Stamp] | None

    @classmethod
    def of(cls, grid: Grid, zones: Zones) -> "ZonePainter":
        files = zones.files if classes_behind(zones.zoning) else ()
        return cls(grid, zones.names, zones.zoning, zones.bounds, files, stamps_of(files))

    def paint(self, destination: Destination, estimates: pd.DataFrame) -> None:
        """A band per band and method. Where zones overlap, the later one shows."""
        if stamps_of(self.files) != self.stamps:
            raise InputError(
                f"{self.files[0]} has moved or changed since its zones were measured. Run again."
            )
        groups = estimates.groupby(["band", "method"], sort=False)
        bands = [dimension_column(*key) for key, _ in groups]
        lookup = np.array(
            [[np.nan, *rows.set_index("zone")["dimension"].reindex(self.names)] for _, rows in groups],
            np.float32,
        )
        tiles = cut_into_tiles(self.grid.shape, _TILE, within=self.bounds)
        sparse = sum(math.prod(tile.shape) for tile in tiles) < _FEW_TILES * math.prod(self.grid.shape)
        try:
            with geotiff_writer(destination, self.grid, bands, sparse=sparse) as write:
                for tile in tiles:
                    shown = np.zeros(tile.shape, np.int32)
                    for labels in self.zoning.part(tile).labels(tile):
                        np.maximum(shown, labels, out=shown)
                    write(lookup[:, shown], tile)
        finally:
            if classes := classes_behind(self.zoning):
                classes.close()
