"""The figures against time: the estimates of a run, and the trend of a comparison."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geofractal.display.names import distinct_names
from geofractal.errors import InputError, OptionError
from geofractal.report.choice import (
    Choice,
    definition_of,
    drawable_measures,
    measure_label,
    numbers_of,
    with_interval_columns,
)
from geofractal.report.drawing.labels import add_legend, label_axes
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.series import choose_styles
from geofractal.report.drawing.style import (
    MOST_NAMED,
    MOST_POINTS_AS_VECTORS,
    NAMED_BY_DEFAULT,
    Style,
    changed,
    colour,
    ink,
    line_width,
    marker_size,
    paper,
)
from geofractal.report.drawing.ticks import linear_ticks, log_ticks
from geofractal.report.drawing.timelines import SensorMarkers, date_ticks
from geofractal.report.figures.maps import DOUBTFUL, are_doubtful
from geofractal.report.overview import Overview
from geofractal.workflows.comparison.findings import EFFECT_COLUMNS
from geofractal.workflows.comparison.series import Dated
from geofractal.workflows.comparison.wording import interval, number, quantity

NEEDS_DATES = "several dates: rasters that were analysed with `dates`, or lines with a field of dates"
_MANY_DATES = 40
"""With more dates, the markers are smaller, and a single series has no line between them."""
_WIDE_RANGE = 5
"""Roughness gets a logarithmic axis if its greatest value is over this many times its least."""


def time_panel(view: Overview, choice: Choice) -> Panel:
    """Return a measure against time, with a series for each of a few zones, or else with the quartiles of many."""
    dated = view.dated
    if dated is None:
        raise InputError(f"The figure 'time' needs {NEEDS_DATES}.")
    measure = choice.measure_of(drawable_measures(view.table))
    rows = _chosen(view, dated, choice)
    value, low, high = with_interval_columns(rows, measure)
    rows = rows.assign(_value=value, _low=low, _high=high, _is_hollow=are_doubtful(rows))
    rows = rows[value.notna()].sort_values("_moment", kind="stable")
    if rows.empty:
        raise InputError(f"None of these estimates has a {quantity(measure)}, so there is nothing to draw.")
    varying = [key for key in dated.images if rows[key].nunique() > 1]
    images = _image_names(view, rows, varying)
    labels = distinct_names(rows["item"].unique())
    items = rows["item"].map(
        {name: f"{view.key} {text}" if text.isdigit() else text for name, text in labels.items()}
    )
    places = items if dated.place and len(labels) > 1 else ""
    rows = rows.assign(_series=(places + ", " + images).str.strip(", "))
    most = NAMED_BY_DEFAULT if choice.zones is None else MOST_NAMED
    per_date = rows.groupby(images)["_moment"].value_counts()
    is_crowd = per_date.median() > most or (dated.place is not None and len(labels) > most)
    if is_crowd and measure == "azimuth":
        raise OptionError("Azimuths have no median, because 179° lies next to 0°. Name a few with `zones`.")
    if is_crowd:
        quartiles = rows.assign(_series=images).groupby(["_series", "_moment", "_sensor"])["_value"].quantile
        drawn = pd.DataFrame({"_value": quartiles(0.5), "_low": quartiles(0.25), "_high": quartiles(0.75)})
        drawn = drawn.reset_index().assign(_is_hollow=False)
        names = images.sort_index().unique().tolist()
    else:
        drawn = rows
        names = rows["_series"].sort_index().unique().tolist()
    noun = view.key
    # The label names the band and the method if they are the same throughout.
    label = measure_label(view, rows, measure, without=["item", "input", "band", "method"])
    same = [key for key in ("band", "method") if rows[key].nunique() == 1]
    shared = _image_names(
        view, rows, [key for key in same if (key, measure) != ("method", "roughness")]
    ).iloc[0]
    if dated.place and len(labels) == 1 < view.table[view.key].nunique():
        shared = f"{items.iloc[0]}, {shared}".strip(", ")
    sensors = SensorMarkers(drawn, len(names) == 1)

    def draw(ax: Axes) -> None:
        """Draw each series with its intervals against the date, and mark the sensors if they change."""
        styles = choose_styles(ax, names, name_all=True)
        for name, style in zip(names, styles.of_series, strict=True):
            _draw_series(ax, drawn[drawn["_series"] == name], style, sensors, is_alone=len(names) == 1)
        keys = sensors.legend(styles.keys if len(names) > 1 else [])
        if drawn["_is_hollow"].any():
            shade = ink() if keys else colour()
            keys.append((Line2D([], [], linestyle="none", marker="o", color=shade, mfc=paper()), DOUBTFUL))
        is_log = measure == "roughness" and drawn["_value"].max() > _WIDE_RANGE * drawn["_value"].min() > 0
        (log_ticks if is_log else linear_ticks)(ax.yaxis)
        date_ticks(ax)
        label_axes(ax, "date", f"{label} ({shared})" if shared else label)
        add_legend(ax, keys, f"Median and quartiles of up to {per_date.max():,} {noun}s" if is_crowd else "")

    caption = "Bars are 95% intervals of the sampling error of each estimate." if low.notna().any() else ""
    if is_crowd:
        caption = f"Each marker is the median of the {noun}s on one date, and its bar holds the middle half of them."
    if dated.has_main_lines:
        caption += " Only the longest line of each scene is shown."
    if sensors.are_used:
        caption += " The shape of a marker shows the sensor. A change of sensor alone can shift the values."
    numbers = numbers_of(rows, measure)
    if "time" not in numbers:
        numbers.insert(0, "time", rows["_moment"])
    if dated.sensor:
        numbers = numbers.assign(sensor=rows["_sensor"])
    title = f"{quantity(measure).replace('_', ' ')} against time"
    return Panel(title[0].upper() + title[1:], (caption + definition_of(measure)).strip(), draw, numbers)


def _chosen(view: Overview, dated: Dated, choice: Choice) -> pd.DataFrame:
    """Return the dated estimates that the user chose. Unless they chose more, these are of one band and method."""
    rows = view.table.loc[dated.rows.index].assign(**dated.rows[["band", "_moment", "_sensor"]])
    # Grids with different corners give different numbers to one square, and the dated rows have common names.
    rows = rows.assign(item=dated.rows[view.key].astype(str))
    source = "input" if rows["input"].iloc[0] else "time"
    rows = choice.narrow(rows, band="band", method="method", source=source, zones="item")
    # All measures are shown in the same band, so that their figures can be read together.
    in_lead_band = view.table.loc[rows.index, "band"] == view.lead().band
    if choice.band is None and "band" in dated.images:
        rows = rows[rows["band"] == rows.loc[in_lead_band.idxmax(), "band"]]
    if choice.method is None:
        is_first = rows["method"] == view.method
        rows = rows[is_first if is_first.any() else rows["method"] == rows["method"].iloc[0]]
    return rows


def _image_names(view: Overview, rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Return a label for each row from its source, band or method. A band may be named by its role."""
    names = pd.Series("", rows.index)
    for key in keys:
        part = rows["input" if key == "source" else key].astype(str)
        names += ", " + (part.map(lambda band: view.band_names.get(band, band)) if key == "band" else part)
    return names.str.strip(", ")


