"""The reports of a run and of a comparison: what each of them shows."""

from collections import Counter
from pathlib import Path

import pandas as pd

from geofractal._version import __version__
from geofractal.base.types import PathLike
from geofractal.io.write.destination import REPORT_SUFFIXES, check_output
from geofractal.options.spelling import spelled
from geofractal.report import figure_sets, prose
from geofractal.report.change_overview import ChangeOverview, overview_of
from geofractal.report.explorer.contents import Explorer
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
