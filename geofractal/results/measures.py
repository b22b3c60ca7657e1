"""The measures other than D, such as the roughness, as columns of the features and as bands of a painted raster."""

from collections.abc import Iterable

import pandas as pd

from geofractal.display.columns import THRESHOLD_COLUMNS, MeasureColumn, dimension_column
from geofractal.scaling.three_states import ANSWER_COLUMNS

_LABELS = ("source", "time", "zone", "line", "level", "whole_set", "band", "method")
_ABOUT_THE_FIT = (
    *("dimension", "ci_low", "ci_high", "hurst", "amplitude", "r2", "fit_error", "samples", "flags"),
    *("scale_min", "scale_max", "crossover", "dimension_below", "dimension_above"),
    *("lower_limit", "upper_limit", "large_parts_dimension"),
    *THRESHOLD_COLUMNS,
)
_NOT_MEASURES = {*_LABELS, *_ABOUT_THE_FIT, *ANSWER_COLUMNS}


def measures_in(estimates: pd.DataFrame) -> list[str]:
    """Return the columns of numbers or of yes and no that neither label a row nor describe the fit of D.

    The roughness comes first, so that it has the same place whatever else was asked for.
    """
    names = [
        name
        for name, dtype in estimates.dtypes.items()
        if dtype.kind in "iufb" and name not in _NOT_MEASURES and not name.startswith("raw_")
    ]
    return sorted(names, key=lambda name: not name.startswith("roughness"))


def measure_columns(
    estimates: pd.DataFrame, series: Iterable[tuple[str, str]] | None = None
) -> dict[str, MeasureColumn]:
    """Return a column for each measure, band and method, under a name such as ``roughness_B4_variogram``.

    The columns are ordered by measure. ``series`` lists the pairs of band and method, to save the search for them.
    """
    measures = measures_in(estimates)
    if not measures:
        return {}
    if series is None:
        series = estimates[["band", "method"]].drop_duplicates().itertuples(index=False, name=None)
    suffixes = {pair: dimension_column(*pair).removeprefix("D") for pair in series}
    columns: dict[str, MeasureColumn] = {}
    for measure in measures:
        for (band, method), suffix in suffixes.items():
            # Bands such as "tide" and "low_tide" can give one name twice. The value then wins over the interval.
            columns.setdefault(measure + suffix, MeasureColumn(measure, band, method))
    return columns
