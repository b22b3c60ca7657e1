"""The command ``geofractal validate``."""

from pathlib import Path
from typing import Any

import click

from geofractal.cli.console import Command, note, progress_bar
from geofractal.cli.options import Listed
from geofractal.cli.outputs import Outputs
from geofractal.cli.tables import print_table


@click.command("validate", cls=Command, example="validate --method variogram,cube --size 64 --runs 20")
@click.option(
    "--kind",
    type=click.Choice(["surface", "profile", "line"]),
    default="surface",
    show_default=True,
    help="The kind of fractal to simulate.",
)
@click.option("--method", "methods", type=Listed(), help="The methods to test.  [default: all]")
@click.option(
    "--simulator",
    "simulators",
    type=Listed(),
    help="The simulators. Lines have contour and trail.  [default: exact; contour for lines]",
)
@click.option(
    "--hurst",
    "hursts",
    type=Listed(click.FLOAT),
    help="The true Hurst exponents.  [default: 0.2,0.5,0.8]",
)
@click.option(
    "--size",
    "sizes",
    type=Listed(click.INT),
    help="Sides or lengths in cells.  [default: 128; 4096 for profiles]",
)
@click.option(
    "--mask",
    "masks",
    type=Listed(),
    help="The masks: none, irregular (half is cut away), or none,irregular.  [default: none]",
)
@click.option(
    "--effect",
    "effects",
    type=Listed(),
    help="Effects: none, cell_means, blur, resampled, noise, rounding, tilt, or all (together).  [default: none]",
)
@click.option("--detrend", is_flag=True, help="Score the detrended estimates.")
@click.option("--runs", type=int, help="The number of simulations per case.  [default: 50]")
@click.option("--calibrate", is_flag=True, help="Score the calibrated estimates.")
@click.option("--seed", type=int, help="The seed of the simulations.  [default: 0]")
@click.option("-o", "--output", metavar="FILE", help="Write the table as .csv.")
@click.option("--plot", metavar="FILE", help="Plot estimated against true H: .png, .svg or .pdf.")
def command(kind: str, **settings: Any) -> None:
    """Test the methods on simulated fractals of known D.

    The table gives each method's bias and RMSE, and how often its interval covers the true D.
    """
    from geofractal.io.write.destination import Destination
    from geofractal.io.write.result_files import write_csv
    from geofractal.workflows.simulation.validation import validate

    outputs = Outputs.take(settings).check([".csv"], [])
    with progress_bar("Simulating") as progress:
        table = validate(kind, progress=progress, **settings)
    if outputs.output:
        write_csv(Destination(Path(outputs.output), outputs.overwrite), table)
        note(f"Wrote {outputs.output}")
    if outputs.plot:
        from geofractal.report.drawing.style import paper_settings
        from geofractal.report.figures.validation import validation_figure

        with paper_settings():
            outputs.save_plot(outputs.plot, validation_figure(table))
    if outputs.wants_table:
        print_table(table.drop(columns=["kind", "calibrated"]))
        click.echo(
            "\ndetected is the mean estimate of H. spread, bias and rmse refer to D, which rises as H falls."
        )
