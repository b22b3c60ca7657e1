"""Scaling curves with their fits on log-log axes, and D against scale."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geofractal.display.numbers import with_interval
from geofractal.report.drawing.labels import Keys, add_legend, label_axes, unbroken
from geofractal.report.drawing.series import choose_styles
from geofractal.report.drawing.style import Style, changed, ink, line_width, marker_size, paper, series_style
from geofractal.report.drawing.ticks import linear_ticks, log_ticks

if TYPE_CHECKING:
    from geofractal.scaling.estimate import Estimate

_DIRECTION_NAMES = {"x": "along rows", "y": "along columns", "all": "measured"}
_MOST_DIRECTIONS_NAMED = 4
_MOST_INTERVALS_SHADED = 4
_LEAST_D_SPAN = 0.4
"""The least span of the axis of local D, so that the noise of a straight curve does not look like a bend."""


def plot_estimate(estimate: "Estimate", ax: Axes | None, unit: str) -> Axes:
    """Draw an estimate's curve on ``ax``. Without ``ax``, make a pyplot figure that also shows local D."""
    below = None
    if ax is None:
        from matplotlib import pyplot

        ax, below = pyplot.subplots(2, sharex=True, height_ratios=(3, 2), layout="constrained")[1]
    curve = estimate.curve
    points = pd.DataFrame(
        {
            "estimate": 0,
            "scale": curve.scales,
            "value": curve.values,
            "direction": curve.directions,
            "fitted": curve.fitted,
            "fit": curve.fit,
            "local_dimension": curve.local_dimension,
            "local_ci_low": curve.local_ci[:, 0],
            "local_ci_high": curve.local_ci[:, 1],
        }
    )
    low, high = estimate.ci
    rows = pd.DataFrame(
        [{"dimension": estimate.dimension, "ci_low": low, "ci_high": high, "crossover": estimate.crossover}]
    ).assign(name=estimate.method, samples=1)
    x_label = f"{curve.scale_name} ({unit})"
    points, statistic = as_drawn(points, curve.statistic)
    draw_curves(ax, points, rows, x_label, statistic)
    if below is not None:
        draw_local_dimensions(below, points, rows, x_label, "D at this scale", with_legend=False)
    return ax


def as_drawn(points: pd.DataFrame, statistic: str) -> tuple[pd.DataFrame, str]:
    """Return the points that log axes can show, and the name of their values.

    The steps of a ruler become Richardson's length, because their number falls so steeply that it would hide any bend.
    """
    points = points[points["value"] > 0].astype({"fitted": bool})
    if statistic != "steps":
        return points, statistic
    return points.assign(
        value=points["value"] * points["scale"], fit=points["fit"] * points["scale"]
    ), "length"


def _with_dimension(row: Any) -> str:
    result = unbroken(f"D = {with_interval(row)}") if math.isfinite(row["dimension"]) else "no D"
    return f"{row['name']}: {result}" if row["name"] else result


def draw_curves(
    ax: Axes, points: pd.DataFrame, rows: pd.DataFrame, x_label: str, y_label: str, name_all: bool = False
) -> None:
    """Draw scaling curves and their fits on log-log axes. Fitted points are filled, and the fitted range is shaded.

    ``rows`` are estimates with a column ``name``. The column ``estimate`` of ``points`` holds their index.
    """
    names = [_with_dimension(row) for row in rows.to_dict("records")]
    keys: Keys = []
    if len(rows) == 1:
        directions = points.groupby("direction", sort=False)
        for number, (direction, along) in enumerate(directions):
            style = changed(series_style(number), linestyle="-")
            _draw_curve(ax, along, style)
            if len(directions) <= _MOST_DIRECTIONS_NAMED:
                keys.append((Line2D([], [], **style), _DIRECTION_NAMES.get(direction, direction)))
    else:
        styles = choose_styles(ax, names, rows["samples"].tolist(), name_all=name_all)
        keys = styles.keys
        for (estimate, _), along in points.groupby(["estimate", "direction"], sort=False):
            index = rows.index.get_loc(estimate)
            if styles.is_named[index]:
                _draw_curve(ax, along, styles.of_series[index])
            else:
                ax.plot(along["scale"], along["value"], **changed(styles.of_series[index], marker="none"))
    if len(points):
        log_ticks(ax.xaxis, ax.yaxis)
    marks = _mark_scales(ax, points, rows)
    label_axes(ax, x_label, y_label)
    if len(rows) == 1:
        add_legend(ax, keys + marks, names[0])
    else:
        add_legend(ax, keys)


