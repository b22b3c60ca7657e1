"""Loading of the estimates to compare, from results, their files or any table."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from geofractal.base.types import PathLike
from geofractal.display.columns import KEYS, NO_CHANGE
from geofractal.errors import InputError, listing
from geofractal.io.tables.files import read_table
from geofractal.io.write import result_files
from geofractal.results.measures import measure_columns
from geofractal.results.migration import migrate_estimates
from geofractal.results.tables import Results, read_results
from geofractal.workflows.comparison.dates import one_date_each, short_dates
from geofractal.workflows.comparison.exported import estimates_of_features
from geofractal.workflows.comparison.locations import Locations
from geofractal.workflows.comparison.sensors import with_matching_bands, with_sensors_and_roles

Estimates: TypeAlias = Results | pd.DataFrame | PathLike
_NUMBERS = ("dimension", "ci_low", "ci_high", "scale_min", "scale_max")


class Loaded(NamedTuple):
    """The estimates of one or several inputs, with what else a comparison needs from those inputs."""

    estimates: pd.DataFrame
    """The estimates, with the fields of their features as further columns."""
    replicates: pd.DataFrame
    """The sums in each lattice square. The column ``estimate`` holds the index of the matching estimate."""
    inputs: list[str]
    """The input files, which no output may replace."""
    locations: Locations
    feature_count: int = 0
    unit: str = "input units"
    """The unit of the scales."""
    results: Mapping[str, Results] = {}
    """The inputs that are whole results and not only tables. Several have their names, and one has an empty name."""


def load_estimates(
    given: Estimates | Sequence[Estimates], decimal: str | None, encoding: str | None, named: Collection[str]
) -> Loaded:
    """Load one or several inputs as one table, in which the column ``source`` tells several inputs apart.

    ``named`` lists the columns that the user has asked for.
    """
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not sources:
        raise InputError("No results were given.")
    if len(sources) > 1:
        # The name "source" then means the inputs, and not a field of the user's.
        named = [name for name in named if name.strip().lower() != "source"]
    parts = [_load(source, decimal, encoding, named) for source in sources]
    loaded = _join(parts) if len(parts) > 1 else parts[0]
    table = with_matching_bands(loaded.estimates)
    if "whole_set" in table:
        # The row of a contour level's whole set would count the level's lines a second time. Each format of a GIS
        # has its own way to write True.
        table = table[~table["whole_set"].astype(str).str.lower().isin(["true", "t", "1", "1.0"])]
    return loaded._replace(estimates=table)


def _join(parts: list[Loaded]) -> Loaded:
    """Join several inputs. The column ``source`` gets the name of each input's file, numbered if names repeat."""
    names = [Path(part.inputs[0]).stem if part.inputs else "table" for part in parts]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    tables, replicates, features = [], [], []
    first_row = first_feature = 0
    for name, part in zip(names, parts, strict=True):
        table = part.estimates
        source = name + ": " + table["source"].astype(str) if "source" in table else name
        tables.append(table.assign(source=source))
        if len(part.replicates):
            replicates.append(part.replicates.assign(estimate=part.replicates["estimate"] + first_row))
        positions = part.locations.features
        features.append(np.where(positions < 0, -1, positions + first_feature))
        first_row += len(table)
        first_feature += part.feature_count
    return Loaded(
        pd.concat(tables, ignore_index=True),
        pd.concat(replicates, ignore_index=True) if replicates else parts[0].replicates,
        [file for part in parts for file in part.inputs],
        Locations(np.concatenate(features), [layer for part in parts for layer in part.locations.layers]),
        first_feature,
        " or ".join(dict.fromkeys(part.unit for part in parts)),
        {name: part.results[""] for name, part in zip(names, parts, strict=True) if part.results},
    )


def replicates_by_estimate(results: Results) -> pd.DataFrame:
    """Return the replicates with a column ``estimate``, the position of each one's estimate, in place of the keys."""
    if results.replicates.empty:
        return pd.DataFrame()
    keys = [key for key in KEYS if key in results.replicates and key in results.estimates]
    positions = results.estimates[keys].assign(estimate=np.arange(len(results.estimates)))
    return results.replicates.merge(positions).drop(columns=keys)


def short_sources(sources: pd.Series) -> pd.Series:
    """Shorten each source to its file's stem, unless two different sources would get the same name."""
    stems = {source: Path(source).stem for source in sources.unique()}
    return sources.map(stems) if len(set(stems.values())) == len(stems) else sources


def source_names(table: pd.DataFrame) -> pd.Series:
    """Return a short name for each row's source. The rasters of a series are called by their dates."""
    stems = short_sources(table["source"])
    if not one_date_each(table, "source") or table["time"].nunique() < 2:
        return stems
    times = table["time"].groupby(stems, sort=False).first().astype(str)
    dates = pd.Series(short_dates(times.tolist()), times.index)
    return stems.map(dates.mask(dates.duplicated(keep=False), dates + " (" + dates.index + ")"))


