"""The HTML reports. Each is a single file with its figures embedded."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd

from geofractal._version import __version__
from geofractal.base.types import Array, PathLike
from geofractal.errors import listing
from geofractal.io.write.destination import REPORT_SUFFIXES, Destination, check_output
from geofractal.io.write.staging import write_text
from geofractal.options.spelling import spelled
from geofractal.report import figures, prose
from geofractal.report.comparisons import comparison_panels
from geofractal.report.overview import Overview
from geofractal.report.style import Panel, as_data_uri
from geofractal.report.tables import cell_text, estimate_tables
from geofractal.report.window_maps import map_panel, read_map
from geofractal.results.record import Run
from geofractal.results.tables import Results
from geofractal.results.words import significant
from geofractal.scaling.flags import FLAGS, split_flags
from geofractal.workflows.comparison.outcome import TITLES, Comparison
from geofractal.workflows.comparison.ranking import rank_bands
from geofractal.workflows.comparison.verdict import Verdict
from geofractal.workflows.comparison.wording import quantity, readable
from geofractal.workflows.maps.files import REMARK_TAG, RUN_TAG
from geofractal.workflows.requests import request_of

_MOST_ROWS = 300
_MOST_MAPS = 6
_NOT_SETTINGS = ("curves", "histogram", "roughness_lags", "rasters")
"""Entries among a run's options that the run recorded for its figures, and that the user did not set."""


def write_results_report(results: Results, path: PathLike, overwrite: bool) -> Path:
    """Write the report of a run: its findings, figures, tables, flags and methods paragraph."""
    destination = check_output(path, REPORT_SUFFIXES, overwrite, results.run["inputs"])
    view = Overview(results)
    counts = Counter(flag for text in results.estimates["flags"] for flag in split_flags(text))
    methods = prose.methods_paragraph(results.run, results.estimates)
    tables, claims, remarks = {}, pd.DataFrame(), []
    if view.verdict:
        claims, remarks = view.verdict.findings, view.verdict.statement.remarks
        tables[f"Bands, by how well they separate the {view.noun}s"] = _ranking(view.verdict)
        methods += " " + view.verdict.statement.method
    return _write(
        destination,
        title=view.request.title,
        run=results.run,
        findings=prose.findings(view),
        claims=claims,
        remarks=remarks,
        panels=figures.result_panels(view),
        tables=tables | estimate_tables(results),
        flags=[(flag, counts[flag], spelled(meaning)) for flag, meaning in FLAGS.items() if flag in counts],
        methods=methods,
    )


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
        title = f"{name} compared by {comparison.by}"
        how = "was compared by"
    tables = {
        TITLES[heading]: table for heading, table in comparison._tables().items() if heading != "findings"
    }
    if "band" in comparison.tests:  # The tests within each band then repeat the main tests.
        tables.pop(TITLES["band_tests"], None)
    return _write(
        check_output(path, REPORT_SUFFIXES, overwrite, comparison._inputs),
        title=title,
        run={"inputs": comparison._inputs[:1], "options": {"by": comparison.by, "column": comparison.column}},
        findings=[comparison.verdict],
        claims=comparison.findings,
        remarks=[*comparison._statement.remarks, *comparison.notes],
        panels=comparison_panels(comparison),
        tables=tables,
        methods=f"{name} {how} {comparison.by} with geofractal {__version__}. {comparison._statement.method}",
    )


def write_map_report(maps: Sequence[Path], path: PathLike, overwrite: bool) -> Path:
    """Write the report of one run's moving-window maps. ``maps`` holds a GeoTIFF for each band of the input."""
    findings = []
    for map_path in maps:
        values, _, tags = read_map(map_path)
        run = json.loads(tags[RUN_TAG])
        dimension, error, _, _, _, _, *roughnesses = values[:, np.isfinite(values[0])]
        if dimension.size:
            low, middle, high = np.quantile(dimension, [0.05, 0.5, 0.95])
            findings.append(
                f"In band {run['options']['band']} ({map_path.name}) the median D is {middle:.2f}, and nine cells "
                f"in ten lie between {low:.2f} and {high:.2f}. One cell's standard error is about "
                f"{np.median(error):.2f}."
            )
            for roughness, lag in zip(roughnesses, run["options"]["roughness_lags"].values(), strict=True):
                findings.append(_roughness_sentence(roughness, lag, run["unit"]))
        if REMARK_TAG in tags:
            findings.append(tags[REMARK_TAG])
    findings.append("Neighbouring cells share most of their window, so they are not independent.")
    findings.append(request_of(run).meaning)
    return _write(
        check_output(path, REPORT_SUFFIXES, overwrite, run["inputs"]),
        title=request_of(run).title,
        run=run,
        findings=findings,
        panels=[map_panel(map_path) for map_path in maps[:_MOST_MAPS]],
        tables={},
        methods=prose.methods_paragraph(run),
    )


def _roughness_sentence(values: Array, lag: float, unit: str) -> str:
    low, middle, high = map(significant, pd.Series(values, dtype=float).quantile([0.05, 0.5, 0.95]))
    return f"Over {significant(lag)} {unit} the median roughness is {middle}, and nine in ten are {low} to {high}."


def _write(
    destination: Destination,
    *,
    title: str,
    run: Run,
    findings: list[str],
    panels: Iterable[Panel],
    tables: Mapping[str, pd.DataFrame],
    methods: str,
    flags: list[tuple[str, int, str]] | None = None,
    claims: pd.DataFrame | None = None,
    remarks: Sequence[str] = (),
) -> Path:
    """Fill the template of a report, and write the page.

    ``tables`` are keyed by heading, and empty ones are left out. ``flags`` holds each flag's name, count and meaning.
    If it is None, the page has no section on flags. ``claims`` is a comparison's table of findings, and ``remarks``
    stand below it.
    """
    loader = jinja2.PackageLoader("geofractal.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    inputs = [Path(name).name for name in run["inputs"] if not name.endswith((".aux.xml", ".ovr"))]
    claims_table = None
    if claims is not None and len(claims):
        claims_table = (*_as_text(readable(claims.head(_MOST_ROWS))), len(claims))
    page = environment.get_template("report.html").render(
        title=title,
        inputs=listing(inputs) if run["inputs"] else "",
        findings=list(map(spelled, findings)),
        claims=claims_table,
        remarks=list(map(spelled, remarks)),
        panels=[(panel, as_data_uri(panel.figure())) for panel in panels],
        tables=[(heading, *_as_text(table), len(table)) for heading, table in tables.items() if len(table)],
        flags=flags,
        methods=methods,
        settings={name: value for name, value in run["options"].items() if name not in _NOT_SETTINGS},
    )
    write_text(destination, page)
    return destination.path


def _as_text(table: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """Return a table's column headers, and the text of each cell in its first rows."""
    headers = [str(name).replace("_", " ") for name in table.columns]
    rows = table.head(_MOST_ROWS).itertuples(index=False)
    return headers, [list(map(cell_text, table.columns, row)) for row in rows]
