"""Reading of lines and points from a table whose columns hold their coordinates."""

import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.base.types import Array, Indices
from geofractal.errors import InputError, listing, warn
from geofractal.geo.stretches import kept_stretches
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.sources import TableSource
from geofractal.io.tables.cells import Table
from geofractal.io.tables.files import read_table
from geofractal.io.vectors import read_layer

LONGITUDES = ("lon", "long", "longitude", "lng")
LATITUDES = ("lat", "latitude")


def rows_by_value(table: Table, column: int | None) -> dict[int | str, Indices]:
    """Group the rows by their value in a column, in the order of the file.

    The keys are integers if all values are plain whole numbers, and otherwise texts. Rows without a value are left out
    with a warning. Without a column, all rows form group 1.
    """
    if column is None:
        return {1: np.arange(len(table.lines))}
    codes, texts = table.labels(column)
    ends = np.bincount(codes, minlength=len(texts)).cumsum()
    rows = dict(zip(texts, np.split(np.argsort(codes, kind="stable"), ends)[:-1], strict=True))
    if lost := len(rows.pop("", ())):
        warn(
            f"{lost} row(s) of {table.name} have no value in {table.columns[column]!r} and are left out. "
            "To include them, fill in that column."
        )
    if not rows:
        raise InputError(f"The column {table.columns[column]!r} of {table.name} has no values.")
    whole_numbers = all(
        name.isascii() and name.isdigit() and len(name) < 16 and str(int(name)) == name for name in rows
    )
    return {int(name) if whole_numbers else name: members for name, members in rows.items()}


def ambiguous(table: Table, options: str) -> InputError:
    """Return the error that asks the user to name the columns with ``options``."""
    return InputError(
        f"It is not clear which columns of {table.name} to use. Name them with {options}: {listing(table.columns)}."
    )


def files_of(source: TableSource) -> tuple[str, ...]:
    return () if isinstance(source, pd.DataFrame) else (os.fspath(source),)


def read_xy_lines(
    source: TableSource,
    x: str | None,
    y: str | None,
    group_by: str | None,
    decimal: str | None,
    sheet: str | None,
    encoding: str | None,
    *,
    guess_degrees: bool,
) -> VectorLayer:
    """Read a table as one line through its rows in their order, or as one line for each group.

    A row with a gap breaks the line into parts. A CSV file that holds WKT geometries is read as a vector layer.
    """
    if files_of(source) and Path(source).suffix.lower() == ".csv" and Path(source).is_file():
        with Path(source).open("rb") as file:
            head = file.read(4096).replace(b"\0", b"").upper()
        if b"LINESTRING" in head or b"POLYGON" in head:
            return read_layer(source, None, encoding)
    table = read_table(source, decimal, sheet, encoding=encoding, group_by=group_by)
    group = None if group_by is None else table.find(group_by)
    xy, in_degrees, _ = _coordinates(table, x, y, group, guess_degrees)
    groups = rows_by_value(table, group)
    lines = []
    for rows in groups.values():
        stretches = kept_stretches(xy[rows], np.isfinite(xy[rows].sum(axis=1)))
        parts = [shapely.LineString(stretch) for stretch in stretches]
        lines.append(parts[0] if len(parts) == 1 else shapely.MultiLineString(parts))
    fields = {} if group_by is None else {group_by: list(groups)}
    frame = gpd.GeoDataFrame(fields, geometry=lines, crs=4326 if in_degrees else None)
    return VectorLayer(table.name, frame, files_of(source))


def read_xy_points(
    source: TableSource,
    x: str | None,
    y: str | None,
    decimal: str | None,
    sheet: str | None,
    encoding: str | None,
    *,
    guess_degrees: bool,
) -> VectorLayer:
    """Read a table as one point for each row. The other numeric columns become the points' fields."""
    table = read_table(source, decimal, sheet, encoding=encoding)
    xy, in_degrees, axes = _coordinates(table, x, y, None, guess_degrees)
    if lost := np.isnan(xy).any(axis=1).sum():
        warn(f"{lost} row(s) of {table.name} lack a coordinate, and are left out.")
    fields = {table.columns[column]: table.numbers(column) for column in table.numeric if column not in axes}
    points = gpd.GeoDataFrame(fields, geometry=shapely.points(xy), crs=4326 if in_degrees else None)
    return VectorLayer(table.name, points, files_of(source))


def _coordinates(
    table: Table, x: str | None, y: str | None, group: int | None, guess_degrees: bool
) -> tuple[Array, bool, tuple[int, int]]:
    """Return the (n, 2) coordinates, whether they are taken as degrees, and the two columns that hold them.

    A column that is neither given nor known by its name is chosen by position, if just enough numeric columns remain.
    With ``guess_degrees``, columns named as longitude and latitude are taken as degrees.
    """
    east = table.named("x", "easting", "east", *LONGITUDES) if x is None else table.find(x)
    north = table.named("y", "northing", "north", *LATITUDES) if y is None else table.find(y)
    free = [column for column in table.numeric if column not in (group, east, north)]
    if east is None or north is None:
        if len(free) != (east is None) + (north is None):
            raise ambiguous(table, "`x` and `y`")
        east = free[0] if east is None else east
        north = free[-1] if north is None else north
        if table.has_header:
            warn(
                f"In {table.name}, {table.columns[east]!r} is taken as x and {table.columns[north]!r} as y. "
                "To use other columns, give `x` and `y`."
            )
    in_degrees = guess_degrees and (east, north) == (table.named(*LONGITUDES), table.named(*LATITUDES))
    if in_degrees:
        warn(f"{table.name} is taken as longitude and latitude on WGS 84. Supply another CRS with `crs`.")
    xy = np.column_stack([table.numbers(east), table.numbers(north)])
    return xy, in_degrees, (east, north)
