"""This module finds where a dataset's cells lie, and which dates its bands have.

The sources are the dataset's transform, its control points, and the coordinate variables of netCDF and Zarr.
"""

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
from geofractal.io.raster.xarray_layouts import X_OF_Y
from geofractal.io.raster.zarr_arrays import array_folder, last_dimensions, named_crs, parent_of

_AXIS_MARKS = {
    "degrees_east",
    "degrees_north",
    "projection_x_coordinate",
    "projection_y_coordinate",
    "X",
    "Y",
}
"""The attribute values by which the CF conventions mark a variable as a horizontal coordinate."""
_USUAL_AXES = ("x", "y", "lon", "lat", "longitude", "latitude")
"""The coordinate variables to try in a Zarr store whose names of dimensions cannot be read."""


def grid_of(dataset: Dataset) -> Grid:
    """Return a dataset's grid. A dataset that is placed by control points gets the affine transform that fits best."""
    if control := _control_points(dataset):
        points, points_crs = control
        transform, _ = _best_affine(points)
        return Grid(dataset.shape, transform, parse_crs(points_crs))
    crs = dataset.crs.to_wkt() if dataset.crs else None
    transform = dataset.transform
    if dataset.driver == "Zarr":
        crs = crs or named_crs(dataset)
    if _has_y_along_rows(dataset):
        transform = Affine(*transform[3:6], *transform[:3])
    # The CF conventions mark longitude and latitude by their units alone.
    if crs is None and not dataset.transform.is_identity:
        units = {
            *dataset.tags().values(),
            *(axis.tags["units"] for axis in _horizontal_axes(dataset).values()),
        }
        crs = "EPSG:4326" if {"degrees_east", "degrees_north"} <= units else None
    return Grid(dataset.shape, transform, parse_crs(crs))


def _has_y_along_rows(dataset: Dataset) -> bool:
    """Tell whether GDAL has taken y for x, as it may if netCDF or Zarr has the order (x, y), like data from xee."""
    axes = {name.lower(): axis.values for name, axis in _horizontal_axes(dataset).items()}
    t = dataset.transform

    def is_along_rows(name: str) -> bool:
        middle = (float(axes[name][0]) + float(axes[name][-1])) / 2
        return len(axes[name]) == dataset.width and abs(middle - t.c - t.a * dataset.width / 2) < abs(t.a) / 4

    pairs = [(x, y) for y, x in X_OF_Y.items() if {x, y} <= axes.keys()]
    return not t.is_identity and any(is_along_rows(y) and not is_along_rows(x) for x, y in pairs)


def _control_points(dataset: Dataset) -> tuple[Array, str | None] | None:
    """Return a dataset's control points and their CRS, or None if the dataset has a transform or no control points.

    The array has the shape (n, 4), and holds column, row, x and y. Rational polynomial coefficients (RPCs) are sampled
    at 3 × 3 places to give such points.
    """
    if not dataset.transform.is_identity:
        return None
    points, crs = dataset.gcps
    if len(points) >= 3:
        table = np.array([(point.col, point.row, point.x, point.y) for point in points])
        return table, crs.to_wkt() if crs else None
    if not dataset.rpcs:
        return None
    rows, columns = (part.ravel() for part in np.meshgrid(*(np.linspace(0, n, 3) for n in dataset.shape)))
    with RPCTransformer(dataset.rpcs) as transformer:
        x, y = transformer.xy(rows, columns, np.full(len(rows), dataset.rpcs.height_off), offset="ul")
    return np.column_stack([columns, rows, x, y]), "EPSG:4326"


def _best_affine(points: Array) -> tuple[Affine, float]:
    """Return the least-squares affine transform through control points, and its largest error in cells."""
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
    """Warn if control points fit an even grid badly, and raise an error if a coordinate variable is uneven."""
    control = _control_points(dataset)
    miss = _best_affine(control[0])[1] if control else 0.0
    if miss > 1:
        warn(
            f"{name} is placed by control points, which an even grid misses by up to {miss:.3g} cells. Scales use "
            "the mean cell size, and zones may be off by as many cells. To do better, warp it by nearest neighbour."
        )
    for axis, (values, _) in _horizontal_axes(dataset).items():
        if values.size in dataset.shape:
            check_even(values, f"{axis} of {name}")


class _Axis(NamedTuple):
    """The values and attributes of a coordinate variable."""

    values: Array
    tags: dict[str, str]


