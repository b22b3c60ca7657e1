"""What the package offers, as plain data: for the help, for other programs, and for the QGIS plugin."""

from typing import Any

from geofractal.base.units import METRES
from geofractal.errors import keyword_options
from geofractal.estimators.registry import METHODS, methods_of
from geofractal.io.products.registry import SENSORS

_PUBLISHED_KINDS = {"line": "curve"}
"""Other programs read these from the JSON. Inside the package a curve is a statistic against scale."""


def catalogue() -> dict[str, Any]:
    """Methods, simulators, flags and sensors."""
    from geofractal.scaling.flags import FLAGS
    from geofractal.simulate.generate import PROFILES, SURFACES

    return {
        "methods": [
            vars(method)
            | {
                "kind": _PUBLISHED_KINDS.get(method.kind, method.kind),
                "purpose": method.purpose,
                "options": method.options,
            }
            for method in METHODS
        ],
        "simulators": [
            {"kind": kind, "name": name, "options": keyword_options(function)}
            for kind, known in (("surface", SURFACES), ("profile", PROFILES))
            for name, function in known.items()
        ],
        "flags": FLAGS,
        "units": list(METRES),
        "sensors": list(SENSORS),
    }


def choices_of(choices: tuple[str, ...] | list[str] | str, command: str) -> list[str]:
    """Those of an option, which may name one of these lists."""
    if not isinstance(choices, str):
        return list(choices)
    if choices == "simulators":
        return [one["name"] for one in catalogue()["simulators"] if one["kind"] == "surface"]
    lists = {
        "methods": methods_of(command) or methods_of("line"),
        "map methods": [method.name for method in METHODS if method.maps],
        "sensors": SENSORS,
        "units": METRES,
    }
    return list(lists[choices])
