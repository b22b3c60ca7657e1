"""The log-log plot of a scaling curve with its fit, and the plot of local D against scale below it."""

import math
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from geofractal.base.types import Array
from geofractal.report.style import COLOURS, MARKERS
from geofractal.results.words import with_interval

if TYPE_CHECKING:
    from geofractal.scaling.estimate import Estimate

_DIRECTION_NAMES = {"x": "along rows", "y": "along columns", "all": "measured"}
_MOST_DIRECTIONS_NAMED = 4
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
    row = pd.Series(
        {"dimension": estimate.dimension, "ci_low": low, "ci_high": high, "crossover": estimate.crossover}
    )
    x_label = f"{curve.scale_name} ({unit})"
    draw_curve(ax, points, row, estimate.method, x_label, curve.statistic)
    if below is not None:
        draw_local_dimension(below, points, row, x_label)
    return ax


def draw_curve(
    ax: Axes,
    points: pd.DataFrame,
    row: pd.Series,
    title: str,
    x_label: str,
    y_label: str,
    legend: bool = True,
) -> None:
    """Draw a scaling curve and its fit on log-log axes. Fitted points are filled, and the fitted range is shaded.

    ``points`` are the curve's rows of ``Results.curves``, and ``row`` is its row of ``Results.estimates``.
    """
    points = points[points["value"] > 0]
    if y_label == "steps":
        # Richardson's plot of length. The number of ruler steps falls so steeply that it would hide every bend.
        points = points.assign(value=points["value"] * points["scale"], fit=points["fit"] * points["scale"])
        y_label = "length"
    result = f"D = {with_interval(row)}" if math.isfinite(row["dimension"]) else "no D"
    ax.set_title(f"{title}\n{result}", fontsize=9)
    ax.set_xlabel(x_label, fontsize=9)
    ax.set_ylabel(y_label, fontsize=9)
    if points.empty:
        return
    directions = points.groupby("direction", sort=False)
    for (direction, along), colour, marker in zip(directions, cycle(COLOURS), cycle(MARKERS)):
        is_fitted = along["fitted"].astype(bool)
        fitted, others = along[is_fitted], along[~is_fitted]
        name = (
            _DIRECTION_NAMES.get(direction, direction) if len(directions) <= _MOST_DIRECTIONS_NAMED else None
        )
        ax.plot(fitted["scale"], fitted["value"], marker, color=colour, markersize=4, label=name)
        ax.plot(others["scale"], others["value"], marker, color=colour, markersize=4, markerfacecolor="white")
        ax.plot(fitted["scale"], fitted["fit"], color=colour, linewidth=1)
    ax.set_yscale("log")
    plain_log_ticks(ax.yaxis, points["value"].to_numpy())
    _mark_scales(ax, points, row)
    if legend:
        ax.legend(fontsize=7, frameon=False)


def draw_local_dimension(ax: Axes, points: pd.DataFrame, row: pd.Series, x_label: str) -> None:
    """Draw local D against scale with its 95% interval, and the overall D as a line across the fitted range."""
    ax.set_xlabel(x_label, fontsize=9)
    ax.set_ylabel("D at this scale", fontsize=9)
    local = points.dropna(subset="local_dimension").sort_values("scale")
    if local.empty:
        return
    # Where cells are not square, each direction has its own scales, and a line through all of them would zigzag.
    local = local[local["direction"] == local["direction"].iloc[0]]
    ax.fill_between(
        local["scale"], local["local_ci_low"], local["local_ci_high"], color=COLOURS[0], alpha=0.2, lw=0
    )
    ax.plot(local["scale"], local["local_dimension"], ".-", color=COLOURS[0], linewidth=1)
    fitted = points.loc[points["fitted"].astype(bool), "scale"]
    ax.hlines(row["dimension"], fitted.min(), fitted.max(), color="black", linewidth=1)
    # The limits ignore the intervals, since the wide ones at the largest scales would flatten the rest.
    low, high = local["local_dimension"].min(), local["local_dimension"].max()
    margin = max((_LEAST_D_SPAN - (high - low)) / 2, 0.25 * (high - low))
    ax.set_ylim(low - margin, high + margin)
    _mark_scales(ax, points[points["value"] > 0], row)


def _mark_scales(ax: Axes, points: pd.DataFrame, row: pd.Series) -> None:
    """Shade the fitted range, mark any crossover, and make the x axis logarithmic."""
    fitted = points.loc[points["fitted"].astype(bool), "scale"]
    if len(fitted):
        ax.axvspan(
            fitted.min(), fitted.max(), facecolor="0.93", edgecolor="0.7", zorder=0, label="fitted range"
        )
    if math.isfinite(row["crossover"]):
        ax.axvline(row["crossover"], color="0.3", linestyle=":", label="crossover")
    ax.set_xscale("log")
    plain_log_ticks(ax.xaxis, points["scale"].to_numpy())
    ax.tick_params(labelsize=8)


def plain_log_ticks(axis: Axis, numbers: Array) -> None:
    """Label a log axis with plain numbers, at a density that suits the range of ``numbers``."""
    ratio = np.max(numbers) / np.min(numbers)
    if ratio > 300:
        axis.set_major_locator(LogLocator(subs=(1,)))
    elif ratio > 6:
        axis.set_major_locator(LogLocator(subs=(1, 3) if ratio > 30 else (1, 2, 5)))
    else:
        axis.set_major_locator(MaxNLocator(5))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:g}")
    )
    axis.set_minor_formatter(NullFormatter())
