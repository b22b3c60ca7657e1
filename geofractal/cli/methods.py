import json
from typing import Any

import click

from geofractal.cli.catalogue import catalogue
from geofractal.cli.console import Command
from geofractal.options.spelling import spelled

_COMMANDS = {
    "surface": "Surfaces (surface)",
    "profile": "Profiles (profile)",
    "curve": "Lines on a map (lines, coastline, contours)",
    "pattern": "Patterns (pattern)",
}


@click.command("methods", cls=Command, example="methods --json")
@click.option("--json", "as_json", is_flag=True, help="As JSON, for other programs.")
def command(as_json: bool) -> None:
    """List the methods, the simulators and the flags. The first of each kind is the default."""
    known = catalogue()
    if as_json:
        click.echo(json.dumps(known, indent=1))
        return
    page = click.HelpFormatter(max_width=110)

    def describe(entry: dict[str, Any]) -> tuple[str, str]:
        options = ", ".join(
            name if not usual else f"{name}={usual}" for name, usual in entry["options"].items()
        )
        parts = [
            entry.get("summary"),
            entry.get("purpose"),
            "also for maps" if entry.get("maps") else None,
            options and f"options: {options}",
        ]
        return entry["name"], "; ".join(filter(None, parts))

    for kind, heading in _COMMANDS.items():
        with page.section(heading):
            page.write_dl([describe(method) for method in known["methods"] if method["kind"] == kind])
    for kind in ("surface", "profile"):
        with page.section(f"Simulators (simulate {kind})"):
            page.write_dl(
                [describe(simulator) for simulator in known["simulators"] if simulator["kind"] == kind]
            )
    with page.section("Flags"):
        page.write_dl([(name, spelled(meaning)) for name, meaning in known["flags"].items()])
    with page.section("Sensors and units"):
        page.write_dl([(name, ", ".join(known[name])) for name in ("sensors", "units")])
    click.echo(page.getvalue(), nl=False)
