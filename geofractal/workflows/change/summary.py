"""What leads in the results of a change, and the tables in which a reader sees them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from geofractal.display.columns import DATES, NO_CHANGE, MeasureColumn
from geofractal.display.names import measure_name
from geofractal.workflows.change.significance import LEAST_CHANGE_OF_D, LEAST_RATIO


def signed(value: float) -> str:
    """Return a change in D with its sign. One that rounds to nothing has none."""
    text = f"{value:+.2f}".replace("-", "−")
    return text if round(value, 2) else text[1:]


FORMS: dict[str, Callable[[float], str]] = {"dimension_change": signed, "roughness_ratio": "{:.2f}".format}
"""How each measure of change is printed."""


def leading_band(estimates: pd.DataFrame) -> str:
    """Return the band in which most zones changed. If that leaves a choice, take the band with the largest ratio."""
    sizes = np.abs(np.log(estimates["roughness_ratio"])).fillna(0)
    by_band = estimates.assign(size=sizes).groupby("band", sort=False)[["changed", "size"]]
    return (
        by_band.agg({"changed": "sum", "size": "max"})
        .sort_values(["changed", "size"], ascending=False)
        .index[0]
    )


def leading_column(estimates: pd.DataFrame) -> MeasureColumn:
    """Return what a map first shows: the leading band, and the measure that moved in more of its changed zones."""
    band = leading_band(estimates)
    changed = estimates[estimates["changed"] & (estimates["band"] == band)]
    measure = max(
        NO_CHANGE, key=lambda measure: sum(moved.sum() for moved in directions(changed, measure).values())
    )
    return MeasureColumn(measure, band, estimates["method"].iloc[0])


def directions(rows: pd.DataFrame, measure: str) -> dict[str, pd.Series]:
    """Mark the rows in which a measure "rose" and "fell", because its whole interval lies beyond the least change."""
    least, most = (
        (1 / LEAST_RATIO, LEAST_RATIO) if NO_CHANGE[measure] else (-LEAST_CHANGE_OF_D, LEAST_CHANGE_OF_D)
    )
    return {"rose": rows[f"{measure}_low"] > most, "fell": rows[f"{measure}_high"] < least}


def notable_rows(estimates: pd.DataFrame) -> pd.DataFrame:
    """Return the zones that changed, or all the measured zones if none was tested.

    The leading band comes first, and within each band the largest change comes first.
    """
    rows = (
        estimates[estimates["changed"]]
        if estimates["p"].notna().any()
        else estimates.dropna(subset="dimension_change")
    )
    sizes = np.maximum(
        np.abs(np.log(rows["roughness_ratio"])) / np.log(LEAST_RATIO),
        rows["dimension_change"].abs() / LEAST_CHANGE_OF_D,
    )
    bands = list(dict.fromkeys([leading_band(estimates), *estimates["band"].unique()]))
    return rows.iloc[np.lexsort([-sizes.to_numpy(), rows["band"].map(bands.index).to_numpy()])]


def readable(rows: pd.DataFrame, estimates: pd.DataFrame, with_intervals: bool = True) -> pd.DataFrame:
    """Return some rows of the estimates as a reader sees them. Each change shares a column with its interval."""
    table = rows[["zone", *(["band"] if estimates["band"].nunique() > 1 else [])]].astype(str)
    if with_intervals:
        table["D before"], table["D after"] = (
            rows[f"dimension_{date}"].map("{:.2f}".format) for date in DATES
        )
    corrected = "corrected " if with_intervals and estimates["p"].notna().any() else ""
    for measure, form in FORMS.items():
        value, low, high = (rows[measure + end].map(form).astype(str) for end in ("", "_low", "_high"))
        table[corrected + measure_name(measure)] = (
            value + " (" + low + " to " + high + ")" if with_intervals else value
        )
    if with_intervals and rows["flags"].ne("").any():
        table["flags"] = rows["flags"].str.replace(";", ", ")
    return table


def scene_wide(estimates: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each band that was tested, with its counts of zones and the median of each scene-wide part."""
    by_band = estimates.dropna(subset="p").groupby("band", sort=False)
    table = by_band.agg(tested=("p", "size"), changed=("changed", "sum")).add_prefix("zones ")
    for measure, form in FORMS.items():
        table[measure_name(f"{measure}_scene_wide")] = by_band[f"{measure}_scene_wide"].median().map(form)
    return table.reset_index()
