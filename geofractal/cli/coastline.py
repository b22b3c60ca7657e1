"""The command ``geofractal coastline``."""

from typing import Any

import click

from geofractal.cli.console import Command, note, progress_bar
from geofractal.cli.outputs import Outputs


@click.command(
    "coastline", cls=Command, example="coastline scene.tif --sensor etm -o coast.gpkg --report coast.html"
)
@click.argument("rasters", nargs=-1, required=True, metavar="RASTER...")
def command(rasters: tuple[str, ...], **settings: Any) -> None:
    """Extract the coastline from an image or a DEM, and measure it.

    RASTER is a stack, a Landsat product, or several files that are the bands of one image.
    """
    from geofractal.results.tables import TABLE_AND_LAYER_SUFFIXES
    from geofractal.workflows.coastline.extraction import analyze_coastline
    from geofractal.workflows.coastline.request import CoastRequest

    outputs = Outputs.take(settings).check(TABLE_AND_LAYER_SUFFIXES, rasters)
    outputs.check_apart_from(settings.get("water_polygons"))
    with progress_bar("Reading") as progress:
        results = analyze_coastline(list(rasters), overwrite=outputs.overwrite, progress=progress, **settings)
    note(CoastRequest.from_settings(results.run["options"]).finding())
    outputs.deliver(results)
    for path in filter(None, (settings.get("water_mask"), settings.get("water_polygons"))):
        note(f"Wrote {path}")
