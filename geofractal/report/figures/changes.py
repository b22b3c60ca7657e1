"""The figures of a change: both dates, the map of change, one date against the other, and the variograms."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geofractal.display.colours import diverging_edges, ramp_of
from geofractal.display.columns import DATES, NO_CHANGE
from geofractal.display.names import measure_name
from geofractal.display.numbers import significant
from geofractal.errors import InputError, OptionError, one_of
from geofractal.report.change_overview import ChangeOverview
from geofractal.report.choice import Choice, chosen_rows, names_of, numbers_of, require_one
from geofractal.report.drawing.geography import add_colour_bar, draw_outlines, frame_map
from geofractal.report.drawing.labels import Keys, add_legend, label_axes
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.placing import name_points
from geofractal.report.drawing.style import (
    MOST_POINTS_AS_VECTORS,
    NAMED_BY_DEFAULT,
    ZONE_COLOUR,
    Style,
    changed,
    colour,
    ink,
    line_width,
    marker_size,
    paper,
    series_style,
)
from geofractal.report.drawing.ticks import linear_ticks, log_ticks
from geofractal.report.figures.maps import BACKDROP_OPACITY, draw_values, frame_features, shapes_of
from geofractal.report.figures.pictures import (
    NO_PICTURE,
    describe_picture,
    draw_grey,
    draw_picture,
    in_crs_of,
    picture_caption,
)
from geofractal.report.outlines import Outlines, outlines_of, without_overlaps
from geofractal.workflows.change.summary import notable_rows

_CHANGED = "changed"
_CURVES_BY_DEFAULT = 3


def _rows_of_one_band(view: ChangeOverview, choice: Choice, figure: str) -> pd.DataFrame:
    rows = chosen_rows(view, Choice(band=choice.band, zones=choice.zones), None, ["band"])
    require_one(rows, ["band"], figure)
    return rows


def _measure_of(view: ChangeOverview, choice: Choice) -> str:
    """Return the chosen measure of change, which may be named by its column, or as "roughness" or "D"."""
    short = {"roughness": "roughness_ratio", "dimension": "dimension_change"}
    measure = choice.measure_of([*NO_CHANGE, *short], default=view.leading_column.measure)
    return short.get(measure, measure)


def _in_band(view: ChangeOverview, rows: pd.DataFrame, label: str) -> str:
    band = view.band_names[rows["band"].iloc[0]]
    return f"{label} ({band})" if band else label


def _outline_changes(ax: Axes, outlines: Outlines, is_changed: pd.Series, shade: str) -> Keys:
    """Outline the zones that changed, and return the entry of the legend if there are any."""
    zones = np.flatnonzero(is_changed)
    if not len(zones):
        return []
    if outlines.drawn_as == "dots":
        ring: Style = {
            "linestyle": "none",
            "marker": "o",
            "markersize": marker_size(2.6),
            "markerfacecolor": "none",
        }
        return [(ax.plot(*outlines.places[zones].T, color=shade, **ring)[0], _CHANGED)]
    style: Style = {
        "facecolor": "none",
        "edgecolor": shade,
        "linewidth": line_width(1 if len(zones) < 300 else 0.3),
    }
    draw_outlines(ax, outlines, zones, zorder=3, **style)
    return [(Patch(**style), _CHANGED)]


def date_panel(view: ChangeOverview, choice: Choice) -> Panel:
    """Return the picture of one date, with the outlines of the zones that changed."""
    names = [DATES[0]] if choice.source is None else np.atleast_1d(choice.source).tolist()
    if len(names) != 1:
        raise OptionError("The figure 'input' shows one date at a time. Give `source` as before or after.")
    one_of("source", names[0], DATES)
    rows = _rows_of_one_band(view, choice, "input")
    found = view.picture(names[0], rows["band"].iloc[0])
    if found is None:
        raise InputError(NO_PICTURE)
    shapes = in_crs_of(view.geometries[rows.index[rows["changed"]]].dropna(), found)
    outlines = outlines_of(shapes.to_numpy(), filled=True)
    name = view.date_names[names[0]]

    def draw(ax: Axes) -> None:
        keys = draw_picture(ax, *found)
        keys += _outline_changes(ax, outlines, rows.loc[shapes.index, "changed"], ZONE_COLOUR)
        frame_map(ax, found[0].grid.crs, found[0].grid.bounds)
        add_legend(ax, keys, describe_picture(*found, name))

    caption = ("The zones that changed are outlined. " if len(shapes) else "") + picture_caption(*found)
    if np.isnan(found[0].values).any():
        caption += " A cell that is masked on one date is left out on both."
    return Panel(name.capitalize(), caption, draw)


def map_panel(view: ChangeOverview, choice: Choice) -> Panel:
    """Return the map of one measure of change in a diverging ramp, with the zones that changed outlined."""
    measure = _measure_of(view, choice)
    rows = _rows_of_one_band(view, choice, "map")
    shapes = shapes_of(view, rows)
    rows = rows.loc[shapes.index]
    found = view.picture("", rows["band"].iloc[0])
    shapes = in_crs_of(without_overlaps(shapes), found)
    outlines = outlines_of(shapes.to_numpy(), filled=True)
    values = rows[measure].to_numpy(float)
    low, *_, high = diverging_edges(measure, values[np.isfinite(values)].tolist())
    is_ratio = bool(NO_CHANGE[measure])
    is_corrected = rows["p"].notna().any()
    title = _in_band(view, rows, ("corrected " if is_corrected else "") + measure_name(measure))
    named = notable_rows(rows).head(_CURVES_BY_DEFAULT)

    def draw(ax: Axes) -> None:
        """Draw the zones over a pale picture, and name the few whose curves the report shows."""
        ramp = LinearSegmentedColormap.from_list(measure, ramp_of(measure))
        colours = ScalarMappable((LogNorm if is_ratio else Normalize)(low, high), ramp)
        if found:
            draw_grey(ax, *found, alpha=BACKDROP_OPACITY)
        keys = draw_values(ax, outlines, rows, values, colours)
        keys = _outline_changes(ax, outlines, rows["changed"], "black") + keys
        scale_bar = frame_features(ax, shapes, outlines, found, choice)
        names = [view.labels[item] for item in named["item"]]
        places = outlines.places[rows.index.get_indexer(named.index)]
        name_points(ax, names, places, may_cover_point=outlines.drawn_as == "areas", scale_bar=scale_bar)
        add_legend(ax, keys)
        if np.isfinite(values).any():
            add_colour_bar(ax, colours, title, values)

    meaning = "rougher, and blue ones smoother" if is_ratio else "higher in D, and blue ones lower"
    caption = f"Red zones became {meaning}."
    if is_corrected:
        caption += " Only a zone with a thick outline counts as changed."
    if len(named):
        caption += " The labels name the zones that changed most."
    return Panel(
        title[0].upper() + title[1:], caption + outlines.note, draw, numbers_of(rows, measure, "changed")
    )


def scatter_panel(view: ChangeOverview, choice: Choice) -> Panel:
    """Return each zone's roughness or D on the second date against that on the first, as they were measured."""
    is_ratio = bool(NO_CHANGE[_measure_of(view, choice)])
    columns = [f"{'roughness' if is_ratio else 'dimension'}_{date}" for date in DATES]
    rows = _rows_of_one_band(view, choice, "scatter").dropna(subset="dimension_change")
    if rows.empty:
        raise InputError("No zone could be measured on both dates, so there is nothing to draw.")
    name = (
        f"roughness at {significant(rows['roughness_lag'].median())} {view.run['unit']}" if is_ratio else "D"
    )

    def draw(ax: Axes) -> None:
        """Draw the changed zones over the others, and the line on which both dates are equal."""
        keys: Keys = []
        style: Style = {"linestyle": "none", "rasterized": len(rows) > MOST_POINTS_AS_VECTORS}
        for chosen, marker, text in (
            (
                rows[~rows["changed"]],
                {"marker": "o", "color": "0.55", "markersize": marker_size(0.6)},
                "no change found",
            ),
            (rows[rows["changed"]], {"marker": "^", "color": colour(2)}, _CHANGED),
        ):
            if len(chosen):
                keys.append((ax.plot(*chosen[columns].to_numpy().T, **style, **marker)[0], text))
        ends = rows[columns].min(axis=None), rows[columns].max(axis=None)
        keys.append(
            (ax.plot(ends, ends, color=ink(), linestyle="--", linewidth=line_width(0.7))[0], "equal values")
        )
        (log_ticks if is_ratio else linear_ticks)(ax.xaxis, ax.yaxis)
        x_label, y_label = (_in_band(view, rows, f"{name} {date}") for date in DATES)
        label_axes(ax, x_label, y_label)
        add_legend(ax, keys)

    caption = (
        "Each marker is a zone, as it was measured. If only the sensors differ, the zones lie along one curve. The "
        "distance of that curve from the dashed line is the scene-wide part."
    )
    title = f"{'Roughness' if is_ratio else 'D'} on both dates"
    return Panel(title, caption, draw, numbers_of(rows, *columns, "changed"))


