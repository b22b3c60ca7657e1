"""Where and when a dataset's cells are: by its transform, its control points, or its coordinate variables."""

import re
from contextlib import suppress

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
_CF_TIME = re.compile(r"(day|hour|minute|second)s? since (.+)", re.I)


def grid_of(dataset: Dataset) -> Grid:
    if points := _control_points(dataset):
        return Grid(dataset.shape, _best_affine(points[0])[0], parse_crs(points[1]))
    crs = dataset.crs.to_wkt() if dataset.crs else None
    # netCDF's conventions mark longitude and latitude by their units alone.
    is_lon_lat = {"degrees_east", "degrees_north"} <= set(dataset.tags().values())
    if crs is None and is_lon_lat and not dataset.transform.is_identity:
        crs = "EPSG:4326"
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
    if dataset.driver != "netCDF":
        return
    path = re.sub(r"^netcdf:(.*):[^:]*$", r"\1", dataset.name, flags=re.I).strip('"')
    for axis in {key.partition("#")[0] for key, value in dataset.tags().items() if value in _AXIS_MARKS}:
        values = np.empty((0, 0))
        with suppress(InputError), open_dataset(f'NETCDF:"{path}":{axis}') as variable:
            values = variable.read(1) if variable.height == 1 else values
        if values.size in dataset.shape:
            check_even(values.ravel(), f"{axis} of {name}")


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


def band_times(dataset: Dataset) -> list[str | None]:
    """From a netCDF time dimension in the standard calendar."""
    tags = dataset.tags()
    for key, value in tags.items():
        axis, units = (
            key.removesuffix("#units"),
            _CF_TIME.fullmatch(value) if key.endswith("#units") else None,
        )
        if units and tags.get(f"{axis}#calendar", "standard").endswith(("standard", "gregorian")):
            with suppress(KeyError, ValueError, OverflowError):
                counts = [float(dataset.tags(index)[f"NETCDF_DIM_{axis}"]) for index in dataset.indexes]
                times = pd.Timestamp(units[2]).tz_localize(None) + pd.to_timedelta(
                    counts, f"{units[1].lower()}s"
                )
                return [iso_time(time) for time in times.round("s").to_numpy()]
    return [None] * dataset.count
