"""Maps in memory: from a plain array, and to an xarray Dataset."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from affine import Affine

from geofractal.base.types import Array, Window
from geofractal.errors import GeofractalError, OptionError, listing
from geofractal.estimators.support.surface.moving_window import MovingWindow
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Band, Raster, declared_nodata
from geofractal.io.raster.dates import iso_text
from geofractal.io.raster.masks import open_mask
from geofractal.io.raster.options import ReadOptions
from geofractal.io.raster.stores import ArrayStore
from geofractal.results.joining import join_runs
from geofractal.results.record import Run
from geofractal.workflows.arrays import array_spacing, numeric_array
from geofractal.workflows.maps.tiles import map_grid
from geofractal.workflows.series import TimeSeries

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
        self._times = [iso_text(band.time) for band in raster.bands]
        self._measures = moving.measures
        self._grid = map_grid(raster.grid, moving.stride)
        self._values = np.empty((len(self._measures), len(self._names), *self._grid.shape), np.float32)

    def write(self, band: int, values: Array, tile: Window) -> None:
        self._values[:, band, *tile.slices] = values

    def as_dataset(self, run: Run, keeps_band: bool = False) -> "Dataset":
        """Return a georeferenced Dataset with a variable for each measure, and a dimension for several bands.

        If the bands are dates, that dimension also has the coordinate ``time``. With ``keeps_band``, the Dataset is one
        date of a series, and has the dimension even for a single band.
        """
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
        times = list(filter(None, self._times))
        if not keeps_band and len(self._names) == 1:
            dataset = dataset.squeeze("band", drop=True)
            if times:
                dataset = dataset.assign_coords(time=_time_axis(times)[0])
        elif not keeps_band and len(set(times)) == len(self._names):
            dataset = dataset.assign_coords(time=("band", _time_axis(times))).set_xindex("time")
        if grid.crs:
            dataset.rio.write_crs(grid.crs, inplace=True)
        return dataset.rio.write_transform(grid.transform, inplace=True)


def along_time(series: TimeSeries, outcomes: Mapping[str, "Dataset | GeofractalError"]) -> "Dataset":
    """Join the maps of a series along the dimension ``time``. A failed date and a missing band are NaN."""
    import xarray

    maps = {name: outcome for name, outcome in outcomes.items() if not isinstance(outcome, GeofractalError)}
    bands = list(
        dict.fromkeys(band for dataset in maps.values() for band in dataset["band"].to_numpy().tolist())
    )
    first = next(iter(maps.values()))
    blank = xarray.full_like(first, np.nan)
    layers = [maps.get(name, blank).reindex(band=bands) for name in series.rasters]
    joined = xarray.concat(layers, "time", data_vars="all", coords="minimal", compat="override", join="exact")
    runs = [json.loads(dataset.attrs["geofractal_run"]) for dataset in maps.values()]
    failures = {name: str(error) for name, error in outcomes.items() if name not in maps}
    joined.attrs["geofractal_run"] = json.dumps(join_runs(runs, list(maps)) | {"failures": failures})
    joined = joined.assign_coords(time=_time_axis([dated.moment for dated in series.rasters.values()]))
    return joined if len(bands) > 1 else joined.squeeze("band", drop=True)


def _time_axis(times: Sequence[str]) -> Array:
    """Return dates as the values of a coordinate. Bare years stay whole numbers, since they name no day."""
    if all(time.isdigit() for time in times):
        return np.array(times, int)
    return np.asarray(pd.to_datetime(times, format="ISO8601"))
