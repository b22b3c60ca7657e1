"""The figures that a report shows of results or of a comparison, and their order."""

from contextlib import suppress
from typing import Any

from geofractal.display.columns import DATES, NO_CHANGE
from geofractal.errors import InputError, OptionError
from geofractal.report.change_overview import ChangeOverview, overview_of
from geofractal.report.choice import Choice, drawable_measures
from geofractal.report.drawing.panels import Panel
from geofractal.report.kinds import kinds_of, panel_of
from geofractal.report.overview import Overview
from geofractal.results.tables import Results
from geofractal.workflows.comparison.outcome import Comparison

MOST_PICTURES = 4
_MOST_METHODS = 6
_MOST_BANDS = 6
_MOST_DATES_LISTED = 4
"""A series with more dates is shown only against time, and not with a row for each date and band."""


def _possible(subject: Overview | Comparison, name: str, **options: Any) -> list[Panel]:
    """Return a list with the figure, or an empty list if the results have nothing to show in it."""
    if kinds_of(subject)[name].is_possible(subject):
        with suppress(InputError):
            return [panel_of(subject, name, Choice(**options))]
    return []


def input_panels(view: Overview, band: str | None = None) -> list[Panel]:
    """Return the pictures with which a report opens: those of the first few rasters, and the heights of profiles."""
    names = view.table["input"].unique().tolist()
    first = [view.lead().input]
    if view.noun == "raster" and view.first_finding is not None:
        first.append(view.first_finding["b"])
    if view.bands_are_dates:
        names, first = list(view.band_names.values()), [view.band_names[view.lead().band]]
    shown = list(dict.fromkeys([*first, *names]))[:MOST_PICTURES]
    panels = []
    for name in filter(shown.__contains__, names):
        source = {"source": [name]} if name else {}
        in_band = []
        if band and not view.bands_are_dates:
            # Not every raster of a batch need have the band.
            with suppress(OptionError):
                in_band = _possible(view, "input", band=[band], **source)
        panels += in_band or _possible(view, "input", **source)
    if panels and len(shown) < len(names):
        caption = f"{panels[-1].caption} These are {len(shown)} of the {len(names):,} rasters."
        panels[-1] = panels[-1]._replace(caption=caption)
    return panels + _possible(view, "heights")


def _is_worth_a_map(view: Overview) -> bool:
    """Tell whether a map would show more than one zone that is filled with one colour."""
    return view.key == "line" or (
        len(view.labels) > 1 and not (view.noun == "raster" and view.inputs_overlap)
    )


def result_panels(view: Overview) -> list[Panel]:
    """Return the figures of a run's report, other than its input, in the order in which they are shown."""
    lead = view.lead_measure
    has_several_items = len(view.labels) > 1
    panels = _possible(view, "map", measure=lead, method=view.lead().method) if _is_worth_a_map(view) else []
    for measure in ("dimension", "roughness"):
        if measure in drawable_measures(view.table):
            panels += _possible(view, "time", measure=measure)
    panels += _possible(view, "threshold") + _possible(view, "shores")
    if view.verdict:
        for measure in dict.fromkeys([lead, *view.verdict.findings["measure"]]):
            panels += _possible(view, "effects", measure=measure)
        panels += _possible(view, "ratio")
    is_long_series = view.dated is not None and view.dated.rows["_moment"].nunique() > _MOST_DATES_LISTED
    if len(view.table) > 1 and (len(view.table) > len(view.labels) or view.verdict) and not is_long_series:
        for measure in dict.fromkeys([lead, "dimension"]):
            panels += _possible(view, "bands", measure=measure)
    if has_several_items and "roughness" in view.table and view.table["roughness"].notna().any():
        panels += _possible(view, "scatter")
    panels += _possible(view, "levels") + _possible(view, "rose")
    for method in view.table["method"].unique()[:_MOST_METHODS]:
        panels += _possible(view, "curves", method=method)
    for name in ("scale", "moments", "spectrum", "lacunarity"):
        panels += _possible(view, name)
    return panels


def change_panels(view: ChangeOverview) -> tuple[list[Panel], list[Panel]]:
    """Return the figures of a change: both dates with the leading map, which open a report, and then the others."""
    measure, band, _ = view.leading_column
    (other_measure,) = NO_CHANGE.keys() - {measure}
    opening = [panel for date in DATES for panel in _possible(view, "input", source=date)] + _possible(
        view, "map"
    )
    others = _possible(view, "map", measure=other_measure) + _possible(view, "curves")
    for name in (measure, other_measure):
        others += _possible(view, "scatter", measure=name)
    for other_band in [name for name in view.band_names if name != band][:_MOST_BANDS]:
        others += _possible(view, "map", band=[other_band])
    return opening, others


def comparison_panels(comparison: Comparison) -> list[Panel]:
    """Return the figures of a comparison's report."""
    findings = comparison.findings
    if len(comparison.regression):
        return _possible(comparison, "trend") + (
            _possible(comparison, "effects") if len(findings) > 1 else []
        )
    panels = []
    for measure in findings["measure"].unique() if len(findings) else ():
        panels += _possible(comparison, "effects", measure=measure)
    return panels + _possible(comparison, "ratio") + _possible(comparison, "groups")


def panels_behind(comparison: Comparison) -> tuple[list[Panel], list[Panel]]:
    """Return the pictures of the inputs behind a comparison, and the maps of its first finding's measure and band."""
    finding = comparison.findings.iloc[0] if len(comparison.findings) else None
    if comparison._judged:
        finding = comparison._judged.first_finding
    pictures, maps = [], []
    for name, results in list(comparison._results.items())[:MOST_PICTURES]:
        view = overview_of(results)
        if isinstance(view, ChangeOverview):
            pictures += change_panels(view)[0]
            continue
        options = {"measure": comparison.column if finding is None else finding["measure"]}
        for key in ("band", "method"):
            if finding is not None and finding[key] and finding[key] in set(view.table[key]):
                options[key] = [finding[key]]
        found = input_panels(view, options.get("band", [None])[0])
        pictures += [panel._replace(title=f"{name}: {panel.title}") if name else panel for panel in found]
        if _is_worth_a_map(view) and options["measure"] in drawable_measures(view.table):
            found = _possible(view, "map", **options)
            maps += [panel._replace(title=f"{name}: {panel.title}") if name else panel for panel in found]
    return pictures[:MOST_PICTURES], maps


def all_panels(subject: Results | Comparison) -> list[Panel]:
    """Return the figures of a report for a file or for pyplot.

    The input comes last, because programs may take the first axes of the figure to be the map or the curve.
    """
    if isinstance(subject, Comparison):
        panels = comparison_panels(subject)
    elif isinstance(view := overview_of(subject), ChangeOverview):
        panels = [panel for part in change_panels(view) for panel in part]
    else:
        panels = result_panels(view) + input_panels(view)
    if not panels:
        raise InputError("There is nothing to draw, because nothing could be measured. The flags say why.")
    return panels
