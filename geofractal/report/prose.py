"""A run in plain words: its findings, and a methods paragraph fit for a paper.

A function that returns a list of sentences returns an empty list when it has nothing to say about the run.
"""

import numpy as np
import pandas as pd

from geofractal.display.numbers import significant, with_interval
from geofractal.errors import listing
from geofractal.estimators.registry import methods_of
from geofractal.report.change_overview import ChangeOverview
from geofractal.report.overview import Overview
from geofractal.results.grain import grain_sentences
from geofractal.results.record import Run
from geofractal.results.remarks import (
    multifractal_sentences,
    resampling_sentences,
    smooth_ground_sentences,
    threshold_sentences,
)
from geofractal.results.words import bend_sentence, count
from geofractal.scaling.flags import is_unfit
from geofractal.scaling.ranges import differing_ranges
from geofractal.workflows.change import words as change_words
from geofractal.workflows.comparison.trend import FEWEST_DATES
from geofractal.workflows.comparison.trend_wording import period
from geofractal.workflows.comparison.wording import flag_clause, sentence
from geofractal.workflows.requests import request_of

_MOST_FOR_FULL_RANGE = 20
"""More estimates than this are summed up by their quartiles, and fewer by their least and greatest D."""
_MOST_DATES_STATED = 4
"""Of a longer series of coastlines, the findings state only the first and the last date."""


def _describe_scales(rows: pd.DataFrame, unit: str) -> str:
    ends = f"{significant(rows['scale_min'].min())} to {significant(rows['scale_max'].max())} {unit}"
    if differing_ranges(rows["scale_min"].unique(), rows["scale_max"].unique()):
        return f"ranges of scale that differ between rows, within {ends}"
    return f"scales of {ends}"


def findings(view: Overview) -> list[str]:
    """Return the findings at the top of a run's report, in the order in which they are listed."""
    if isinstance(view, ChangeOverview):
        return _findings_of_change(view)
    rows = view.measured
    of_levels = "whole_set" in rows and rows["whole_set"].any()
    if of_levels:
        rows = rows[rows["whole_set"]]
    failures = [f"{name} could not be analysed: {reason}" for name, reason in view.run["failures"].items()]
    if rows.empty:
        return ["No D could be measured. The flags say why.", *failures]
    sentences = _main_feature(view) if view.request.has_main_feature else []
    if view.verdict is None:
        sentences += [
            _overall(view, rows, of_levels),
            *_extremes(view, rows),
            *map(sentence, flag_clause(rows)),
        ]
    else:
        sentences += [view.verdict.statement.verdict, *_unmasked_cloud(view), _overall(view, rows, of_levels)]
    if view.verdict is None and differing_ranges(rows["scale_min"].unique(), rows["scale_max"].unique()):
        sentences.append(
            "The ranges of scale differ, which alone can make D differ. Give `scales` to compare them fairly."
        )
    sentences += [*_through_time(view), *resampling_sentences(view.run)]
    sentences += [*_roughness(view, rows), *multifractal_sentences(rows), *_methods(view)]
    sentences += grain_sentences(view.results)
    sentences += smooth_ground_sentences(view.results.estimates, view.results.curves, view.run)
    sentences += bend_sentence(rows, view.run["unit"]) or _strongest_bend(rows, view.run["unit"])
    if missing := len(view.rows) - len(view.measured):
        estimates = count(len(view.rows), "estimate")
        sentences.append(f"{missing:,} of {estimates} have no D. The flags say why.")
    return [*sentences, *failures, view.request.meaning]


def _strongest_bend(rows: pd.DataFrame, unit: str) -> list[str]:
    """Say of a radial analysis without any crossover that its bends may be chance, and where a single curve bends."""
    if "bend_radius" not in rows or rows["bend_radius"].isna().all():
        return []
    if len(rows) > 1:
        return [
            "No curve bends by more than chance would explain. The column bend_radius says where each bends most."
        ]
    radius, change = rows[["bend_radius", "bend_change"]].iloc[0]
    return [
        f"The curve bends most near {significant(radius, 2)} {unit}, where D changes by {change:+.2f}. That is too "
        "little to tell from a straight curve in a pattern like this one."
    ]


