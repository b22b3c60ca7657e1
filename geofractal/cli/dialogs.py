"""The declared options as QGIS parameters, in plain data for the plugin's archive."""

from typing import Any

from geofractal.cli.catalogue import choices_of
from geofractal.options.algorithms import ALGORITHMS
from geofractal.options.declared import find_option, options_of
from geofractal.options.option import Option, Widget, widget
from geofractal.options.spelling import spelled

_TYPED_AS_TEXT = ("numbers", "wholes", "texts")


def algorithms() -> list[dict[str, Any]]:
    described = []
    for command, algorithm in ALGORITHMS.items():
        parameters = [
            *({"flag": None, "optional": True, **given} for given in algorithm.inputs),
            *(
                _parameter(option, one, command)
                for _, option in options_of(command)
                for one in _widgets(option)
            ),
        ]
        described.append({**algorithm._asdict(), "name": command, "inputs": None, "parameters": parameters})
    return described


def _widgets(option: Option) -> tuple[Widget, ...]:
    if option.in_qgis is None:
        return (widget(option.name.upper(), "text" if option.kind in _TYPED_AS_TEXT else option.kind),)
    return () if isinstance(option.in_qgis, str) else option.in_qgis


def _parameter(option: Option, details: Widget, command: str) -> dict[str, Any]:
    parameter: dict[str, Any] = {
        "label": option.label,
        "help": option.help,
        # A switch gives the flag that takes it off its default.
        "flag": option.flag_names[-1 if option.kind == "file" else 0].split("/")[-1],
        "advanced": option.shown == "advanced",
        "default": option.when_unset,
        "choices": option.choices,
        "optional": True,
        **details,
    }
    parameter["choices"] = choices_of(parameter["choices"], command)
    parameter["help"] = spelled(parameter["help"], lambda name, value: label_for(command, name, value))
    return parameter


def label_for(command: str, name: str, value: object) -> str | None:
    option = find_option(name, command)
    if option is None:
        return None
    return option.in_qgis if isinstance(option.in_qgis, str) else f"‘{option.label}’"
