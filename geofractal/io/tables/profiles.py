"""Reading of profiles from a table whose columns hold their distances and heights."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyproj

from geofractal.base.types import Array, Indices
from geofractal.errors import InputError, warn
from geofractal.io.tables.cells import Table
from geofractal.io.tables.coordinates import LATITUDES, LONGITUDES, ambiguous, rows_by_value

_DISTANCES = ("distance", "dist", "chainage", "station", "position")
_HEIGHTS = ("z", "height", "elevation", "elev", "altitude", "h")


class TableProfile(NamedTuple):
    """One profile of a table: the samples of one column of heights, in one group of rows."""

    group: int | str | None
    """The rows' value in the column ``group_by``, if that option was given."""
    column: str | None
    """The name of the column of heights, if several such columns were asked for."""
    distances: Array | None
    heights: Array
    unit: str | None
    """The unit of the distances."""
    height_unit: str | None
    rows: Indices
    """The table's row for each sample."""
    part_starts: Indices | None = None
    """For a line of several parts, the first sample of each later part. ``distances`` has a made-up gap before each."""


def read_profiles(
    table: Table,
    x: str | None,
    z: str | Sequence[str] | None,
    group_by: str | None,
    walk: Callable[[list[Indices]], tuple[Array, str | None]] | None = None,
) -> list[TableProfile]:
    """Return a profile for each column of heights and each group of rows.

    Distances come from a column of distances, or else from the coordinates of the rows. If the rows are point
    features, ``walk`` takes the rows of each group, and returns the distance of every row along its group and the
    unit.
    """
    group = None if group_by is None else table.find(group_by)
    groups = rows_by_value(table, group)
    heights = _height_columns(table, z)
    distance = table.named(*_DISTANCES) if x is None else table.find(x)
    trace = None
    if distance is None and heights:
        trace = walk(list(groups.values())) if walk else _trace(table, heights, list(groups.values()))
    if trace is None:
        distance, heights = _choose_columns(table, distance, heights, group, groups, named=z is not None)
        distances = None if distance is None else table.numbers(distance)
        unit = table.unit(distance)
    else:
        distances, unit = trace
    profiles = []
    for column in heights:
        values = table.numbers(column)
        label = table.columns[column] if len(heights) > 1 else None
        if distances is not None and (lost := np.sum(np.isnan(distances) & ~np.isnan(values))):
            warn(f"{lost} row(s) of {table.name} have a height but no distance, and are left out.")
        height_unit = table.unit(column)
        for name, rows in groups.items():
            group_name = None if group is None else name
            along = None if distances is None else distances[rows]
            profiles.append(TableProfile(group_name, label, along, values[rows], unit, height_unit, rows))
    return profiles


def has_height_column(table: Table) -> bool:
    """Tell whether a numeric column has one of the usual names for heights."""
    return table.named(*_HEIGHTS) is not None


def _height_columns(table: Table, z: str | Sequence[str] | None) -> list[int]:
    """Return the columns that ``z`` lists, or without ``z`` the column with a usual name for heights, if any."""
    if z is None:
        column = table.named(*_HEIGHTS)
        return [] if column is None else [column]
    if isinstance(z, list | tuple):
        return list(dict.fromkeys(table.find(name) for name in z))
    with suppress(InputError):
        return [table.find(str(z))]  # A name may hold a comma itself.
    return list(dict.fromkeys(table.find(name.strip()) for name in str(z).split(",")))


def _trace(table: Table, heights: list[int], groups: list[Indices]) -> tuple[Array, str | None] | None:
    """Return each row's distance along its group's track, and the unit. Return None without x and y columns."""
    east = table.named("x", "easting", "east", *LONGITUDES)
    north = table.named("y", "northing", "north", *LATITUDES)
    if east is None or north is None or {east, north} & set(heights):
        return None
    in_degrees = (east, north) == (table.named(*LONGITUDES), table.named(*LATITUDES))
    x, y = table.numbers(east), table.numbers(north)
    distances = np.full(len(table.lines), np.nan)
    for members in groups:
        rows = members[np.isfinite(x[members] + y[members])]
        if in_degrees:
            lengths = np.array(pyproj.Geod(ellps="WGS84").line_lengths(x[rows], y[rows]))
        else:
            lengths = np.hypot(np.diff(x[rows]), np.diff(y[rows]))
        distances[rows] = np.concatenate([[0], lengths.cumsum()])[: len(rows)]
    return distances, "m" if in_degrees else table.unit(east)


def _choose_columns(
    table: Table,
    distance: int | None,
    heights: list[int],
    group: int | None,
    groups: dict[int | str, Indices],
    named: bool,
) -> tuple[int | None, list[int]]:
    """Return the column of distances, if any, and the columns of heights.

    A column that no name identifies is chosen by position, but only if there is a single possible choice. ``named``
    tells whether the user gave `z`.
    """
    if distance is None and heights and table.named("y") not in (None, *heights):
        raise ambiguous(table, "`x` (the distance along the profile) and `z`")
    if distance is None and table.named("x") not in heights:
        distance = table.named("x")
    is_guessed = distance is None
    free = [column for column in table.numeric if column not in (group, distance, *heights)]
    if not heights:
        if not free or len(free) > 1 + (distance is None):
            raise ambiguous(table, "`x` and `z`")
        heights = [free.pop()]
    # If the user chose the heights, the remaining columns may be other profiles rather than distances.
    if named and distance is None:
        free = [column for column in free if group is not None or _is_monotonic(table.numbers(column))]
    if distance is None and free:
        if len(free) > 1:
            raise ambiguous(table, "`x` and `z`")
        distance = free[0]
    if distance is not None and is_guessed:
        distances = table.numbers(distance)
        if not all(_is_monotonic(distances[rows]) for rows in groups.values()):
            raise ambiguous(table, "`x` and `z` (or `z` alone)")
    return distance, heights


def _is_monotonic(values: Array) -> bool:
    """Tell whether the values run in one direction, allowing 5% of the differences to go the other way."""
    differences = np.diff(values)
    return bool(min(np.sum(differences > 0), np.sum(differences < 0)) <= 0.05 * len(differences))
