"""The tables of a report, rounded as a paper would print them."""

import math
from typing import Literal, NamedTuple

import pandas as pd

from geofractal.display.columns import KEYS
from geofractal.display.numbers import significant, with_interval
from geofractal.results.grain import with_grain_in_words
from geofractal.results.remarks import answers_in_words
from geofractal.results.tables import Results
from geofractal.results.words import p_text
from geofractal.workflows.comparison.dates import keys_to_show
from geofractal.workflows.comparison.loading import short_sources

MOST_ROWS = 300
"""The most rows of a table that are written into the page as text."""
_IN_THE_FILE_ONLY = ("hurst", "fit_error", "amplitude", "r2", "level", "whole_set")

CellStyle = Literal["text", "flags", "count", "dimension", "range", "two decimals", "significant"]


class Column(NamedTuple):
    """A column of the table of estimates. A value and its interval share one column."""

    heading: str
    fields: tuple[str, ...]
    """The columns of the estimates that it shows. Rows are sorted and filtered by the first."""
    style: CellStyle
    is_further: bool = False
    """Whether a printed page leaves the column out, for lack of room."""


class TextTable(NamedTuple):
    """The first rows of a table as text, and the number of all its rows."""

    headings: list[str]
    rows: list[list[str]]
    total: int


def shown_estimates(results: Results) -> pd.DataFrame:
    """Return the estimates with short names of sources, and with words for yes, no and "cannot tell"."""
    estimates = with_grain_in_words(answers_in_words(results.estimates.reset_index(drop=True)))
    answers = {
        name: column.map({True: "yes", False: "no"}) for name, column in estimates.select_dtypes(bool).items()
    }
    if "source" in estimates:
        answers["source"] = short_sources(estimates["source"])
    return estimates.assign(**answers)


def estimate_columns(estimates: pd.DataFrame, unit: str) -> list[Column]:
    """Return the columns of the table of estimates: the keys, D and roughness, and then all further measures."""
    keys = [key for key in KEYS if key in estimates and (estimates[key] != "").any()]
    # The rasters of a series are called by their dates, so their long names come after the measures.
    columns = [Column(key, (key,), "text") for key in keys_to_show(estimates, keys)]
    columns.append(Column("D (95% interval)", ("dimension", "ci_low", "ci_high"), "dimension"))
    if "roughness" in estimates:
        with_ends = ("roughness", "roughness_low", "roughness_high")
        columns.append(Column("roughness (95% interval)", with_ends, "significant"))
    if "grain" in estimates:
        columns.append(Column("grain", ("grain",), "text"))
    columns += [
        Column(f"scales ({unit})", ("scale_min", "scale_max"), "range"),
        Column("samples", ("samples",), "count"),
        Column("flags", ("flags",), "flags"),
    ]
    taken = {
        *(key for key in KEYS if key not in keys),
        *_IN_THE_FILE_ONLY,
        *(field for column in columns for field in column.fields),
    }
    for name, values in estimates.items():
        if name in taken or values.isna().all():
            continue
        fields = (name, *(end for end in (f"{name}_low", f"{name}_high") if end in estimates))
        taken.update(fields)
        style: CellStyle = "text"
        if values.dtype.kind in "iuf":
            style = "two decimals" if "dimension" in name else "significant"
        columns.append(Column(name.replace("_", " "), fields, style, is_further=True))
    return columns


def estimates_as_text(estimates: pd.DataFrame, columns: list[Column]) -> TextTable:
    """Return the first rows of the table of estimates. ``templates/table.js`` formats the others in the same way."""
    records = estimates.head(MOST_ROWS).to_dict("records")
    rows = [[_cell(column, [row[field] for field in column.fields]) for column in columns] for row in records]
    return TextTable([column.heading for column in columns], rows, len(estimates))


def _cell(column: Column, values: list) -> str:
    """Return the text of one cell, from the values of its column's fields."""
    first = values[0]
    if pd.isna(first):
        return ""
    if column.style in ("text", "flags"):
        return str(first).replace(";", ", ") if column.style == "flags" else str(first)
    if column.style == "count":
        return f"{first:,.0f}"
    if column.style == "dimension":
        return with_interval(dict(zip(column.fields, values, strict=True)))
    texts = [f"{value:.2f}" if column.style == "two decimals" else significant(value) for value in values]
    if column.style == "range":
        return " to ".join(texts)
    return texts[0] if len(values) < 3 or math.isnan(values[1]) else "{} ({} to {})".format(*texts)


def as_text(table: pd.DataFrame) -> TextTable:
    """Return any other table, such as those of a comparison, as text."""
    table = table[keys_to_show(table, table.columns)]
    rows = table.head(MOST_ROWS).itertuples(index=False)
    headings = [str(name).replace("_", " ") for name in table.columns]
    return TextTable(headings, [list(map(_cell_of, table.columns, row)) for row in rows], len(table))


def _cell_of(column: str, value: object) -> str:
    """Format a value in the way that suits the name of its column."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    if column == "p" or str(column).startswith(("p_holm", "p_areas")):
        return p_text(value)
    return f"{value:.2f}" if "dimension" in str(column) else significant(value)
