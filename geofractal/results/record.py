"""The record of a run, which is stored with its results: versions, inputs and options."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from geofractal._version import __version__
from geofractal.io.addresses import digest, public_name, stamps_of
from geofractal.io.raster.bands import Raster
from geofractal.io.write.result_files import FORMAT_VERSION

Run = dict[str, Any]
"""The record of a run, as ``Results.run`` holds it."""


NOT_SETTINGS = ("curves", "histogram", "other_shores", "roughness_lags", "rasters")
"""The entries among a run's options that the run recorded for its figures, and that the user did not set."""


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


def raster_record(raster: Raster) -> dict[str, Any]:
    """Describe the grid and the bands that were measured, and the local files from which they can be opened again."""
    record: dict[str, Any] = {
        "shape": list(map(int, raster.shape)),
        "spacing": list(map(float, raster.grid.spacing)),
        "bands": [band.name for band in raster.bands],
        "positions": [band.position for band in raster.bands],
    }
    files = list(dict.fromkeys(map(_lasting_name, raster.files)))
    if raster.addresses and (stamps := stamps_of(files)):
        record |= {"addresses": list(raster.addresses), "files": files, "stamp": digest(stamps)}
    return record


def is_unchanged(record: Mapping[str, Any]) -> bool:
    """Tell whether the files of a ``raster_record`` are on this machine, exactly as they were during the run."""
    if "stamp" not in record or not all(map(os.path.lexists, record["addresses"])):
        return False
    stamps = stamps_of(record["files"])
    return bool(stamps) and digest(stamps) == record["stamp"]


def _lasting_name(address: str) -> str:
    """Return the absolute path of a file, or a remote address without its password or token."""
    return os.path.realpath(address) if os.path.lexists(address) else public_name(address)
