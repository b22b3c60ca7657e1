"""The outcome of an analysis of change in words, for the terminal, the warnings, the report and QGIS."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from geofractal.display.columns import NO_CHANGE
from geofractal.display.names import band_label
from geofractal.display.numbers import significant
from geofractal.errors import listing
from geofractal.results.words import count
from geofractal.scaling.flags import FLAGS
from geofractal.workflows.change.significance import (
    FALSE_DISCOVERY_RATE,
    FEWEST_REFERENCES,
    LEAST_CHANGE_OF_D,
    LEAST_RATIO,
)
from geofractal.workflows.change.summary import FORMS, directions, leading_band, signed

Options = Mapping[str, Any]
"""The options in the record of a run."""
_RATE = f"at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}"


def answer(estimates: pd.DataFrame, options: Options, unit: str) -> list[str]:
    """Say for the leading band how many zones changed, what was put down to the sensors, and how the zones changed."""
    band = leading_band(estimates)
    rows = estimates[estimates["band"] == band]
    tested = rows.dropna(subset="p")
    if tested.empty:
        return ["No change is claimed, because no zone could be tested."]
    where = "" if estimates["band"].eq("1").all() else f" in {band_label(band)}"
    changed = tested[tested["changed"]]
    zones = count(len(tested), "zone" if len(tested) == len(rows) else "tested zone")
    if changed.empty:
        anywhere = where if estimates["band"].nunique() == 1 else " in any band"
        opening = f"No change of texture was found{anywhere} among the {zones}, {_RATE}."
    elif _bands_with(rows, "gain_only") is not None:
        opening = "The two dates differ nearly everywhere. "
        opening += f"The change stands out in {len(changed):,} of {zones}{where}."
    else:
        opening = f"The texture changed in {len(changed):,} of {zones}{where}, {_RATE}."
    if _bands_with(rows, "widespread_change") is not None:
        opening += " This result is doubtful, because much of the ground seems to have changed."
    sentences = [opening, _scene_wide(tested, where, options)]
    if changed.empty:
        return [*sentences, _precision(tested)]
    sentences.append(_kinds(changed, unit))
    if len(others := estimates[estimates["band"] != band]):
        counts = others.groupby("band", sort=False)["changed"].sum()
        listed = listing(f"{number:,} in {band_label(name)}" for name, number in counts.items())
        sentences.append(f"Zones that changed in the other bands: {listed}.")
    return sentences


def _scene_wide(tested: pd.DataFrame, where: str, options: Options) -> str:
    """State the part of the change that is put down to the sensors, and on which ground it was found."""
    ratio, change = tested[["roughness_ratio_scene_wide", "dimension_change_scene_wide"]].median()
    sentence = (
        f"Overall{where}, the second date has about {significant(ratio, 2 if ratio < 1 else 3)} times the roughness of "
        f"the first, and its D differs by about {signed(change)}. This scene-wide part may come from the sensors, so "
        "every zone is corrected for it."
    )
    if "zones" in options and "stable" not in options:
        sentence += (
            " It was estimated inside the zones, so it also holds any change that they all share. To find such a "
            "change, give unchanged ground with `stable`."
        )
    return sentence


def _kinds(changed: pd.DataFrame, unit: str) -> str:
    """Say in how many of the changed zones each measure rose and fell, and by how much."""
    lag = f"{significant(changed['roughness_lag'].median())} {unit}"
    sentences = []
    for measure, name in (
        ("roughness_ratio", f"The corrected roughness at {lag}"),
        ("dimension_change", "The corrected D"),
    ):
        clauses: list[str] = []
        for verb, has_moved in directions(changed, measure).items():
            if number := has_moved.sum():
                size = FORMS[measure](changed.loc[has_moved, measure].median())
                kind = f"{'median ' if number > 1 else ''}{'ratio' if NO_CHANGE[measure] else 'change'}"
                clauses.append(
                    f"{verb} in {number:,}{'' if clauses else ' of the changed zones'} ({kind} {size})"
                )
        sentences.append(
            f"{name} {', and '.join(clauses) or 'did not change significantly in any of the changed zones'}."
        )
    return " ".join(sentences)


def _precision(tested: pd.DataFrame) -> str:
    """Say how wide the interval of a typical zone is, so that "no change" is not taken for proof."""
    margin = (tested["dimension_change_high"] - tested["dimension_change"]).median()
    factor = (tested["roughness_ratio_high"] / tested["roughness_ratio"]).median()
    return (
        f"A small change could be missed, since the 95% interval of a typical zone is ±{margin:.2f} for D and "
        f"±{factor - 1:.0%} for the roughness."
    )


def legend(estimates: pd.DataFrame, unit: str) -> str:
    """Say how to read the table of changes."""
    low, high, lag = (
        significant(estimates[name].median()) for name in ("scale_min", "scale_max", "roughness_lag")
    )
    text = (
        f"D is the fractal dimension over scales of {low} to {high} {unit}. The roughness is the RMS difference "
        f"between values that lie {lag} {unit} apart. Changes run from the first date to the second, and have 95% "
        "intervals."
    )
    if estimates["p"].notna().any():
        text += (
            " D before and D after are not corrected, so their difference is not the corrected change in D."
        )
    return text


def _bands_with(estimates: pd.DataFrame, flag: str) -> str | None:
    """Return words such as " in band 4" for the bands that have a flag, "" if all have it, or None if none has."""
    bands = estimates.loc[estimates["flags"].str.contains(flag), "band"].unique()
    if not len(bands):
        return None
    return "" if len(bands) == estimates["band"].nunique() else f" in {listing(map(band_label, bands))}"


def method(estimates: pd.DataFrame, options: Options) -> list[str]:
    """Describe the correction and the test for the methods section of a paper, as they were made in each band."""
    references = "all zones"
    if "stable" in options:
        references = f"squares of stable ground ({Path(options['stable']).name})"
    tested = estimates.dropna(subset="p")
    modelled = tested.loc[~tested["flags"].str.contains("gain_only"), "band"].unique()
    sentences = [
        "The roughness is the RMS difference at the shortest fitted lag. The 95% intervals of each change are from a "
        "jackknife over up to 16 blocks of the zone, which left the same block out of both dates."
    ]
    if len(modelled):
        where = (
            ""
            if len(modelled) == estimates["band"].nunique()
            else f" in {listing(map(band_label, modelled))}"
        )
        sentences.append(
            f"Differences between the sensors in gain, blur and noise were corrected{where} by a robust linear "
            f"regression, across {references}, of one date's variogram on the other's at each lag. The intervals "
            "include the error of that regression. A zone counted as changed if D changed by significantly more than "
            f"{LEAST_CHANGE_OF_D}, or the roughness by significantly more than a factor of {LEAST_RATIO}."
        )
    if (gain_only := _bands_with(estimates, "gain_only")) is not None:
        sentences.append(
            f"The dates differed too widely for blur and noise to be corrected{gain_only}, so only the median change "
            f"over {references} was subtracted. A zone then counted as changed if its change significantly exceeded "
            "the robust standard deviation of those changes."
        )
    if (uncorrected := _bands_with(estimates, "not_corrected")) is not None:
        sentences.append(f"No correction for the sensors and no test of change was made{uncorrected}.")
    if len(tested):
        sentences.append(f"The zones of each band were tested {_RATE} (Benjamini and Hochberg 1995).")
    return sentences


def doubts(estimates: pd.DataFrame, options: Options) -> list[str]:
    """Return a warning for each reason why the correction for the sensors is missing or in doubt."""
    has_stable = "stable" in options
    remedy = "Give polygons of unchanged ground with `stable`."
    if has_stable:
        remedy = "Check that the ground in `stable` has not changed."
    sentences = []
    if estimates["flags"].str.contains("few_values").any():
        sentences.append(f"{FLAGS['few_values']} With `dates`, it compares the maps of several years.")
    if estimates["dimension_change"].isna().all():
        sentences.append(
            "No zone could be tested for change, so no change is claimed. A zone must be wider than the longest scale, "
            "and must vary on both dates. Give larger zones or a larger `grid`, or lower the upper end of `scales`."
        )
    if (where := _bands_with(estimates, "not_corrected")) is not None:
        sentences.append(_too_few(where, options))
    if (where := _bands_with(estimates, "gain_only")) is not None:
        sentences.append(
            f"The two dates differ in most {'of the stable ground' if has_stable else 'zones'}{where}, as happens "
            "between seasons, so the correction for the sensors cannot be trusted. Only the median change of the "
            f"scene is subtracted, and only the most extreme changes are marked. {remedy}"
        )
    if (where := _bands_with(estimates, "widespread_change")) is not None:
        sentences.append(
            f"Much of the {'stable ' if has_stable else ''}ground seems to have changed{where}, so the correction for "
            f"the sensors cannot be trusted, and the wrong zones may be marked. {remedy}"
        )
    return sentences


def _too_few(where: str, options: Options) -> str:
    """Return the warning that the difference between the sensors cannot be estimated, with the remedy that fits."""
    few, remedy = "There are too few zones", "Give a smaller `grid`, or unchanged ground with `stable`."
    if "stable" in options:
        few, remedy = "`stable` covers too few squares", "Give more ground in `stable`."
        if limits := [f"`{name}`" for name in ("mask", "extent") if name in options]:
            remedy += f" Note that {limits[0]} also cuts the stable ground, which `zones` does not."
    elif "zones" in options:
        remedy = "Give polygons of unchanged ground with `stable`. They may lie outside the zones."
    return (
        f"{few}{where} to estimate how the two sensors differ, since that needs {FEWEST_REFERENCES} of them with "
        f"enough valid cells. No change is claimed, and the numbers are not corrected for the sensors. {remedy}"
    )
