"""The command ``geofractal methods``."""

import json
from typing import Any

import click

from geofractal.cli.catalogue import catalogue
from geofractal.cli.console import Command
from geofractal.options.spelling import spelled

_HEADINGS = {
    "surface": "Surfaces (surface)",
    "profile": "Profiles (profile)",
    "curve": "Lines on a map (lines, coastline, contours)",
    "pattern": "Patterns (pattern)",
}


@click.command("methods", cls=Command, example="methods --json")
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON, for other programs.")
def command(as_json: bool) -> None:
    """List the methods, the simulators and the result flags.

    The first method or simulator of each kind is the default.
    """
    offered = catalogue()
    if as_json:
        click.echo(json.dumps(offered, indent=1))
        return
    page = click.HelpFormatter(max_width=110)

    def describe(entry: dict[str, Any]) -> tuple[str, str]:
        """Return the name and the description of a method or simulator."""
        options = ", ".join(
            name if not default else f"{name}={default}" for name, default in entry["options"].items()
        )
        parts = [
            entry.get("summary"),
            entry.get("purpose"),
            "also for maps" if entry.get("maps") else None,
            options and f"options: {options}",
        ]
        return entry["name"], "; ".join(filter(None, parts))

    for kind, heading in _HEADINGS.items():
        with page.section(heading):
            page.write_dl([describe(method) for method in offered["methods"] if method["kind"] == kind])
    for kind in ("surface", "profile"):
        with page.section(f"Simulators (simulate {kind})"):
            page.write_dl(
                [describe(simulator) for simulator in offered["simulators"] if simulator["kind"] == kind]
            )
    with page.section("Flags"):
        page.write_dl([(name, spelled(meaning)) for name, meaning in offered["flags"].items()])
    with page.section("Sensors and units"):
        page.write_dl([(name, ", ".join(offered[name])) for name in ("sensors", "units")])
    click.echo(page.getvalue(), nl=False)
