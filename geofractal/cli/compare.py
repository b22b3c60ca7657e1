from typing import Any

import click

from geofractal.cli import options
from geofractal.cli.console import Command, note, print_table, printable, setting
from geofractal.cli.outputs import Outputs


@click.command("compare", cls=Command, example="compare d.gpkg --by zone")
@click.argument("results", nargs=-1, required=True)
@click.option("--by", metavar="zone | band | method | time | FIELD", help="What forms the groups.")
@click.option(
    "--column", metavar="NAME", help="Compare this in place of D: roughness, crossover, upper_limit."
)
@click.option("--against", metavar="FIELD | METHOD", help="In place of --by: fit a line against this.")
@click.option(
    "--within",
    type=options.Listed(),
    help="Compare separately for each value of these.  [default: method and band]",
)
@click.option(
    "--paired/--unpaired", default=True, help="Pair rows that measure the same thing.  [default: paired]"
)
@click.option("--bins", type=int, metavar="N", help="Cut a numeric field into N classes of equal size.")
@options.decimal
@options.encoding
@options.outputs("all tables to one .csv")
def command(results: tuple[str, ...], **settings: Any) -> None:
    """Compare D between zones, bands, methods or any attribute.

    RESULTS is a .gpkg or .csv from geofractal, or any table with a dimension column. Several are told apart
    by their source.
    """
    from geofractal.workflows.comparison.groups import compare
    from geofractal.workflows.comparison.outcome import TITLES

    outputs = Outputs.take(settings).check([".csv"], results)
    comparison = compare(list(results), **options.given(**settings))
    if outputs.output:
        note(f"Wrote {comparison.write(outputs.output, overwrite=outputs.overwrite)}")
    if outputs.report:
        note(f"Wrote {comparison.report(outputs.report, overwrite=outputs.overwrite)}")
    if outputs.plot:
        from geofractal.report.comparisons import comparison_panels
        from geofractal.report.figures import stacked

        outputs.save_plot(stacked(comparison_panels(comparison)))
    if outputs.wants_table:
        click.echo("\n".join(map(printable, comparison._findings)) + "\n")
        print_table(comparison._main_table, most=outputs.most_rows)
        for name, table in comparison._tables().items() if setting("verbose") else ():
            if table is not comparison._main_table:
                print_table(table, f"\n{TITLES[name]}")
