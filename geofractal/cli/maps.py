"""The command ``geofractal map``."""

from typing import Any

import click

from geofractal.cli.console import Command, note, progress_bar
from geofractal.cli.outputs import Outputs, raise_failures
from geofractal.errors import OptionError


@click.command("map", cls=Command, example="map dem.tif --window 33 -o d.tif")
@click.argument("rasters", nargs=-1, required=True, metavar="RASTER...")
def command(rasters: tuple[str, ...], **settings: Any) -> None:
    """Map D and roughness, or the D of a pattern, in a moving window.

    The map of a surface has the bands dimension, standard_error, amplitude, r2, anisotropy, azimuth and roughness.
    With --method box, the input is a mask, classes or a vector layer, and the bands are dimension, cover and
    lacunarity. Several input files are read as the bands of one raster. With --dates they are a time series, and each
    date gets its own maps.
    """
    from geofractal.engine.cluster import dask_client
    from geofractal.workflows.maps.files import MapsOfSeries, dimension_map

    outputs = Outputs.take(settings).check(None, rasters)
    if outputs.output is None:
        raise OptionError("A map needs `output`.")
    with dask_client(settings.pop("client", None)) as client, progress_bar("Mapping") as progress:
        paths = dimension_map(
            list(rasters) if len(rasters) > 1 else rasters[0],
            outputs.output,
            overwrite=outputs.overwrite,
            client=client,
            progress=progress,
            **settings,
        )
    if not isinstance(paths, list):
        raise TypeError("A map with an output must return the paths of its files.")
    for path in paths:
        note(f"Wrote {path} and its QGIS styles")
    if outputs.report:
        from geofractal.report.map_page import write_map_report

        note(f"Wrote {write_map_report(paths, outputs.report, outputs.overwrite)}")
    if outputs.plot:
        from geofractal.report.figures.window_maps import input_panels, panels_of_maps
        from geofractal.report.map_files import maps_in

        maps = maps_in(paths)
        outputs.save_plot(outputs.plot, panels_of_maps(maps) + input_panels(maps[0]))
    if isinstance(paths, MapsOfSeries):
        raise_failures(paths.failures)