def column_names(names: str | Sequence[str]) -> Sequence[str]:
    """Return the names of some columns, which are given as a list or as one text with commas between them."""
    return names.split(",") if isinstance(names, str) else names


def find_columns(table: pd.DataFrame, names: str | Sequence[str]) -> list[str]:
    """Return the table's names for a list of columns, or for their names separated by commas."""
    return [find_column(table, name) for name in column_names(names)]


def find_column(table: pd.DataFrame, wanted: str) -> str:
    """Return the table's name for a column, trying the exact name, then any case, then the prefix ``in_``."""
    matching = [name for name in table.columns if name == wanted]
    matching = matching or [name for name in table.columns if str(name).lower() == wanted.strip().lower()]
    matching = matching or [name for name in table.columns if name == f"in_{wanted}"]
    if not matching:
        raise InputError(
            f"There is no column or field {wanted!r}. Choose from: {listing(table.columns, 60)}."
        )
    return matching[0]


def _load(source: Estimates, decimal: str | None, encoding: str | None, named: Collection[str]) -> Loaded:
    """Load one input. A plain table has no replicates, and has a geometry only if it is a GeoDataFrame."""
    inputs = [os.fspath(source)] if isinstance(source, str | os.PathLike) else []
    if inputs and Path(inputs[0]).suffix.lower() == ".gpkg":
        source = read_results(inputs[0])
    if isinstance(source, Results):
        return _load_results(source, inputs, named)
    table = _read_plain_table(source, decimal, encoding) if inputs else pd.DataFrame(source)
    table = table.reset_index(drop=True).rename(columns=_standard_name)
    if inputs:
        table = estimates_of_features(table, Path(inputs[0]).stem)
    main = "dimension_change" if "dimension_change" in table else "dimension"
    if main not in table or table[main].ndim > 1 or table[main].dtype.kind not in "iuf":
        raise InputError(
            f"The table needs one column of numbers named 'dimension'. Its columns are: {listing(table.columns)}."
        )
    if isinstance(source, gpd.GeoDataFrame) and source.active_geometry_name is not None:
        locations = Locations(np.arange(len(table)), [partial(attrgetter("geometry"), source)])
        return Loaded(table, pd.DataFrame(), inputs, locations, len(table))
    return Loaded(table, pd.DataFrame(), inputs, Locations.unknown(len(table)))


def _load_results(results: Results, inputs: list[str], named: Collection[str]) -> Loaded:
    """Join each estimate to the fields and the geometry of its feature."""
    table = results.estimates.reset_index(drop=True)
    features = results._fields
    positions = np.full(len(table), -1)
    if keys := [key for key in ("source", "zone", "line") if key in table and key in features]:
        # The estimates hold the measures already. Their copies for each band would crowd out the user's own fields.
        wanted = {name.strip().lower() for name in named}
        copies = [name for name in measure_columns(table) if name.lower() not in wanted]
        fields = features.columns.difference([*table.columns, *copies, "geometry"])
        numbered = features[[*keys, *fields]].assign(_feature=np.arange(len(features)))
        # A user's field that is named like a key would be taken for one, and would split or pair the groups.
        like_keys = [name for name in fields if name in KEYS and name not in wanted]
        numbered = numbered.rename(
            columns={name: f"in_{name}" for name in like_keys if f"in_{name}" not in fields}
        )
        numbered = numbered.drop(columns=like_keys, errors="ignore")
        table = table.merge(numbered, on=keys, how="left")
        positions = table.pop("_feature").fillna(-1).to_numpy(int)
    return Loaded(
        with_sensors_and_roles(table, results.run),
        replicates_by_estimate(results),
        inputs + results.run["inputs"],
        Locations(positions, [partial(attrgetter("features.geometry"), results)]),
        len(features),
        results.run["unit"],
        {"": results} if len(features) else {},
    )


def _standard_name(name: str) -> str:
    """Return geofractal's name for a header such as "Ci Low". Any other header is returned unchanged."""
    plain = "_".join(str(name).lower().split())
    known = (*KEYS, *_NUMBERS, "flags", "roughness", "roughness_low", "roughness_high", "roughness_lag")
    return plain if plain in known else name


def _read_plain_table(path: PathLike, decimal: str | None, encoding: str | None) -> pd.DataFrame:
    """Read estimates from a CSV as geofractal writes it, or else with the general reader of tables."""
    if Path(path).suffix.lower() in result_files.FEATURE_DRIVERS:
        raise InputError(f"{path} holds features, but no estimates. Compare the .gpkg or .csv of the run.")
    with suppress(InputError, OSError):
        # Only a file that is still as we wrote it may have names that look like comments, or hold line breaks.
        written = result_files.read_csv(Path(path), encoding)
        numbers = set(written.select_dtypes("number"))
        has_numbers = {*_NUMBERS, "fit_error"} <= numbers or set(NO_CHANGE) <= numbers
        if "method" in written and has_numbers and decimal is None:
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
