"""Estimates from the features of a result, which a GIS or an output format has parted from the run's other tables."""

import pandas as pd

from geofractal.display.columns import dimension_column, series_in
from geofractal.errors import InputError, warn
from geofractal.estimators.registry import METHODS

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
    pairs = series_in(map(str, table.columns), (method.name for method in METHODS))
    # All the fields of one band and method end in the same suffix, such as _b4_variogram.
    series = {dimension_column(*pair).removeprefix("D"): pair for pair in pairs}
    # A user's own field may look like a field of D, but it has no interval beside it.
    series = {suffix: pair for suffix, pair in series.items() if f"ci_low{suffix}" in table}
    if not series:
        if all(table.columns.astype(str).str.startswith(prefix).any() for prefix in ("D_", "ci_l")):
            raise InputError(
                f"The fields of {name} no longer name their band and method. A shapefile cuts such names short. "
                f"{_REMEDY}"
            )
        return table
    # Of two suffixes such as _tide_box and _low_tide_box, the longer one is meant.
    suffixes = sorted(series, key=len, reverse=True)
    suffix_of = {column: next((end for end in suffixes if str(column).endswith(end)), "") for column in table}
    parts = []
    for suffix, (band, method) in series.items():
        names = {column: column.removesuffix(suffix) for column in table if suffix_of[column] == suffix}
        part = table[list(names)].rename(columns=names | {f"D{suffix}": "dimension"})
        part = part.assign(band=band, method=method)
        shared = [column for column in table if not suffix_of[column] and column not in part]
        parts.append(pd.concat([table[shared], part], axis=1))
    warn(
        f"{name} holds only the features of a result. Without the run's other tables, the ranges of scales cannot be "
        f"checked, and the tests cannot allow for how the ground varies from place to place. {_REMEDY}"
    )
    return pd.concat(parts, ignore_index=True)
