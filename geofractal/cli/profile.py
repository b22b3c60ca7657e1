"""The command ``geofractal profile``."""

from typing import Any

import click

from geofractal.cli.console import Command, progress_bar
from geofractal.cli.outputs import Outputs


@click.command("profile", cls=Command, example="profile dem.tif --along transects.gpkg -o d.csv")
@click.argument("sources", nargs=-1, required=True, metavar="TABLE... | DEM")
def command(sources: tuple[str, ...], **settings: Any) -> None:
    """Measure D for profiles of height against distance.

    TABLE is a CSV, TSV, text or .xlsx file with x and z, z alone, or a trace of x, y and z. TABLE may also be a layer
    of points with heights, or of 3-D lines. With --along, the profiles are transects of a DEM.
    """
    from geofractal.io.write.geopackage import PROFILE_HEIGHTS
    from geofractal.results.tables import TABLE_AND_LAYER_SUFFIXES
    from geofractal.workflows.profile.files import analyze_profiles

    outputs = Outputs.take(settings).check(TABLE_AND_LAYER_SUFFIXES, sources, [PROFILE_HEIGHTS])
    with progress_bar("Measuring") as progress:
        results = analyze_profiles(list(sources), progress=progress, **settings)
    outputs.deliver(results)
