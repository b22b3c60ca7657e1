"""How two CRSs relate: whether they are the same, how to convert between them, and how to name one in a message.

Never call ``repr``, ``to_string`` or ``to_authority`` of a CRS. They search PROJ's whole database for a matching code,
which takes half a minute for some CRSs that have none.
"""

import re
import warnings
from functools import lru_cache

import numpy as np
import pyproj

from geofractal.base.types import Array
from geofractal.errors import InputError

Extent = tuple[float, float, float, float] | Array
"""The west, south, east and north edges of an area, in the units of its CRS."""

_NO_SHIFT = 0.01
"""Two CRSs are the same if a conversion between them moves no point by more than this many metres."""
_METRES_PER_RADIAN = 6.4e6
_NO_NAMES = ("", "unknown", "unnamed")


def code_of(crs: pyproj.CRS) -> str | None:
    """Return the code that a CRS itself states, such as "EPSG:3035", or None if it states none."""
    stated = crs.to_json_dict().get("id")
    return f"{stated['authority']}:{stated['code']}" if stated else None


class _ShiftedCrs(pyproj.CRS):
    """A CRS with a datum shift that gives only the code which it states. The search for such a CRS is the slow one."""

    def to_epsg(self, min_confidence: int = 70) -> int | None:
        authority, _, code = (code_of(self.source_crs or self) or "").partition(":")
        return int(code) if authority == "EPSG" else None


def quick_to_name(crs: pyproj.CRS) -> pyproj.CRS:
    """Return the same CRS in a form that libraries can ask for its EPSG code without a long wait."""
    return _ShiftedCrs(crs.to_wkt()) if crs.is_bound else crs


def describe_crs(crs: pyproj.CRS | None) -> str:
    """Name a CRS so that a user can tell it from any other: by its name and code, or else by its parameters."""
    if crs is None:
        return "no CRS"
    if code := code_of(crs):
        return f"{crs.name} ({code})"
    if crs.is_engineering:
        return f"the local CRS {crs.name!r}, in units of {crs.axis_info[0].unit_name}"
    try:
        with warnings.catch_warnings():
            # pyproj warns that a PROJ string loses information, which does not matter in a message.
            warnings.simplefilter("ignore", UserWarning)
            parameters = re.sub(r" \+(no_defs|type=crs)", "", crs.to_proj4())
    except pyproj.exceptions.CRSError:
        return crs.name
    return parameters if crs.name.lower() in _NO_NAMES else f"{crs.name} ({parameters})"


def same_crs(first: pyproj.CRS | None, second: pyproj.CRS | None, bounds: Extent) -> bool:
    """Tell whether coordinates within ``bounds`` mean the same places in both CRSs. A missing CRS agrees with any.

    One projection has many spellings, and files often lose the name of its datum. The test is therefore what the two
    CRSs do, and not what they are called.
    """
    if first is None or need_no_conversion(first, second):
        return True
    corners = np.stack(np.meshgrid(*np.reshape(bounds, (2, 2)).T), axis=-1).reshape(4, 2)
    places = np.vstack([corners, corners.mean(axis=0)])
    try:
        shifts = np.abs(converted(places, first, second) - places)
    except InputError:
        return False
    metres = first.axis_info[0].unit_conversion_factor * (_METRES_PER_RADIAN if first.is_geographic else 1)
    # The corners of a map of the world may lie off the globe, and then cannot be converted.
    shifts = shifts[np.isfinite(shifts)]
    return bool(len(shifts) and shifts.max() * metres <= _NO_SHIFT)


def converted(xy: Array, source: pyproj.CRS | None, target: pyproj.CRS | None) -> Array:
    """Return (n, 2) coordinates in the target CRS. They stay as they are if either CRS is None."""
    if need_no_conversion(source, target):
        return xy
    # pyproj takes an array of one element for a scalar, which NumPy has deprecated.
    x, y = xy.T.tolist() if len(xy) == 1 else xy.T
    return np.column_stack(transformer_between(source, target).transform(x, y)).reshape(-1, 2)


def need_no_conversion(first: pyproj.CRS | None, second: pyproj.CRS | None) -> bool:
    """Tell whether either CRS is missing, or both are equal, or both are the same local CRS.

    A local CRS is not tied to the globe, and file formats keep only its name and its unit.
    """
    if first is None or second is None or first is second or first.equals(second, ignore_axis_order=True):
        return True
    if not (first.is_engineering and second.is_engineering):
        return False
    names = {re.sub(r"[\W_]", "", crs.name.lower()) for crs in (first, second)} - set(_NO_NAMES)
    units = [crs.axis_info[0].unit_conversion_factor for crs in (first, second)]
    return len(names) < 2 and bool(np.isclose(units[0], units[1], rtol=1e-9))


@lru_cache(maxsize=32)
def transformer_between(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    """Return the converter between two CRSs, which takes x before y. Refuse CRSs that cannot be converted."""
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"Coordinates in {describe_crs(source)} cannot be converted to {describe_crs(target)}, because nothing "
            "ties these two CRSs together. If both inputs use the same coordinates, assign one CRS to both in a GIS."
        ) from None
