"""From fits to the tables of ``Results``."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from geofractal.base.types import Array
from geofractal.io.vectors import set_aside
from geofractal.results.backdrop import Backdrop
from geofractal.results.main_band import dimension_column
from geofractal.results.record import Run
from geofractal.results.tables import Painter, Results
from geofractal.scaling.fits import Fits

_BESIDE_LINES = ("dimension", "ci_low", "ci_high", "scale_min", "scale_max", "flags")
_ESTIMATE_COLUMNS = (*_BESIDE_LINES, "band", "method", "hurst", "amplitude", "r2", "samples", "crossover")
"""A field of one of these names would be hidden by ours when the tables are joined."""


class Series(NamedTuple):
    """One band and method, for every zone or line."""

    band: str
    method: str
    fits: Fits
    replicates: Mapping[str, Array] = {}
    """Columns of that table, with the zones by number."""


def assemble(
    key: str,
    names: pd.Series,
    features: gpd.GeoDataFrame,
    series: Sequence[Series],
    run: Run,
    more: Mapping[str, object] | None = None,
    *,
    times: Mapping[str, str] = {},
    backdrop: Backdrop | None = None,
    painter: Painter | None = None,
    outlines: Callable[[], Array] | None = None,
) -> Results:
    """``key`` is "zone" or "line", ``features`` their fields and geometry, and ``more`` further columns for those.

    ``times`` are the bands' dates, and ``outlines`` draws the geometry that ``features`` lacks.
    """
    # What each method's curve shows is kept with the results, so that a plot can label its axes.
    run["options"]["curves"] = {one.method: [one.fits.law.scale, one.fits.law.statistic] for one in series}
    estimates = _estimates_table(key, names, series)
    if times:
        estimates.insert(1, "time", estimates["band"].map(times))
    return Results(
        estimates,
        _features_table(key, names, features, series, more),
        _curves_table(key, names, series),
        run,
        _replicates_table(names, series),
        _backdrop=backdrop,
        _painter=painter,
        _outlines=outlines,
    )


def _estimates_table(key: str, names: pd.Series, series: Sequence[Series]) -> pd.DataFrame:
    """Ordered by zone or line, then as the series are."""
    count = len(names)

    def interleave(columns: Sequence[Array]) -> Array:
        return np.column_stack(columns).ravel()

    table: dict[str, object] = {
        key: names.array.repeat(len(series)),
        "band": _texts([one.band for one in series], np.tile(np.arange(len(series)), count)),
        "method": _texts([one.method for one in series], np.tile(np.arange(len(series)), count)),
    }
    for name in dict.fromkeys(name for one in series for name in one.fits.columns):
        table[name] = interleave([one.fits.columns.get(name, np.full(count, np.nan)) for one in series])
        if name == "samples":
            table["flags"] = interleave([one.fits.flag_texts() for one in series]).tolist()
    return pd.DataFrame(table, copy=False)


def _curves_table(key: str, names: pd.Series, series: Sequence[Series]) -> pd.DataFrame:
    """Ordered by series, then by zone or line."""
    measured = [one.fits.points["count"] > 0 for one in series]
    sizes = [np.count_nonzero(where) for where in measured]
    owner = np.repeat(np.arange(len(series)), sizes)
    directions = [direction for one in series for direction in one.fits.directions.tolist()]
    firsts = np.cumsum([0, *(len(one.fits.directions) for one in series)])

    def gather(parts: Iterable[Array]) -> Array:
        return np.concatenate(
            [np.broadcast_to(part, where.shape)[where] for part, where in zip(parts, measured, strict=True)]
        )

    rows = (
        np.arange(len(one.fits)) if one.fits.rows_with_points is None else one.fits.rows_with_points
        for one in series
    )
    table = {
        key: names.array.take(gather(numbers[:, None] for numbers in rows)),
        "band": _texts([one.band for one in series], owner),
        "method": _texts([one.method for one in series], owner),
        "direction": _texts(directions, gather(map(np.arange, firsts, firsts[1:]))),
        **{name: gather(one.fits.points[name] for one in series) for name in series[0].fits.points},
    }
    table["count"] = np.rint(table["count"]).astype(np.int64)
    return pd.DataFrame(table, copy=False)


def _replicates_table(names: pd.Series, series: Sequence[Series]) -> pd.DataFrame:
    """Ordered by series, zone and block. It leaves out the zones without a D, and the blocks without a sum."""
    parts = []
    for band, method, fits, columns in series:
        if columns:
            counted = np.any(
                [values > 0 for name, values in columns.items() if name.startswith("count_")], axis=0
            )
            kept = counted & np.isfinite(fits.columns["dimension"])[columns["zone"]]
            keys = {"zone": names.array.take(columns["zone"][kept]), "band": band, "method": method}
            rest = {name: values[kept] for name, values in columns.items() if name != "zone"}
            rest |= {name: values.astype(float) for name, values in rest.items() if name.startswith("count_")}
            parts.append(pd.DataFrame(keys | rest))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _texts(distinct: list[str], index: Array) -> ExtensionArray:
    return pd.Series(distinct).array.take(index)


def _features_table(
    key: str,
    names: pd.Series,
    features: gpd.GeoDataFrame,
    series: Sequence[Series],
    more: Mapping[str, object] | None,
) -> gpd.GeoDataFrame:
    """Lines also get the first method's interval, range and flags, since each has a range of its own."""
    ours: dict[str, object] = dict(more or {})
    ours |= {dimension_column(one.band, one.method): one.fits.columns["dimension"] for one in series}
    for one in series if key != "line" or len(series) > 1 else ():
        suffix = dimension_column(one.band, one.method).removeprefix("D")
        ours |= {name + suffix: one.fits.columns[name] for name in ("ci_low", "ci_high")}
        ours["flags" + suffix] = one.fits.flag_texts().tolist()
    if key == "line":
        first = series[0].fits.columns | {"flags": series[0].fits.flag_texts().tolist()}
        ours |= {name: first[name] for name in _BESIDE_LINES}
    fields = pd.DataFrame(features.drop(columns="geometry")).reset_index(drop=True)
    if key in fields and fields[key].tolist() == names.tolist():
        fields = fields.drop(columns=key)
    table = pd.concat(
        [
            names.rename(key).reset_index(drop=True),
            set_aside(fields, [key, *ours, *_ESTIMATE_COLUMNS]),
            pd.DataFrame(ours),
        ],
        axis=1,
    )
    return gpd.GeoDataFrame(table, geometry=features.geometry.to_numpy(), crs=features.crs)
