"""Bringing bands onto one grid: by their footprints, or by averaging the finer ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.errors import InputError
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Band, Raster


def common_grid(name: str, bands: list[Band], chosen_by: str) -> tuple[Grid, list[Band]]:
    """The union of the bands' footprints. Resampling smooths, so bands whose cells differ are refused."""
    first = bands[0]
    origins = []
    for band in bands:
        origin = (0, 0) if band.grid is first.grid else first.grid.offset_of(band.grid)
        if origin is None:
            raise InputError(
                f"Bands {first.name} and {band.name} of {name} are not on one grid: their CRS, cell size "
                f"({first.grid.cell_sides[1]:g} and {band.grid.cell_sides[1]:g}) or alignment differs. "
                f"Resampling would change D, so choose bands of one grid with `{chosen_by}`."
            )
        origins.append(origin)
    top, left = np.min(origins, axis=0).tolist()
    bottom, right = np.max(np.add(origins, [band.grid.shape for band in bands]), axis=0).tolist()
    placed = [
        replace(band, origin=(row - top, column - left))
        for band, (row, column) in zip(bands, origins, strict=True)
    ]
    return first.grid.window(top, left, (bottom - top, right - left)), placed


def averaged_onto(band: Band, grid: Grid) -> Band | None:
    """None unless each cell of the grid is a square of the band's cells. One with a gap in it is a gap."""
    if grid.offset_of(band.grid) is not None:
        return band
    factor = round(grid.cell_sides[1] / band.grid.cell_sides[1])
    if factor < 2:
        return None
    coarse = band.grid.window(0, 0, (band.grid.shape[0] // factor, band.grid.shape[1] // factor), factor)
    if grid.offset_of(coarse) is None:
        return None
    store = _Averaged(Raster(band.name, band.grid, (band,)), factor)
    return Band(band.name, store, 1, coarse, np.dtype(float), resolution=band.resolution, time=band.time)


@dataclass(frozen=True)
class _Averaged:
    fine: Raster
    factor: int

    def read(self, indexes: Sequence[int], window: Window) -> tuple[Array, Array | None]:
        values = next(self.fine.read(Window(*(edge * self.factor for edge in window))))
        return values.reshape(1, window.shape[0], self.factor, -1, self.factor).mean(axis=(2, 4)), None

    def part(self, window: Window) -> "_Averaged":
        return self

    def close(self) -> None:
        self.fine.close()
