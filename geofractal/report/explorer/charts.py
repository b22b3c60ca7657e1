"""The interactive map and the plot of curves, as Bokeh plots without data.

The scripts of the page find the parts of these plots by their names, and fill them. No text of the user's is given to
Bokeh here, because Bokeh would read some of it as mathematics.
"""

from typing import Any

from bokeh import models, palettes
from bokeh.embed import json_item
from bokeh.models.annotations import BoxAnnotation, ColorBar, ScaleBar
from bokeh.plotting import figure
from bokeh.resources import Resources

_SELECTED = "#ff2d95"
_EDGE = "#333333"
_TOOLTIP = '<div style="white-space: pre-line; max-width: 15em"><b>@name</b><br>@text<br><i>@flags</i></div>'
"""Bokeh inserts each field, such as @name, as text."""


def bokeh_script() -> str:
    """Return the source of BokehJS, for a page that must work offline."""
    # Bokeh would warn that the plots are empty, which they are until the page has filled them.
    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="error").js_raw)


def _source(name: str, *columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def _plot(**settings: Any) -> Any:
    plot = figure(sizing_mode="stretch_both", **settings)
    plot.toolbar.logo = None
    plot.grid.visible = False
    return plot


def map_chart(drawn_as: str, is_in_metres: bool) -> dict[str, Any]:
    """Return a map whose features are "areas", "lines" or "dots"."""
    # The wheel scrolls the page unless Ctrl is held, as it does over most maps within a page.
    wheel = models.WheelZoomTool(modifiers={"ctrl": True})
    plot = _plot(
        tools=["pan", wheel, models.ZoomInTool(factor=0.4), models.ZoomOutTool(factor=0.4), "reset"],
        active_scroll=wheel,
        toolbar_location="above",
        x_range=models.DataRange1d(range_padding=0.02),
        y_range=models.DataRange1d(range_padding=0.02),
        match_aspect=True,
        # By default Bokeh hides nine in ten of many features during a zoom.
        lod_threshold=None,
        x_axis_type=None,
        y_axis_type=None,
    )
    picture = _source("picture", "url", "x", "y", "w", "h")
    plot.image_url("url", "x", "y", "w", "h", source=picture, global_alpha=1 if drawn_as == "areas" else 0.5)
    colours = models.LinearColorMapper(
        palette=palettes.Viridis256, low=0, high=1, nan_color="white", name="colours"
    )
    if drawn_as == "lines":
        # The palest colours would be lost on a white page.
        colours.update(palette=palettes.Viridis256[:218], nan_color="#aaaaaa")
    features = {"areas": _add_areas, "lines": _add_lines, "dots": _add_dots}[drawn_as](
        plot,
        {"field": "value", "transform": colours},
        _source("shapes", "xs", "ys", "value", "name", "text", "flags"),
        _source("doubtful", "xs", "ys"),
        _source("selected", "xs", "ys"),
    )
    features.name = "features"
    hover = models.HoverTool(renderers=[features], tooltips=_TOOLTIP, limit=1, visible=False)
    hover.update(point_policy="follow_mouse", line_policy="interp")
    plot.add_tools(hover)
    plot.add_layout(ColorBar(color_mapper=colours, height=10, padding=6), "below")
    if is_in_metres:
        bar = ScaleBar(
            range=plot.x_range, unit="m", location="bottom_right", bar_length=0.15, padding=4, margin=4
        )
        plot.add_layout(bar)
    return dict(json_item(plot))


def _add_areas(plot: Any, colour: object, shapes: object, doubtful: object, selected: object) -> Any:
    features = plot.multi_polygons(source=shapes, fill_color=colour, line_color=_EDGE, line_width=0.3)
    # White hatching shows on the dark colours, and black hatching on the light ones.
    for pattern, shade, alpha in (("/", "white", 0.9), ("\\", "black", 0.5)):
        hatching = {"hatch_pattern": pattern, "hatch_color": shade, "hatch_alpha": alpha, "hatch_scale": 9}
        # Bokeh draws no hatching for a polygon that has neither a fill nor an edge.
        plot.multi_polygons(
            source=doubtful, fill_alpha=0, line_color=_EDGE, line_width=0.1, hatch_weight=0.6, **hatching
        )
    plot.multi_line("xs", "ys", source=selected, line_color=_SELECTED, line_width=1.5)
    return features


def _add_lines(plot: Any, colour: object, shapes: object, doubtful: object, selected: object) -> Any:
    plot.multi_line("xs", "ys", source=selected, line_color=_SELECTED, line_width=11, line_alpha=0.35)
    features = plot.multi_line("xs", "ys", source=shapes, line_color=colour, line_width=3)
    plot.multi_line("xs", "ys", source=doubtful, line_color="white", line_width=2.5, line_dash="dotted")
    return features


def _add_dots(plot: Any, colour: object, shapes: object, doubtful: object, selected: object) -> Any:
    features = plot.scatter("xs", "ys", source=shapes, fill_color=colour, line_color=_EDGE, size=13)
    plot.scatter("xs", "ys", source=doubtful, marker="x", line_color="white", size=9)
    plot.scatter("xs", "ys", source=selected, fill_color=None, line_color=_SELECTED, line_width=3, size=19)
    return features


def curves_chart() -> dict[str, Any]:
    """Return the log-log plot of the chosen curves, with a range whose two ends can be dragged."""
    plot = _plot(tools="", toolbar_location=None, x_axis_type="log", y_axis_type="log")
    for axis, name in ((plot.xaxis[0], "x axis"), (plot.yaxis[0], "y axis")):
        axis.update(name=name, axis_label_text_font_style="normal")
        axis.update(formatter=models.PrintfTickFormatter(format="%g"), ticker=models.FixedTicker(ticks=[]))
    plot.multi_line(
        "xs", "ys", source=_source("fits", "xs", "ys", "colour"), line_color="colour", line_width=1.5
    )
    previews = _source("previews", "xs", "ys", "colour")
    plot.multi_line("xs", "ys", source=previews, line_color="colour", line_width=2.5, line_dash="dashed")
    points = _source("points", "x", "y", "colour", "fill", "marker")
    plot.scatter("x", "y", source=points, marker="marker", line_color="colour", fill_color="fill", size=7)
    box = BoxAnnotation(name="range", editable=True, resizable="x", movable="none", visible=False)
    box.update(fill_color="#888888", fill_alpha=0.12, line_color="#444444", line_alpha=1, line_width=2)
    plot.add_layout(box)
    return dict(json_item(plot))
