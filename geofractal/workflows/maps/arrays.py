"""Maps in memory: from a plain array, and to an xarray Dataset."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from affine import Affine

from geofractal.base.types import Array, Window
from geofractal.errors import GeofractalError, OptionError, listing
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Band, Raster, declared_nodata
from geofractal.io.raster.dates import iso_text
from geofractal.io.raster.masks import open_mask
from geofractal.io.raster.stores import ArrayStore
from geofractal.results.joining import join_runs
from geofractal.workflows.arrays import array_spacing, numeric_array
from geofractal.workflows.maps.planning import MapPlan
from geofractal.workflows.maps.request import MapRequest
from geofractal.workflows.maps.run import MapRun
from geofractal.workflows.series import TimeSeries

if TYPE_CHECKING:
    from xarray import Dataset

_FOR_ARRAYS = ("nodata", "trim", "mask_flat", "mask", "invert_mask")
"""The reading options that apply to a plain array."""


def raster_of_array(z: Array, request: MapRequest) -> Raster:
    """Present a plain array as a raster without a CRS. The first row of the array is the northern one."""
    reading = request.reading
    given = [name for name in ("expression", "points_layer") if getattr(request, name) is not None]
    if unused := [f"`{name}`" for name in (*given, *reading.changed) if name not in _FOR_ARRAYS]:
        raise OptionError(f"These options apply to a raster, not to a plain array: {listing(unused)}.")
    values, masked = numeric_array(z, "source", 2)
    values = values if masked is None else np.where(masked, np.nan, values)
    dy, dx = array_spacing(z, request.spacing)
    grid = Grid((len(values), values.shape[1]), Affine(dx, 0, 0, 0, -dy, dy * len(values)), None)
    band = Band("1", ArrayStore(values[None]), 1, grid, values.dtype, nodata=declared_nodata(reading.nodata))
    raster = Raster("the array", grid, (band,), trim=reading.trim, mask_flat=reading.mask_flat)
    if reading.mask is None:
        return raster
    return replace(raster, masks=(open_mask(reading.mask, grid, None, reading.invert_mask, None)[0],))


def maps_in_memory(run: MapRun) -> "Dataset":
    """Compute the maps of a run, and return them as a georeferenced Dataset with a variable for each measure.

    Several subjects give it a dimension ``band``, which also has the coordinate ``time`` if they are dates. One date of
    a series has that dimension even for a single subject.
    """
    if find_spec("rioxarray") is None:
        raise OptionError("A map in memory needs geofractal's 'xarray' extra. Install it, or give `output`.")
    plan = run.plan
    measures = plan.request.measure_names
    values = np.empty((len(measures), len(plan.subjects), len(plan.windows), *plan.grid.shape), np.float32)
    for subject_index, subject in enumerate(plan.subjects):
        for window_index, window in enumerate(plan.windows):
            run.compute(subject, window, partial(_put, values[:, subject_index, window_index]))
    dataset = _dataset(dict(zip(measures, values, strict=True)), plan)
    dataset.attrs["geofractal_run"] = json.dumps(run.record(plan.windows))
    if len(plan.windows) == 1:
        dataset = dataset.squeeze("window", drop=True)
    if run.time is not None:
        return dataset
    times = list(filter(None, (iso_text(plan.raster.bands[subject.band].time) for subject in plan.subjects)))
    if len(plan.subjects) == 1:
        dataset = dataset.squeeze("band", drop=True)
        return dataset.assign_coords(time=_time_axis(times)[0]) if times else dataset
    if len(set(times)) == len(plan.subjects):
        return dataset.assign_coords(time=("band", _time_axis(times))).set_xindex("time")
    return dataset


def _put(whole: Array, values: Array, tile: Window) -> None:
    whole[:, *tile.slices] = values


def _dataset(measures: Mapping[str, Array], plan: MapPlan) -> "Dataset":
    """Give coordinates and a CRS to the measures, each of which has the axes (subjects, windows, rows, columns)."""
    import xarray
    from rioxarray.rioxarray import affine_to_coords

    grid = plan.grid
    coordinates: dict[str, Any] = affine_to_coords(grid.transform, grid.shape[1], grid.shape[0])
    if coordinates["x"].ndim == 2:  # a rotated grid
        coordinates = {f"{axis}c": (("y", "x"), values) for axis, values in coordinates.items()}
    dataset = xarray.Dataset(
        {name: (("band", "window", "y", "x"), values) for name, values in measures.items()},
        {
            "band": [subject.name for subject in plan.subjects],
            "window": list(plan.request.windows),
            **coordinates,
        },
    )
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
