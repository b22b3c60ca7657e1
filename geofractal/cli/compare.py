"""The command ``geofractal compare``."""

from typing import TYPE_CHECKING, Any

import click

from geofractal.cli.console import Command, is_hosted, note, setting
from geofractal.cli.log_tables import log_findings
from geofractal.cli.outputs import Outputs
from geofractal.cli.tables import print_table, print_text

if TYPE_CHECKING:
    from geofractal.workflows.comparison.outcome import Comparison

_MOST_FINDINGS = 12
"""The number of findings that are printed, unless the command is verbose."""


@click.command("compare", cls=Command, example="compare d.gpkg --by zone")
@click.argument("results", nargs=-1, required=True)
def command(results: tuple[str, ...], **settings: Any) -> None:
    """Compare D and roughness between zones, bands, methods or any attribute.

    RESULTS is a .gpkg or .csv from geofractal, or any table with a dimension column. If you give several
    files, the column source tells their rows apart.
    """
    from geofractal.workflows.comparison.groups import compare

    outputs = Outputs.take(settings).check([".csv"], results)
    comparison = compare(list(results), **settings)
    if outputs.output:
        note(f"Wrote {comparison.write(outputs.output, overwrite=outputs.overwrite)}")
    if outputs.report:
        note(f"Wrote {comparison.report(outputs.report, overwrite=outputs.overwrite)}")
    if outputs.plot:
        from geofractal.report.figure_sets import all_panels

        outputs.save_plot(outputs.plot, all_panels(comparison))
    if outputs.wants_table:
        _print_comparison(comparison)


def _print_comparison(comparison: "Comparison") -> None:
    """Print the verdict, the first findings, the remarks and the method. A verbose command prints every table.

    A host's log leaves the method to the report.
    """
    from geofractal.workflows.comparison.outcome import TITLES

    print_text(comparison.verdict)
    if is_hosted():
        log_findings(comparison._main_table)
        for remark in comparison._statement.remarks:
            print_text(remark)
        return
    click.echo()
    print_table(comparison._main_table, most=_MOST_FINDINGS)
    for paragraph in filter(None, [*comparison._statement.remarks, comparison._statement.method]):
        click.echo()
        print_text(paragraph)
    if setting("verbose"):
        for name, table in comparison._tables().items():
            if name != "findings" and table is not comparison._main_table:
                print_table(table, f"\n{TITLES[name]}")
