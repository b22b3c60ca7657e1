"""The command ``geofractal compare``."""

from typing import Any

import click

from geofractal.cli.console import Command, note, setting
from geofractal.cli.outputs import Outputs
from geofractal.cli.tables import print_table, printable


@click.command("compare", cls=Command, example="compare d.gpkg --by zone")
@click.argument("results", nargs=-1, required=True)
def command(results: tuple[str, ...], **settings: Any) -> None:
    """Compare D between zones, bands, methods or any attribute.

    RESULTS is a .gpkg or .csv from geofractal, or any table with a dimension column. If you give several
    files, the column source tells their rows apart.
    """
    from geofractal.workflows.comparison.groups import compare
    from geofractal.workflows.comparison.outcome import TITLES

    outputs = Outputs.take(settings).check([".csv"], results)
    comparison = compare(list(results), **settings)
    if outputs.output:
        note(f"Wrote {comparison.write(outputs.output, overwrite=outputs.overwrite)}")
    if outputs.report:
        note(f"Wrote {comparison.report(outputs.report, overwrite=outputs.overwrite)}")
    if outputs.plot:
        from geofractal.report.comparisons import comparison_panels
        from geofractal.report.figures import figure_of_panels

        outputs.save_plot(figure_of_panels(comparison_panels(comparison)))
    if outputs.wants_table:
        click.echo("\n".join(map(printable, comparison._findings)) + "\n")
        print_table(comparison._main_table, most=outputs.most_rows)
        if setting("verbose"):
            for name, table in comparison._tables().items():
                if table is not comparison._main_table:
                    print_table(table, f"\n{TITLES[name]}")
