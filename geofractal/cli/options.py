"""This module turns the declared options into click's flags."""

import re
from collections.abc import Sequence
from typing import Any

import click

from geofractal.cli.catalogue import catalogue, choices_of
from geofractal.options.declared import options_of
from geofractal.options.option import Option

FIRST = "Usual options"
"""The heading of the first section of a command's help."""


class Listed(click.ParamType):
    """A parameter type for a list of values, separated by commas or by any character of ``separators``."""

    name = "a,b"

    def __init__(self, item: click.ParamType = click.STRING, separators: str = ",") -> None:
        self._item = item
        self._separators = separators

    def convert(
        self, value: str | Sequence[object], param: click.Parameter | None, ctx: click.Context | None
    ) -> list[Any]:
        items = re.split(rf"\s*[{self._separators}]\s*", value.strip()) if isinstance(value, str) else value
        return [self._item.convert(item, param, ctx) for item in items]


def _scales(ctx: click.Context, param: click.Parameter, value: tuple[str, str] | None) -> object:
    """Parse the two values of --scales into "auto", or into a pair of numbers with None for an open end."""
    if value is None:
        return None
    if value[0] == "auto":
        return "auto"
    return tuple(None if end == "-" else click.FLOAT(end, param, ctx) for end in value)


def _number_or_auto(ctx: click.Context, param: click.Parameter, value: str | None) -> object:
    return value if value in (None, "auto") else click.FLOAT(value, param, ctx)


def _pairs(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> dict[str, object]:
    """Parse each NAME=VALUE of --option.

    A value becomes a boolean or stays text if the option's default is one. Any other value becomes one or more
    numbers.
    """
    if not values:
        return {}
    offered = catalogue()
    defaults = {
        name: default
        for entry in (*offered["methods"], *offered["simulators"])
        for name, default in entry["options"].items()
    }
    pairs: dict[str, object] = {}
    for text in values:
        name, equals, value = text.partition("=")
        name = name.replace("-", "_")
        if not equals or name not in defaults:
            raise click.BadParameter(
                f"{text!r} must be NAME=VALUE, with one of these names: {', '.join(sorted(defaults))}."
            )
        if isinstance(defaults[name], bool):
            pairs[name] = click.BOOL.convert(value, param, ctx)
        elif isinstance(defaults[name], str):
            pairs[name] = value
        else:
            numbers = [
                int(n) if n.is_integer() else n for n in Listed(click.FLOAT).convert(value, param, ctx)
            ]
            pairs[name] = numbers if len(numbers) > 1 else numbers[0]
    return pairs


_KINDS: dict[str, dict[str, Any]] = {
    "switch": {"is_flag": True, "default": None},
    "number": {"type": float, "metavar": "N"},
    "whole": {"type": int, "metavar": "N"},
    "numbers": {"type": Listed(click.FLOAT)},
    "wholes": {"type": Listed(click.INT)},
    "texts": {"type": Listed()},
    "area": {"metavar": "FILE"},
    "file": {"metavar": "FILE"},
    "scales": {"nargs": 2, "callback": _scales},
    "size": {"type": Listed(click.INT, "x,×")},
    "pairs": {"multiple": True, "callback": _pairs, "metavar": "NAME=VALUE"},
}
"""The arguments of ``click.Option`` for each kind of option."""


class Flag(click.Option):
    """The command-line flag of a declared option.

    A flag has no default of its own. If the user omits the flag, the default of the Python function applies.
    """

    def __init__(self, option: Option, group: str, command: str) -> None:
        settings = dict(_KINDS.get(option.kind, {}))
        text = option.help
        if option.kind == "choice":
            settings["type"] = click.Choice(choices_of(option.choices, command))
        elif option.choices:
            text += f" The choices are {', '.join(choices_of(option.choices, command))}."
        elif option.kind == "scales":
            text = text.replace("left open", "left open by writing '-'")
        elif option.default == "auto":
            settings = {"callback": _number_or_auto}
        if option.default not in (None, "auto"):
            text += f"  [default: {'on' if option.default is True else option.default}]"
        if option.metavar:
            settings["metavar"] = option.metavar
        super().__init__([*option.flag_names, option.name], help=text, **settings)
        self.section = FIRST if option.shown == "first" else group


def flags_of(command: str) -> list[Flag]:
    return [Flag(option, group, command) for group, option in options_of(command) if option.flag_names]
