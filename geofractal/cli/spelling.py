"""Python's options as the flags of a command."""

import click

from geofractal.estimators.registry import METHODS

_PARAMETERS = {"method": "methods", "methods": "method"}
"""The command line's parameter, where it has none of Python's name."""


def flag_for(group: click.Command, command: click.Command, name: str, value: object) -> str | None:
    """By this command's own flags if it has the option, and else by any command's."""
    for one in (command, *getattr(group, "commands", {}).values()):
        options = {option.name: option for option in one.params if isinstance(option, click.Option)}
        if option := options.get(name) or options.get(_PARAMETERS.get(name, name)):
            return _with_value(option, value)
    if any(name in method.options for method in METHODS):
        return name if value is None else f"--option {name}={value}"
    return None


def _with_value(option: click.Option, value: object) -> str:
    flag = next(name for name in option.opts if name.startswith("--"))
    if value is False and option.secondary_opts:
        return option.secondary_opts[0]
    if value is None or option.is_flag:
        return flag
    if isinstance(value, tuple | list):
        return f"{flag} {(' ' if option.nargs > 1 else ',').join('-' if one is None else str(one) for one in value)}"
    return f"{flag} {value}"
