"""The command ``geofractal coastline``."""

from typing import Any

import click

from geofractal.cli.console import Command, note, progress_bar
from geofractal.cli.outputs import Outputs, raise_failures


@click.command(
    "coastline", cls=Command, example="coastline scene.tif --sensor etm -o coast.gpkg --report coast.html"
)
@click.argument("rasters", nargs=-1, required=True, metavar="RASTER...")
def command(rasters: tuple[str, ...], **settings: Any) -> None:
    """Extract the coastline from an image or a DEM, and measure it.

    RASTER is a stack, a Landsat product, or several files that are the bands of one image. With --dates, several
    scenes are a time series, and each gives a dated shoreline.
    """
    from geofractal.results.tables import TABLE_AND_LAYER_SUFFIXES
    from geofractal.workflows.coastline.extraction import analyze_coastline
    from geofractal.workflows.coastline.request import CoastRequest
    from geofractal.workflows.series import dated_path

    outputs = Outputs.take(settings).check(TABLE_AND_LAYER_SUFFIXES, rasters)
    outputs.check_apart_from(settings.get("water_polygons"))
    with progress_bar("Reading") as progress:
        results = analyze_coastline(list(rasters), overwrite=outputs.overwrite, progress=progress, **settings)
    note(CoastRequest.from_settings(results.run["options"]).finding())
    outputs.deliver(results)
    for path in filter(None, (settings.get("water_mask"), settings.get("water_polygons"))):
        if "dates" in settings:
            for time in results.estimates["time"].unique():
                note(f"Wrote {dated_path(path, time)}")
        else:
            note(f"Wrote {path}")
    raise_failures(results.failures)
