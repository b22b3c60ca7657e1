"""The command ``geofractal pattern``."""

from typing import Any

import click

from geofractal.cli.console import Command, progress_bar
from geofractal.cli.outputs import Outputs, raise_failures


@click.command(
    "pattern", cls=Command, example="pattern land_cover.tif --descriptors -o d.gpkg --report d.html"
)
@click.argument("sources", nargs=-1, required=True, metavar="RASTER... | LAYER")
def command(sources: tuple[str, ...], **settings: Any) -> None:
    """Measure D for a mask, each class of a map, or a layer.

    A RASTER of 0 and one other value is a mask. In a raster of up to 40 values, such as a land-cover map, each value
    is a pattern. LAYER holds points, lines or polygons, or is a table of x and y. With --dates, several rasters are a
    time series. With --method radial, the pattern is counted within growing distances of each of the --centres.
    """
    from geofractal.engine.cluster import dask_client
    from geofractal.results.tables import RESULT_SUFFIXES, TABLE_AND_LAYER_SUFFIXES
    from geofractal.workflows.pattern.files import analyze_patterns

    can_be_painted = "dates" not in settings and "centres" not in settings
    outputs = Outputs.take(settings).check(
        RESULT_SUFFIXES if can_be_painted else TABLE_AND_LAYER_SUFFIXES, sources
    )
    source = list(sources) if len(sources) > 1 else sources[0]
    with dask_client(settings.pop("client", None)) as client, progress_bar("Measuring") as progress:
        results = analyze_patterns(source, client=client, progress=progress, **settings)
    outputs.deliver(results)
    raise_failures(results.failures)