def _findings_of_change(view: ChangeOverview) -> list[str]:
    """Return the answer, any doubt about the correction for the sensors, and what a change in texture means."""
    estimates = view.results.estimates
    opening, *rest = change_words.answer(estimates, view.run["options"], view.run["unit"])
    return [
        opening,
        *change_words.doubts(estimates, view.run["options"]),
        *rest,
        *(
            f"Among the changes that were found, {clause}."
            for clause in flag_clause(estimates[estimates["changed"]])
        ),
        *resampling_sentences(view.run),
        view.request.meaning,
    ]


def _through_time(view: Overview) -> list[str]:
    """Say which dates a series covers, and how to test it for a trend."""
    if view.dated is None or (dates := view.dated.rows["_moment"]).nunique() < FEWEST_DATES:
        return []
    return [
        f"There are {dates.nunique():,} dates, {period(view.dated.rows)}. To test for a trend, "
        "use 'geofractal compare' with `against='time'`."
    ]


def _unmasked_cloud(view: Overview) -> list[str]:
    """Warn of cloud if the first finding is a difference between two images, and nothing in one of them was masked."""
    finding = view.first_finding
    if view.noun != "raster" or finding is None or not finding["differ"]:
        return []
    names = finding[["a", "b"]][finding[["a", "b"]].isin(view.table["input"])]
    pictures = filter(None, (view.picture(name, view.lead().band) for name in names))
    if any(not backdrop.is_relief and not np.isnan(picture.values).any() for picture, backdrop in pictures):
        return [
            "No cloud was masked in at least one of these images. Look at their pictures, because cloud or shadow "
            "alone can cause such a difference. If there is any, leave it out with `mask`."
        ]
    return []


def _main_feature(view: Overview) -> list[str]:
    """Describe the longest line of the run or of each date, and how the lines were extracted."""
    features = view.results.features
    if "dates" in view.run["options"]:
        lines = [line for _, line in features.drop_duplicates("source").iterrows()]
        return [
            f"On {line['time']}, at a threshold of {line['threshold']:.4g}, the longest line {_length_and_d(line)}."
            for line in (lines if len(lines) <= _MOST_DATES_STATED else [lines[0], lines[-1]])
        ]
    return [
        f"The longest line {_length_and_d(features.iloc[0])}.",
        *view.request.extraction()[:1],
        *threshold_sentences(view.results.estimates, view.run),
    ]


def _length_and_d(line: pd.Series) -> str:
    if "length_m" in line:
        length = f"{significant(line['length_m'] / 1000)} km"
    else:
        length = f"{significant(line['length'])} units"
    return f"is {length} long" + (
        f", and has D = {with_interval(line)}" if pd.notna(line["dimension"]) else ""
    )


def _overall(view: Overview, rows: pd.DataFrame, of_levels: bool) -> str:
    """Sum up the D of all rows in a sentence. ``of_levels`` says that each row is a contour level's whole set."""
    how = f"by the {view.method} method over {_describe_scales(rows, view.run['unit'])}"
    if len(rows) == 1:
        return f"D = {with_interval(rows.iloc[0])}, {how}. The brackets hold its 95% interval."
    images = f" in {count(view.image_count, view.band_noun)}" if view.image_count > 1 else ""
    if images and view.dated and "time" in rows:
        bands = view.dated.rows["band"].nunique() if "band" in view.dated.images else 1
        images = f" in {count(bands, view.band_noun)}" if bands > 1 else ""
        images += "" if view.noun == "raster" else f" on {count(rows['time'].nunique(), 'date')}"
    if len(rows) > _MOST_FOR_FULL_RANGE:
        low, middle, high = rows["dimension"].quantile([0.25, 0.5, 0.75])
        spread = f"the median D is {middle:.2f}, and half lie between {low:.2f} and {high:.2f}"
    else:
        spread = f"D runs from {rows['dimension'].min():.2f} to {rows['dimension'].max():.2f}"
    items = count(rows["item"].nunique(), "level" if of_levels else view.noun)
    return f"For {items}{images}, {spread}, {how}."