def _draw_series(ax: Axes, rows: pd.DataFrame, style: Style, sensors: SensorMarkers, is_alone: bool) -> None:
    """Draw the markers and bars of one series, and a thin line through them if that helps to follow it."""
    is_long = len(rows) > _MANY_DATES
    if not is_alone or not (is_long or sensors.are_used or rows["_moment"].duplicated().any()):
        ax.plot(rows["_moment"], rows["_value"], **changed(style, marker="none", linewidth=line_width(0.7)))
    for part, marked in sensors.split(rows, style):
        bars: Style = {"linewidth": line_width(0.6 if is_long else 0.8), "alpha": 0.3 if is_long else 0.7}
        ax.vlines(part["_moment"], part["_low"], part["_high"], color=marked["color"], zorder=1, **bars)
        for is_hollow, points in part.groupby("_is_hollow"):
            markers = changed(
                marked,
                linestyle="none",
                markersize=marker_size(0.7 if is_long else 0.9),
                markerfacecolor=paper() if is_hollow else marked["color"],
                rasterized=len(rows) > MOST_POINTS_AS_VECTORS,
            )
            ax.plot(points["_moment"], points["_value"], **markers)


def dated_trend_panel(lines: pd.DataFrame, parts: list[pd.DataFrame], names: list[str], label: str) -> Panel:
    """Return the values of some series against time, with the line of each series under each sensor.

    ``lines`` are rows of ``Comparison.regression``, and ``parts`` holds the points of each. The caller adds the title
    and the numbers.
    """
    sensors = SensorMarkers(pd.concat(parts), len(parts) == 1)
    effects = (
        lines[["slope", "slope_low", "slope_high"]].set_axis(EFFECT_COLUMNS, axis=1).assign(effect_is="slope")
    )
    slopes = [f"{number(row, row['effect'])} ({interval(row)})" for _, row in effects.iterrows()]
    texts = [": ".join(filter(None, pair)) for pair in zip(names, slopes, strict=True)]

    def draw(ax: Axes) -> None:
        """Draw the values of each series against the date, with the line that was fitted to them."""
        styles = choose_styles(ax, texts, name_all=True)
        for points, style in zip(parts, styles.of_series, strict=True):
            size = marker_size(0.8 if len(points) < _MANY_DATES else 0.6)
            for part, marked in sensors.split(points, style):
                markers = changed(marked, linestyle="none", markersize=size, alpha=0.6)
                ax.plot(part["_moment"], part["_value"], **markers)
                for _, chain in part.groupby("_chain"):
                    ends = chain.iloc[[0, -1]]
                    ax.plot(ends["_moment"], ends["_fit"], **changed(marked, marker="none", zorder=3))
        linear_ticks(ax.yaxis)
        date_ticks(ax)
        label_axes(ax, "date", label)
        is_one = len(parts) == 1
        title = f"Trend per year: {texts[0]}" if is_one else "Trend per year (95% interval)"
        add_legend(ax, sensors.legend([] if is_one else styles.keys), title)

    caption = (
        "Each point is the value of one date, and the line is that of least squares. The brackets hold the 95% "
        "interval of its slope."
    )
    if (lines["count"] > list(map(len, parts))).any():
        caption += " A point is a mean where its date has several estimates."
    if lines["sensor_offsets"].any():
        caption += " Each sensor has its own marker and its own offset, and the sensors share the slope."
    if lines["seasons"].any():
        caption += " The seasons were fitted too, but the line leaves them out."
    return Panel("", caption, draw)
