"""A figure that is ready to be drawn, and the choice of its height for a given width."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geofractal.report.drawing.fonts import add_fallback_fonts, missing_glyphs_ignored
from geofractal.report.drawing.labels import fitted, font, room
from geofractal.report.drawing.ticks import NameTicks

MM_PER_INCH = 25.4
_USUAL_SHAPE = 0.62
"""The height of axes as a share of their width, unless they hold a map or many named rows."""
_MAP_SLACK = 1.01
"""A map gets a little more height than it needs. One that is short of height does not fill its width."""
_FLATTEST_SHAPE = 0.3
_HEIGHT_WHILE_DRAWING = 45
"""The height, in inches, on which a panel is first drawn. It is so great that no legend is shortened to fit."""
_LAYOUTS = 3
"""How often a figure is laid out and resized. Its margins change a little with its height."""


class Panel(NamedTuple):
    """One figure with its title, its caption and its numbers. It is drawn on one pair of axes."""

    title: str
    caption: str
    draw: Callable[[Axes], None]
    numbers: pd.DataFrame | None = None
    """The values that the figure shows. A picture of a raster has none."""

    def draw_on(self, ax: Axes) -> None:
        with missing_glyphs_ignored():
            self.draw(ax)
            add_fallback_fonts(ax.figure)

    def figure(self, width_mm: float) -> Figure:
        """Draw the panel on a figure of exactly this width, and of the height that its contents need."""
        figure = Figure((width_mm / MM_PER_INCH, _HEIGHT_WHILE_DRAWING), layout="constrained")
        ax = figure.add_subplot()
        self.draw_on(ax)
        _fit_height(figure, [ax])
        return figure

    def pyplot_axes(self) -> Axes:
        """Draw the panel on a new pyplot figure of matplotlib's usual size, which grows taller only if it must."""
        from matplotlib import pyplot

        figure, ax = pyplot.subplots(layout="constrained")
        height = figure.get_figheight()
        figure.set_figheight(_HEIGHT_WHILE_DRAWING, forward=False)
        self.draw_on(ax)
        _fit_height(figure, [ax], least_only=True)
        figure.set_figheight(max(figure.get_figheight(), height))
        return ax


def stacked(panels: Sequence[Panel], figure: Figure) -> Figure:
    """Draw the panels one above the other, each below its title, on an empty figure whose width stays as it is."""
    figure.set_layout_engine("constrained")
    figure.set_figheight(_HEIGHT_WHILE_DRAWING * len(panels), forward=False)
    properties = font("axes.titlesize")
    properties.set_weight("bold")
    axes = []
    for panel, part in zip(panels, figure.subfigures(len(panels), squeeze=False, hspace=0).flat, strict=True):
        title = fitted(panel.title, 0.95 * 72 * figure.get_figwidth(), properties)
        part.suptitle(title, fontproperties=properties)
        axes.append(part.add_subplot())
        panel.draw_on(axes[-1])
    _fit_height(figure, axes)
    return figure


def _fit_height(figure: Figure, axes: Sequence[Axes], least_only: bool = False) -> None:
    """Give the figure the height at which each of the axes, which lie above each other, has its proper shape."""
    engine = figure.get_layout_engine()
    if engine is None:
        raise ValueError("Only a figure with a layout engine can be fitted to its contents.")
    # Measuring a text makes a bitmap as large as the figure, so the figure must first shrink.
    figure.set_figheight(1, forward=False)
    with missing_glyphs_ignored():
        heights = [_first_guess(ax, figure.get_figwidth(), least_only) for ax in axes]
        for _ in range(_LAYOUTS):
            _set_heights(figure, heights)
            engine.execute(figure)
            wanted = []
            for ax in axes:
                width, height = (side / 72 for side in room(ax))
                margins = ax.figure.bbox.height / figure.dpi - height
                wanted.append(margins + _proper_height(ax, width, least_only))
            is_settled = max(abs(new - old) for new, old in zip(wanted, heights, strict=True)) < 0.02
            heights = wanted
            if is_settled:
                break
        _set_heights(figure, heights)
        # Each layout starts from the last one, and that of a map settles only after its last change of size.
        if any(ax.get_aspect() != "auto" for ax in axes):
            engine.execute(figure)


def _set_heights(figure: Figure, heights: list[float]) -> None:
    figure.set_figheight(sum(heights))
    if figure.subfigs:
        figure.subfigs[0]._subplotspec.get_gridspec().set_height_ratios(heights)  # type: ignore[attr-defined]


def _first_guess(ax: Axes, figure_width: float, least_only: bool) -> float:
    """Return a height in inches that is enough for the axes with their legend and their labels."""
    legend = ax.get_legend()
    above = legend.get_window_extent().height / ax.figure.dpi if legend else 0
    return _proper_height(ax, 0.8 * figure_width, least_only) + above + 8 * rcParams["font.size"] / 72


def _proper_height(ax: Axes, width: float, least_only: bool) -> float:
    """Return the height in inches that axes of this width should have, or with ``least_only`` that they must have."""
    rows = ax.yaxis.get_major_locator()
    if isinstance(rows, NameTicks):
        return max(rows.needed_length / 72, _FLATTEST_SHAPE * width)
    if least_only:
        return _FLATTEST_SHAPE * width
    aspect = ax.get_aspect()
    return width * (_USUAL_SHAPE if aspect == "auto" else _MAP_SLACK * aspect * ax.get_data_ratio())
