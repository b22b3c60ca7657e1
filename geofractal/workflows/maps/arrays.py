"""Maps in memory: from a plain array, and to an xarray Dataset."""

import json
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine

from geofractal.base.types import Array, Window
from geofractal.errors import OptionError, listing
from geofractal.estimators.support.surface.moving_window import MovingWindow
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Band, Raster, declared_nodata
from geofractal.io.raster.masks import open_mask
from geofractal.io.raster.options import ReadOptions
from geofractal.io.raster.stores import ArrayStore
from geofractal.results.record import Run
from geofractal.workflows.arrays import array_spacing, numeric_array
from geofractal.workflows.maps.tiles import map_grid

if TYPE_CHECKING:
    from xarray import Dataset

_FOR_ARRAYS = ("nodata", "trim", "mask_flat", "mask", "invert_mask")
"""The reading options that apply to a plain array."""


def raster_of_array(z: Array, spacing: float | tuple[float, float] | None, reading: ReadOptions) -> Raster:
    """Present a plain array as a raster without a CRS. The first row of the array is the northern one."""
    if unused := [f"`{name}`" for name in reading.changed if name not in _FOR_ARRAYS]:
        raise OptionError(f"These options apply to a raster, not to a plain array: {listing(unused)}.")
    values, masked = numeric_array(z, "source", 2)
    values = values if masked is None else np.where(masked, np.nan, values)
    dy, dx = array_spacing(z, spacing)
    grid = Grid((len(values), values.shape[1]), Affine(dx, 0, 0, 0, -dy, dy * len(values)), None)
    band = Band("1", ArrayStore(values[None]), 1, grid, values.dtype, nodata=declared_nodata(reading.nodata))
    raster = Raster("the array", grid, (band,), trim=reading.trim, mask_flat=reading.mask_flat)
    if reading.mask is None:
        return raster
    return replace(raster, masks=(open_mask(reading.mask, grid, None, reading.invert_mask, None)[0],))


class MapArrays:
    """The maps of all the bands of a raster, gathered in memory."""

    def __init__(self, raster: Raster, moving: MovingWindow) -> None:
        if find_spec("rioxarray") is None:
            raise OptionError(
                "A map in memory needs geofractal's 'xarray' extra. Install it, or give `output`."
            )
        self._names = [band.name for band in raster.bands]
        self._measures = moving.measures
        self._grid = map_grid(raster.grid, moving.stride)
        self._values = np.empty((len(self._measures), len(self._names), *self._grid.shape), np.float32)

    def write(self, band: int, values: Array, tile: Window) -> None:
        self._values[:, band, *tile.slices] = values

    def as_dataset(self, run: Run) -> "Dataset":
        """Return a georeferenced Dataset with a variable for each measure, and a dimension for several bands."""
        import xarray
        from rioxarray.rioxarray import affine_to_coords

        grid = self._grid
        coordinates: dict[str, Any] = affine_to_coords(grid.transform, grid.shape[1], grid.shape[0])
        if coordinates["x"].ndim == 2:  # a rotated grid
            coordinates = {f"{axis}c": (("y", "x"), values) for axis, values in coordinates.items()}
        variables = {
            name: (("band", "y", "x"), values)
            for name, values in zip(self._measures, self._values, strict=True)
        }
        dataset = xarray.Dataset(
            variables, {"band": self._names, **coordinates}, {"geofractal_run": json.dumps(run)}
        )
        dataset = dataset if len(self._names) > 1 else dataset.squeeze("band", drop=True)
        if grid.crs:
            dataset.rio.write_crs(grid.crs, inplace=True)
        return dataset.rio.write_transform(grid.transform, inplace=True)
