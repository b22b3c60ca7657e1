"""Adapting a layer's fields to what a file format can hold, so that an odd field cannot make a finished run fail."""

from collections.abc import Collection

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.errors import listing, warn
from geofractal.io.write.destination import Destination

_MOST_FIELDS = {".gpkg": 1998, ".shp": 255}
"""The most fields that a format holds. SQLite's limit of 2000 columns includes the key and the geometry."""
_FIRST_TO_DROP = ("flags_", "ci_", "D_")
"""The prefixes of the fields that are dropped after the measures, since the estimates have their values too."""
_STORABLE_TYPES = {
    "string",
    "empty",
    "boolean",
    "integer",
    "floating",
    "mixed-integer-float",
    "decimal",
    "date",
    "datetime",
    "time",
}
"""The types of object column that GDAL can write, as ``pandas.api.types.infer_dtype`` names them."""


def storable(
    features: gpd.GeoDataFrame, destination: Destination, measures: Collection[str] = ()
) -> gpd.GeoDataFrame:
    """Return the features with only such fields as the destination's format can hold, and warn of each change.

    Surplus fields are dropped, fields of unsupported types become text, and names that differ only in letter case get
    a number. ``measures`` names the fields of the roughness and the descriptors, which are the first to be dropped.
    """
    name = destination.path.name
    fields = features.columns.drop("geometry")
    extra = len(fields) - _MOST_FIELDS.get(destination.suffix, len(fields))
    if extra > 0:
        prefixes = (*_FIRST_TO_DROP, "")
        order = [field for field in fields[::-1] if field in measures]
        order += [field for prefix in prefixes for field in fields[::-1] if field.startswith(prefix)]
        dropped = list(dict.fromkeys(order))[:extra]
        where = "the file's table 'estimates'" if destination.suffix == ".gpkg" else "a .gpkg or .csv"
        warn(
            f"The features of {name} can have {len(fields) - extra:,} columns, so {extra:,} are left out: "
            f"{listing(dropped[::-1], 3)}. But {where} has every D, measure, interval and flag."
        )
        features, fields = features.drop(columns=dropped), fields.drop(dropped)
    if odd := [field for field in fields if not _fits(features[field], destination.suffix)]:
        warn(f"{name} has no type for the field(s) {listing(odd)}, so they are written as text.")
        features = features.assign(**{field: [_as_text(value) for value in features[field]] for field in odd})
    if destination.suffix != ".parquet" and (renamed := _rename_case_clashes(list(fields))):
        changes = listing(f"{old} is written as {new}" for old, new in renamed.items())
        warn(f"Field names in {name} must differ by more than letter case, so {changes}.")
        features = features.rename(columns=renamed)
    return features


def _fits(values: pd.Series, suffix: str) -> bool:
    """Tell whether the format with this suffix has a type for these values."""
    if suffix == ".parquet":
        import pyarrow as pa

        try:
            return values.dtype.name == "geometry" or pa.array(values) is not None
        except pa.ArrowException:
            return False
    if values.dtype.kind in "biufM":
        return values.dtype != np.float16 and not (values.dtype.kind == "u" and values.max() >= 2**63)
    return (
        values.dtype.kind == "O"
        and pd.api.types.infer_dtype(values.dropna().astype(object)) in _STORABLE_TYPES
    )


def _as_text(value: object) -> str | None:
    if isinstance(value, shapely.Geometry):
        return shapely.to_wkt(value, rounding_precision=-1)
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, np.ndarray):
        return str(value.tolist())
    return None if pd.isna(value) is True else str(value)


def _rename_case_clashes(fields: list[str]) -> dict[str, str]:
    """Return a new, numbered name for each field that differs from an earlier field only in letter case."""
    all_names = {field.lower() for field in fields}
    taken = set()
    renamed = {}
    for field in fields:
        name, number = field, 1
        while name.lower() in taken or (name != field and name.lower() in all_names):
            number += 1
            name = renamed[field] = f"{field}_{number}"
        taken.add(name.lower())
    return renamed
