"""This module turns the declared options into QGIS parameters and help pages, and into labels for messages."""

import re
from functools import partial
from typing import Any

from geofractal.cli.catalogue import choices_of, methods_for
from geofractal.errors import keyword_options
from geofractal.estimators.registry import METHODS
from geofractal.options.algorithms import ALGORITHMS, SEARCH_TAGS
from geofractal.options.declared import find_option, options_of
from geofractal.options.methods import AUTO_SCALES, SCALE_ENDS
from geofractal.options.option import MEASURERS, Option, Widget, widget
from geofractal.options.spelling import spelled_by

_TYPED_AS_TEXT = ("numbers", "wholes", "texts")
"""The kinds of option that take a list, which a QGIS user types into a text box."""


def algorithms() -> list[dict[str, Any]]:
    """Return each QGIS algorithm with its parameters, as the plugin reads them from ``catalogue.json``."""
    entries = []
    for command, algorithm in ALGORITHMS.items():
        parameters = [{"flag": None, "optional": True, **main_input} for main_input in algorithm.inputs]
        for _, option in options_of(command):
            parameters += [_parameter(option, details, command) for details in _widgets(option)]
        methods = {method.name: method.purpose for method in methods_for(command)}
        tags = list(dict.fromkeys(["fractal", "dimension", *SEARCH_TAGS[command].split(", "), *methods]))
        entries.append(
            {"name": command, "parameters": parameters, "methods": methods, "tags": tags}
            | {name: getattr(algorithm, name) for name in ("title", "product", "about")}
        )
    return entries


def flag_meanings() -> dict[str, dict[str, str]]:
    """Return the meaning of each flag in the words of each algorithm's dialog."""
    from geofractal.scaling.flags import meanings_of_flags

    return {
        command: {
            name: in_words_of_dialog(text, command) for name, text in meanings_of_flags(command).items()
        }
        for command in (*MEASURERS.split(), "change")
    }


def help_pages() -> dict[str, str]:
    """Return the HTML of each algorithm's help page, keyed by file name."""
    import jinja2

    from geofractal.simulate.generate import SURFACES

    templates = jinja2.Environment(loader=jinja2.PackageLoader("geofractal.report"), autoescape=True)
    meanings = flag_meanings()
    pages = {}
    for algorithm in algorithms():
        command = algorithm["name"]
        rows = [
            (method.name, f"{method.summary}; {method.purpose}", method.options)
            for method in methods_for(command)
        ]
        if command == "simulate":
            rows = [(name, "", keyword_options(simulator)) for name, simulator in SURFACES.items()]
        flags = meanings.get(command, {})
        page = templates.get_template("algorithm.html").render(algorithm, rows=rows, flags=flags)
        pages[f"{command}.html"] = page
    return pages


def _widgets(option: Option) -> tuple[Widget, ...]:
    """Return the QGIS parameters that stand for an option. There may be none."""
    if not option.label or isinstance(option.in_qgis, str):
        return ()
    kind = "text" if option.kind in _TYPED_AS_TEXT else option.kind
    return option.in_qgis or (widget(option.name.upper(), kind),)


def _parameter(option: Option, details: Widget, command: str) -> dict[str, Any]:
    """Return the catalogue entry of a QGIS parameter, taking from the option whatever ``details`` omits."""
    parameter: dict[str, Any] = {
        "label": option.label,
        "help": option.help,
        # For a switch with two flags, this is the flag that changes the default.
        "flag": option.flag_names[-1 if option.kind == "file" else 0].split("/")[-1],
        "advanced": option.shown == "advanced",
        "default": option.when_unset,
        "choices": option.choices,
        "optional": True,
        **details,
    }
    if parameter["choices"] == "methods":
        parameter["help"] += "".join(f" {method.name}: {method.purpose}." for method in methods_for(command))
    parameter["choices"] = choices_of(parameter["choices"], command)
    parameter["help"] = in_words_of_dialog(parameter["help"], command)
    return parameter


def in_words_of_dialog(message: str, command: str) -> str:
    """Return the message with options named by their QGIS labels, and commands by their algorithms' titles."""

    def title(match: re.Match[str]) -> str:
        return f"the algorithm ‘{ALGORITHMS[match[1]].title}’" if match[1] in ALGORITHMS else "the Help page"

    return re.sub(r"'geofractal (\w+)[\w ]*'", title, spelled_by(partial(label_for, command), message))


def label_for(command: str, name: str, value: object) -> str | None:
    """Return the words that tell a QGIS user where to set an option, with the value unless that is None."""
    means_methods = name == "method" and command not in ("map", "plot", "simulate")
    option = find_option("methods" if means_methods else name, command)
    if option is not None and option.kind == "scales":
        return _range_label(value)
    if option is None or not option.label:
        if any(name in method.options for method in METHODS):
            setting = name if value is None else f"{name}={value}"
            return f"{setting} under ‘Options of the method’"
        return option.in_qgis if option and isinstance(option.in_qgis, str) else name.replace("_", " ")
    if option.kind == "switch":
        return f"‘{option.label}’ unticked" if value is False else f"‘{option.label}’"
    return f"‘{option.label}’" if value is None else f"‘{option.label}’ = {value}"


def _range_label(value: object) -> str:
    """Return the labels of the QGIS parameters that set the option ``scales`` to this value."""
    labels = [f"‘{label}’" for label in SCALE_ENDS.values()]
    if isinstance(value, tuple):
        ends = zip(labels, value, strict=True)
        return " and ".join(f"{label} = {scale}" for label, scale in ends if scale is not None)
    return f"‘{AUTO_SCALES}’" if value == "auto" else " or ".join(labels)
