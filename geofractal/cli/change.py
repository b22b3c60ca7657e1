"""The command ``geofractal change``."""

from typing import Any

import click

from geofractal.cli.console import Command, progress_bar
from geofractal.cli.outputs import Outputs


@click.command(
    "change", cls=Command, example="change 1990.tif 2020.tif --grid 1000 -o change.gpkg --report change.html"
)
@click.argument("before", metavar="BEFORE")
@click.argument("after", metavar="AFTER")
def command(before: str, after: str, **settings: Any) -> None:
    """Map where D or roughness changed between two dates.

    BEFORE and AFTER are rasters or satellite products on one grid. Only the cells that are valid on both dates are
    measured. The gain, blur and noise of the two sensors are corrected, and are reported separately.
    """
    from geofractal.engine.cluster import dask_client
    from geofractal.results.tables import RESULT_SUFFIXES
    from geofractal.workflows.change.rasters import analyze_change

    outputs = Outputs.take(settings).check(RESULT_SUFFIXES, (before, after))
    with dask_client(settings.pop("client", None)) as client, progress_bar("Measuring") as progress:
        results = analyze_change(before, after, client=client, progress=progress, **settings)
    outputs.deliver(results)