def _draw_curve(ax: Axes, points: pd.DataFrame, style: Style) -> None:
    fitted, others = points[points["fitted"]], points[~points["fitted"]]
    markers = changed(style, linestyle="none", markersize=marker_size(0.85))
    ax.plot(fitted["scale"], fitted["value"], **markers)
    ax.plot(others["scale"], others["value"], **markers, markerfacecolor=paper())
    ax.plot(fitted["scale"], fitted["fit"], **changed(style, marker="none"))


def local_points(points: pd.DataFrame) -> pd.DataFrame:
    """Return the points that have a local D, in one direction of each curve.

    Where cells are not square, each direction has its own scales, and a line through all of them would zigzag.
    """
    local = points.dropna(subset="local_dimension").sort_values(["estimate", "scale"], kind="stable")
    return local[local["direction"] == local.groupby("estimate")["direction"].transform("first")]


def draw_local_dimensions(
    ax: Axes,
    points: pd.DataFrame,
    rows: pd.DataFrame,
    x_label: str,
    y_label: str,
    name_all: bool = False,
    with_legend: bool = True,
) -> None:
    """Draw local D against scale, with its 95% interval if the curves are few. The arguments are as for curves."""
    label_axes(ax, x_label, y_label)
    local = local_points(points)
    if local.empty:
        return
    styles = choose_styles(ax, rows["name"].tolist(), rows["samples"].tolist(), name_all=name_all)
    for estimate, curve in local.groupby("estimate", sort=False):
        style = styles.of_series[rows.index.get_loc(estimate)]
        if len(rows) <= _MOST_INTERVALS_SHADED:
            interval = curve["local_ci_low"], curve["local_ci_high"]
            ax.fill_between(curve["scale"], *interval, color=style["color"], alpha=0.2, linewidth=0)
        ax.plot(curve["scale"], curve["local_dimension"], **{"markersize": marker_size(0.85)} | style)
    # The limits ignore the intervals, since the wide ones at the largest scales would flatten the rest.
    low, high = local["local_dimension"].min(), local["local_dimension"].max()
    margin = max((_LEAST_D_SPAN - (high - low)) / 2, 0.15 * (high - low))
    ax.set_ylim(low - margin, high + margin)
    log_ticks(ax.xaxis)
    linear_ticks(ax.yaxis)
    keys, marks = styles.keys, _mark_scales(ax, points, rows)
    if len(rows) == 1:
        fitted = points.loc[points["fitted"], "scale"]
        (line,) = ax.plot(
            [fitted.min(), fitted.max()], [rows["dimension"].iloc[0]] * 2, color=ink(), linestyle="--"
        )
        keys = [(keys[0][0], "local D"), (line, "D of the fit"), *marks]
    if with_legend:
        add_legend(ax, keys, rows["name"].iloc[0] if len(rows) == 1 else "")


def _mark_scales(ax: Axes, points: pd.DataFrame, rows: pd.DataFrame) -> Keys:
    """Shade the fitted range if all curves share it, and mark the crossover of a single curve."""
    keys: Keys = []
    ends = points[points["fitted"]].groupby("estimate")["scale"].agg(["min", "max"])
    if len(ends) and np.all(ends.max() < 1.1 * ends.min()):
        shade = ax.axvspan(
            ends["min"].min(), ends["max"].max(), color=ink(), alpha=0.08, linewidth=0, zorder=0
        )
        keys.append((shade, "fitted range"))
    if len(rows) == 1 and math.isfinite(crossover := rows["crossover"].iloc[0]):
        keys.append(
            (ax.axvline(crossover, color=ink(), linestyle=":", linewidth=line_width(0.8)), "crossover")
        )
    return keys
