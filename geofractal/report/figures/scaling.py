"""The figures in which each estimate is a line: its curve, its local D, its lacunarity, and its moments."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geofractal.display.columns import KEYS
from geofractal.errors import InputError
from geofractal.report.choice import (
    Choice,
    chosen_rows,
    largest,
    names_of,
    require_one,
    shared_name,
    varying_and_shared,
)
from geofractal.report.drawing.labels import add_legend, label_axes
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.series import choose_styles
from geofractal.report.drawing.style import line_width
from geofractal.report.drawing.ticks import linear_ticks, log_ticks
from geofractal.report.figures.curves import as_drawn, draw_curves, draw_local_dimensions, local_points
from geofractal.report.overview import Overview

_MOST_LINES = 100
"""The most estimates that a figure draws unless the user chooses the zones."""


class _Lines:
    """The estimates that a figure draws as lines, each with its name for the legend in the column ``name``.

    Several zones are shown in one band, and a single zone in all its bands, unless the user chooses otherwise.
    """

    def __init__(self, view: Overview, choice: Choice) -> None:
        rows = chosen_rows(view, choice, None, ["method"])
        if rows["item"].nunique() > 1:
            rows = chosen_rows(
                view, choice, None, ["method", "band"] + ([] if view.noun == "raster" else ["input"])
            )
        if "whole_set" in rows and choice.zones is None and rows["whole_set"].any():
            rows = rows[rows["whole_set"]]
        self.name_all = choice.zones is not None
        self.left_out = ""
        if not self.name_all:
            rows = rows.dropna(subset="dimension") if rows["dimension"].notna().any() else rows
            if (total := rows["item"].nunique()) > _MOST_LINES:
                rows = largest(rows, _MOST_LINES)
                self.left_out = f" The {_MOST_LINES} largest of {total:,} {view.noun}s are drawn."
        varying, _ = varying_and_shared(view, rows)
        self.rows = rows.assign(name=names_of(view, rows, varying or ["item"]))
        self._view = view

    def label(self, name: str, with_method: bool = True) -> str:
        """Return the label of an axis, followed by what all the lines have in common."""
        without = ["item"] if len(self.rows) == 1 else []
        shared = shared_name(self._view, self.rows, without + ([] if with_method else ["method"]))
        return f"{name} ({shared})" if shared else name

    def points(self, figure: str) -> tuple[pd.DataFrame, str]:
        """Return the points of the curves as they are drawn, and the name of their values."""
        view = self._view
        points, statistic = as_drawn(view.points_of(self.rows), view.statistic(self.rows["method"].iloc[0]))
        if points.empty:
            raise InputError(f"The figure {figure!r} cannot be drawn, because no curve was measured here.")
        return points, statistic

    def x_label(self) -> str:
        labels = {self._view.scale_label(method) for method in self.rows["method"].unique()}
        return labels.pop() if len(labels) == 1 else f"scale ({self._view.run['unit']})"


def _numbers(points: pd.DataFrame, *columns: str) -> pd.DataFrame:
    return points[[*(key for key in KEYS if key in points), *columns]]


def curves_panel(view: Overview, choice: Choice) -> Panel:
    """Return the scaling curves of several zones or bands, on one pair of axes."""
    lines = _Lines(view, choice)
    require_one(lines.rows, ["method"], "curves")
    points, statistic = lines.points("curves")
    if statistic == "length":
        statistic = f"length in {view.run['unit']}"

    def draw(ax: Axes) -> None:
        draw_curves(
            ax, points, lines.rows, lines.x_label(), lines.label(statistic, with_method=False), lines.name_all
        )

    caption = "Each line is fitted to the filled points, and its slope gives D. Brackets hold the 95% interval of D."
    if len(lines.rows) > 1 and points["direction"].nunique() > 1:
        caption += (
            " Each direction, such as along rows and along columns, has a line of its own. The figure of a single "
            "curve tells them apart."
        )
    title = f"Scaling curve{'s' if len(lines.rows) > 1 else ''} by the {lines.rows['method'].iloc[0]} method"
    return Panel(
        title,
        caption + lines.left_out,
        draw,
        _numbers(points, "direction", "scale", "value", "fitted", "fit"),
    )


def scale_panel(view: Overview, choice: Choice) -> Panel:
    """Return the local D of several zones, bands or methods against scale."""
    lines = _Lines(view, choice)
    points, _ = lines.points("scale")
    local = local_points(points)
    if local.empty:
        raise InputError(
            "These results have no local D. Files of format 1 lack it, so run the analysis again."
        )

    def draw(ax: Axes) -> None:
        draw_local_dimensions(ax, points, lines.rows, lines.x_label(), lines.label("local D"), lines.name_all)

    caption = (
        "Local D at a scale h is fitted from h/2 to 2h. A horizontal line means that one D describes the whole curve. "
        "The grey band is the fitted range, and any coloured shading is the 95% interval of local D."
    )
    numbers = _numbers(local, "scale", "local_dimension", "local_ci_low", "local_ci_high")
    return Panel("D against scale", caption + lines.left_out, draw, numbers)


def _draw_lines(ax: Axes, lines: _Lines, points: pd.DataFrame, x: str, y: str) -> None:
    """Draw ``y`` against ``x`` for each estimate, with bars if ``points`` has the columns ``low`` and ``high``."""
    rows = lines.rows
    styles = choose_styles(ax, rows["name"].tolist(), rows["samples"].tolist(), name_all=lines.name_all)
    for estimate, curve in points.groupby("estimate", sort=False):
        index = rows.index.get_loc(estimate)
        ax.plot(curve[x], curve[y], **styles.of_series[index])
        if "low" in curve and styles.is_named[index]:
            shade = styles.of_series[index]["color"]
            ax.vlines(curve[x], curve["low"], curve["high"], color=shade, linewidth=line_width(0.8))
    if len(rows) > 1:
        add_legend(ax, styles.keys)
    else:
        add_legend(ax, [], rows["name"].iloc[0])


def lacunarity_panel(view: Overview, choice: Choice) -> Panel:
    """Return the lacunarity of a pattern against the side of the box."""
    lines = _Lines(view, choice)
    points = view.points_of(lines.rows).dropna(subset="lacunarity")

    def draw(ax: Axes) -> None:
        _draw_lines(ax, lines, points, "scale", "lacunarity")
        log_ticks(*([ax.xaxis, ax.yaxis] if len(points) else []))
        label_axes(ax, f"side of the box ({view.run['unit']})", lines.label("lacunarity", with_method=False))

    caption = (
        "Lacunarity is 1 where all boxes hold the same amount, and higher where the pattern has large gaps."
    )
    return Panel("Lacunarity", caption + lines.left_out, draw, _numbers(points, "scale", "lacunarity"))


def _by_moment(view: Overview, rows: pd.DataFrame, **columns: str) -> pd.DataFrame:
    """Return a row for each estimate and moment q. ``columns`` gives each new column the pattern of its source."""
    parts = [
        rows[[key for key in KEYS if key in rows]].assign(
            estimate=rows.index,
            q=q,
            **{name: rows.get(pattern.format(f"{q:g}"), np.nan) for name, pattern in columns.items()},
        )
        for q in sorted(set(view.run["options"]["moments"]))
    ]
    return pd.concat(parts).sort_values("estimate", kind="stable")


def moments_panel(view: Overview, choice: Choice) -> Panel:
    """Return the exponent ζ(q) of heights, or the dimension D(q) of a pattern, against the moment q."""
    lines = _Lines(view, choice)
    is_pattern = view.request.kind == "pattern"
    name, symbol = ("dimension", "D(q)") if is_pattern else ("zeta", "ζ(q)")
    columns = {name: name + "_q{}", "low": name + "_q{}_low", "high": name + "_q{}_high"}
    points = _by_moment(view, lines.rows, **columns)

    def draw(ax: Axes) -> None:
        _draw_lines(ax, lines, points, "q", name)
        linear_ticks(ax.xaxis, ax.yaxis)
        label_axes(ax, "moment q", lines.label(symbol, with_method=False))

    expected = "is constant" if is_pattern else "is a straight line through 0"
    caption = f"For a simple fractal, {symbol} {expected}. Bars are 95% intervals.{lines.left_out}"
    return Panel("Moments", caption, draw, points.drop(columns="estimate"))


def spectrum_panel(view: Overview, choice: Choice) -> Panel:
    """Return the multifractal spectrum f(α) of a pattern."""
    lines = _Lines(view, choice)
    points = _by_moment(view, lines.rows, alpha="alpha_q{}", f="f_q{}")

    def draw(ax: Axes) -> None:
        _draw_lines(ax, lines, points, "alpha", "f")
        linear_ticks(ax.xaxis, ax.yaxis)
        label_axes(ax, "α", lines.label("f(α)", with_method=False))

    caption = f"For a simple fractal, the spectrum f(α) shrinks to a point.{lines.left_out}"
    return Panel("Multifractal spectrum", caption, draw, points.drop(columns="estimate"))
