"""The declared options as QGIS shows them: parameters and help for the plugin's archive, and names for messages."""

import re
from functools import partial
from typing import Any

from geofractal.cli.catalogue import choices_of
from geofractal.errors import keyword_options
from geofractal.estimators.registry import METHODS, Method, methods_of
from geofractal.options.algorithms import ALGORITHMS
from geofractal.options.declared import find_option, options_of
from geofractal.options.option import Option, Widget, widget
from geofractal.options.spelling import spelled_by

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
        methods = {method.name: method.purpose for method in _methods(command)}
        described.append(
            {"name": command, "parameters": parameters, "methods": methods}
            | {name: getattr(algorithm, name) for name in ("title", "product", "about")}
        )
    return described


def help_pages() -> dict[str, str]:
    """By their file names."""
    import jinja2

    from geofractal.scaling.flags import FLAGS
    from geofractal.simulate.generate import SURFACES

    templates = jinja2.Environment(loader=jinja2.PackageLoader("geofractal.report"), autoescape=True)
    pages = {}
    for algorithm in algorithms():
        command = algorithm["name"]
        rows = [(one.name, f"{one.summary}; {one.purpose}", one.options) for one in _methods(command)]
        if command == "simulate":
            rows = [(name, "", keyword_options(simulator)) for name, simulator in SURFACES.items()]
        has_flags = command not in ("simulate", "compare", "map")
        flags = {name: in_words_of_dialog(text, command) for name, text in FLAGS.items() if has_flags}
        page = templates.get_template("algorithm.html").render(algorithm, rows=rows, flags=flags)
        pages[f"{command}.html"] = page
    return pages


def _methods(command: str) -> list[Method]:
    if command in ("compare", "simulate"):
        return []
    if command == "map":
        return [method for method in METHODS if method.maps]
    return list((methods_of(command) or methods_of("line")).values())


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
    if parameter["choices"] in ("methods", "map methods"):
        parameter["help"] += "".join(f" {one.name}: {one.purpose}." for one in _methods(command))
    parameter["choices"] = choices_of(parameter["choices"], command)
    parameter["help"] = in_words_of_dialog(parameter["help"], command)
    return parameter


def in_words_of_dialog(message: str, command: str) -> str:
    """Options by their labels, and other commands by their titles."""

    def title(named: re.Match[str]) -> str:
        return f"the algorithm ‘{ALGORITHMS[named[1]].title}’" if named[1] in ALGORITHMS else "the Help page"

    return re.sub(r"'geofractal (\w+)[\w ]*'", title, spelled_by(partial(label_for, command), message))


def label_for(command: str, name: str, value: object) -> str | None:
    option = find_option(
        "methods" if name == "method" and command not in ("map", "simulate") else name, command
    )
    if option is not None and option.kind == "scales":
        return _range_label(value)
    if option is None or not option.label:
        if any(name in method.options for method in METHODS):
            return f"{name}{'' if value is None else f'={value}'} under ‘Options of the method’"
        return option.in_qgis if option and isinstance(option.in_qgis, str) else name.replace("_", " ")
    if option.kind == "switch":
        return f"‘{option.label}’{' unticked' * (value is False)}"
    return f"‘{option.label}’{'' if value is None else f' = {value}'}"


def _range_label(value: object) -> str:
    if isinstance(value, tuple):
        ends = zip(("Smallest", "Largest"), value, strict=True)
        return " and ".join(f"‘{end} scale’ = {scale}" for end, scale in ends if scale is not None)
    return "‘Use the longest straight stretch’" if value == "auto" else "‘Smallest scale’ or ‘Largest scale’"
