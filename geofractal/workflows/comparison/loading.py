"""Loading of the estimates to compare, from results, their files or any table."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from geofractal.base.types import PathLike
from geofractal.errors import InputError, listing
from geofractal.io.tables.files import read_table
from geofractal.io.write import result_files
from geofractal.results.migration import migrate_estimates
from geofractal.results.tables import Results, read_results

Estimates: TypeAlias = Results | pd.DataFrame | PathLike
KEYS = ("source", "time", "zone", "line", "band", "method")
"""The columns that tell one estimate from another."""
_NUMBERS = ("dimension", "ci_low", "ci_high", "scale_min", "scale_max")


class Loaded(NamedTuple):
    """The estimates of one or several inputs, with what else a comparison needs from those inputs."""

    estimates: pd.DataFrame
    """The estimates, with the fields of their features as further columns."""
    replicates: pd.DataFrame
    """The sums in each lattice square. The column ``estimate`` holds the index of the matching estimate."""
    inputs: list[str]
    """The input files, which no output may replace."""
    unit: str = "input units"
    """The unit of the scales."""


def load_estimates(
    given: Estimates | Sequence[Estimates], decimal: str | None, encoding: str | None
) -> Loaded:
    """Load one or several inputs as one table, in which the column ``source`` tells several inputs apart."""
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not sources:
        raise InputError("No results were given.")
    tables, replicates, inputs, units = zip(
        *(_load(source, decimal, encoding) for source in sources), strict=True
    )
    table, all_replicates = tables[0], replicates[0]
    if len(sources) > 1:
        names = [Path(files[0]).stem if files else "table" for files in inputs]
        if len(set(names)) < len(names):
            names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
        named = (
            one.assign(source=name + ": " + one["source"].astype(str) if "source" in one else name)
            for name, one in zip(names, tables, strict=True)
        )
        table, firsts = pd.concat(named, ignore_index=True), np.cumsum([0, *map(len, tables)])
        moved = [
            one.assign(estimate=one["estimate"] + firsts[n]) for n, one in enumerate(replicates) if len(one)
        ]
        all_replicates = pd.concat(moved, ignore_index=True) if moved else all_replicates
    if "whole_set" in table and table["whole_set"].dtype == bool:
        # The row of a contour level's whole set would count the level's lines a second time.
        table = table[~table["whole_set"]]
    return Loaded(
        table, all_replicates, [file for files in inputs for file in files], " or ".join(dict.fromkeys(units))
    )


def replicates_by_estimate(results: Results) -> pd.DataFrame:
    """Return the replicates with a column ``estimate``, the position of each one's estimate, in place of the keys."""
    if results.replicates.empty:
        return pd.DataFrame()
    keys = [key for key in KEYS if key in results.replicates and key in results.estimates]
    positions = results.estimates[keys].assign(estimate=np.arange(len(results.estimates)))
    return results.replicates.merge(positions).drop(columns=keys)


def find_columns(table: pd.DataFrame, names: str | Sequence[str]) -> list[str]:
    """Return the table's names for a list of columns, or for their names separated by commas."""
    return [find_column(table, name) for name in (names.split(",") if isinstance(names, str) else names)]


def find_column(table: pd.DataFrame, wanted: str) -> str:
    """Return the table's name for a column, trying the exact name, then any case, then the prefix ``in_``."""
    matching = [name for name in table.columns if name == wanted] or [
        n for n in table.columns if str(n).lower() == wanted.strip().lower()
    ]
    matching = matching or [name for name in table.columns if name == f"in_{wanted}"]
    if not matching:
        raise InputError(
            f"There is no column or field {wanted!r}. Choose from: {listing(table.columns, 60)}."
        )
    return matching[0]


def _load(source: Results | pd.DataFrame | PathLike, decimal: str | None, encoding: str | None) -> Loaded:
    """Load one input. Only results and their GeoPackage have replicates and the fields of features."""
    inputs = [os.fspath(source)] if isinstance(source, str | os.PathLike) else []
    if inputs and Path(inputs[0]).suffix.lower() == ".gpkg":
        source = read_results(inputs[0])
    if isinstance(source, Results):
        table, features = source.estimates.reset_index(drop=True), source.features
        keys = [key for key in ("source", "zone", "line") if key in table and key in features]
        if keys:
            table = table.merge(
                features[[*keys, *features.columns.difference([*table.columns, "geometry"])]],
                on=keys,
                how="left",
            )
        return Loaded(
            table, replicates_by_estimate(source), [*inputs, *source.run["inputs"]], source.run["unit"]
        )
    table = (
        _read_plain_table(source, decimal, encoding)
        if inputs
        else pd.DataFrame(source).reset_index(drop=True)
    )
    table = table.rename(columns=_standard_name)
    if "dimension" not in table or table["dimension"].ndim > 1 or table["dimension"].dtype.kind not in "iuf":
        raise InputError(
            f"The table needs one column of numbers named 'dimension'. Its columns are: {listing(table.columns)}."
        )
    return Loaded(table, pd.DataFrame(), inputs)


def _standard_name(name: str) -> str:
    """Return geofractal's name for a header such as "Ci Low". Any other header is returned unchanged."""
    plain = "_".join(str(name).lower().split())
    return (
        plain
        if plain in (*KEYS, *_NUMBERS, "flags", "roughness", "roughness_low", "roughness_high")
        else name
    )


def _read_plain_table(path: PathLike, decimal: str | None, encoding: str | None) -> pd.DataFrame:
    """Read estimates from a CSV as geofractal writes it, or else with the general reader of tables."""
    if Path(path).suffix.lower() in result_files.FEATURE_DRIVERS:
        raise InputError(f"{path} holds features, but no estimates. Compare the .gpkg or .csv of the run.")
    with suppress(InputError, OSError):
        # Only a file that is still as we wrote it may have names that look like comments, or hold line breaks.
        written = result_files.read_csv(Path(path), encoding)
        if (
            "method" in written
            and {*_NUMBERS, "fit_error"} <= set(written.select_dtypes("number"))
            and decimal is None
        ):
            migrate_estimates(written)
            return written.map(lambda value: value.strip() if isinstance(value, str) else value)
    table = read_table(path, decimal, key_column="dimension", encoding=encoding)
    columns: dict[str, object] = {}
    for index, name in enumerate(map(_standard_name, table.columns)):
        if (index in table.numeric and name not in KEYS) or name in _NUMBERS:
            try:
                columns[name] = table.numbers(index)
                continue
            except InputError:
                if name in _NUMBERS:
                    raise
        columns[name] = [text.removeprefix("'") or None for text in table.texts(index)]
    return pd.DataFrame(columns)
