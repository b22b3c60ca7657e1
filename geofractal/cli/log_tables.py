"""This module prints results and findings in the log of a host such as QGIS, each as one short and narrow table."""

import json
import math
import sys
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len

from geofractal.cli.tables import format_value, print_table, print_text, printable
from geofractal.display.columns import KEYS
from geofractal.scaling.flags import FLAGS, split_flags

if TYPE_CHECKING:
    from pandas import DataFrame, Series

    from geofractal.results.tables import Results

MOST_ROWS = 12
_WIDTH = 46
"""The number of characters in a line of QGIS's log, in a dialog of the size with which it first opens."""
_SHORTEST_NAME = 8
"""A name is never shortened to fewer characters, even if the table is then too wide."""
_NUMBERS_BESIDE_D = ("roughness", "length_m", "length", "cover")
"""The first of these columns that the estimates have is shown beside D."""


def log_estimates(results: "Results", table: "DataFrame", remarks: Sequence[str]) -> None:
    """Print the first rows of ``table``, a note on the other rows, the remarks, and the meaning of the flags.

    ``table`` holds the estimates of the results, in the order in which to show them.
    """
    import pandas as pd

    from geofractal.report.overview import Overview
    from geofractal.workflows.comparison.loading import short_sources

    leading = Overview(results).leading_column
    # The host colours the layer by this column, if the format of the output cannot store a style.
    print(f"Leading: {json.dumps(leading)}", file=sys.stderr, flush=True)
    rows = _first_rows(table, leading.band)
    keys = [key for key in KEYS if key in table and table[key].nunique() > 1]
    if "dates" in results.run["options"] and "source" in keys:
        keys.remove("source")
    shown = pd.DataFrame({key: rows[key].astype(str) for key in keys}, rows.index)
    if "source" in shown:
        shown["source"] = short_sources(table["source"].astype(str))
    shown["D (95% interval)"] = [
        _with_interval(*row) for row in rows[["dimension", "ci_low", "ci_high"]].to_numpy()
    ]
    beside_d = [name for name in _NUMBERS_BESIDE_D if name in rows and rows[name].notna().any()][:1]
    shown[beside_d] = rows[beside_d]
    flags = [split_flags(text) for text in rows["flags"]]
    raised = [flag for flag in FLAGS if any(flag in names for names in flags)]
    if raised:
        shown["flags"] = [", ".join(names) for names in flags]
    numbers = {}
    if raised and _width_of(shown) > _WIDTH:
        numbers = {flag: str(number) for number, flag in enumerate(raised, 1)}
        shown["flags"] = [",".join(numbers[flag] for flag in raised if flag in names) for names in flags]
    if _width_of(shown) > _WIDTH:
        shown = shown.rename(columns={"roughness": "rough."})
    if _width_of(_narrowed(shown, keys)) > _WIDTH:
        shown = shown.drop(columns=[*beside_d, "rough."], errors="ignore")
        rows = rows.drop(columns="roughness_lag", errors="ignore")
    _print_narrow(shown, keys)
    print_text(" ".join([*_on_scales(rows, results.run["unit"]), *_on_other_rows(table, rows, raised)]))
    for remark in remarks:
        print_text(remark)
    for flag in raised:
        print_text(f"{f'({numbers[flag]}) ' if numbers else ''}{flag}: {FLAGS[flag]}")


def _with_interval(dimension: float, low: float, high: float) -> str:
    if math.isnan(dimension):
        return "-"
    if math.isnan(low):
        return f"{dimension:.2f}"
    # A dash beside a negative number would read as a minus sign.
    return f"{dimension:.2f} ({low:.2f}{' to ' if low < 0 else '–'}{high:.2f})"


