"""The command ``geofractal surface``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from geofractal.cli.console import Command, progress_bar
from geofractal.cli.outputs import Outputs, raise_failures
from geofractal.errors import OptionError


@click.command(
    "surface",
    cls=Command,
    example="surface scene.tif --zones types.gpkg --zone-field name -o d.gpkg --report d.html",
)
@click.argument("rasters", nargs=-1, required=True, metavar="RASTER...")
def command(rasters: tuple[str, ...], resume: bool = False, **settings: Any) -> None:
    """Measure D for each band and zone of a DEM or image.

    RASTER is any file that GDAL reads, or the folder, metadata, archive or band files of a Landsat or Sentinel-2
    product. Several rasters give one table with a source column, and with --dates a time column too.
    """
    from geofractal.cli.head_start import head_start
    from geofractal.engine.batch import split_sources
    from geofractal.engine.checkpoints import Checkpoints
    from geofractal.engine.cluster import dask_client
    from geofractal.engine.running import Runner
    from geofractal.results.tables import RESULT_SUFFIXES, TABLE_AND_LAYER_SUFFIXES
    from geofractal.workflows.surface.raster import analyze_raster

    outputs = Outputs.take(settings)
    if resume and not outputs.output:
        raise OptionError("`resume` needs the `output` of the run to continue.")
    source = list(rasters) if len(rasters) > 1 else rasters[0]
    is_batch = "dates" in settings or (
        "mosaic" not in settings and split_sources(source, "stack" in settings) is not None
    )
    checkpoints = Checkpoints(Path(f"{outputs.output}.parts")) if is_batch and outputs.output else None
    if checkpoints and resume:
        outputs = replace(outputs, unfinished=checkpoints.unfinished())
    outputs.check(TABLE_AND_LAYER_SUFFIXES if is_batch else RESULT_SUFFIXES, rasters)
    if checkpoints and not resume:
        checkpoints.clear()
    folder = checkpoints.folder if checkpoints else None
    with (
        dask_client(settings.pop("client", None)) as client,
        progress_bar("Measuring") as progress,
        head_start(Runner.of(settings.get("workers")).workers),
    ):
        results = analyze_raster(source, checkpoint=folder, client=client, progress=progress, **settings)
    outputs.deliver(results)
    if not results.failures:
        if checkpoints:
            checkpoints.clear()
        return
    remedy = ""
    if checkpoints:
        checkpoints.note_unfinished(outputs.paths)
        remedy = " Repair these rasters, and run again with --resume."
    raise_failures(results.failures, remedy)
