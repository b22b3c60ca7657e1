"""The list of all options, and ways to look them up by command and by name."""

from functools import cache

from geofractal.options import figures, inputs, methods, outputs, simulation, zones
from geofractal.options.option import Option

GROUPS = {
    "Input": inputs.OPTIONS,
    "Zones": zones.ZONES,
    "Groups": zones.GROUPS,
    "Method": methods.OPTIONS,
    "Simulation": simulation.OPTIONS,
    "Figure": figures.OPTIONS,
    "Output": outputs.OUTPUT,
    "Running": outputs.RUNNING,
}
"""The options under each heading of a command's help."""


@cache
def options_of(command: str) -> list[tuple[str, Option]]:
    """Return each option of a command, as a pair of the group's heading and the option."""
    return [
        (group, option)
        for group, options in GROUPS.items()
        for option in options
        if command in option.commands.split()
    ]


@cache
def find_option(name: str, command: str = "") -> Option | None:
    """Return the option of this name as ``command`` declares it, or else its first declaration, or else None."""
    named = [option for options in GROUPS.values() for option in options if option.name == name]
    return next((option for option in named if command in option.commands.split()), next(iter(named), None))
