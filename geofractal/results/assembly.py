"""Laying fits out as the tables of ``Results``. Every analysis of a file ends here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import DTypeLike
from pandas.api.extensions import ExtensionArray

from geofractal.base.types import Array, Geometries, Indices
from geofractal.display.columns import MAIN_COLUMNS, THRESHOLD_COLUMNS, dimension_column
from geofractal.io.vectors import prefix_reserved
from geofractal.results.backdrop import Backdrop
from geofractal.results.measures import measure_columns
from geofractal.results.painting import ZonePainter
from geofractal.results.record import Run
from geofractal.results.tables import Results, UndrawnFeatures
from geofractal.scaling.fits import Fits
from geofractal.scaling.three_states import with_answers

_ESTIMATE_COLUMNS = (
    *MAIN_COLUMNS,
    "band",
    "method",
    "hurst",
    "amplitude",
    "r2",
    "samples",
    "crossover",
    *THRESHOLD_COLUMNS,
)
"""A user's field with one of these names is renamed, or it would be hidden when the tables are joined."""


class Series(NamedTuple):
    """The fits of one band and one method, for every zone or line."""

    band: str
    method: str
    fits: Fits
    replicates: Mapping[str, Array] = {}
    """The columns of ``Results.replicates``, in which the zones are still given by their numbers."""


def assemble(
    key: str,
    names: pd.Series,
    features: gpd.GeoDataFrame,
    series: Sequence[Series],
    run: Run,
    feature_columns: Mapping[str, object] | None = None,
    *,
    times: Mapping[str, str] | None = None,
    patches: pd.DataFrame | None = None,
    heights: pd.DataFrame | None = None,
    backdrop: Backdrop | None = None,
    painter: ZonePainter | None = None,
    draw_outlines: Callable[[], Geometries] | None = None,
) -> Results:
    """Build the results of a run, with a row of estimates for each feature and each series.

    ``key`` is "zone" or "line", and is the heading of the column of ``names``. ``features`` has their fields and
    geometry, and ``feature_columns`` are added to those. ``times`` gives the date of each band that has one. If
    ``draw_outlines`` is given, it replaces the geometry when ``Results.features`` is first read. ``heights`` is the
    table that ``heights_table`` makes of profiles. The fits are left without their ``points``.
    """
    # The names of each method's scale and statistic are kept with the results, so that a plot can label its axes.
    run["options"]["curves"] = {method: [fits.law.scale, fits.law.statistic] for _, method, fits, _ in series}
    estimates = _estimates_table(key, names, series)
    if times:
        estimates.insert(1, "time", estimates["band"].map(times))
    table = _features_table(key, names, features, series, feature_columns, _measures(estimates, series))
    return Results(
        estimates,
        UndrawnFeatures(table, partial(_with_outlines, table, draw_outlines)) if draw_outlines else table,
        _curves_table(key, names, series),
        run,
        _replicates_table(names, series),
        pd.DataFrame() if patches is None else patches,
        _backdrops=(backdrop,) if backdrop else (),
        _painter=painter,
        _heights=pd.DataFrame() if heights is None else heights,
    )


def _with_outlines(table: gpd.GeoDataFrame, draw_outlines: Callable[[], Geometries]) -> gpd.GeoDataFrame:
    return table.set_geometry(draw_outlines(), crs=table.crs)


def _estimates_table(key: str, names: pd.Series, series: Sequence[Series]) -> pd.DataFrame:
    """Return a row for each feature and series, ordered by feature and then by series."""
    bands, methods, all_fits, _ = zip(*series, strict=True)
    count = len(names)
    series_of_row = np.tile(np.arange(len(series)), count)

    def interleave(columns: Sequence[Array]) -> Array:
        return np.column_stack(columns).ravel()

    table: dict[str, object] = {
        key: names.array.repeat(len(series)),
        "band": _texts(bands, series_of_row),
        "method": _texts(methods, series_of_row),
    }
    for name in dict.fromkeys(name for fits in all_fits for name in fits.columns):
        table[name] = interleave([fits.columns.get(name, np.full(count, np.nan)) for fits in all_fits])
        # The flags are not among the numeric columns. Their place in the table is after "samples".
        if name == "samples":
            table["flags"] = interleave([fits.flag_texts() for fits in all_fits]).tolist()
    return with_answers(pd.DataFrame(table, copy=False))


