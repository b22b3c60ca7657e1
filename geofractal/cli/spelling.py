"""This module spells Python's options as the flags of a command."""

import click

from geofractal.estimators.registry import METHODS

_SYNONYMS = {"method": "methods", "methods": "method"}
"""The parameter to use if a command has no parameter of the name that a message gives."""


def flag_for(group: click.Command, command: click.Command, name: str, value: object) -> str | None:
    """Return the flag for an option, with the value unless that is None. Return None for an unknown option.

    The flags of ``command`` are searched first, and then the flags of every command in ``group``.
    """
    for candidate in (command, *getattr(group, "commands", {}).values()):
        options = {option.name: option for option in candidate.params if isinstance(option, click.Option)}
        if option := options.get(name) or options.get(_SYNONYMS.get(name, name)):
            return _with_value(option, value)
    if any(name in method.options for method in METHODS):
        return name if value is None else f"--option {name}={value}"
    return None


def _with_value(option: click.Option, value: object) -> str:
    """Return the long flag of an option, followed by the value as a user would type it."""
    flag = next(name for name in option.opts if name.startswith("--"))
    if value is False and option.secondary_opts:
        return option.secondary_opts[0]
    if value is None or option.is_flag:
        return flag
    if isinstance(value, tuple | list):
        separator = " " if option.nargs > 1 else ","
        value = separator.join("-" if item is None else str(item) for item in value)
    return f"{flag} {value}"
