"""The choice of the series that a figure names in its legend. The others are drawn in grey."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geofractal.report.drawing.labels import Keys, legend_capacity
from geofractal.report.drawing.style import (
    MOST_NAMED,
    NAMED_BY_DEFAULT,
    Style,
    changed,
    marker_size,
    series_style,
)


class Styles(NamedTuple):
    """How each series of a figure is drawn, and the entries of its legend."""

    of_series: list[Style]
    """The keyword arguments of ``Axes.plot`` for each series."""
    is_named: list[bool]
    keys: Keys


def choose_styles(
    ax: Axes,
    names: Sequence[str],
    sizes: Sequence[float] | None = None,
    *,
    name_all: bool = False,
    with_lines: bool = True,
    width: float | None = None,
) -> Styles:
    """Give the largest series a style and a name each, as far as the legend has room.

    With ``name_all``, up to 40 series are named instead of the usual 8. ``width`` is the room for the legend.
    """
    capacity = legend_capacity(ax, names, width)
    count = min(MOST_NAMED if name_all else NAMED_BY_DEFAULT, capacity)
    if count < len(names):
        # The entry for the other series needs a place too.
        count = min(count, capacity - 1)
    order = np.arange(len(names)) if sizes is None else np.argsort(np.negative(sizes), kind="stable")
    named = sorted(order[:count].tolist())
    other: Style = {
        "color": "0.75",
        "marker": ".",
        "markersize": marker_size(0.5),
        "linestyle": "-",
        "zorder": 1,
    }
    styles = [other] * len(names)
    for number, index in enumerate(named):
        styles[index] = series_style(number)
    if not with_lines:
        styles = [changed(style, linestyle="none") for style in styles]
    is_named = [index in named for index in range(len(names))]
    keys: Keys = [(Line2D([], [], **styles[index]), names[index]) for index in named]
    if rest := len(names) - len(named):
        keys.append((Line2D([], [], **styles[is_named.index(False)]), f"{rest:,} more"))
    return Styles(styles, is_named, keys)
