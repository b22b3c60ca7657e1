"""The interactive map and the plot of curves, as Bokeh plots without data.

The scripts of the page find the parts of these plots by their names, and fill them. No text of the user's is given to
Bokeh here, because Bokeh would read some of it as mathematics.
"""

from typing import Any

from bokeh import models, palettes
from bokeh.embed import json_item
from bokeh.plotting import figure
from bokeh.resources import Resources

_NO_VALUE = "#ffffff"
_SELECTED = "#ff2d95"


def bokeh_script() -> str:
    """Return the source of BokehJS, for a page that must work offline."""
    # Bokeh would warn that the plots are empty, which they are until the page has filled them.
    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="error").js_raw)


def _source(name: str, *columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def _plot(**settings: Any) -> figure:
    plot = figure(name="plot", sizing_mode="stretch_both", toolbar_location="above", **settings)
    plot.toolbar.logo = None
    return plot


def map_chart(drawn_as: str, is_in_metres: bool) -> dict[str, Any]:
    """Return a map whose features are "areas", "lines" or "dots"."""
    plot = _plot(
        tools="pan,wheel_zoom,zoom_in,zoom_out,reset",
        active_scroll="wheel_zoom",
        x_range=models.DataRange1d(range_padding=0.02),
        y_range=models.DataRange1d(range_padding=0.02),
        match_aspect=True,
        x_axis_type=None,
        y_axis_type=None,
    )
    # The wheel scrolls the page unless Ctrl is held, as it does over most maps within a page.
    plot.select_one({"type": models.WheelZoomTool}).update(modifiers={"ctrl": True})
    plot.image_url("url", "x", "y", "w", "h", source=_source("picture", "url", "x", "y", "w", "h"))
    colours = models.LinearColorMapper(
        palettes.Viridis256, low=0, high=1, nan_color=_NO_VALUE, name="colours"
    )
    colour = {"field": "value", "transform": colours}
    shapes = _source("shapes", "xs", "ys", "value", "name", "text", "flags")
    doubtful = _source("doubtful", "xs", "ys")
    if drawn_as == "areas":
        features = plot.multi_polygons(source=shapes, fill_color=colour, line_color="#333333", line_width=0.3)
        hatching = {"hatch_pattern": "/", "hatch_scale": 7, "hatch_weight": 0.8}
        for shade, alpha in (("white", 0.9), ("black", 0.5)):
            plot.multi_polygons(
                source=doubtful,
                fill_alpha=0,
                line_color=None,
                hatch_color=shade,
                hatch_alpha=alpha,
                **hatching,
            )
            hatching["hatch_pattern"] = "\\"
    elif drawn_as == "lines":
        colours.update(palette=palettes.Viridis256[:218], nan_color="#aaaaaa")
        features = plot.multi_line("xs", "ys", source=shapes, line_color=colour, line_width=2.5)
        plot.multi_line("xs", "ys", source=doubtful, line_color="white", line_width=2.5, line_dash="dotted")
    else:
        features = plot.scatter("xs", "ys", source=shapes, fill_color=colour, line_color="#333333", size=13)
        plot.scatter("xs", "ys", source=doubtful, marker="x", line_color="white", size=9)
    features.update(name="features", selection_glyph=None, nonselection_glyph=None)
    selected = _source("selected", "xs", "ys")
    if drawn_as == "dots":
        plot.scatter(
            "xs", "ys", source=selected, fill_color=None, line_color=_SELECTED, line_width=3, size=19
        )
    else:
        plot.multi_line("xs", "ys", source=selected, line_color=_SELECTED, line_width=2)
    tips = "<b>@name</b><br>@text<br><i>@flags</i>"
    plot.add_tools(
        models.HoverTool(
            renderers=[features],
            tooltips=tips,
            point_policy="follow_mouse",
            line_policy="interp",
            limit=1,
            visible=False,
        ),
        models.TapTool(renderers=[features], mode="replace", visible=False),
    )
    plot.add_layout(models.ColorBar(color_mapper=colours, height=10, padding=6), "below")
    if is_in_metres:
        plot.add_layout(
            models.ScaleBar(range=plot.x_range, unit="m", location="bottom_right", bar_length=0.15, padding=4, margin=4)
        )
    return dict(json_item(plot))


def curves_chart() -> dict[str, Any]:
    """Return the log-log plot of the chosen curves, with a range whose two ends can be dragged."""
    plot = _plot(
        tools="", x_axis_type="log", y_axis_type="log", x_axis_label="scale", y_axis_label="statistic"
    )
    plot.toolbar_location = None
    for axis, name in ((plot.xaxis[0], "x axis"), (plot.yaxis[0], "y axis")):
        axis.update(name=name, axis_label_text_font_style="normal", formatter=models.PrintfTickFormatter(format="%g"), ticker=models.FixedTicker(ticks=[]))
    plot.grid.visible = False
    plot.multi_line(
        "xs", "ys", source=_source("fits", "xs", "ys", "colour"), line_color="colour", line_width=1.5
    )
    previews = _source("previews", "xs", "ys", "colour")
    plot.multi_line("xs", "ys", source=previews, line_color="colour", line_width=2.5, line_dash="dashed")
    points = _source("points", "x", "y", "colour", "fill", "marker")
    plot.scatter("x", "y", source=points, marker="marker", line_color="colour", fill_color="fill", size=7)
    shading = {
        "fill_color": "#888888",
        "fill_alpha": 0.12,
        "line_color": "#444444",
        "line_alpha": 1,
        "line_width": 2,
    }
    plot.add_layout(
        models.BoxAnnotation(
            name="range", editable=True, resizable="x", movable="none", visible=False, **shading
        )
    )
    return dict(json_item(plot))
