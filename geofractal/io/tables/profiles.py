"""Reading of profiles from a table whose columns hold their distances and heights."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyproj

from geofractal.base.types import Array, Indices
from geofractal.errors import InputError, OptionError, warn
from geofractal.geo.line_ground import LineGround
from geofractal.io.tables.cells import Table
from geofractal.io.tables.coordinates import LATITUDES, LONGITUDES, ambiguous, rows_by_value
from geofractal.io.tables.tracks import Locations

_DISTANCES = ("distance", "dist", "chainage", "station", "position")
_HEIGHTS = ("z", "height", "elevation", "elev", "altitude", "h")
_NEVER_COUNTERS = ("distance", "dist", "chainage", "x")
"""The names of columns that hold distances even if these rise by 1. A "station" may just count the rows."""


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
    has_spacing: bool = False,
    points: Locations | None = None,
) -> list[TableProfile]:
    """Return a profile for each column of heights and each group of rows.

    Distances come from a column of distances, or else from the coordinates of the rows. If the rows are point
    features, ``points`` holds their places. ``has_spacing`` tells whether the user gave `spacing`, in which case the
    table must hold no distances.
    """
    if table.name.lower().endswith(".xyz") and not table.has_header and table.numeric[:3] == [0, 1, 2]:
        table = replace(table, columns=["x", "y", "z", *table.columns[3:]])
    group = None if group_by is None else table.find(group_by)
    groups = rows_by_value(table, group)
    heights = _height_columns(table, z)
    distance = table.named(*_DISTANCES) if x is None else table.find(x)
    locations = points or _locations(table, heights, distance)
    along_track = None
    if locations and _may_be_scattered(table, locations, distance, groups.values()):
        along_track = locations.distances(table, groups.values())
    if locations and distance is None and heights and not (points and has_spacing):
        if has_spacing:
            raise _spacing_refusal(table, locations.columns)
        distances, unit = along_track, locations.unit
    else:
        if has_spacing and x is None and len(table.numeric) > 1:
            table = _without_counters(table, heights, groups.values(), keeps_others=z is None)
            distance = table.named(*_DISTANCES)
        distance, heights = _choose_columns(table, distance, heights, group, groups, named=z is not None)
        if has_spacing and distance is not None:
            raise _spacing_refusal(table, [distance])
        distances = None if distance is None else table.numbers(distance)
        unit = table.unit(distance)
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


def _locations(table: Table, heights: list[int], distance: int | None) -> Locations | None:
    """Return the places of the rows, or None if the table has no x and y beside its heights, or has other distances."""
    east = table.named("x", "easting", "east", *LONGITUDES)
    north = table.named("y", "northing", "north", *LATITUDES)
    if east is None or north is None or not heights or {east, north} & set(heights):
        return None
    if distance not in (None, east, north):
        return None
    xy = np.column_stack([table.numbers(east), table.numbers(north)])
    if (east, north) != (table.named(*LONGITUDES), table.named(*LATITUDES)):
        return Locations(xy, table.unit(east), None, (east, north))
    if np.any(np.abs(xy[:, 1]) > 90):
        raise InputError(
            f"The column {table.columns[north]!r} of {table.name} has values beyond ±90, so it holds no latitudes. "
            "If the coordinates are projected, name their columns x and y."
        )
    ground = LineGround(pyproj.CRS(4326), np.array([-180, -90, 180, 90]))
    return Locations(xy, "m", ground, (east, north))


def _may_be_scattered(
    table: Table, locations: Locations, distance: int | None, groups: Collection[Indices]
) -> bool:
    """Tell whether the rows must be shown to be tracks, as they must unless a column gives their distances.

    A coordinate can serve as the distance, but only if it runs one way.
    """
    if distance is None or distance not in locations.columns:
        return distance is None
    values = table.numbers(distance)
    return not all(_is_monotonic(values[rows]) and np.diff(values[rows]).all() for rows in groups)


def _without_counters(
    table: Table, heights: list[int], groups: Collection[Indices], keeps_others: bool
) -> Table:
    """Return the table with its row counters no longer among the numeric columns, so that none is taken as distances.

    Without ``keeps_others``, a counter also rules out the columns that have no name for distances. In a sheet with a
    counter, those are further profiles, even if they run one way as a beach does.
    """
    named = set(map(table.named, _NEVER_COUNTERS))
    if table.columns[0] == "X":  # R's read.csv gives this name to a row index.
        named.discard(0)
    others = [column for column in table.numeric if column not in {*named, *heights}]
    counters = [
        column for column in others if not table.unit(column) and _counts_rows(table.numbers(column), groups)
    ]
    if counters and not keeps_others:
        counters += [column for column in others if column not in map(table.named, _DISTANCES)]
    return replace(table, numeric=[column for column in table.numeric if column not in counters])


def _counts_rows(values: Array, groups: Collection[Indices]) -> bool:
    """Tell whether the values are whole numbers that rise by 1, through the table or through each group."""
    is_given = ~np.isnan(values)
    rises = np.concatenate([np.diff(values[rows[is_given[rows]]]) for rows in groups])
    return not np.any(values[is_given] % 1) and bool(
        np.all(rises == 1) or np.all(np.diff(values[is_given]) == 1)
    )


def _spacing_refusal(table: Table, columns: Sequence[int]) -> OptionError:
    names = " and ".join(repr(table.columns[column]) for column in columns)
    return OptionError(
        f"`spacing` applies only to heights without distances, but {table.name} has distances from {names}. "
        "Leave out `spacing`, or remove the distances from the table."
    )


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
        if distance is not None and len(free) > 1:
            free = [column for column in free if not _counts_rows(table.numbers(column), groups.values())]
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
