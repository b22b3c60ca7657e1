"""Where and when a dataset's cells are: by its transform, its control points, or its coordinate variables."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from affine import Affine
from rasterio.transform import RPCTransformer

from geofractal.base.types import Array
from geofractal.errors import InputError, warn
from geofractal.geo.ground import Grid, parse_crs
from geofractal.io.raster.stores import Dataset, open_dataset

_AXIS_MARKS = {
    "degrees_east",
    "degrees_north",
    "projection_x_coordinate",
    "projection_y_coordinate",
    "X",
    "Y",
}
_USUAL_AXES = ("x", "y", "lon", "lat", "longitude", "latitude")


def grid_of(dataset: Dataset) -> Grid:
    if points := _control_points(dataset):
        return Grid(dataset.shape, _best_affine(points[0])[0], parse_crs(points[1]))
    crs = dataset.crs.to_wkt() if dataset.crs else None
    # The CF conventions mark longitude and latitude by their units alone.
    if crs is None and not dataset.transform.is_identity:
        units = {*dataset.tags().values(), *(axis.tags["units"] for axis in _zarr_axes(dataset).values())}
        crs = "EPSG:4326" if {"degrees_east", "degrees_north"} <= units else None
    return Grid(dataset.shape, dataset.transform, parse_crs(crs))


def _control_points(dataset: Dataset) -> tuple[Array, str | None] | None:
    """(n, 4): column, row, x and y, with their CRS. None if the dataset has a transform, or nothing instead."""
    if not dataset.transform.is_identity:
        return None
    points, crs = dataset.gcps
    if len(points) >= 3:
        return np.array([(one.col, one.row, one.x, one.y) for one in points]), crs.to_wkt() if crs else None
    if not dataset.rpcs:
        return None
    rows, columns = (part.ravel() for part in np.meshgrid(*(np.linspace(0, n, 3) for n in dataset.shape)))
    with RPCTransformer(dataset.rpcs) as transformer:
        x, y = transformer.xy(rows, columns, np.full(len(rows), dataset.rpcs.height_off), offset="ul")
    return np.column_stack([columns, rows, x, y]), "EPSG:4326"


def _best_affine(points: Array) -> tuple[Affine, float]:
    """And by how many cells it misses a point at most."""
    cells = np.column_stack([points[:, :2], np.ones(len(points))])
    terms, _, rank, _ = np.linalg.lstsq(cells, np.nan_to_num(points[:, 2:], posinf=0))
    transform = Affine(*terms.T.ravel())
    if rank < 3 or transform.is_degenerate:
        raise InputError(
            "The raster's control points lie on one line, so they give no cell size. Warp it first."
        )
    misses = np.linalg.solve(terms[:2].T, (cells @ terms - points[:, 2:]).T)
    return transform, float(np.hypot(*misses).max())


def check_coordinates(dataset: Dataset, name: str) -> None:
    if (points := _control_points(dataset)) and (miss := _best_affine(points[0])[1]) > 1:
        warn(
            f"{name} is placed by control points, which an even grid misses by up to {miss:.3g} cells. Scales are by "
            "its mean cell, and zones may be that far off. Warp it by nearest neighbour to do better."
        )
    names = {key.partition("#")[0] for key, value in dataset.tags().items() if value in _AXIS_MARKS}
    axes = _axes(dataset, names) if dataset.driver == "netCDF" else _zarr_axes(dataset)
    for axis, (values, _) in axes.items():
        if values.size in dataset.shape:
            check_even(values, f"{axis} of {name}")


class _Axis(NamedTuple):
    values: Array
    tags: dict[str, str]


def _zarr_array(dataset: Dataset) -> str:
    """Its folder in the store."""
    return re.split(r"[/\\][^/\\]*$", dataset.files[0])[0]


def variable_of(dataset: Dataset) -> str:
    return (
        Path(_zarr_array(dataset)).name
        if dataset.driver == "Zarr"
        else dataset.tags(1).get("NETCDF_VARNAME", "")
    )


def _zarr_axes(dataset: Dataset) -> dict[str, _Axis]:
    if dataset.driver != "Zarr":
        return {}
    try:
        names = json.loads(Path(_zarr_array(dataset), ".zattrs").read_bytes())["_ARRAY_DIMENSIONS"][-2:]
    except (OSError, ValueError, KeyError):
        names = _USUAL_AXES
    return _axes(dataset, names)


def _axes(dataset: Dataset, names: Iterable[str]) -> dict[str, _Axis]:
    """Those of these coordinate variables that the netCDF file or Zarr store has."""
    if dataset.driver == "Zarr":
        start = 'ZARR:"{}":/'.format(re.split(r"[/\\][^/\\]*$", _zarr_array(dataset))[0])
    else:
        start = 'NETCDF:"{}":'.format(
            re.sub(r"^netcdf:(.*):[^:]*$", r"\1", dataset.name, flags=re.I).strip('"')
        )
    found = {}
    for name in names:
        with suppress(InputError), open_dataset(start + name) as variable:
            if variable.height == 1:
                found[name] = _Axis(
                    variable.read(1).ravel(), variable.tags() | {"units": variable.units[0] or ""}
                )
    return found


def check_even(coordinates: Array, name: str) -> None:
    places = coordinates.astype(float)
    steps, even = np.diff(places), np.linspace(places[0], places[-1], len(places))
    if len(steps) and max(np.abs(steps - steps.mean()).max() / 0.1, np.abs(places - even).max() / 0.5) > abs(
        steps.mean()
    ):
        raise InputError(
            f"The {name} is not evenly spaced, but a raster's cells must be. Mask cells instead of dropping them, "
            "or warp it to an even grid by nearest neighbour."
        )


def iso_time(moment: object) -> str:
    """The date alone at midnight. A date of another calendar than ours is given as it prints."""
    text = (
        pd.Timestamp(moment).isoformat()
        if isinstance(moment, np.datetime64)
        else str(moment).replace(" ", "T")
    )
    return text.removesuffix("T00:00:00")


def band_times(dataset: Dataset, name: str) -> list[str | None]:
    """From the time dimension of a netCDF file or a Zarr store."""
    if dataset.driver not in ("netCDF", "Zarr"):
        return [None] * dataset.count
    tags, first = dataset.tags(), dataset.tags(1)
    for key in first:
        match = re.fullmatch(r"NETCDF_DIM_(.+)|DIM_(.+)_VALUE", key)
        axis = (match[1] or match[2]) if match else ""
        units = tags.get(f"{axis}#units") or first.get(f"DIM_{axis}_UNIT", "")
        if " since " in units.lower():
            calendar = tags.get(f"{axis}#calendar", "standard")
            if dataset.driver == "Zarr" and (found := _axes(dataset, [axis])):
                calendar = found[axis].tags.get("calendar", calendar)
            try:
                return _cf_dates(
                    [float(dataset.tags(index)[key]) for index in dataset.indexes], units, calendar
                )
            except (ValueError, OverflowError) as error:
                warn(
                    f"The times of {name}, in {units}, give no dates: {error}. Its bands are in their order."
                )
    return [None] * dataset.count


def _cf_dates(counts: list[float], units: str, calendar: str) -> list[str | None]:
    """To the nearest second."""
    import cftime

    if units.startswith("nanosecond"):  # which xarray writes, though CF has none
        counts, units = [count / 1000 for count in counts], units.replace("nano", "micro", 1)
    moments = cftime.num2date(counts, units, calendar.lower()) + timedelta(seconds=0.5)
    return [iso_time(moment.isoformat(timespec="seconds")) for moment in moments]
