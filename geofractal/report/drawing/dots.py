"""The dot plot: values with their intervals for named categories, with one or several series."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geofractal.report.drawing.labels import add_legend, label_axes
from geofractal.report.drawing.series import choose_styles
from geofractal.report.drawing.style import changed, ink, line_width, marker_size, paper
from geofractal.report.drawing.ticks import linear_ticks, log_ticks, name_columns, name_rows

_SPREAD = 0.7
"""The share of a category's row or column over which the markers of its series are spread."""


def draw_dots(
    ax: Axes,
    dots: pd.DataFrame,
    categories: Sequence[str],
    label: str,
    *,
    hollow_means: str = "",
    filled_means: str = "",
    as_columns: bool = False,
    is_log: bool = False,
    title: str = "",
) -> None:
    """Draw a marker and a bar for each row of ``dots``, with the categories down the side or ``as_columns``.

    ``dots`` has the columns ``category`` (a position in ``categories``), ``series`` (a name), ``value``, ``low``,
    ``high`` and ``is_hollow``. The legend explains the hollow and the filled markers with the given words.
    """
    series = dots["series"].unique().tolist()
    width = None
    if as_columns:
        name_columns(ax, categories)
    else:
        width = name_rows(ax, categories, len(series))
    styles = choose_styles(ax, series, name_all=True, with_lines=False, width=width)
    size = marker_size(1 if len(series) < 4 else 0.8)
    for number, (name, style) in enumerate(zip(series, styles.of_series, strict=True)):
        rows = dots[dots["series"] == name]
        places = rows["category"].to_numpy() + _SPREAD * ((number + 0.5) / len(series) - 0.5)
        draw_bars = ax.vlines if as_columns else ax.hlines
        draw_bars(places, rows["low"], rows["high"], color=style["color"], linewidth=line_width(0.9))
        is_hollow = rows["is_hollow"].to_numpy(bool)
        for is_drawn, face in ((~is_hollow, style["color"]), (is_hollow, paper())):
            if is_drawn.any():
                xy = places[is_drawn], rows["value"].to_numpy()[is_drawn]
                ax.plot(
                    *(xy if as_columns else xy[::-1]), **changed(style, markerfacecolor=face, markersize=size)
                )
    if len(series) > 1:
        # Faint lines between the categories show which markers belong together.
        for edge in np.arange(len(categories) - 1) + 0.5:
            (ax.axvline if as_columns else ax.axhline)(
                edge, color=ink(), alpha=0.15, linewidth=line_width(0.5)
            )
    (log_ticks if is_log else linear_ticks)(ax.yaxis if as_columns else ax.xaxis)
    label_axes(ax, *(("", label) if as_columns else (label, "")), width=width)
    keys = styles.keys if len(series) > 1 else []
    shade = ink() if keys else styles.of_series[0]["color"]
    for meaning, face, is_used in (
        (filled_means, shade, not dots["is_hollow"].all()),
        (hollow_means, paper(), dots["is_hollow"].any()),
    ):
        if meaning and is_used:
            keys.append(
                (Line2D([], [], linestyle="none", marker="o", color=shade, markerfacecolor=face), meaning)
            )
    add_legend(ax, keys, title, width)
