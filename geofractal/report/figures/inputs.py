"""The figures of inputs that are not maps: the heights of profiles, and the histogram behind a coastline."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geofractal.errors import InputError, listing
from geofractal.report.choice import Choice, chosen_rows, names_of
from geofractal.report.drawing.labels import Keys, add_legend, label_axes
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.series import choose_styles
from geofractal.report.drawing.style import NAMED_BY_DEFAULT, changed, colour, ink, line_width
from geofractal.report.drawing.ticks import linear_ticks, log_ticks
from geofractal.report.overview import Overview

_MARKERS_ON_A_PROFILE = 8


def heights_panel(view: Overview, choice: Choice) -> Panel:
    """Return the heights of some profiles or transects against the distance along them."""
    heights = view.results._heights
    rows = chosen_rows(view, choice, None, ["method"])
    is_kept = rows["line"].isin(heights["line"].unique())
    if not is_kept.any() or (choice.zones is not None and not is_kept.all()):
        raise InputError(
            f"These results keep no heights for {listing(rows.loc[~is_kept, 'item'], 5)}, because it has none or "
            "because only the first profiles of a large run keep them. Analyse such a profile on its own."
        )
    total = len(rows)
    rows = rows[is_kept].head(NAMED_BY_DEFAULT if choice.zones is None else total)
    heights = heights[heights["line"].isin(rows["line"])]

    def draw(ax: Axes) -> None:
        """Draw each profile as a solid line, and name the profiles if the run has several."""
        names = names_of(view, rows, ["item"]).tolist()
        styles = choose_styles(ax, names, name_all=True)
        for line, style in zip(rows["line"], styles.of_series, strict=True):
            profile = heights[heights["line"] == line]
            # Dashes would look like gaps in the heights, so only a few markers tell the profiles apart.
            solid = changed(style, linestyle="-", linewidth=line_width(0.7), marker="")
            if len(rows) > 1:
                every = max(len(profile) // _MARKERS_ON_A_PROFILE, 1)
                solid = changed(solid, marker=style["marker"], markevery=every)
            ax.plot(profile["distance"], profile["height"], **solid)
        for key, _ in styles.keys:
            key.set(linestyle="-")
        linear_ticks(ax.xaxis, ax.yaxis)
        unit = view.run["options"].get("height_unit")
        label_axes(ax, f"distance ({view.run['unit']})", f"height ({unit})" if unit else "height")
        if len(rows) > 1:
            add_legend(ax, styles.keys)
        elif len(view.labels) > 1:
            add_legend(ax, [], names[0])

    caption = "The heights are shown before any detrending, and a line breaks where they are missing."
    if len(rows) < total:
        caption += f" The first {len(rows)} of {total:,} profiles are drawn."
    return Panel("Heights", caption, draw, heights)


def threshold_panel(view: Overview, choice: Choice) -> Panel:
    """Return the histogram that the threshold of a coastline divides into water and land."""
    options = view.run["options"]
    histogram, threshold = options["histogram"], options["threshold"]
    shares = 100 * np.array(histogram["shares"])
    edges = np.linspace(histogram["low"], histogram["high"], len(shares) + 1)
    is_water = (edges[:-1] <= threshold) if options["water"] == "low" else (edges[1:] > threshold)

    def draw(ax: Axes) -> None:
        water = ax.stairs(shares * is_water, edges, fill=True, color=colour())
        land = ax.stairs(shares * ~is_water, edges, fill=True, color="0.7")
        line = ax.axvline(threshold, color=ink(), linestyle="--")
        keys: Keys = [(water, "water"), (land, "land"), (line, f"threshold, {threshold:.4g}")]
        others = [other["threshold"] for other in options.get("other_shores", {}).values()]
        lines = [ax.axvline(other, color=ink(), linestyle=":") for other in others]
        keys += [(dotted, "wetter and drier thresholds") for dotted in lines[:1]]
        linear_ticks(ax.xaxis)
        log_ticks(ax.yaxis)
        label_axes(ax, options["expression"], "share of the cells (%)")
        add_legend(ax, keys)

    numbers = pd.DataFrame({"from": edges[:-1], "to": edges[1:], "percent": shares, "water": is_water})
    caption = "A sound threshold lies in the valley between the values of water and those of land."
    return Panel("Threshold between water and land", caption, draw, numbers)
