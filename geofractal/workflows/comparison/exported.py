"""Estimates from the features of a result, which a GIS or an output format has parted from the run's other tables."""

import re

import pandas as pd

from geofractal.errors import InputError, warn
from geofractal.estimators.registry import METHODS

_DIMENSION_COLUMN = re.compile(
    rf"D(?P<suffix>(_(b(?=\d+_))?(?P<band>.+))??_(?P<method>{'|'.join(method.name for method in METHODS)}))"
)
"""The name of a field of D, such as D_b4_variogram. The other fields of that band and method have the same suffix."""
_REMEDY = (
    "Compare the .gpkg that the analysis wrote. In QGIS, a filter, selection or new field of its layer is used. If "
    "the output had another format, run the analysis again with a .gpkg output."
)


def estimates_of_features(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Turn features that have fields for each band and method into a row for each. Return other tables unchanged."""
    if "dimension" in table:
        if "roughness_" in table and "roughness_low" not in table:
            warn(
                f"The interval and the lag of the roughness in {name} are not used, because a shapefile has cut the "
                f"names of their fields short. {_REMEDY}"
            )
        return table
    series = [match for column in table if (match := _DIMENSION_COLUMN.fullmatch(str(column)))]
    # A user's own field may look like a field of D, but it has no interval beside it.
    series = [match for match in series if f"ci_low{match['suffix']}" in table]
    if not series:
        if all(table.columns.astype(str).str.startswith(prefix).any() for prefix in ("D_", "ci_l")):
            raise InputError(
                f"The fields of {name} no longer name their band and method. A shapefile cuts such names short. "
                f"{_REMEDY}"
            )
        return table
    # Of two suffixes such as _tide_box and _low_tide_box, the longer one is meant.
    suffixes = sorted((match["suffix"] for match in series), key=len, reverse=True)
    suffix_of = {column: next((end for end in suffixes if str(column).endswith(end)), "") for column in table}
    parts = []
    for match in series:
        suffix = match["suffix"]
        names = {column: column.removesuffix(suffix) for column in table if suffix_of[column] == suffix}
        part = table[list(names)].rename(columns=names | {match[0]: "dimension"})
        part = part.assign(band=match["band"] or "", method=match["method"])
        shared = [column for column in table if not suffix_of[column] and column not in part]
        parts.append(pd.concat([table[shared], part], axis=1))
    warn(
        f"{name} holds only the features of a result. Without the run's other tables, the ranges of scales cannot be "
        f"checked, and the tests cannot allow for how the ground varies from place to place. {_REMEDY}"
    )
    return pd.concat(parts, ignore_index=True)