def _curves_table(key: str, names: pd.Series, series: Sequence[Series]) -> pd.DataFrame:
    """Return a row for each point of each curve that has data there, ordered by series and then by feature.

    The points are taken out of the fits column by column, so that millions of them are never held twice.
    """
    bands, methods, all_fits, _ = zip(*series, strict=True)
    has_data = [fits.points["count"] > 0 for fits in all_fits]
    sizes = [int(np.count_nonzero(where)) for where in has_data]
    directions = [direction for fits in all_fits for direction in fits.directions.tolist()]
    firsts = np.cumsum([0, *(len(fits.directions) for fits in all_fits)])

    def gather(parts: Iterable[Array], dtype: DTypeLike) -> Array:
        column = np.empty(sum(sizes), dtype)
        for part, where, stretch in zip(
            parts, has_data, np.split(column, np.cumsum(sizes[:-1], dtype=int)), strict=True
        ):
            stretch[:] = np.broadcast_to(part, where.shape)[where]
        return column

    numbers = {}
    for name in list(all_fits[0].points):
        parts = [fits.points.pop(name) for fits in all_fits]
        numbers[name] = (
            gather(map(np.rint, parts), np.int64)
            if name == "count"
            else gather(parts, np.result_type(*{part.dtype for part in parts}))
        )
    rows = (
        np.arange(len(fits)) if fits.rows_with_points is None else fits.rows_with_points for fits in all_fits
    )
    labels = {
        key: names.array.take(gather((of_series[:, None] for of_series in rows), int)),
        "band": _repeated(bands, sizes),
        "method": _repeated(methods, sizes),
        "direction": _texts(directions, gather(map(np.arange, firsts, firsts[1:]), int)),
    }
    return pd.DataFrame(labels | numbers, copy=False)


def _replicates_table(names: pd.Series, series: Sequence[Series]) -> pd.DataFrame:
    """Return a row for each series, zone and lattice square, except for zones without a D and squares without data."""
    parts = []
    for band, method, fits, columns in series:
        if not columns:
            continue
        counts = [name for name in columns if name.startswith("count_")]
        kept = np.any([columns[name] > 0 for name in counts], axis=0) & fits.has_dimension[columns["zone"]]
        table = {"zone": names.array.take(columns["zone"][kept]), "band": band, "method": method}
        table |= {name: values[kept] for name, values in columns.items() if name != "zone"}
        table |= {name: table[name].astype(float) for name in counts}
        parts.append(pd.DataFrame(table))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _texts(distinct: Sequence[str], index: Indices) -> ExtensionArray:
    return pd.Series(distinct).array.take(index)


def _repeated(texts: Sequence[str], counts: Sequence[int]) -> ExtensionArray:
    """Repeat each text as often as ``counts`` says. If pandas keeps texts in Arrow, equal runs share their memory."""
    runs = list(zip(texts, counts, strict=True))
    distinct = {(text, count): pd.Series(_texts([text], np.zeros(count, int))) for text, count in set(runs)}
    return pd.concat([distinct[run] for run in runs], ignore_index=True).array


def _measures(estimates: pd.DataFrame, series: Sequence[Series]) -> dict[str, Array]:
    """Return the roughness and the other measures of each series, as columns of the features."""
    positions = {(band, method): position for position, (band, method, _, _) in enumerate(series)}
    return {
        name: estimates[measure].to_numpy()[positions[band, method] :: len(series)]
        for name, (measure, band, method) in measure_columns(estimates, positions).items()
    }


def _features_table(
    key: str,
    names: pd.Series,
    features: gpd.GeoDataFrame,
    series: Sequence[Series],
    feature_columns: Mapping[str, object] | None,
    measures: Mapping[str, Array],
) -> gpd.GeoDataFrame:
    """Return a row for each feature, with its own fields, and the D, interval and flags of each series.

    Each line has a range of its own, so lines also get the main columns of the first method under their plain names.
    The ``measures`` come last, since programs may read the other columns by their position.
    """
    added: dict[str, object] = dict(feature_columns or {})
    # The results of a change have no single D. All their numbers are among the measures.
    has_dimension = "dimension" in series[0].fits.columns
    if has_dimension:
        added |= {
            dimension_column(band, method): fits.columns["dimension"] for band, method, fits, _ in series
        }
    if key != "line" or len(series) > 1:
        for band, method, fits, _ in series:
            suffix = dimension_column(band, method).removeprefix("D")
            if has_dimension:
                added |= {name + suffix: fits.columns[name] for name in ("ci_low", "ci_high")}
            added["flags" + suffix] = fits.flag_texts().tolist()
    if key == "line":
        first = series[0].fits.columns | {"flags": series[0].fits.flag_texts().tolist()}
        added |= {name: first[name] for name in MAIN_COLUMNS}
    fields = pd.DataFrame(features.drop(columns="geometry")).reset_index(drop=True)
    if key in fields and fields[key].tolist() == names.tolist():
        fields = fields.drop(columns=key)
    fields = prefix_reserved(
        fields, [key, *added, *_ESTIMATE_COLUMNS, *fields.columns.intersection(list(measures))]
    )
    added |= {name: values for name, values in measures.items() if name not in added}
    table = pd.concat([names.rename(key).reset_index(drop=True), fields, pd.DataFrame(added)], axis=1)
    return gpd.GeoDataFrame(table, geometry=features.geometry.to_numpy(), crs=features.crs)
