"""All options, by group and by command."""

from functools import cache

from geofractal.options import inputs, methods, outputs, simulation, zones
from geofractal.options.option import Option

GROUPS = {
    "Input": inputs.OPTIONS,
    "Zones": zones.ZONES,
    "Groups": zones.GROUPS,
    "Method": methods.OPTIONS,
    "Simulation": simulation.OPTIONS,
    "Output": outputs.OUTPUT,
    "Running": outputs.RUNNING,
}
OF_RESULT = {option.name for group in GROUPS.keys() - {"Output", "Running"} for option in GROUPS[group]}
"""The names of those that can change a result, and so belong in its record."""


@cache
def options_of(command: str) -> list[tuple[str, Option]]:
    """Each with its group."""
    return [
        (group, one)
        for group, options in GROUPS.items()
        for one in options
        if command in one.commands.split()
    ]


@cache
def find_option(name: str, command: str = "") -> Option | None:
    """As this command has it, or else as any has."""
    named = [option for options in GROUPS.values() for option in options if option.name == name]
    return next((option for option in named if command in option.commands.split()), next(iter(named), None))
