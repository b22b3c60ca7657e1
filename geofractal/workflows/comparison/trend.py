"""The trend per year of D, or of another column, in each series of dated estimates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geofractal.base.types import Array
from geofractal.errors import InputError
from geofractal.workflows.comparison.serial import slope_of
from geofractal.workflows.comparison.series import Dated
from geofractal.workflows.comparison.statistics import SERIAL_T
from geofractal.workflows.comparison.strata import split
from geofractal.workflows.comparison.wording import quantity

PRIVATE_COLUMNS = ["_lacks_offsets", "_lacks_seasons", "_plain_p"]
"""The columns that only the verdict needs: what could not be fitted, and the p without offsets for the sensors."""
FEWEST_DATES = 3
YEARS_FOR_SEASONS = 2
"""In a shorter series, the seasons cannot be told from a trend."""
_ONE_SEASON = 0.2
"""Dates lie in one season if their angles in the year have a smaller standard deviation, which is about 12 days."""
_SPARE_DATES = 3
"""The seasons are fitted only if that leaves this many degrees of freedom."""


class Trends(NamedTuple):
    """The fitted lines of all series, and the values to which they were fitted."""

    lines: pd.DataFrame
    """A row of ``Comparison.regression`` for each series, with the ``PRIVATE_COLUMNS``."""
    points: pd.DataFrame
    """The table of ``Dated.by_date`` for each series, with its strata, and its line without the seasons in ``_fit``."""
    too_short: int
    """The number of series that have too few dates for a trend."""


def fit_trends(dated: Dated, rows: pd.DataFrame, strata: list[str], column: str) -> Trends:
    """Fit a line against time to ``_value`` in each stratum."""
    lines, points = [], []
    too_short = 0
    for labels, series in split(rows, strata) if len(rows) else ():
        dates = dated.by_date(series)
        if dates["_x"].nunique() < FEWEST_DATES or not _leaves_room(dates, _offsets(dates["_chain"]), 1):
            too_short += 1
            continue
        line, fit = _fit_series(dates)
        lines.append(labels | {"count": len(series)} | line)
        points.append(dates.assign(_fit=fit, **labels))
    if not lines:
        raise InputError(
            f"A trend needs values of {quantity(column)} on at least {FEWEST_DATES} dates for the same band and "
            "place. To compare two dates, give the column of dates as `by` instead of `against`."
        )
    return Trends(pd.DataFrame(lines), pd.concat(points, ignore_index=True), too_short)


def _fit_series(dates: pd.DataFrame) -> tuple[dict[str, object], Array]:
    """Return the row of one series, and its line on each date. Sensors and seasons are fitted if the dates allow."""
    from scipy.linalg import orth

    years, values = dates[["_x", "_value"]].to_numpy(float).T
    plain = _offsets(dates["_chain"])
    offsets = orth(np.column_stack([plain, _offsets(dates["_sensor"])]))
    needs_offsets = offsets.shape[1] > plain.shape[1]
    has_offsets = needs_offsets and _leaves_room(dates, offsets, 1)
    offsets = offsets if has_offsets else plain
    seasons = _seasons(years)
    has_seasons = (
        seasons.size > 0
        and np.ptp(years) >= YEARS_FOR_SEASONS
        and _leaves_room(dates, np.column_stack([offsets, seasons]), _SPARE_DATES)
    )
    fitted_seasons = seasons if has_seasons else seasons[:, :0]
    others = np.column_stack([offsets, fitted_seasons])
    slope = slope_of(years, values, others)
    levels = offsets @ np.linalg.lstsq(others, values - slope.size * years)[0][: offsets.shape[1]]
    both = np.column_stack([years - years.mean(), values])
    x, y = (both - others @ np.linalg.lstsq(others, both)[0]).T
    without_offsets = (
        slope_of(years, values, np.column_stack([plain, fitted_seasons])) if has_offsets else slope
    )
    line = {
        "slope": slope.size,
        "slope_low": slope.size - slope.half_width,
        "slope_high": slope.size + slope.half_width,
        "intercept": levels.mean(),
        "r": np.clip(x @ y / np.sqrt((x @ x) * (y @ y)), -1, 1) if slope.size else np.nan,
        "p": slope.p,
        "test": SERIAL_T,
        "effective_count": len(dates) / max(slope.inflation, 1),
        "dates": dates["_x"].nunique(),
        "sensor_offsets": has_offsets,
        "seasons": bool(has_seasons),
        "_lacks_offsets": needs_offsets and not has_offsets,
        "_lacks_seasons": not has_seasons and (seasons.size > 0 or np.ptp(years) < 0.5),
        "_plain_p": without_offsets.p,
    }
    return line, levels + slope.size * years


def _offsets(labels: pd.Series) -> Array:
    return pd.get_dummies(labels).to_numpy(float)


def _seasons(years: Array) -> Array:
    """Return the columns of a yearly sine wave: two, one for dates in a narrow window, or none for one season."""
    angles = 2 * np.pi * (years % 1)
    waves = np.column_stack([np.cos(angles), np.sin(angles)])
    components, lengths, _ = np.linalg.svd(waves - waves.mean(axis=0), full_matrices=False)
    return components[:, lengths > _ONE_SEASON * np.sqrt(len(years))]


def _leaves_room(dates: pd.DataFrame, others: Array, spare: int) -> bool:
    """Tell whether a slope can be fitted beside these columns, with some degrees of freedom to spare."""
    years = dates["_x"].to_numpy()
    design = np.column_stack([others, (years - years.mean()) / np.ptp(years)])
    return bool(np.linalg.matrix_rank(design, 1e-8) == design.shape[1] <= len(dates) - spare)
