"""The reports of a run, of a comparison and of a moving-window map: what each of them shows."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geofractal._version import __version__
from geofractal.base.types import Array, PathLike
from geofractal.display.numbers import significant
from geofractal.io.write.destination import REPORT_SUFFIXES, check_output
from geofractal.options.spelling import spelled
from geofractal.report import figure_sets, prose
from geofractal.report.change_overview import ChangeOverview, overview_of
from geofractal.report.explorer.contents import Explorer
from geofractal.report.figures import window_maps
from geofractal.report.figures.pictures import NO_PICTURE
from geofractal.report.page import Page
from geofractal.report.tables import TextTable, as_text, estimate_columns, estimates_as_text, shown_estimates
from geofractal.results.tables import Results
from geofractal.scaling.flags import meanings_of_flags, split_flags
from geofractal.workflows.change import summary as change_summary
from geofractal.workflows.change import words as change_words
from geofractal.workflows.comparison.outcome import TITLES, Comparison
from geofractal.workflows.comparison.ranking import rank_bands
from geofractal.workflows.comparison.verdict import Verdict
from geofractal.workflows.comparison.wording import quantity, readable
from geofractal.workflows.maps.files import REMARK_TAG, RUN_TAG
from geofractal.workflows.requests import request_of


def write_results_report(results: Results, path: PathLike, overwrite: bool) -> Path:
    """Write the report of a run: its input, findings, interactive map and curves, figures, tables and methods."""
    destination = check_output(path, REPORT_SUFFIXES, overwrite, results.run["inputs"])
    view = overview_of(results)
    if isinstance(view, ChangeOverview):
        return _change_page(view).write(destination)
    estimates = shown_estimates(results)
    columns = estimate_columns(estimates, results.run["unit"])
    explorer = Explorer(view, estimates, columns)
    page = Page(
        title=view.request.title,
        run=results.run,
        pictures=figure_sets.input_panels(view),
        findings=prose.findings(view),
        explorer=explorer.contents(),
        explorer_notes=explorer.notes,
        panels=figure_sets.result_panels(view),
        estimates=estimates_as_text(estimates, columns),
        columns=columns,
        flags=_raised_flags(results),
        methods=prose.methods_paragraph(results.run, results.estimates),
    )
    if view.verdict:
        page.claims = _claims(view.verdict.findings)
        page.remarks = view.verdict.statement.remarks
        page.tables = {f"Bands, by how well they separate the {view.noun}s": as_text(_ranking(view.verdict))}
        page.methods += " " + view.verdict.statement.method
    return page.write(destination)


def _raised_flags(results: Results) -> list[tuple[str, int, str]]:
    """Return each flag that the estimates have, with its count and its meaning."""
    counts = Counter(flag for text in results.estimates["flags"] for flag in split_flags(text))
    meanings = meanings_of_flags(results.run["analysis"])
    return [(flag, counts[flag], spelled(meaning)) for flag, meaning in meanings.items() if flag in counts]


def _change_page(view: ChangeOverview) -> Page:
    """Return the report of a change, which opens with both dates beside the map of change."""
    estimates = view.results.estimates
    opening, others = figure_sets.change_panels(view)
    heading = "The zones that changed" if estimates["changed"].any() else "The zones as they were measured"
    return Page(
        title=view.request.title,
        run=view.run,
        pictures=opening,
        findings=prose.findings(view),
        remarks=[change_words.legend(estimates, view.run["unit"])]
        if estimates["dimension_change"].notna().any()
        else [],
        panels=others,
        tables={
            heading: as_text(change_summary.readable(change_summary.notable_rows(estimates), estimates)),
            "What differs all over the scene": as_text(change_summary.scene_wide(estimates)),
        },
        flags=_raised_flags(view.results),
        methods=prose.methods_paragraph(view.run, view.table),
    )


def _claims(findings: pd.DataFrame) -> TextTable | None:
    return as_text(readable(findings)) if len(findings) else None


def _ranking(verdict: Verdict) -> pd.DataFrame:
    """Return the ranking of bands by the verdict's clearest measure, without p-values, which are not findings."""
    grouping = verdict.clearest_measure
    ranking, _ = rank_bands(grouping)
    return ranking.drop(columns=["p", "p_is_about", "pairs_differing", "pairs"], errors="ignore").assign(
        measure=quantity(grouping.column)
    )


