"""This module prints tables in the terminal, or in the log of a host such as QGIS."""

import math
from typing import TYPE_CHECKING

import click
from rich.cells import cell_len

from geofractal.cli.console import is_hosted, omitted_rows_hint, setting, wrapped
from geofractal.options.spelling import spelled

if TYPE_CHECKING:
    from pandas import DataFrame

_LOG_WIDTH = 66
"""The number of characters in a line of QGIS's log, in a dialog of the usual size."""
_KEYS = ("source", "time", "zone", "line", "band", "method", "measure", "a", "b", "higher", "lower")
"""The columns that identify a row."""


def printable(text: str) -> str:
    """Escape the control characters in a text, so that names from a file cannot send commands to the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def print_text(text: str) -> None:
    """Print a paragraph, wrapped at the width of the terminal. A host such as QGIS wraps its log by itself."""
    text = printable(spelled(text))
    click.echo(text if is_hosted() else wrapped(text))


def _format_value(column: str, value: object) -> str:
    """Return a value as text, with the precision that suits its column."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return printable(str(value))
    if math.isnan(value):
        return "-"
    if column == "p" or column.startswith(("p_holm", "p_areas")):
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    if column == "amplitude" or column.startswith(("slope", "roughness")):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.3g}"
    is_scale_or_level = column in ("crossover", "level", "lower_limit", "upper_limit")
    if is_scale_or_level or column.startswith(("scale_", "df", "length", "patches", "blocks")):
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:.3f}"


def print_table(table: "DataFrame", title: str = "", most: int | None = None) -> None:
    """Print a table with aligned columns. Unless the command is verbose, print at most ``most`` rows.

    Lines are never wrapped, since that would split numbers. For a host's narrow log, the columns come in several
    parts.
    """
    shown = table if most is None or setting("verbose") else table.head(most)
    columns = []
    for name, values in shown.items():
        texts = [printable(str(name)), *(_format_value(str(name), value) for value in values.tolist())]
        width = max(map(cell_len, texts))
        is_number = values.dtype.kind in "iuf"
        pads = (" " * (width - cell_len(text)) for text in texts)
        columns.append(
            [pad + text if is_number else text + pad for pad, text in zip(pads, texts, strict=True)]
        )
    if title:
        click.echo(title)
    for part in _narrow_parts(columns) if is_hosted() else [columns]:
        header, *rows = ("  ".join(row) for row in zip(*part, strict=True))
        # A log drops empty lines, and in the log's font a full rule may be wider than the table.
        lines = ["───", header, *rows] if is_hosted() else [header, "─" * cell_len(header), *rows]
        click.echo("\n".join(line.rstrip() for line in lines))
    if len(shown) < len(table):
        click.echo(f"... and {len(table) - len(shown):,} more rows{omitted_rows_hint()}")


def _narrow_parts(columns: list[list[str]]) -> list[list[list[str]]]:
    """Split the columns into parts that fit QGIS's log. Each part repeats the columns that tell the rows apart.

    A column is a list of padded texts, with the header first.
    """
    keys = [column for column in columns if column[0].strip() in _KEYS and len(set(column[1:])) > 1]
    parts = [list(keys)]
    for column in (column for column in columns if column not in keys):
        if (
            len(parts[-1]) > len(keys)
            and sum(len(texts[0]) + 2 for texts in [*parts[-1], column]) > _LOG_WIDTH
        ):
            parts.append(list(keys))
        parts[-1].append(column)
    return parts
