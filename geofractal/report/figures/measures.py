"""The figures in which each estimate is a marker: a measure by band and zone, against D, and by contour level."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geofractal.errors import InputError
from geofractal.report.choice import (
    Choice,
    chosen_rows,
    definition_of,
    drawable_measures,
    largest,
    measure_label,
    names_of,
    numbers_of,
    require_one,
    varying_and_shared,
    with_interval_columns,
)
from geofractal.report.drawing.dots import draw_dots
from geofractal.report.drawing.labels import Keys, add_legend, label_axes
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.placing import name_points
from geofractal.report.drawing.style import (
    MOST_NAMED,
    MOST_POINTS_AS_VECTORS,
    NAMED_BY_DEFAULT,
    colour,
    line_width,
    marker_size,
    paper,
)
from geofractal.report.drawing.ticks import fit_as_columns, linear_ticks, log_ticks
from geofractal.report.figures.maps import DOUBTFUL, are_doubtful
from geofractal.report.overview import Overview
from geofractal.workflows.comparison.wording import quantity

_MOST_NAMED_POINTS = 12


def bands_panel(view: Overview, choice: Choice) -> Panel:
    """Return a measure with its interval for each zone in each band, date or method."""
    measure = choice.measure_of(drawable_measures(view.table))
    rows = chosen_rows(view, choice, measure, [])
    if len(rows) > rows["method"].nunique():
        rows = chosen_rows(view, choice, measure, ["method"])
    total = rows["item"].nunique()
    if choice.zones is None:
        rows = largest(rows, MOST_NAMED)
    varying, _ = varying_and_shared(view, rows)
    image_keys = [key for key in varying if key != "item"]
    items, images = names_of(view, rows, ["item"]), names_of(view, rows, image_keys)
    value, low, high = with_interval_columns(rows, measure)
    dots = pd.DataFrame({"value": value, "low": low, "high": high, "is_hollow": are_doubtful(rows)})
    shown = rows["item"].nunique()
    left_out = f"The {shown} largest of {total:,} {view.noun}s" if shown < total else ""

    def draw(ax: Axes) -> None:
        """Put the bands along the x axis if they fit there, and otherwise the longer list of names down the side."""
        has_few_items = bool(image_keys) and shown <= NAMED_BY_DEFAULT
        as_columns = has_few_items and fit_as_columns(ax, images.unique().tolist())
        is_by_image = as_columns or (bool(image_keys) and images.nunique() > shown)
        categories, series = (images, items) if is_by_image else (items, images)
        positions, names = pd.factorize(categories)
        draw_dots(
            ax,
            dots.assign(category=positions, series=series),
            names.tolist(),
            measure_label(view, rows, measure, without=[] if image_keys else ["item"]),
            hollow_means=DOUBTFUL,
            as_columns=as_columns,
            title=left_out,
        )

    nouns = {"item": view.noun, "input": "input", "band": view.band_noun, "method": "method"}
    if view.dated:
        nouns["band" if view.bands_are_dates else "input"] = "date"
    title = f"{quantity(measure)} by {' and '.join(nouns[key] for key in varying[::-1] or ['item'])}"
    caption = "Bars are 95% intervals of the sampling error of each estimate." if low.notna().any() else ""
    return Panel(
        title[0].upper() + title[1:],
        (caption + definition_of(measure)).strip(),
        draw,
        numbers_of(rows, measure),
    )


def scatter_panel(view: Overview, choice: Choice) -> Panel:
    """Return the scatter plot of D against roughness or another measure, with a marker for each zone."""
    measure = choice.measure_of(drawable_measures(view.table), default="roughness")
    single = ["band", "method"] + ([] if view.noun == "raster" else ["input"])
    rows = chosen_rows(view, choice, None, single)
    x, left, right = with_interval_columns(rows, measure)
    is_log = measure == "roughness"
    is_drawn = rows["dimension"].notna() & (x > 0 if is_log else x.notna())
    if not is_drawn.any():
        raise InputError(f"No estimate has both a D and a {measure}, so there is nothing to draw.")
    rows, x, left, right = rows[is_drawn], x[is_drawn], left[is_drawn], right[is_drawn]
    y = rows["dimension"]
    is_few = len(rows) <= _MOST_NAMED_POINTS or (choice.zones is not None and len(rows) <= MOST_NAMED)
    is_doubtful = are_doubtful(rows)

    def draw(ax: Axes) -> None:
        """Draw doubtful estimates hollow. Add intervals and names only if the zones are few."""
        keys: Keys = []
        style = {"color": colour(), "markersize": marker_size(1 if is_few else 0.6)}
        style["rasterized"] = len(rows) > MOST_POINTS_AS_VECTORS
        for chosen, face, name in (
            (is_doubtful, paper(), DOUBTFUL),
            (~is_doubtful, colour(), "not flagged"),
        ):
            if chosen.any():
                keys.append((ax.plot(x[chosen], y[chosen], "o", markerfacecolor=face, **style)[0], name))
        if is_few:
            ax.vlines(x, rows["ci_low"], rows["ci_high"], color=colour(), linewidth=line_width(0.7), zorder=1)
            ax.hlines(y, left, right, color=colour(), linewidth=line_width(0.7), zorder=1)
            name_points(ax, names_of(view, rows, varying_and_shared(view, rows)[0] or ["item"]), np.c_[x, y])
        (log_ticks if is_log else linear_ticks)(ax.xaxis)
        linear_ticks(ax.yaxis)
        ax.margins(0.15 if is_few else 0.05)
        x_label, y_label = (
            measure_label(view, rows, name, without=["item"]) for name in (measure, "dimension")
        )
        label_axes(ax, x_label, y_label)
        add_legend(ax, keys[::-1] if is_doubtful.any() else [])

    caption = f"Each marker is a {view.noun}."
    if is_log:
        caption += " Further right, its values vary more. Higher up, they vary at finer scales."
    if is_few:
        caption += " Bars are 95% intervals."
    return Panel(f"D against {measure}", caption, draw, numbers_of(rows, measure, "dimension"))


def levels_panel(view: Overview, choice: Choice) -> Panel:
    """Return D against the level of a contour, for single lines and for the whole set of each level."""
    rows = chosen_rows(view, choice, None, ["method"])
    require_one(rows, ["method"], "levels")
    rows = rows.dropna(subset="dimension") if rows["dimension"].notna().any() else rows
    lines, sets = rows[~rows["whole_set"]], rows[rows["whole_set"]]

    def draw(ax: Axes) -> None:
        is_heavy = len(lines) > MOST_POINTS_AS_VECTORS
        (single,) = ax.plot(lines["level"], lines["dimension"], ".", color="0.7", rasterized=is_heavy)
        ax.vlines(sets["level"], sets["ci_low"], sets["ci_high"], color=colour())
        (whole,) = ax.plot(sets["level"], sets["dimension"], "o", color=colour())
        linear_ticks(ax.xaxis, ax.yaxis)
        label_axes(ax, "level (in the unit of the heights)", measure_label(view, rows, "dimension", ["item"]))
        add_legend(ax, [(whole, "all lines of the level together"), (single, "one line")])

    numbers = numbers_of(rows, "level", "dimension")
    return Panel("D by level", "Bars are 95% intervals of the sampling error.", draw, numbers)
