"""This module prints tables in the terminal, or in the log of a host such as QGIS."""

import math
from typing import TYPE_CHECKING

import click
from rich.cells import cell_len

from geofractal.cli.console import is_hosted, omitted_rows_hint, setting, wrapped
from geofractal.options.spelling import spelled

if TYPE_CHECKING:
    from pandas import DataFrame


def printable(text: str) -> str:
    """Escape the control characters in a text, so that names from a file cannot send commands to the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def print_text(text: str) -> None:
    """Print a paragraph, wrapped at the width of the terminal. A host such as QGIS wraps its log by itself."""
    text = printable(spelled(text))
    click.echo(text if is_hosted() else wrapped(text))


def format_value(column: str, value: object) -> str:
    """Return a value as text, with the precision that suits its column."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return printable(str(value))
    if math.isnan(value):
        return "-"
    if column == "p" or column.startswith(("p_holm", "p_areas")):
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    if column == "amplitude" or column.startswith(("slope", "roughness", "rough.")):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.3g}"
    is_scale_or_level = column in ("crossover", "bend_radius", "level", "lower_limit", "upper_limit")
    if is_scale_or_level or column.startswith(("scale_", "df", "length", "patches", "blocks")):
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:.3f}"


def print_table(table: "DataFrame", title: str = "", most: int | None = None, gap: int = 2) -> None:
    """Print a table with aligned columns. Unless the command is verbose, print at most ``most`` rows.

    Lines are never wrapped, since that would split numbers. ``gap`` is the number of spaces between columns.
    """
    if not len(table.columns):
        return
    shown = table if most is None or setting("verbose") else table.head(most)
    columns = []
    for name, values in shown.items():
        texts = [printable(str(name)), *(format_value(str(name), value) for value in values.tolist())]
        width = max(map(cell_len, texts))
        is_number = values.dtype.kind in "iuf"
        pads = (" " * (width - cell_len(text)) for text in texts)
        columns.append(
            [pad + text if is_number else text + pad for pad, text in zip(pads, texts, strict=True)]
        )
    if title:
        click.echo(title)
    header, *rows = ((" " * gap).join(row) for row in zip(*columns, strict=True))
    lines = [header, "─" * cell_len(header), *rows]
    if is_hosted():
        # The tab tells the host that the line belongs to a table. A rule could be too wide in the log's font.
        lines = [f"\t{line}" for line in (header, *rows)]
    click.echo("\n".join(line.rstrip() for line in lines))
    if len(shown) < len(table):
        click.echo(f"... and {len(table) - len(shown):,} more rows{omitted_rows_hint()}")
