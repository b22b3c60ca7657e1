"""Results as tables that fit a page, rounded as a paper would print them."""

import math
from functools import partial

import pandas as pd

from geofractal.results.remarks import answers_in_words
from geofractal.results.tables import Results
from geofractal.results.words import p_text, significant, with_interval
from geofractal.workflows.comparison.loading import KEYS

_IN_THE_FILE_ONLY = ("hurst", "fit_error", "amplitude", "r2", "level", "whole_set")
_IN_THE_FIRST_TABLE = ("dimension", "ci_low", "ci_high", "scale_min", "scale_max", "samples", "flags")
_COLUMNS_PER_TABLE = 6


def estimate_tables(results: Results) -> dict[str, pd.DataFrame]:
    """Return the table of D, followed by as many tables as the further columns need, each by its heading."""
    estimates = answers_in_words(results.estimates)
    keys = estimates[[key for key in KEYS if key in estimates and (estimates[key] != "").any()]]
    records = estimates.to_dict("records")
    columns = {
        "D (95% interval)": ["" if math.isnan(row["dimension"]) else with_interval(row) for row in records],
        f"scales ({results.run['unit']})": [_between(row["scale_min"], row["scale_max"]) for row in records],
        "samples": estimates["samples"],
        "flags": estimates["flags"].str.replace(";", ", "),
    }
    tables = {"Estimates": keys.assign(**columns)}
    rest = estimates.drop(columns=[*KEYS, *_IN_THE_FILE_ONLY, *_IN_THE_FIRST_TABLE], errors="ignore")
    rest = _with_intervals_folded(rest.dropna(axis=1, how="all"))
    for number, start in enumerate(range(0, rest.shape[1], _COLUMNS_PER_TABLE), 1):
        part = rest.iloc[:, start : start + _COLUMNS_PER_TABLE].dropna(how="all")
        heading = "Further measures" if number == 1 else f"Further measures, {number}"
        tables[heading] = keys.join(part, how="inner")
    return tables


def _with_intervals_folded(table: pd.DataFrame) -> pd.DataFrame:
    """Put each value and its interval in one cell of text, so that they cannot land in different tables."""
    for name in table.columns:
        low, high = f"{name}_low", f"{name}_high"
        if low in table and high in table:
            texts = table[[name, low, high]].map(partial(cell_text, name))
            interval = " (" + texts[low] + " to " + texts[high] + ")"
            folded = texts[name] + interval.where(table[low].notna(), "")
            table = table.drop(columns=[low, high]).assign(**{name: folded.where(table[name].notna())})
    return table


def _between(low: float, high: float) -> str:
    return "" if math.isnan(low) else f"{significant(low)} to {significant(high)}"


def cell_text(column: str, value: object) -> str:
    """Format a value for a table, in the way that suits its column."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return f"{value:,}" if column == "samples" else str(value)
    if math.isnan(value):
        return ""
    if column == "p" or str(column).startswith(("p_holm", "p_areas")):
        return p_text(value)
    return f"{value:.2f}" if "dimension" in str(column) else significant(value)
