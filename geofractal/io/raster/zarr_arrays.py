"""This module reads what GDAL leaves out of a Zarr array's metadata: its gaps, its dimensions and its CRS."""

import base64
import json
import os
import re
import struct
from pathlib import Path
from typing import Any

from geofractal.errors import InputError
from geofractal.io.raster.bands import declared_nodata
from geofractal.io.raster.stores import Dataset


def refuse_zarr_3(path: str) -> None:
    """Raise an error if ``path``, in which GDAL has found no raster, is a store in version 3 of Zarr."""
    if os.path.lexists(f"{path}/zarr.json"):
        raise InputError(
            f"{path} is in version 3 of Zarr, which this GDAL cannot read. In Python, give "
            "xarray.open_zarr(path) in its place; or write it again with zarr_format=2."
        ) from None


def parent_of(address: str) -> str:
    """Return the folder that holds a file or folder. Unlike ``Path.parent``, this leaves a URL intact."""
    return re.split(r"[/\\][^/\\]*$", address)[0]


def array_folder(dataset: Dataset) -> str:
    """Return the folder of the dataset's array within a Zarr store."""
    return parent_of(dataset.files[0])


def _attributes_in(folder: str) -> dict[str, Any]:
    """Return the attributes of the array in a local folder, as Zarr 2 holds them, or nothing if they cannot be read."""
    try:
        if Path(folder, ".zattrs").exists():
            return dict(json.loads(Path(folder, ".zattrs").read_bytes()))
        metadata = json.loads(Path(folder, "zarr.json").read_bytes())
        return {"_ARRAY_DIMENSIONS": metadata.get("dimension_names"), **metadata.get("attributes", {})}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def last_dimensions(dataset: Dataset) -> list[str]:
    """Return the names of the dimensions that GDAL shows as rows and as columns, or nothing if they are unknown."""
    return list(map(str, _attributes_in(array_folder(dataset)).get("_ARRAY_DIMENSIONS") or []))[-2:]


def named_crs(dataset: Dataset) -> str | None:
    """Return the CRS that the array's attributes state, as xee's do, or that they refer to, as rioxarray's do."""
    tags = dataset.tags()
    if "grid_mapping" in tags:
        mapping = _attributes_in(f"{parent_of(array_folder(dataset))}/{tags['grid_mapping']}")
        return mapping.get("crs_wkt") or mapping.get("spatial_ref")
    return tags["crs"] if re.fullmatch(r"(?i)epsg:\d+", tags.get("crs", "")) else None


def zarr_nodata(dataset: Dataset) -> tuple[float, ...]:
    """Return the stored values that mark the gaps of a Zarr array.

    GDAL takes the array's ``fill_value`` as nodata. In Zarr 3, however, every array must have one, and it is 0 by
    default, so xarray marks gaps by the attribute ``_FillValue``. A ``fill_value`` of 0 therefore marks gaps only in
    Zarr 2, and in arrays that GDAL wrote itself, which have the attribute ``_CRS``.
    """
    nodata = declared_nodata(dataset.nodata)
    is_version_3 = dataset.files[0].endswith("zarr.json")
    if nodata == (0,) and is_version_3 and "_CRS" not in _attributes_in(array_folder(dataset)):
        nodata = ()
    tags = dataset.tags()
    for name in ("_FillValue", "missing_value"):
        for text in re.findall(r"[^\s,{}\[\]]+", tags.get(name, "")):
            nodata += declared_nodata(_fill_value(text, dataset.name))
    return nodata


def _fill_value(text: str, name: str) -> float:
    """Decode a fill value. xarray writes an integer as it is, and a float as its eight bytes in base64."""
    try:
        return float(struct.unpack("<d", base64.b64decode(text))[0] if text.endswith("=") else text)
    except (ValueError, struct.error):
        raise InputError(
            f"{name} marks its gaps with {text[:40]!r}, which is not a number. Correct that attribute."
        ) from None
