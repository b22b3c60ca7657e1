"""This module reads the names of a raster's classes from its categories or its attribute table."""

import os
import struct
from pathlib import Path

import pandas as pd
import rasterio.shutil
from pyogrio.errors import DataLayerError, DataSourceError
from rasterio.io import MemoryFile

from geofractal.errors import InputError, listing
from geofractal.geo.gdal_warnings import without_georeferencing_warnings
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.stores import FileStore, open_dataset
from geofractal.io.safe_xml import XmlElement, parse_xml
from geofractal.io.vectors import read_frame

_USAGE_NAME = "2"
"""GDAL's usage code for a column of class names."""
_USAGE_VALUE = "5"
"""GDAL's usage code for a column of class values."""
_TYPE_TEXT = "2"
"""GDAL's type code for a column of text."""


def class_names(raster: Raster, field: str | None, encoding: str | None = None) -> dict[int, str]:
    """Return the name of each class that has a name, keyed by the class's value.

    ``field`` is the column of the attribute table that holds the names. The default is the first column of text.
    """
    store = raster.bands[0].store
    table = _attributes(store.path, encoding) if isinstance(store, FileStore) else pd.DataFrame()
    chosen = [name for name in table if field is None or name.lower() == field.lower()]
    if field is not None and not chosen:
        advice = "Leave out `zone_field`."
        if len(table.columns):
            advice = f"Its columns of text are: {listing(table.columns)}."
        raise InputError(f"{raster.name} has no attribute {field!r} for `zone_field`. {advice}")
    names = table[chosen[0]].dropna().str.strip() if chosen else pd.Series()
    return {int(value): name for value, name in names.items() if name}


def _attributes(path: str, encoding: str | None) -> pd.DataFrame:
    """Return the text columns of a raster's attribute table, indexed by class value.

    The sources are tried in this order: an ArcGIS .vat.dbf file, GDAL's attribute table, and GDAL's category names.
    """
    if os.path.lexists(f"{path}.vat.dbf"):
        texts = _from_dbf(Path(f"{path}.vat.dbf"), encoding)
        if not texts.empty:
            return texts
    # rasterio offers neither categories nor tables, but GDAL writes both into a VRT.
    with without_georeferencing_warnings(), open_dataset(path) as dataset, MemoryFile(ext=".vrt") as copy:
        rasterio.shutil.copy(dataset, copy.name, driver="VRT")
        band = parse_xml(copy.read()).findall("VRTRasterBand")[0]
    if (table := band.find("GDALRasterAttributeTable")) is not None:
        texts = _from_xml(table)
        if not texts.empty:
            return texts
    if categories := [category.text or "" for category in band.iterfind("CategoryNames/Category")]:
        return pd.DataFrame({"category": categories})
    return pd.DataFrame()


def _from_dbf(path: Path, encoding: str | None) -> pd.DataFrame:
    """Return the text columns of an ArcGIS .vat.dbf file, indexed by class value."""
    remedy = "Repair the file, or move it away to have the classes by number."
    try:
        with path.open("rb") as file:
            count, header_bytes, row_bytes = struct.unpack("<4xIHH", file.read(12))
        if path.stat().st_size < header_bytes + count * row_bytes:
            raise InputError(f"The class table {path} is truncated. {remedy}")
        rows = read_frame(str(path), None, encoding)
    except (DataSourceError, DataLayerError, OSError, struct.error) as error:
        raise InputError(f"The class table {path} is truncated or damaged: {error}. {remedy}") from None
    column = next((name for name in rows if name.lower() == "value"), None)
    if column is None:
        raise InputError(f"The class table {path} has no column Value, but {listing(rows.columns)}. {remedy}")
    texts = rows.drop(columns=column).select_dtypes(["object", "string"])
    texts.index = pd.Index(pd.to_numeric(rows[column], errors="coerce"))
    return texts[texts.index.notna()]


def _from_xml(table: XmlElement) -> pd.DataFrame:
    """Return the text columns of the attribute table in a VRT, indexed by class value, with class names first."""
    fields = [
        (field.findtext("Name", ""), field.findtext("Type"), field.findtext("Usage"))
        for field in table.iter("FieldDefn")
    ]
    cells = [[cell.text or "" for cell in row] for row in table.iter("Row")]
    rows = pd.DataFrame(cells, columns=[name for name, _, _ in fields])
    if values := [name for name, _, usage in fields if usage == _USAGE_VALUE or name.lower() == "value"]:
        rows.index = pd.Index(rows[values[0]].astype(float))
    else:
        rows.index = rows.index * float(table.get("BinSize", 1)) + float(table.get("Row0Min", 0))
    texts = sorted(
        (usage != _USAGE_NAME, index) for index, (_, kind, usage) in enumerate(fields) if kind == _TYPE_TEXT
    )
    return rows.iloc[:, [index for _, index in texts]]
