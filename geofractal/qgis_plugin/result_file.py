"""This module reads a GeoPackage of results with Python's own SQLite. It does not import QGIS."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from .display.columns import DATES, dimension_column

Row = dict[str, Any]
"""One row of a table, by column."""

_SECONDS_TO_WAIT = 1
"""How long to wait for a program that is writing to the file. QGIS's window is frozen meanwhile."""


class Unreadable(Exception):
    """An error for a file that holds no results, or that cannot be read now."""


@dataclass(frozen=True)
class ResultFile:
    """A GeoPackage of results, in any format. The file is open only during a query, so that it can be replaced."""

    path: str

    def _rows(self, query: str, *values: object) -> list[Row]:
        """Return the rows that a query selects."""
        # SQLite would create a file that is missing.
        if not Path(self.path).is_file():
            raise Unreadable(f"{self.path} was moved or deleted.")
        try:
            with closing(sqlite3.connect(self.path, timeout=_SECONDS_TO_WAIT)) as database:
                database.row_factory = sqlite3.Row
                return [dict(row) for row in database.execute(query, values)]
        except sqlite3.Error as error:
            raise Unreadable(f"{self.path} cannot be read as geofractal's results: {error}.") from None

    def _columns(self, table: str) -> list[str]:
        return [row["name"] for row in self._rows("SELECT name FROM pragma_table_info(?)", table)]

    def holds_results(self) -> bool:
        """Tell whether the file has the tables of results. Raise ``Unreadable`` if that cannot be told now."""
        needed = {"run": "format_version", "estimates": "method", "curves": "fitted"}
        return all(column in self._columns(table) for table, column in needed.items())

    @property
    def first_layer(self) -> str:
        """The name of the layer that QGIS opens if it is given only the file's path."""
        rows = self._rows("SELECT table_name FROM gpkg_contents ORDER BY data_type != 'features', rowid")
        return rows[0]["table_name"] if rows else ""

    @cached_property
    def run(self) -> Row:
        """The record of the run, with its ``options`` and ``findings`` decoded. Earlier releases stored no findings."""
        try:
            (run,) = self._rows("SELECT * FROM run")
            return {**run, **{name: json.loads(run.get(name) or "null") for name in ("options", "findings")}}
        except ValueError:
            raise Unreadable(f"The table ‘run’ of {self.path} was changed. Run the analysis again.") from None

    @cached_property
    def estimate_columns(self) -> list[str]:
        return self._columns("estimates")

    @cached_property
    def series(self) -> list[tuple[str, str]]:
        """The pairs of band and method, in the order of the run."""
        rows = self._rows("SELECT band, method FROM estimates GROUP BY band, method ORDER BY min(rowid)")
        return [(row["band"] or "", row["method"]) for row in rows]

    @property
    def key(self) -> str:
        """The column "zone" or "line", which names the features."""
        return "zone" if "zone" in self.estimate_columns else "line"

    @property
    def written_at(self) -> float:
        """The time at which the results were written, in seconds since 1970."""
        (row,) = self._rows("SELECT last_change FROM gpkg_contents WHERE table_name = 'run'")
        return datetime.fromisoformat(row["last_change"].replace("Z", "+00:00")).timestamp()

    def styles(self) -> tuple[str, bool]:
        """Return geofractal's stored QML for the features, if any, and whether the user saved a default style."""
        if "useAsDefault" not in self._columns("layer_styles"):
            return "", False
        rows = self._rows("SELECT * FROM layer_styles WHERE f_table_name = 'features'")
        ours = [row for row in rows if row["owner"] == row["styleName"] == "geofractal"]
        return ours[0]["styleQML"] if ours else "", any(
            row["useAsDefault"] for row in rows if row not in ours
        )

    def estimates_with_ids(self, ids: Sequence[int]) -> list[Row]:
        """Return the rows of the table of estimates that have these ids in QGIS."""
        return self._matching("estimates", "rowid", ids)

    def estimates_of_features(self, ids: Sequence[int], band: str, method: str) -> list[Row]:
        """Return the estimates, in one band and by one method, of the features that have these ids in QGIS."""
        # A layer of lines may have a field "source" of the user's, which the estimates then lack.
        keys = [name for name in ("source", self.key) if name in self.estimate_columns]
        features = self._matching("features", "rowid", ids)
        wanted = [
            {name: feature.get(name) for name in keys} | {"band": band, "method": method}
            for feature in features
        ]
        # A feature that the user gave the name of another must not get that one's estimate. Its own D tells.
        measure, column = "dimension", dimension_column(band, method)
        if self.is_change:
            measure, column = "dimension_after", f"dimension_after{column[1:]}"
        return [
            row
            for feature, rows in zip(features, self._rows_for("estimates", wanted))
            for row in rows
            if feature.get(column, row[measure]) == row[measure]
        ]

    @property
    def is_change(self) -> bool:
        """Whether these are the results of a change between two dates."""
        return "dimension_change" in self.estimate_columns

    def by_date(self, changes: Sequence[Row]) -> list[Row]:
        """Split each row of a change into a row for each date, which has that date's D, roughness and curve."""
        return [
            {**row, "source": date, **{name: row[f"{name}_{date}"] for name in ("dimension", "roughness")}}
            for row in changes
            for date in DATES
        ]

    def curves_of(self, estimates: Sequence[Row]) -> list[list[Row]]:
        """Return the points of each estimate's curve."""
        return self._rows_for("curves", estimates)

    def _rows_for(self, table: str, wanted: Sequence[Row]) -> list[list[Row]]:
        """Return, for each row of ``wanted``, the rows of a table with the same source, feature, band and method."""

        def identity(row: Row) -> tuple[object, ...]:
            return row.get("source"), row.get(self.key), row["band"] or "", row["method"]

        rows = self._matching(table, self.key, [row.get(self.key) for row in wanted])
        return [[row for row in rows if identity(row) == identity(target)] for target in wanted]

    def _matching(self, table: str, column: str, values: Sequence[object]) -> list[Row]:
        """Return the rows of a table that have one of these values in a column."""
        # Bandit's finding is false: the two names are written in this module, and the values are parameters.
        query = f"SELECT * FROM {table} WHERE {column} IN ({', '.join('?' * len(values))})"  # nosec B608
        return self._rows(query, *values)
