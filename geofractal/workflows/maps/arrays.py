"""Maps in memory: from a plain array, and to an xarray Dataset."""

import json
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine

from geofractal.base.types import Array, Window
from geofractal.errors import OptionError, listing
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Band, Raster, declared_nodata
from geofractal.io.raster.masks import open_mask
from geofractal.io.raster.options import ReadOptions
from geofractal.io.raster.stores import ArrayStore
from geofractal.results.record import Run
from geofractal.workflows.arrays import cell_spacing, numeric_array
from geofractal.workflows.maps.tiles import map_shape

if TYPE_CHECKING:
    from xarray import Dataset


def raster_of_array(z: Array, spacing: float | tuple[float, float] | None, reading: ReadOptions) -> Raster:
    """Its first row is its northern one."""
    if unused := [
        f"`{name}`"
        for name in reading.changed
        if name not in ("nodata", "trim", "mask_flat", "mask", "invert_mask")
    ]:
        raise OptionError(f"These options serve a raster, not a plain array: {listing(unused)}.")
    values, masked = numeric_array(z, "source", 2)
    values = values if masked is None else np.where(masked, np.nan, values)
    dy, dx = cell_spacing(1.0 if spacing is None else spacing)
    grid = Grid((len(values), values.shape[1]), Affine(dx, 0, 0, 0, -dy, dy * len(values)), None)
    band = Band("1", ArrayStore(values[None]), 1, grid, values.dtype, nodata=declared_nodata(reading.nodata))
    raster = Raster("the array", grid, (band,), trim=reading.trim, mask_flat=reading.mask_flat)
    if reading.mask is None:
        return raster
    return replace(raster, masks=(open_mask(reading.mask, grid, None, reading.invert_mask, None)[0],))


class MapArrays:
    def __init__(self, raster: Raster, stride: int, variables: tuple[str, ...]) -> None:
        if find_spec("rioxarray") is None:
            raise OptionError(
                "A map in memory needs geofractal's 'xarray' extra. Install that, or give `output`."
            )
        self._names, self._variables = [band.name for band in raster.bands], variables
        self._grid = raster.grid.window(0, 0, map_shape(raster, stride), stride)
        self._values = np.empty((len(variables), len(self._names), *self._grid.shape), np.float32)

    def writer(self, index: int) -> Callable[[Array, Window], None]:
        def write(values: Array, tile: Window) -> None:
            self._values[:, index, *tile.slices] = values

        return write

    def as_dataset(self, run: Run) -> "Dataset":
        import xarray
        from rioxarray.rioxarray import affine_to_coords

        grid = self._grid
        places: dict[str, Any] = affine_to_coords(grid.transform, grid.shape[1], grid.shape[0])
        if places["x"].ndim == 2:  # a rotated grid
            places = {f"{axis}c": (("y", "x"), values) for axis, values in places.items()}
        variables = {
            name: (("band", "y", "x"), values)
            for name, values in zip(self._variables, self._values, strict=True)
        }
        dataset = xarray.Dataset(
            variables, {"band": self._names, **places}, {"geofractal_run": json.dumps(run)}
        )
        dataset = dataset if len(self._names) > 1 else dataset.squeeze("band", drop=True)
        if grid.crs:
            dataset.rio.write_crs(grid.crs, inplace=True)
        return dataset.rio.write_transform(grid.transform, inplace=True)
