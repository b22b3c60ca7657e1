"""The band in which a run's zones differ most in D, which colours their layer in a GIS."""

import numpy as np
import pandas as pd
import shapely

from geofractal.qgis_plugin.qml import vector_style


def dimension_column(band: str, method: str) -> str:
    if not band:
        return f"D_{method}"
    return f"D_{'b' if band.isdigit() else ''}{band}_{method}"


def most_contrasting(rows: pd.DataFrame, image: str) -> str:
    """Return the value of the column ``image``, such as a band, in which D differs most between the zones.

    The differences are weighed against the widths of the intervals.
    """
    known = rows.dropna(subset=["dimension", "ci_low"])
    if known.empty:
        return rows[image].iloc[0]
    groups = known[image]
    weights = np.maximum(known["ci_high"] - known["ci_low"], 1e-9) ** -2
    weighted_sums = (weights * known["dimension"]).groupby(groups).transform("sum")
    means = weighted_sums / weights.groupby(groups).transform("sum")
    scatter = (weights * (known["dimension"] - means) ** 2).round(9).groupby(groups, sort=False)
    return (scatter.sum() / np.maximum(scatter.count() - 1, 1)).idxmax()


def feature_style(estimates: pd.DataFrame, features: pd.DataFrame) -> str | None:
    """Return the QGIS style that colours the features by D in the band that differs most, or None if none has a D."""
    method = estimates["method"].iloc[0]
    rows = estimates[estimates["method"] == method]
    band = most_contrasting(rows, "band")
    rows = rows[rows["band"] == band].dropna(subset="dimension")
    column = dimension_column(band, method)
    geometry_rank = shapely.get_dimensions(features["geometry"].to_numpy()).max(initial=0)
    if rows.empty or column not in features or geometry_rank < 1:
        return None
    title = f"D ({', '.join(filter(None, [f'band {band}' if band.isdigit() else band, method]))})"
    width = np.nan_to_num((rows["ci_high"] - rows["ci_low"]).median())
    return vector_style(column, title, rows["dimension"].tolist(), width, filled=geometry_rank == 2)
