"""Which columns of a table are the coordinates of a line, or of points."""

import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.base.types import Array
from geofractal.errors import InputError, listing, warn
from geofractal.geo.stretches import kept_stretches
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.sources import TableSource
from geofractal.io.tables.cells import Table
from geofractal.io.tables.files import read_table
from geofractal.io.vectors import read_layer

LONGITUDES, LATITUDES = ("lon", "long", "longitude", "lng"), ("lat", "latitude")


def rows_by_value(table: Table, column: int | None) -> dict[int | str, Array]:
    """Rows by the value of a column, in the order of the file."""
    if column is None:
        return {1: np.arange(len(table.lines))}
    codes, texts = table.labels(column)
    ends = np.bincount(codes, minlength=len(texts)).cumsum()
    rows = dict(zip(texts, np.split(np.argsort(codes, kind="stable"), ends)[:-1], strict=True))
    if len(unnamed := rows.pop("", ())):
        warn(
            f"{len(unnamed)} row(s) of {table.name} have no value in {table.columns[column]!r} and are left out."
        )
    if not rows:
        raise InputError(f"The column {table.columns[column]!r} of {table.name} has no values.")
    whole_numbers = all(
        name.isascii() and name.isdigit() and len(name) < 16 and str(int(name)) == name for name in rows
    )
    return {int(name) if whole_numbers else name: members for name, members in rows.items()}


def ambiguous(table: Table, options: str) -> InputError:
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
    """A line through the rows in their order, or one per group. A row with a gap breaks the line."""
    if files_of(source) and Path(source).suffix.lower() == ".csv" and Path(source).is_file():
        with Path(source).open("rb") as file:
            head = file.read(4096).replace(b"\0", b"").upper()
        if b"LINESTRING" in head or b"POLYGON" in head:
            return read_layer(source, None, encoding)
    table = read_table(source, decimal, sheet, encoding=encoding, group_by=group_by)
    group = None if group_by is None else table.find(group_by)
    xy, degrees, _ = _coordinates(table, x, y, group, guess_degrees)
    groups, lines = rows_by_value(table, group), []
    for points in (xy[rows] for rows in groups.values()):
        stretches = kept_stretches(points, np.isfinite(points.sum(axis=1)))
        pieces = [shapely.LineString(stretch) for stretch in stretches]
        lines.append(pieces[0] if len(pieces) == 1 else shapely.MultiLineString(pieces))
    fields = {} if group_by is None else {group_by: list(groups)}
    return VectorLayer(
        table.name, gpd.GeoDataFrame(fields, geometry=lines, crs=4326 if degrees else None), files_of(source)
    )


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
    table = read_table(source, decimal, sheet, encoding=encoding)
    xy, degrees, used = _coordinates(table, x, y, None, guess_degrees)
    if lost := np.isnan(xy).any(axis=1).sum():
        warn(f"{lost} row(s) of {table.name} lack a coordinate, and are left out.")
    fields = {table.columns[column]: table.numbers(column) for column in table.numeric if column not in used}
    points = gpd.GeoDataFrame(fields, geometry=shapely.points(xy), crs=4326 if degrees else None)
    return VectorLayer(table.name, points, files_of(source))


def _coordinates(
    table: Table, x: str | None, y: str | None, group: int | None, guess_degrees: bool
) -> tuple[Array, bool, tuple[int, int]]:
    """With whether they are taken as degrees, and their columns."""
    across = table.named("x", "easting", "east", *LONGITUDES) if x is None else table.find(x)
    up = table.named("y", "northing", "north", *LATITUDES) if y is None else table.find(y)
    free = [column for column in table.numeric if column not in (group, across, up)]
    if across is None or up is None:
        if len(free) != (across is None) + (up is None):
            raise ambiguous(table, "`x` and `y`")
        across, up = free[0] if across is None else across, free[-1] if up is None else up
        if table.has_header:
            warn(
                f"In {table.name}, {table.columns[across]!r} is taken as x and {table.columns[up]!r} as y. "
                "`x` and `y` say otherwise."
            )
    degrees = guess_degrees and (across, up) == (table.named(*LONGITUDES), table.named(*LATITUDES))
    if degrees:
        warn(f"{table.name} is taken as longitude and latitude on WGS 84. Supply another CRS with `crs`.")
    xy = np.column_stack([table.numbers(across), table.numbers(up)])
    return xy, degrees, (across, up)
