"""This module brings bands onto one grid, by joining their footprints or by averaging the finer bands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Window
from geofractal.errors import InputError
from geofractal.geo.crs import code_of, describe_crs, same_crs
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Band, DerivedStore, Raster
from geofractal.io.raster.block_cache import Cells


def common_grid(name: str, bands: list[Band], chosen_by: str) -> tuple[Grid, list[Band]]:
    """Return the smallest grid that covers all the bands, and the bands with their origins on that grid.

    Bands whose cells do not coincide are an error, since resampling would smooth them. The message advises the user to
    change the option ``chosen_by``.
    """
    first = bands[0]
    origins = []
    for band in bands:
        origin = (0, 0) if band.grid is first.grid else first.grid.offset_of(band.grid)
        if origin is None:
            raise InputError(
                f"Bands {first.name} and {band.name} of {name} are not on one grid: "
                f"{difference_between(first.grid, band.grid)}. "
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


def covering_grids(grids: Sequence[Grid]) -> list[Grid]:
    """Return the smallest grid that covers each set of grids whose cells coincide.

    Where one CRS has several spellings, a spelling with a code is kept.
    """
    frames: list[Grid] = []
    for grid in grids:
        for index, frame in enumerate(frames):
            if (origin := frame.offset_of(grid)) is not None:
                both = Window.around(np.array([[0, 0, *frame.shape], [*origin, *np.add(origin, grid.shape)]]))
                crs = frame.crs if frame.crs and (not grid.crs or code_of(frame.crs)) else grid.crs
                frames[index] = replace(frame.window(both.top, both.left, both.shape), crs=crs)
                break
        else:
            frames.append(grid)
    return frames


def widened(grid: Grid, bands: list[Band], frames: Sequence[Grid]) -> tuple[Grid, list[Band]]:
    """Move the bands of ``grid`` onto the one of ``frames`` whose cells coincide with its own, if there is one."""
    for frame in frames:
        if frame.offset_of(grid) is not None:
            (frame,) = covering_grids([frame, grid])
            top, left = frame.offset_of(grid) or (0, 0)
            return frame, [
                replace(band, origin=(band.origin[0] + top, band.origin[1] + left)) for band in bands
            ]
    return grid, bands


def difference_between(first: Grid, second: Grid) -> str:
    """Say why the cells of two grids do not coincide, as a clause for a message."""
    if not same_crs(second.crs, first.crs, second.bounds):
        return f"one is in {describe_crs(first.crs)}, and the other in {describe_crs(second.crs)}"
    if not np.allclose(first.cell_sides, second.cell_sides, rtol=1e-7):
        sizes = ["{:.8g} high and {:.8g} wide".format(*grid.cell_sides) for grid in (first, second)]
        return f"the cells of one are {sizes[0]}, and those of the other {sizes[1]}"
    if first.transform.e * second.transform.e < 0:
        return "the rows of one run from north to south, and those of the other from south to north"
    return "their cells are not aligned"


def averaged_onto(band: Band, grid: Grid) -> Band | None:
    """Return the band averaged to the cells of ``grid``, or None unless each of those is a square of the band's cells.

    A coarse cell that contains a gap becomes a gap. A band whose cells already coincide with the grid's is returned
    unchanged.
    """
    if grid.offset_of(band.grid) is not None:
        return band
    factor = round(grid.cell_sides[1] / band.grid.cell_sides[1])
    if factor < 2:
        return None
    coarse = band.grid.window(0, 0, (band.grid.shape[0] // factor, band.grid.shape[1] // factor), factor)
    if grid.offset_of(coarse) is None:
        return None
    store = _AveragedStore(Raster(band.name, band.grid, (band,)), factor)
    return Band(band.name, store, 1, coarse, np.dtype(float), resolution=band.resolution, time=band.time)


@dataclass(frozen=True)
class _AveragedStore(DerivedStore):
    """A store whose cells are the means of ``factor`` × ``factor`` cells of a finer raster of one band."""

    factor: int

    def read(self, indexes: Sequence[int], window: Window) -> Cells:
        values = next(self.source.read(self._finer(window)))
        return values.reshape(1, window.shape[0], self.factor, -1, self.factor).mean(axis=(2, 4)), None

    def part(self, window: Window) -> "_AveragedStore":
        return super().part(self._finer(window))

    def _finer(self, window: Window) -> Window:
        return Window(*(edge * self.factor for edge in window))
