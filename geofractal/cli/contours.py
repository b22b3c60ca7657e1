"""The command ``geofractal contours``."""

from typing import Any

import click

from geofractal.cli.console import Command, progress_bar
from geofractal.cli.outputs import Outputs


@click.command("contours", cls=Command, example="contours dem.tif --interval 100 -o contours.gpkg")
@click.argument("dem", nargs=-1, required=True)
def command(dem: tuple[str, ...], **settings: Any) -> None:
    """Trace a DEM's contours, and measure D for each line and level."""
    from geofractal.results.tables import TABLE_AND_LAYER_SUFFIXES
    from geofractal.workflows.lines.contours import analyze_contours

    outputs = Outputs.take(settings).check(TABLE_AND_LAYER_SUFFIXES, dem)
    with progress_bar("Tracing") as progress:
        results = analyze_contours(list(dem), progress=progress, **settings)
    outputs.deliver(results)
