"""The record of a run, which is stored with its results: versions, inputs and options."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from geofractal._version import __version__
from geofractal.io.addresses import public_name
from geofractal.io.write.result_files import FORMAT_VERSION

Run = dict[str, Any]
"""The record of a run, as ``Results.run`` holds it."""


def new_run(analysis: str, unit: str, inputs: Iterable[str], settings: Mapping[str, object]) -> Run:
    """Start the record of a run. ``unit`` is the unit of all the scales in its results."""
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "analysis": analysis,
        "unit": unit,
        "inputs": list(dict.fromkeys(map(_lasting_name, inputs))),
        "options": dict(settings),
        "failures": {},
    }


def _lasting_name(address: str) -> str:
    """Return the absolute path of a file, or a remote address without its password or token."""
    return os.path.realpath(address) if os.path.lexists(address) else public_name(address)