def _first_rows(table: "DataFrame", lead_band: str) -> "DataFrame":
    """Return the rows to show. If not all fit, those of the lead band come first, and those with a D."""
    if len(table) > MOST_ROWS and "zone" in table and table["zone"].nunique() > 1:
        bands = sorted(table["band"].unique(), key=lambda band: band != lead_band)
        # Only whole bands are shown, so that every zone can be compared with every other.
        bands = bands[: max(MOST_ROWS // (table["band"] == lead_band).sum(), 1)]
        table = table.loc[[row for band in bands for row in table.index[table["band"] == band]]]
    if len(table) > MOST_ROWS:
        table = table.sort_values("dimension", key=lambda values: values.isna(), kind="stable")
    return table.head(MOST_ROWS)


def _on_scales(rows: "DataFrame", unit: str) -> list[str]:
    """Return the sentences that give the fitted range and the lag of the roughness, for the rows that are shown."""

    def ends(column: str) -> list[str]:
        """Return the least and the greatest value as texts, or only one if they are the same."""
        values = rows[column].agg(["min", "max"])
        return list(dict.fromkeys(format_value("scale_min", float(value)) for value in values))

    rows = rows.dropna(subset="dimension")
    if rows.empty:
        return []
    lowest, highest = ends("scale_min"), ends("scale_max")
    sentences = [f"D is fitted over scales from {lowest[0]} to {highest[-1]} {unit}."]
    if len(lowest) > 1 or len(highest) > 1:
        sentences = [
            f"The fitted scales differ between rows, and lie between {lowest[0]} and {highest[-1]} {unit}."
        ]
    if "roughness_lag" in rows and rows["roughness_lag"].notna().any():
        lags = " to ".join(ends("roughness_lag"))
        sentences.append(f"The roughness is the RMS difference at {lags} {unit}, in the unit of the input.")
    return sentences


def _on_other_rows(table: "DataFrame", rows: "DataFrame", explained: Collection[str]) -> list[str]:
    """Return the sentences that say what the log leaves out, and where to find it."""
    others = table.drop(index=rows.index)
    if others.empty:
        return ["The output has further columns."]
    sentences = [
        f"These are {len(rows)} of {len(table):,} rows. The output has them all, with further columns."
    ]
    if without_d := others["dimension"].isna().sum():
        sentences.append(f"There is no D in {without_d:,} of the other rows.")
    raised = {flag for text in others["flags"].unique() for flag in split_flags(text)}
    if further := [flag for flag in FLAGS if flag in raised and flag not in explained]:
        sentences.append(f"The Help page explains the further flags of those rows: {', '.join(further)}.")
    return sentences


def log_findings(table: "DataFrame") -> None:
    """Print the first rows of a comparison's main table. Columns that would widen it become marks or sentences."""
    if table.empty:
        return
    shown = table.head(MOST_ROWS).copy()
    notes = []
    if "95% interval" in shown:
        shown = shown.drop(columns=["differ", "trend"], errors="ignore").rename(columns={"corrected p": "p"})
        shown["p"] = shown["p"].str.replace(" ", "")
        notes += _on_effects(shown.pop("measure"), shown["effect" if "effect" in shown else "slope"])
        corrected = f", corrected over {len(table):,} findings," if len(table) > 1 else ""
        notes.append(f"A finding is significant if its p{corrected} is under 0.05.")
        if "flagged" in shown:
            notes += _mark(shown, shown.pop("flagged"), "*", "rests on flagged estimates")
        if "about" in shown:
            notes += _mark(
                shown, shown.pop("about") == "areas", "†", "holds only for these areas, not for types"
            )
        if _width_of(shown) > _WIDTH:
            del shown["95% interval"]
            notes.append("The output has the intervals.")
    if len(shown) < len(table):
        notes.append(f"These are {len(shown)} of {len(table):,} rows, and the output has them all.")
    numbers = ["effect", "slope", "95% interval", "p", *shown.select_dtypes("number")]
    if "std" in shown and _width_of(shown) > _WIDTH:
        shown = shown.drop(columns=["min", "max"])
    _print_narrow(shown, [name for name in shown if name not in numbers])
    if notes:
        print_text(" ".join(notes))


def _on_effects(measures: "Series", effects: "Series") -> list[str]:
    """Return a sentence for each measure, which says how to read its effects."""
    meanings = {"×": "An effect with × is a ratio of {}.", "+": "An effect with + is a difference in {}."}
    pairs = dict.fromkeys(
        zip(measures, effects.str[0].map(meanings).fillna("The slope is that of {}."), strict=True)
    )
    return [meaning.format(measure) for measure, meaning in pairs]


def _mark(findings: "DataFrame", is_marked: "Series", sign: str, meaning: str) -> list[str]:
    """Put a sign after the p of some findings. Return the sentence that explains the sign, if any finding has it."""
    findings.loc[is_marked, "p"] += sign
    return [f"A finding with {sign} {meaning}."] if is_marked.any() else []


def _column_widths(table: "DataFrame") -> dict[str, int]:
    return {
        str(name): max(
            map(cell_len, [str(name), *(format_value(str(name), value) for value in values.tolist())])
        )
        for name, values in table.items()
    }


def _width_of(table: "DataFrame") -> int:
    """Return the width of a table with one space between its columns."""
    return sum(_column_widths(table).values()) + table.shape[1] - 1


def _print_narrow(table: "DataFrame", names: Sequence[str]) -> None:
    """Print a table with its ``names`` shortened to fit, and with two spaces between columns if there is room."""
    table = _narrowed(table, names)
    print_table(table, gap=2 if _width_of(table) + table.shape[1] - 1 <= _WIDTH else 1)


def _narrowed(table: "DataFrame", names: Sequence[str]) -> "DataFrame":
    """Shorten the longest texts in the columns ``names`` until the table fits, as long as they stay distinct."""
    texts = {name: table[name].astype(str).map(printable) for name in names}
    table = table.assign(**texts)
    longest = max((_column_widths(table)[name] for name in names), default=0)
    for length in range(min(longest, _WIDTH), _SHORTEST_NAME - 1, -1):
        if _width_of(table) <= _WIDTH:
            break
        for name, column in texts.items():
            shorter = column.map({text: _shortened(text, length) for text in column})
            if shorter.nunique() == column.nunique():
                table[name] = shorter
    return table


def _shortened(text: str, length: int) -> str:
    """Cut a text in its middle, since similar names often differ only at their ends."""
    end = length // 3
    return text if len(text) <= length else f"{text[: length - end - 1]}…{text[-end:]}"
