"""The distances of a table's rows along their tracks, from the coordinates of the rows."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofractal.base.types import Array, Indices
from geofractal.errors import InputError
from geofractal.geo.line_ground import LineGround
from geofractal.io.tables.cells import Table
from geofractal.io.tables.track_shape import steps_of, track_order

_SHORTEST_TRACK = 20
"""A column is suggested for ``group_by`` only if its groups have this many rows on average."""
_GROUPS_TRIED = 5
"""The number of groups, the largest first, that must be tracks for their column to be suggested."""


@dataclass(frozen=True)
class Locations:
    """The place of each row of a table."""

    xy: Array
    """The coordinates, with the shape (rows, 2), and NaN where they are missing."""
    unit: str | None
    """The unit of the distances between the places."""
    ground: LineGround | None = None
    """The means to turn the coordinates into distances, or None if they are plane coordinates in ``unit``."""
    columns: tuple[int, ...] = ()
    """The columns that hold the coordinates."""

    def track(self, members: Indices) -> tuple[Indices, Array] | None:
        """Return those of these rows that have a place, in order, with their distances. Return None for no track."""
        rows = members[np.isfinite(self.xy[members]).all(axis=1)]
        if not len(rows):
            return rows, np.empty(0)
        places = self.ground.positions(self.xy[rows]) if self.ground else self.xy[rows]
        order = track_order(places)
        return None if order is None else (rows[order], np.append(0, steps_of(places[order]).cumsum()))

    def distances(self, table: Table, groups: Collection[Indices]) -> Array:
        """Return each row's distance along the track of its group, and raise an error if a group is no track."""
        distances = np.full(len(self.xy), np.nan)
        for members in groups:
            if (track := self.track(members)) is None:
                raise self._refusal(table, members)
            distances[track[0]] = track[1]
        return distances

    def _refusal(self, table: Table, members: Indices) -> InputError:
        """Return the error for rows that are no track. It names a column that would separate them into tracks."""
        others = (column for column in range(len(table.columns)) if column not in self.columns)
        column = next((column for column in others if self._separates(table, column, members)), None)
        if column is None:
            grouping = "If they are several tracks, name the column that tells them apart with `group_by`."
        else:
            grouping = (
                f"To measure each {table.columns[column]!r} as a track, name that column with `group_by`."
            )
        return InputError(
            f"The points of {table.name} do not follow one track: they are scattered, or lie on several lines. "
            f"{grouping} To measure the area that they cover, grid the points and run `geofractal surface`."
        )

    def _separates(self, table: Table, column: int, members: Indices) -> bool:
        """Tell whether the values of a column separate these rows into tracks."""
        cells = table.cells[column]
        codes = pd.factorize(pd.Series(cells).iloc[members].astype(str), use_na_sentinel=False)[0]
        sizes = np.bincount(codes)
        if not 1 < len(sizes) <= len(members) / _SHORTEST_TRACK:
            return False
        return all(self.track(members[codes == code]) for code in np.argsort(-sizes)[:_GROUPS_TRIED])
