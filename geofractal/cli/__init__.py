"""The command line. Commands import the heavy libraries only when they run."""

import click

from geofractal._version import __version__
from geofractal.cli import (
    change,
    coastline,
    compare,
    contours,
    lines,
    maps,
    methods,
    pattern,
    plot,
    profile,
    qgis,
    simulate,
    surface,
    validate,
)


@click.group(
    "geofractal",
    epilog="Example: geofractal surface dem.tif --report dem.html",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="geofractal")
def main() -> None:
    """Fractal analysis of terrain, satellite imagery and coastlines.

    Each fractal dimension D comes with a 95% interval and the range of scales, in metres, over which it was fitted.
    """


for _module in (
    surface,
    lines,
    profile,
    coastline,
    contours,
    pattern,
    maps,
    change,
    compare,
    plot,
    simulate,
    validate,
    methods,
    qgis,
):
    main.add_command(_module.command)

rio_fractal = click.Group("fractal", commands=main.commands, help=main.help)
"""The same commands as a plugin of rasterio's command line, ``rio fractal``."""