def variable_of(dataset: Dataset) -> str:
    """Return the name of the Zarr or netCDF variable that a dataset shows, or "" for other formats."""
    if dataset.driver == "Zarr":
        return Path(array_folder(dataset)).name
    return dataset.tags(1).get("NETCDF_VARNAME", "")


def _horizontal_axes(dataset: Dataset) -> dict[str, _Axis]:
    """Return the horizontal coordinate variables of netCDF or Zarr by name, or nothing for other formats."""
    if dataset.driver == "netCDF":
        return _axes(
            dataset, {key.partition("#")[0] for key, value in dataset.tags().items() if value in _AXIS_MARKS}
        )
    if dataset.driver != "Zarr":
        return {}
    return _axes(dataset, last_dimensions(dataset) or _USUAL_AXES)


def _axes(dataset: Dataset, names: Iterable[str]) -> dict[str, _Axis]:
    """Read the named coordinate variables from the dataset's netCDF file or Zarr store, skipping any missing."""
    if dataset.driver == "Zarr":
        prefix = f'ZARR:"{parent_of(array_folder(dataset))}":/'
    else:
        path = re.sub(r"^netcdf:(.*):[^:]*$", r"\1", dataset.name, flags=re.I).strip('"')
        prefix = f'NETCDF:"{path}":'
    axes = {}
    for name in names:
        with suppress(InputError), open_dataset(prefix + name) as variable:
            if variable.height == 1:
                tags = variable.tags() | {"units": variable.units[0] or ""}
                axes[name] = _Axis(variable.read(1).ravel(), tags)
    return axes


def check_even(coordinates: Array, name: str) -> None:
    """Raise an error unless coordinates are evenly spaced.

    Each difference may depart from the mean by a tenth of a cell, and each coordinate from its even place by half a
    cell.
    """
    places = coordinates.astype(float)
    even = np.linspace(places[0], places[-1], len(places))
    differences = np.diff(places)
    if not len(differences):
        return
    spacing = differences.mean()
    if max(np.abs(differences - spacing).max() / 0.1, np.abs(places - even).max() / 0.5) > abs(spacing):
        raise InputError(
            f"The {name} is not evenly spaced, but a raster's cells must be. Mask cells instead of dropping them, "
            "or warp it to an even grid by nearest neighbour."
        )


def iso_time(moment: object) -> str:
    """Return a moment in ISO 8601, as the date alone if it is midnight.

    A date in a calendar other than the Gregorian is given as it prints.
    """
    if isinstance(moment, np.datetime64):
        moment = pd.Timestamp(moment).isoformat()
    return str(moment).replace(" ", "T").removesuffix("T00:00:00")


def band_times(dataset: Dataset, name: str) -> list[str | None]:
    """Return each band's ISO 8601 time from the time dimension of netCDF or Zarr, or None for each if there is none."""
    if dataset.driver not in ("netCDF", "Zarr"):
        return [None] * dataset.count
    tags = dataset.tags()
    band_tags = dataset.tags(1)
    for key in band_tags:
        match = re.fullmatch(r"NETCDF_DIM_(.+)|DIM_(.+)_VALUE", key)
        axis = (match[1] or match[2]) if match else ""
        units = tags.get(f"{axis}#units") or band_tags.get(f"DIM_{axis}_UNIT", "")
        if " since " in units.lower():
            calendar = tags.get(f"{axis}#calendar", "standard")
            if dataset.driver == "Zarr" and (axes := _axes(dataset, [axis])):
                calendar = axes[axis].tags.get("calendar", calendar)
            try:
                counts = [float(dataset.tags(index)[key]) for index in dataset.indexes]
                return _cf_dates(counts, units, calendar)
            except (ValueError, OverflowError) as error:
                warn(
                    f"The times of {name}, in {units}, give no dates: {error}. Its bands are in their order."
                )
    return [None] * dataset.count


def _cf_dates(counts: list[float], units: str, calendar: str) -> list[str | None]:
    """Convert CF times, with units such as "days since 2000-01-01", to ISO 8601 to the nearest second."""
    import cftime

    if units.startswith("nanosecond"):  # xarray writes this unit, although CF does not define it.
        counts = [count / 1000 for count in counts]
        units = units.replace("nano", "micro", 1)
    moments = cftime.num2date(counts, units, calendar.lower()) + timedelta(seconds=0.5)
    return [iso_time(moment.isoformat(timespec="seconds")) for moment in moments]