def _extremes(view: Overview, rows: pd.DataFrame) -> list[str]:
    """Name the items with the highest and the lowest D, or the images if there is only one item.

    An estimate is named only if it has no serious flag, and its interval overlaps that of no other unflagged estimate.
    """
    key = "item" if rows["item"].nunique() > 1 else "image"
    if key == "item":
        rows = rows[rows["image"] == view.best_image]
    sound = rows[~rows["flags"].map(is_unfit)].sort_values("dimension")
    if len(sound) < 2:
        return []
    noun = view.noun if key == "item" else view.band_noun
    where = f" in {view.best_image}" if key == "item" and view.image_count > 1 else ""
    sentences = []
    for word, row, is_clear in (
        ("highest", sound.iloc[-1], sound["ci_low"].iloc[-1] > sound["ci_high"].iloc[:-1].max()),
        ("lowest", sound.iloc[0], sound["ci_high"].iloc[0] < sound["ci_low"].iloc[1:].min()),
    ):
        if is_clear:
            name = f"{noun} {row[key]}" if row[key].isdigit() else row[key]
            sentences.append(f"D{where} is clearly {word} for {name}: {with_interval(row)}.")
    return sentences or [f"The intervals single out no {noun} as having the highest or the lowest D."]


def _roughness(view: Overview, rows: pd.DataFrame) -> list[str]:
    """State the roughness, if the run has a single estimate."""
    row = rows.iloc[0]
    if len(rows) > 1 or pd.isna(row.get("roughness")):
        return []
    low, middle, high = (significant(row[f"roughness{end}"]) for end in ("_low", "", "_high"))
    return [
        f"The roughness is {middle} ({low} to {high}) in the unit of the heights: that is the RMS difference between "
        f"points {significant(row['roughness_lag'])} {view.run['unit']} apart."
    ]


def _methods(view: Overview) -> list[str]:
    """List the mean D of each method, if several methods gave a D."""
    means = view.table.groupby("method", sort=False)["dimension"].mean().dropna()
    if len(means) < 2:
        return []
    return [f"Mean D by method: {listing(f'{name} {mean:.2f}' for name, mean in means.items())}."]


def methods_paragraph(run: Run, rows: pd.DataFrame | None = None) -> str:
    """Describe how a run measured D, for the methods section of a paper.

    The range of scales is taken from the estimates in ``rows``, or from the run's request if there are none.
    """
    request = request_of(run)
    unit = run["unit"]
    sentences = request.extraction()
    for name in request.fit.methods:
        method = methods_of(request.kind)[name]
        # An option that is off is worth a word only where it is usually on.
        chosen = {key: request.fit.method_options.get(key, usual) for key, usual in method.options.items()}
        settings = [f"{key} = {value}" for key, value in chosen.items() if value or method.options[key]]
        described = f"{method.summary}; {listing(settings)}" if settings else method.summary
        span = ""
        if rows is not None:
            measured = rows[(rows["method"] == name) & rows["dimension"].notna()]
            if len(measured):
                span = f" over {_describe_scales(measured, unit)}"
        elif isinstance(request.fit.scales, tuple):
            low, high = map(significant, request.fit.scales)
            span = f" over scales of {low} to {high} {unit}"
        sentences.append(
            f"The fractal dimension D was estimated by the {name} method ({described}), from {method.fit}{span}."
        )
    if request.fit.scales == "auto":
        sentences.append("The range was the longest straight stretch of the log-log curves.")
    sentences += request.treatment()
    if rows is not None and run["analysis"] == "change":
        sentences += change_words.method(rows, run["options"])
    sentences += [f"The analysis used geofractal {run['package_version']}."]
    return " ".join(sentences)
