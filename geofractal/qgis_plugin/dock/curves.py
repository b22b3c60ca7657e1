"""This module turns stored estimates and their points into curves that can be drawn. It does not import QGIS."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from ..display.numbers import is_finite
from ..result_file import ResultFile, Row

Point = tuple[float, float]
"""A scale, and the value of the statistic at that scale."""
_SAME_RANGE = 1.1
"""Curves share a fitted range if its ends differ by less than this factor."""


class Curve(NamedTuple):
    """The log-log curve of one estimate."""

    fitted: list[Point]
    others: list[Point]
    """The points that were measured outside the fitted range."""
    fits: list[list[Point]]
    """The fitted line for each direction."""


def fitted_range(curves: Sequence[Curve]) -> tuple[float, float] | None:
    """Return the range of scales over which the curves were fitted, or None if their ranges differ."""
    ends = [(curve.fitted[0][0], curve.fitted[-1][0]) for curve in curves if curve.fitted]
    if not ends or any(max(end) > _SAME_RANGE * min(end) for end in zip(*ends)):
        return None
    return min(low for low, _ in ends), max(high for _, high in ends)


def axis_labels(file: ResultFile, method: str) -> tuple[str, str]:
    """Return the names of a method's scale, with its unit, and of the statistic as ``curves_of`` gives it."""
    scale, statistic = _names(file, method)
    unit = file.run["unit"]
    return f"{scale} ({unit})", f"length ({unit})" if statistic == "steps" else statistic


def _names(file: ResultFile, method: str) -> Sequence[str]:
    return file.run["options"].get("curves", {}).get(method, ("scale", "value"))


def curves_of(file: ResultFile, estimates: Sequence[Row]) -> list[Curve]:
    """Return the curve of each estimate, with the points that log axes can show.

    The steps of a ruler become Richardson's length, as in the figures of the report.
    """
    curves = []
    for estimate, stored in zip(estimates, file.curves_of(estimates)):
        rows = [row for row in stored if _is_positive(row["scale"]) and _is_positive(row["value"])]
        fitted = [row for row in rows if row["fitted"]]
        if fitted and "fit" not in fitted[0]:
            _add_straight_fit(fitted)
        power = 1 if _names(file, estimate["method"])[1] == "steps" else 0
        fits = [_points(along, "fit", power) for along in _by_direction(fitted)]
        others = [row for row in rows if not row["fitted"]]
        curves.append(Curve(_points(fitted, "value", power), _points(others, "value", power), fits))
    return curves


def _is_positive(value: float) -> bool:
    return is_finite(value) and value > 0


def _points(rows: Sequence[Row], column: str, power: int) -> list[Point]:
    """Return the scales with the values of a column, multiplied by this power of the scale."""
    return sorted(
        (row["scale"], row[column] * row["scale"] ** power) for row in rows if _is_positive(row[column])
    )


def _by_direction(rows: Sequence[Row]) -> list[list[Row]]:
    directions = dict.fromkeys(row["direction"] for row in rows)
    return [[row for row in rows if row["direction"] == direction] for direction in directions]


def _add_straight_fit(fitted: Sequence[Row]) -> None:
    """Add the fitted values that format 1 did not store. Its fit had one slope, and an intercept for each direction."""
    centred = []
    for rows in _by_direction(fitted):
        x_mean, y_mean = (
            statistics.fmean(math.log(row[name]) for row in rows) for name in ("scale", "value")
        )
        centred += [(row, math.log(row["scale"]) - x_mean, y_mean) for row in rows]
    spread = sum(x * x for _, x, _ in centred)
    slope = sum(x * math.log(row["value"]) for row, x, _ in centred) / spread if spread else 0
    for row, x, y_mean in centred:
        row["fit"] = math.exp(y_mean + slope * x)
