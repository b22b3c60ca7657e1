"""The command ``geofractal simulate``."""

import secrets
from typing import Any

import click

from geofractal.cli.console import Command, note, progress_bar
from geofractal.errors import OptionError


@click.command("simulate", cls=Command, example="simulate surface --hurst 0.7 --size 512 -o fbm.tif")
@click.argument(
    "kind", required=False, type=click.Choice(["surface", "profile", "domain", "koch", "cantor", "dust"])
)
def command(output: str | None = None, **settings: Any) -> None:
    """Write a fractal of known dimension.

    If you name no kind, the output decides: a .tif gets a surface, a .csv a profile, and a line layer the Koch curve.
    """
    from geofractal.workflows.simulation.files import write_simulation

    if output is None:
        raise OptionError("A simulation needs `output`.")
    spare_seed = secrets.randbelow(10**9)
    with progress_bar("Simulating"):
        description = write_simulation(output, spare_seed, **settings)
    note(f"Wrote {output}: {description}")
