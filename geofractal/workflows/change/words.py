"""The outcome of an analysis of change in words, for the terminal, the warnings, the report and QGIS."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from geofractal.display.columns import DATES, NO_CHANGE, MeasureColumn
from geofractal.display.names import band_label, measure_name
from geofractal.display.numbers import significant
from geofractal.errors import listing
from geofractal.results.words import count
from geofractal.workflows.change.significance import (
    FALSE_DISCOVERY_RATE,
    FEWEST_REFERENCES,
    LEAST_CHANGE_OF_D,
    LEAST_RATIO,
)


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
        NO_CHANGE, key=lambda measure: sum(moved.sum() for moved in _directions(changed, measure).values())
    )
    return MeasureColumn(measure, band, estimates["method"].iloc[0])


def _directions(rows: pd.DataFrame, measure: str) -> dict[str, pd.Series]:
    """Mark the rows in which a measure "rose" and "fell", by both its interval and the least change that counts."""
    least, most = (
        (1 / LEAST_RATIO, LEAST_RATIO) if NO_CHANGE[measure] else (-LEAST_CHANGE_OF_D, LEAST_CHANGE_OF_D)
    )
    return {
        "rose": (rows[f"{measure}_low"] > NO_CHANGE[measure]) & (rows[measure] > most),
        "fell": (rows[f"{measure}_high"] < NO_CHANGE[measure]) & (rows[measure] < least),
    }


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
    for measure, form in _FORMS.items():
        value, low, high = (rows[measure + end].map(form).astype(str) for end in ("", "_low", "_high"))
        table[measure_name(measure)] = value + " (" + low + " to " + high + ")" if with_intervals else value
    if with_intervals and rows["flags"].ne("").any():
        table["flags"] = rows["flags"].str.replace(";", ", ")
    return table


def legend(estimates: pd.DataFrame, unit: str) -> str:
    """Say how to read the table of changes."""
    low, high, lag = (
        significant(estimates[name].median()) for name in ("scale_min", "scale_max", "roughness_lag")
    )
    net = " The scene-wide part is taken out of both, so the change in D is not D after minus D before."
    return (
        f"D is fitted over scales of {low} to {high} {unit}, and the roughness is the RMS difference at {lag} {unit}. "
        "The change in D and the ratio of roughness are those from the first date to the second, with 95% intervals."
        f"{net if estimates['p'].notna().any() else ''}"
    )


def signed(value: float, decimals: int = 2) -> str:
    """Return a change in D with its sign. One that rounds to nothing has none."""
    text = f"{value:+.{decimals}f}".replace("-", "−")
    return text if round(value, decimals) else text[1:]


_FORMS: dict[str, Callable[[float], str]] = {"dimension_change": signed, "roughness_ratio": "{:.2f}".format}
"""How each measure of change is printed."""


def answer(estimates: pd.DataFrame, unit: str) -> list[str]:
    """Say how many zones changed and in which way, and then what differs all over the scene, for the leading band."""
    band = leading_band(estimates)
    rows = estimates[estimates["band"] == band]
    tested = rows.dropna(subset="p")
    if tested.empty:
        return ["No change is claimed, because no zone could be tested. The flags say why."]
    is_dem = estimates["band"].eq("1").all()
    where = "" if is_dem else f" in {band_label(band)}"
    changed = tested[tested["changed"]]
    rate = f"at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}"
    zones = count(len(tested), "zone" if len(tested) == len(rows) else "tested zone")
    if len(changed):
        sentences = [
            f"The texture changed in {len(changed):,} of {zones}{where}, {rate}.",
            _kinds(changed, unit),
        ]
    else:
        where = where if estimates["band"].nunique() == 1 else " in any band"
        sentences = [f"No change of texture was found{where} among the {zones}, {rate}.", _precision(tested)]
    if len(changed) and len(others := estimates[estimates["band"] != band]):
        counts = others.groupby("band", sort=False)["changed"].sum()
        listed = listing(f"{number:,} in {band_label(name)}" for name, number in counts.items())
        sentences.append(f"The numbers of changed zones in the other bands are {listed}.")
    ratio, change = tested[["roughness_ratio_scene_wide", "dimension_change_scene_wide"]].median()
    sentences.append(
        f"Over the whole scene{'' if is_dem else f' in {band_label(band)}'}, the second date has about "
        f"{significant(ratio, 2 if ratio < 1 else 3)} times the roughness of the first, and its D differs by about "
        f"{signed(change)}. This scene-wide part may come from the sensors, and is not counted as change."
    )
    return sentences


def _kinds(changed: pd.DataFrame, unit: str) -> str:
    """Say in how many of the changed zones each measure rose and fell, and by how much."""
    lag = f"{significant(changed['roughness_lag'].median())} {unit}"
    sentences = []
    for measure, name in (("roughness_ratio", f"The roughness at {lag}"), ("dimension_change", "D")):
        clauses: list[str] = []
        for verb, has_moved in _directions(changed, measure).items():
            if number := has_moved.sum():
                size = _FORMS[measure](changed.loc[has_moved, measure].median())
                kind = f"{'median ' if number > 1 else ''}{'ratio' if NO_CHANGE[measure] else 'change'}"
                clauses.append(f"{verb} in {number:,}{'' if clauses else ' of them'} ({kind} {size})")
        if clauses:
            sentences.append(f"{name} {', and '.join(clauses)}.")
    return (
        " ".join(sentences)
        or "The 95% intervals of those zones still include no change, so the evidence is weak."
    )


def _precision(tested: pd.DataFrame) -> str:
    """Say how wide the interval of a typical zone is, so that "no change" is not taken for proof."""
    margin = (tested["dimension_change_high"] - tested["dimension_change"]).median()
    factor = (tested["roughness_ratio_high"] / tested["roughness_ratio"]).median()
    return (
        f"A small change could be missed, since the 95% interval of a typical zone is ±{margin:.2f} for D and "
        f"±{factor - 1:.0%} for the roughness."
    )


def scene_wide(estimates: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each band that was tested, with its counts of zones and the median of each scene-wide part."""
    by_band = estimates.dropna(subset="p").groupby("band", sort=False)
    table = by_band.agg(tested=("p", "size"), changed=("changed", "sum")).add_prefix("zones ")
    for measure, form in _FORMS.items():
        table[measure_name(f"{measure}_scene_wide")] = by_band[f"{measure}_scene_wide"].median().map(form)
    return table.reset_index()


