"""Joining the results of several runs into one, by the keys of their rows: source, zone, band and method."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce

import geopandas as gpd
import numpy as np
import pandas as pd

from geofractal.errors import InputError
from geofractal.geo.longitudes import reprojected
from geofractal.io.vectors import prefix_reserved
from geofractal.results.backdrop import Backdrop
from geofractal.results.measures import measure_columns
from geofractal.results.record import Run
from geofractal.results.tables import Results, UndrawnFeatures
from geofractal.scaling.three_states import with_answers

_SERIES_COLUMNS = ("time", "sensor")
"""In a time series, a user's field with one of these names is renamed, even if the series has no such column."""
_MOST_SAMPLES = 24
"""The most rasters in memory, such as the dates of a DataArray, of which results keep a picture."""


def join_results(
    parts: Sequence[Results],
    *,
    sources: Sequence[str] | None = None,
    labels: Mapping[str, Mapping[str, str]] | None = None,
    order: Mapping[str, Sequence[object]] | None = None,
) -> Results:
    """Join results whose estimates differ in their source, band or method.

    ``sources`` names the raster of each part, and gives every table a column ``source``. Without it the parts are of
    one raster, and the last part provides the grid for painting. ``order`` sorts the estimates by
    some columns, and lists the values of each in the wanted order. Outlines that are not drawn yet stay undrawn.
    ``labels`` has the columns of a time series for the estimates and the features, each with its text by source.
    """
    estimates = _concatenate([part.estimates for part in parts], sources)
    if labels:
        estimates = _labelled(estimates.drop(columns=list(labels), errors="ignore"), labels)
    if order:
        ranks = {name: {value: rank for rank, value in enumerate(values)} for name, values in order.items()}
        estimates = estimates.sort_values(list(ranks), key=lambda column: column.map(ranks[column.name]))
    join_features = partial(
        _join_features,
        sources=sources,
        labels=labels or {},
        measures_of_parts=[set(measure_columns(part.estimates)) for part in parts],
        measures=list(measure_columns(estimates)),
    )
    features = join_features([part._fields for part in parts])
    if any(isinstance(part._features, UndrawnFeatures) for part in parts):
        features = UndrawnFeatures(features, partial(join_features, [part._features for part in parts]))
    return Results(
        with_answers(estimates.reset_index(drop=True)),
        features,
        _concatenate([part.curves for part in parts], sources),
        join_runs([part.run for part in parts], sources),
        _concatenate([part.replicates for part in parts], sources),
        _concatenate([part.patches for part in parts], sources),
        _backdrops=_join_backdrops(parts, sources),
        _painter=None if sources else parts[-1]._painter,
    )


def _concatenate(tables: list[pd.DataFrame], sources: Sequence[str] | None) -> pd.DataFrame:
    """Put tables below each other, with their source as the first column. A table without columns is left out."""
    kept = [index for index, table in enumerate(tables) if len(table.columns)]
    if not kept:
        return pd.DataFrame()
    if sources is None:
        return pd.concat([tables[index] for index in kept], ignore_index=True)
    joined = pd.concat([tables[index].assign(source=sources[index]) for index in kept], ignore_index=True)
    return joined[["source", *joined.columns.drop("source")]]


def _labelled(table: pd.DataFrame, labels: Mapping[str, Mapping[str, str]]) -> pd.DataFrame:
    """Insert these columns after the first column of a table, which is ``source``."""
    added = {name: table["source"].map(by_source) for name, by_source in labels.items()}
    return table.assign(**added)[["source", *added, *table.columns.drop("source")]]


def _join_features(
    parts: list[gpd.GeoDataFrame | UndrawnFeatures],
    sources: Sequence[str] | None,
    labels: Mapping[str, Mapping[str, str]],
    measures_of_parts: list[set[str]],
    measures: list[str],
) -> gpd.GeoDataFrame:
    """Return a row for each source and zone, in the first CRS that any part has.

    ``measures`` names the columns that come last, in their order, and ``measures_of_parts`` those that each part has.
    """
    tables = [part.draw() if isinstance(part, UndrawnFeatures) else part for part in parts]
    # A user's field in one part must not be taken for a measure that only another part has.
    measured = set().union(*measures_of_parts)
    for index, own in enumerate(measures_of_parts):
        if clashes := (measured - own).intersection(tables[index].columns):
            tables[index] = prefix_reserved(tables[index], clashes)
    if sources is None:
        # The last part has the finest grid, which may show a class that the others miss.
        joined = reduce(_add_columns_by_zone, tables[:-1], tables[-1])
    else:
        reserved = ["source", *_SERIES_COLUMNS] if labels else ["source"]
        joined = _concatenate(in_common_crs([prefix_reserved(table, reserved) for table in tables]), sources)
        joined = _labelled(joined, labels)
    last = [*(name for name in measures if name in measured and name in joined), "geometry"]
    return joined[[*joined.columns.drop(last), *last]]


def in_common_crs(tables: list[gpd.GeoDataFrame]) -> list[gpd.GeoDataFrame]:
    """Return the tables in the first CRS that any of them has."""
    crs = next((table.crs for table in tables if table.crs), None)

    def converted(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        if crs is None or table.crs == crs:
            return table
        # A geometry without a CRS, or in one that cannot be converted, has no place among the others.
        geometries = np.full(len(table), None)
        if table.crs:
            with suppress(InputError):
                geometries = reprojected(table.geometry.to_numpy(), table.crs, crs)
        return table.set_geometry(gpd.GeoSeries(geometries, table.index, crs))

    return [converted(table) for table in tables]


def _add_columns_by_zone(table: gpd.GeoDataFrame, other: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Add the columns that only ``other`` has, and then the zones that only it has."""
    joined = table.merge(other[["zone", *other.columns.difference(table.columns)]], how="left", on="zone")
    further = other[~other["zone"].isin(table["zone"])]
    return pd.concat(in_common_crs([joined, further]), ignore_index=True) if len(further) else joined


def _join_backdrops(parts: Sequence[Results], sources: Sequence[str] | None) -> tuple[Backdrop, ...]:
    """Return the backdrops of all parts, each marked with its source. Only the first few copies of cells are kept."""
    backdrops = [
        replace(backdrop, source=source)
        for part, source in zip(parts, sources or [""] * len(parts), strict=True)
        for backdrop in part._backdrops
    ]
    samples = [backdrop for backdrop in backdrops if backdrop.samples]
    return (*(backdrop for backdrop in backdrops if not backdrop.samples), *samples[:_MOST_SAMPLES])


def join_runs(runs: list[Run], sources: Sequence[str] | None) -> Run:
    """Return the record of the first run, with the inputs, the rasters and the band roles of all."""
    joined: Run = runs[0] | {"inputs": list(dict.fromkeys(name for run in runs for name in run["inputs"]))}
    if len({run["unit"] for run in runs}) > 1:
        joined["unit"] = "m, or input units where there is no CRS"
    rasters = [
        raster | ({"source": sources[index]} if sources else {})
        for index, run in enumerate(runs)
        for raster in run["options"].get("rasters", ())
    ]
    joined["options"] = joined["options"] | {"rasters": rasters}
    roles: dict[str, dict[str, str]] = {}
    for run in runs:
        for raster, by_band in run["options"].get("band_roles", {}).items():
            roles[raster] = roles.get(raster, {}) | by_band
    if roles:
        joined["options"] = joined["options"] | {"band_roles": roles}
    return joined
