from typing import Any

import click

from geofractal.cli import options
from geofractal.cli.console import Command, note, progress_bar
from geofractal.cli.outputs import Outputs
from geofractal.estimators.registry import METHODS


@click.command("map", cls=Command, example="map dem.tif --window 33 -o d.tif")
@click.argument("rasters", nargs=-1, required=True, metavar="RASTER...")
@click.option("--window", default=33, show_default=True, help="Side of the moving window, in cells; odd.")
@click.option("--step", default=1, show_default=True, help="Input cells along the side of an output cell.")
@click.option(
    "--method",
    type=click.Choice([method.name for method in METHODS if method.maps]),
    default="variogram",
    show_default=True,
)
@options.zones
@options.bands
@options.scales
@options.detrend
@click.option("--order", type=int, help="2 takes second differences, which ignore any plane.  [default: 1]")
@options.outputs(
    "a Cloud-Optimised GeoTIFF; with several bands, each gets a file with its name added", required=True
)
@click.option(
    "--min-valid", default=0.5, show_default=True, help="Least share of a window that must be valid."
)
@click.option(
    "--roughness-at", type=options.Listed(click.FLOAT), help="Add the roughness at these scales, in metres."
)
@click.option("--compress", is_flag=True, help="A file about a third smaller, and slower to write.")
@options.lags
@options.z_factor
@options.any_option
@options.reading
@options.layer
@options.encoding
@options.scaling_out
def command(rasters: tuple[str, ...], scheduler: str | None, **settings: Any) -> None:
    """A map of D in a moving window.

    Its bands are dimension, standard_error, amplitude, r2, anisotropy, azimuth and roughness. Several files are the
    bands of one raster.
    """
    from geofractal.engine.cluster import dask_client
    from geofractal.workflows.surface.maps import dimension_map

    outputs = Outputs.take(settings).check(None, [*rasters, settings["zones"], settings["mask"]])
    assert outputs.output is not None
    with dask_client(scheduler) as client, progress_bar("Mapping") as progress:
        paths = dimension_map(
            list(rasters),
            outputs.output,
            overwrite=outputs.overwrite,
            client=client,
            progress=progress,
            **options.given(**settings),
        )
    assert isinstance(paths, list)
    for path in paths:
        note(f"Wrote {path} and its QGIS styles")
    if outputs.report:
        from geofractal.report.pages import write_map_report

        note(f"Wrote {write_map_report(paths, outputs.report, outputs.overwrite)}")
    if outputs.plot:
        from geofractal.report.figures import stacked
        from geofractal.report.window_maps import map_panel

        outputs.save_plot(stacked([map_panel(path) for path in paths]))
