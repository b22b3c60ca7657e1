"""This module lists what the package offers as plain data, for the help, other programs and the QGIS plugin."""

from typing import Any

from geofractal.base.units import METRES
from geofractal.errors import keyword_options
from geofractal.estimators.registry import METHODS, Method, methods_of
from geofractal.io.products.registry import SENSORS

_PUBLISHED_KINDS = {"line": "curve"}
"""The kinds of method that have another name in the JSON, which other programs read.

Inside the package, a curve is a statistic against scale.
"""


def catalogue() -> dict[str, Any]:
    """Return the methods, simulators, result flags, units and sensors, in a form that JSON can hold."""
    from geofractal.scaling.flags import FLAGS
    from geofractal.simulate.generate import PROFILES, SURFACES

    return {
        "methods": [
            {"kind": _PUBLISHED_KINDS.get(method.kind, method.kind)}
            | {
                name: getattr(method, name)
                for name in ("name", "summary", "maps", "fit", "purpose", "options")
            }
            for method in METHODS
        ],
        "simulators": [
            {"kind": kind, "name": name, "options": keyword_options(function)}
            for kind, simulators in (("surface", SURFACES), ("profile", PROFILES))
            for name, function in simulators.items()
        ],
        "flags": FLAGS,
        "units": list(METRES),
        "sensors": list(SENSORS),
    }


def methods_for(command: str) -> list[Method]:
    """Return the methods that a command offers."""
    if command in ("change", "compare", "plot", "simulate"):
        return []
    if command == "map":
        return [method for method in METHODS if method.maps]
    return list((methods_of(command) or methods_of("line")).values())


def choices_of(choices: tuple[str, ...] | list[str] | str, command: str) -> list[str]:
    """Return the values that an option allows. ``choices`` holds the values, or names a list of them."""
    if not isinstance(choices, str):
        return list(choices)
    if choices == "simulators":
        return [entry["name"] for entry in catalogue()["simulators"] if entry["kind"] == "surface"]
    if choices == "methods":
        return [method.name for method in methods_for(command)]
    return {"sensors": list(SENSORS), "units": list(METRES)}[choices]
