"""The dock's text as HTML: the estimates of the chosen features, their flags in words, and the findings."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from html import escape

from ..catalogue import CATALOGUE
from ..display.columns import interval_columns
from ..display.grain import grain_in_words
from ..display.names import band_label, measure_name
from ..display.numbers import is_finite, significant, with_interval
from ..result_file import ResultFile, Row
from .curves import Curve, fitted_range
from .plot import MARKERS

_NO_FINDINGS = (
    "This file holds no findings, because earlier releases did not store them. Open the report to read them."
)


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def names_of(estimates: Sequence[Row], key: str) -> list[str]:
    """Return a name for each estimate: its zone or line, and whatever else tells it from the others."""
    varying = [name for name in ("source", "band", "method") if len({row.get(name) for row in estimates}) > 1]
    names = []
    for row in estimates:
        name = str(row[key])
        words = {
            "source": re.split(r"[\\/]", row.get("source") or "")[-1],
            "band": band_label(row["band"]),
            "method": row["method"],
        }
        names.append(
            ", ".join([f"{key} {name}" if name.isdigit() else name, *map(words.__getitem__, varying)])
        )
    return names


def _number(row: Row, column: str) -> float:
    return row[column] if is_finite(row.get(column)) else math.nan


def _with_interval(row: Row, measure: str) -> str:
    """Return a measure's value, followed by its interval in brackets if it has one."""
    value, low, high = (_number(row, column) for column in (measure, *interval_columns(measure)))
    if math.isnan(value):
        return "none"
    if measure == "azimuth":
        return grain_in_words(row)
    if measure.startswith("dimension"):
        return with_interval({"dimension": value, "ci_low": low, "ci_high": high})
    return significant(value) + ("" if math.isnan(low) else f" ({significant(low)} to {significant(high)})")


def _flags(row: Row) -> list[str]:
    return [flag for flag in (row["flags"] or "").split(";") if flag]


def estimates_table(file: ResultFile, estimates: Sequence[Row], measure: str) -> str:
    """Return the table of D, the roughness and the chosen measure. It is also the legend of the plot."""
    measures = [name for name in dict.fromkeys(("dimension", "roughness", measure)) if name in estimates[0]]
    lines = [["", *(f"<b>{escape(measure_name(name))}</b>" for name in measures)]]
    for row, name, marker in zip(estimates, names_of(estimates, file.key), MARKERS):
        key = f'<span style="color: {marker.colour}">{marker.character}</span>&nbsp;{escape(name)}'
        # A narrow dock may break a cell before the interval, but not inside it.
        cells = (re.sub(r" (?!\()", "&nbsp;", _with_interval(row, name)) for name in measures)
        lines.append([key, *cells])
    rows = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in line)}</tr>" for line in lines)
    return f'<table width="100%" cellspacing="0" cellpadding="2">{rows}</table>'


def changes_in_words(file: ResultFile, estimates: Sequence[Row]) -> str:
    """Return a paragraph for each zone of a change, which says whether it changed and by how much."""
    paragraphs = []
    for row, name in zip(estimates, names_of(estimates, file.key)):
        if is_finite(row["dimension_change"]):
            outcome = (
                "changed" if row["changed"] else "no change found" if is_finite(row["p"]) else "not tested"
            )
            numbers = (
                f"The change in D is {_with_interval(row, 'dimension_change')}, and the ratio of roughness is "
                f"{_with_interval(row, 'roughness_ratio')}."
            )
            paragraphs.append(f"<p><b>{escape(name)}: {outcome}.</b> {numbers}</p>")
    note = (
        "The table and the curves show each date as it was measured, without the correction for the sensors."
    )
    return "".join(paragraphs) + paragraph(note)


def _span(estimates: Sequence[Row], *columns: str) -> str:
    """Return the least and the greatest value in these columns as words, or an empty string if there is none."""
    values = [row[column] for row in estimates for column in columns if is_finite(row.get(column))]
    return " to ".join(dict.fromkeys(map(significant, (min(values), max(values))))) if values else ""


def caption(file: ResultFile, estimates: Sequence[Row], curves: Sequence[Curve]) -> str:
    """Return the paragraph that explains the plot and the table."""
    measured = [row for row in estimates if is_finite(row["dimension"])]
    if not measured:
        return ""
    unit = file.run["unit"]
    scales = f"{_span(measured, 'scale_min', 'scale_max')} {unit}"
    where = (
        f"in the shaded range, {scales}"
        if fitted_range(curves)
        else f"over ranges that differ, within {scales}"
    )
    sentences = [f"The numbers in brackets are 95% intervals. D is fitted to the filled points {where}."]
    if any(len(curve.fits) > 1 for curve in curves):
        sentences.append(
            "Each direction, such as along rows or along columns, has a fitted line. They share one D."
        )
    if lag := _span(measured, "roughness_lag"):
        sentences.append(
            f"The roughness is the RMS difference at a lag of {lag} {unit}, in the unit of the input."
        )
    return paragraph(" ".join(sentences))


def flags_in_words(file: ResultFile, estimates: Sequence[Row]) -> str:
    """Return a paragraph for each flag of these estimates, with the features that have it, and its meaning."""
    meanings = CATALOGUE["flags"].get(file.run["analysis"], CATALOGUE["flags"]["surface"])
    flagged: dict[str, list[str]] = {}
    for row, name in zip(estimates, names_of(estimates, file.key)):
        for flag in _flags(row):
            flagged.setdefault(flag, []).append(name)
    paragraphs = []
    for flag, names in flagged.items():
        doubt = " This flag marks the value as doubtful." if flag in CATALOGUE["doubtful_flags"] else ""
        text = f"({'; '.join(names)}). {meanings.get(flag, '')}{doubt}"
        paragraphs.append(f"<p><b>Flag ‘{escape(flag)}’</b> {escape(text)}</p>")
    return "".join(paragraphs)


def findings(file: ResultFile) -> str:
    return "".join(map(paragraph, file.run["findings"] or [_NO_FINDINGS]))