def write_comparison_report(comparison: Comparison, path: PathLike, overwrite: bool) -> Path:
    """Write the report of a comparison of groups, or of a regression."""
    name = quantity(comparison.column)
    if comparison._judged is None:
        title = f"{name} against {comparison.by}"
        how = "was regressed on"
    else:
        names = " and ".join(quantity(grouping.column) for grouping in comparison._judged.measures)
        title = f"{names[0].upper()}{names[1:]} compared by {comparison.by}"
        how = "was compared by"
    destination = check_output(path, REPORT_SUFFIXES, overwrite, comparison._inputs)
    tables = {
        TITLES[heading]: as_text(table)
        for heading, table in comparison._tables().items()
        if heading != "findings"
    }
    if "band" in comparison.tests:  # The tests within each band then repeat the main tests.
        tables.pop(TITLES["band_tests"], None)
    pictures, maps = figure_sets.panels_behind(comparison)
    return Page(
        title=title,
        run={"inputs": comparison._inputs[:1], "options": {"by": comparison.by, "column": comparison.column}},
        pictures=pictures,
        findings=[comparison.verdict],
        claims=_claims(comparison.findings),
        remarks=[*comparison._statement.remarks, *comparison.notes],
        panels=maps + figure_sets.comparison_panels(comparison),
        tables=tables,
        methods=f"{name} {how} {comparison.by} with geofractal {__version__}. {comparison._statement.method}",
    ).write(destination)


def write_map_report(maps: Sequence[Path], path: PathLike, overwrite: bool) -> Path:
    """Write the report of one run's moving-window maps. ``maps`` holds a GeoTIFF for each band and date."""
    findings = []
    inputs = []
    first_of_date: dict[str, Path] = {}
    for map_path in maps:
        values, _, tags = window_maps.read_map(map_path)
        run = json.loads(tags[RUN_TAG])
        inputs += run["inputs"]
        first_of_date.setdefault(window_maps.date_of_map(run), map_path)
        dimension, error, _, _, _, _, *roughnesses = values[:, np.isfinite(values[0])]
        if dimension.size:
            low, middle, high = np.quantile(dimension, [0.05, 0.5, 0.95])
            findings.append(
                f"In {window_maps.band_and_date(run)} ({map_path.name}) the median D is {middle:.2f}, and nine cells "
                f"in ten lie between {low:.2f} and {high:.2f}. One cell's standard error is about "
                f"{np.median(error):.2f}."
            )
            for roughness, lag in zip(roughnesses, run["options"]["roughness_lags"].values(), strict=True):
                findings.append(_roughness_sentence(roughness, lag, run["unit"]))
        if REMARK_TAG in tags:
            findings.append(tags[REMARK_TAG])
    findings.append("Neighbouring cells share most of their window, so they are not independent.")
    findings.append(request_of(run).meaning)
    run["inputs"] = list(dict.fromkeys(inputs))
    destination = check_output(path, REPORT_SUFFIXES, overwrite, run["inputs"])
    shown = list(first_of_date.values())[: figure_sets.MOST_PICTURES]
    pictures = [panel for map_path in shown for panel in window_maps.input_panels(map_path)]
    remarks = [] if pictures else [NO_PICTURE]
    if len(maps) > 1:
        remarks.append(
            f"The figures show every measure of the first map, and D and roughness for up to {window_maps.MOST_BANDS} "
            "maps. The GeoTIFFs hold all of them."
        )
    if len(first_of_date) > 1:
        remarks.append(
            "Each map has its own range of colours, and a change of sensor changes both D and the roughness. To find "
            "where two dates differ by more than that, use 'geofractal change'."
        )
    return Page(
        title=request_of(run).title,
        run=run,
        pictures=pictures,
        remarks=remarks,
        findings=findings,
        panels=window_maps.panels_of_maps(maps),
        methods=prose.methods_paragraph(run),
    ).write(destination)


def _roughness_sentence(values: Array, lag: float, unit: str) -> str:
    low, middle, high = map(significant, pd.Series(values, dtype=float).quantile([0.05, 0.5, 0.95]))
    return f"Over {significant(lag)} {unit} the median roughness is {middle}, and nine in ten are {low} to {high}."