def curves_panel(view: ChangeOverview, choice: Choice) -> Panel:
    """Return the variograms of the chosen zones on both dates, or by default of the zones that changed most."""
    rows = _rows_of_one_band(view, choice, "curves").dropna(subset="dimension_change")
    if choice.zones is None and len(rows):
        notable = notable_rows(rows)
        rows = (notable if len(notable) else rows).head(_CURVES_BY_DEFAULT)
    if rows.empty:
        raise InputError("None of these zones could be measured on both dates, so there is no curve to draw.")
    if len(rows) > NAMED_BY_DEFAULT:
        raise OptionError(
            f"The curves of both dates can be told apart for {NAMED_BY_DEFAULT} `zones` at most."
        )
    points = view.results.curves.merge(rows[["zone", "band"]].assign(name=names_of(view, rows, ["item"])))
    # The two directions would double the lines, so lags of about the same length are averaged.
    length_classes = np.rint(4 * np.log2(points["scale"] / points["scale"].min()))
    means = points.groupby(["name", "source", length_classes.rename("class")], sort=False)[
        ["scale", "value"]
    ].mean()
    means = means.reset_index().drop(columns="class").sort_values("scale", kind="stable")

    def draw(ax: Axes) -> None:
        """Give each zone a colour and a marker, and each date a kind of line."""
        keys: Keys = []
        dates: dict[str, Style] = {
            DATES[0]: {"linestyle": "--", "markerfacecolor": paper()},
            DATES[1]: {"linestyle": "-"},
        }
        for number, name in enumerate(names_of(view, rows, ["item"])):
            for date, style in dates.items():
                curve = means[(means["name"] == name) & (means["source"] == date)]
                ax.plot(curve["scale"], curve["value"], **changed(series_style(number), **style))
            keys.append((Line2D([], [], **changed(series_style(number), linestyle="none")), name))
        keys += [
            (Line2D([], [], color=ink(), marker="o", **dates[date]), view.date_names[date]) for date in DATES
        ]
        log_ticks(ax.xaxis, ax.yaxis)
        label_axes(ax, view.scale_label(view.method), _in_band(view, rows, view.statistic(view.method)))
        add_legend(ax, keys)

    caption = (
        "The curves are as they were measured, averaged over rows and columns, and are not corrected for the sensors. "
        "A shift up or down is a change in roughness. A steeper curve has a lower D."
    )
    if choice.zones is None and rows["changed"].any():
        caption = f"These are the zones that changed most. {caption}"
    return Panel("Variograms on both dates", caption, draw, points.drop(columns="name"))
