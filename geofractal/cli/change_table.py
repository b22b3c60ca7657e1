"""This module prints the results of ``change``: the answer, and a table of the zones that changed."""

import json
import sys
from typing import TYPE_CHECKING

import click

from geofractal.cli.console import is_hosted, setting
from geofractal.cli.log_tables import MOST_ROWS
from geofractal.cli.tables import print_table, print_text
from geofractal.scaling.flags import meanings_of_flags, split_flags

if TYPE_CHECKING:
    from geofractal.results.tables import Results

_MOST_ROWS = 20


def print_change(results: "Results") -> None:
    """Print the answer, the zones that changed most, and the meaning of their flags. Verbose commands get every row.

    If nothing was tested, the table has the zones as they were measured.
    """
    from geofractal.workflows.change import summary, words

    estimates = results.estimates
    if is_hosted():
        # The host colours the layer by this column, if the format of the output cannot store a style.
        print(f"Leading: {json.dumps(summary.leading_column(estimates))}", file=sys.stderr, flush=True)
    for sentence in words.answer(estimates, results.run["options"], results.run["unit"]):
        print_text(sentence)
    rows = estimates if setting("verbose") else summary.notable_rows(estimates)
    if rows.empty:
        return
    click.echo()
    shown = rows
    if setting("verbose"):
        print_table(rows)
    elif is_hosted():
        shown = rows.head(MOST_ROWS)
        print_table(summary.readable(shown, estimates, with_intervals=False), gap=1)
        print_text(
            f"These are {len(shown)} of {len(estimates):,} rows. The output has them all, with their intervals."
        )
    else:
        shown = rows.head(_MOST_ROWS)
        print_table(summary.readable(rows, estimates), most=len(shown))
    raised = {flag for text in shown["flags"].unique() for flag in split_flags(text)}
    meanings = [f"{flag}: {text}" for flag, text in meanings_of_flags("change").items() if flag in raised]
    for paragraph in (words.legend(estimates, results.run["unit"]), *meanings):
        click.echo()
        print_text(paragraph)
