"""The command ``geofractal lines``."""

from typing import Any

import click

from geofractal.cli.console import Command, progress_bar
from geofractal.cli.outputs import Outputs


@click.command("lines", cls=Command, example="lines coast.gpkg --scales 3000 150000 -o d.gpkg")
@click.argument("vector")
def command(vector: str, **settings: Any) -> None:
    """Measure D for each line or polygon boundary.

    VECTOR holds lines such as coasts, contours or rivers. It is any file that GDAL reads, or a table of x and y.
    """
    from geofractal.results.tables import TABLE_AND_LAYER_SUFFIXES
    from geofractal.workflows.lines.files import analyze_lines

    outputs = Outputs.take(settings).check(TABLE_AND_LAYER_SUFFIXES, [vector])
    with progress_bar("Measuring") as progress:
        results = analyze_lines(vector, progress=progress, **settings)
    outputs.deliver(results)