def _bands_with(estimates: pd.DataFrame, flag: str) -> str | None:
    """Return words such as " in band 4" for the bands that have a flag, "" if all have it, or None if none has."""
    bands = estimates.loc[estimates["flags"].str.contains(flag), "band"].unique()
    if not len(bands):
        return None
    return "" if len(bands) == estimates["band"].nunique() else f" in {listing(map(band_label, bands))}"


def departures_from_method(estimates: pd.DataFrame) -> list[str]:
    """Return the sentences of a methods paragraph for the bands in which the usual allowance could not be made."""
    sentences = []
    if (where := _bands_with(estimates, "sensors_unknown")) is not None:
        sentences.append(
            f"However, the zones were too few for that regression{where}, so no allowance or test was made."
        )
    if (where := _bands_with(estimates, "gain_only")) is not None:
        sentences.append(
            f"However, the dates differed too widely for that regression{where}. The median change was subtracted "
            "instead, and a change had to exceed the robust standard deviation of the changes significantly."
        )
    return sentences


def doubts(estimates: pd.DataFrame, has_stable: bool) -> list[str]:
    """Return a warning for each reason why the allowance for the sensors is missing or in doubt."""
    ground = "the stable ground" if has_stable else "the ground"
    remedy = (
        "Check that `stable` holds only such ground." if has_stable else "Give such ground with `stable`."
    )
    sentences = []
    if estimates["dimension_change"].isna().all():
        sentences.append(
            "No zone could be tested for change, so no change is claimed. A zone must be wider than the longest scale, "
            "and must vary on both dates. Give larger zones or a larger `grid`, or lower the upper end of `scales`."
        )
    if (where := _bands_with(estimates, "sensors_unknown")) is not None:
        few = "`stable` covers too few squares" if has_stable else "There are too few zones"
        more = (
            "more ground in `stable`" if has_stable else "a smaller `grid`, or unchanged ground with `stable`"
        )
        sentences.append(
            f"{few}{where} to learn how the two sensors differ, which needs {FEWEST_REFERENCES} with enough valid "
            f"cells. No change is claimed, and the numbers include whatever the sensors did. Give {more}."
        )
    if (where := _bands_with(estimates, "gain_only")) is not None:
        sentences.append(
            f"So much of {ground} has changed{where} that the allowance for the sensors cannot be trusted, as happens "
            "between seasons. Only their gain is allowed for, and a zone is marked only if its change exceeds the "
            f"scatter of all zones. Blur and noise can be learnt only from ground that has not changed. {remedy}"
        )
    if (where := _bands_with(estimates, "widespread_change")) is not None:
        sentences.append(
            f"So much of {ground} has changed{where} that the allowance for the sensors cannot be trusted, and the "
            f"wrong zones may be marked. The allowance needs ground that has not changed. {remedy}"
        )
    return sentences
