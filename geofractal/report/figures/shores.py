"""The figure of a coastline's longest line at three thresholds, on its image."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geofractal.errors import InputError
from geofractal.report.choice import Choice
from geofractal.report.drawing.geography import draw_outlines, extent_of, frame_map
from geofractal.report.drawing.labels import Keys, add_legend
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.style import COLOURS, ink, line_width
from geofractal.report.figures.pictures import MOST_VERTICES, NO_PICTURE, draw_grey, in_crs_of
from geofractal.report.outlines import outlines_of
from geofractal.report.overview import Overview

_PALE = 0.6
"""The opacity of the image, which is pale so that three thin lines can be told apart on it."""


def shores_panel(view: Overview, choice: Choice) -> Panel:
    """Return the longest line as it was measured, and as it runs with more water and with less."""
    options, features = view.run["options"], view.results.features
    rows = view.table[view.table["line"].astype(str) == "1"]
    main = features.geometry[features["line"].astype(str) == "1"]
    if rows.empty or main.empty or "threshold_spread" not in rows:
        raise InputError("The figure 'shores' needs line 1, the longest line, among the results.")
    row = rows.iloc[0]
    wetter, drier = options["other_shores"]["wetter"], options["other_shores"]["drier"]
    # The lines mostly coincide, so each is drawn narrower than the one below it.
    lines = pd.DataFrame(
        [
            ("more water", wetter["threshold"], row["dimension_wetter"], COLOURS[4], 1.7),
            ("less water", drier["threshold"], row["dimension_drier"], COLOURS[6], 1.0),
            ("as measured", options["threshold"], row["dimension"], None, 0.4),
        ],
        columns=["shore", "threshold", "dimension", "colour", "width"],
    )
    found = view.picture(row["input"], row["band"])
    geometries = [shapely.from_wkt(wetter["line"]), shapely.from_wkt(drier["line"]), main.iloc[0]]
    shapes = in_crs_of(gpd.GeoSeries(geometries, crs=features.crs), found)
    outlines = outlines_of(shapes.to_numpy(), filled=False, most_vertices=MOST_VERTICES)

    def draw(ax: Axes) -> None:
        """Draw the three lines over a pale picture of the image."""
        if found:
            draw_grey(ax, *found, alpha=_PALE)
        keys: Keys = []
        for number, line in lines.iterrows():
            shade, width = ink() if pd.isna(line["colour"]) else line["colour"], line_width(line["width"])
            draw_outlines(
                ax, outlines, np.array([number]), facecolor="none", edgecolor=shade, linewidth=width
            )
            dimension = "no D" if pd.isna(line["dimension"]) else f"D = {line['dimension']:.3f}"
            label = f"{line['shore']} ({line['threshold']:.4g}): {dimension}"
            keys.append((Line2D([], [], color=shade, linewidth=width), label))
        frame_map(ax, shapes.crs, extent_of(outlines))
        add_legend(ax, [keys[2], *keys[:2]])

    caption = (
        "The longest line is drawn as it was measured, and again at two other thresholds, which the legend gives in "
        "brackets. Where the lines part, the place of the shore depends on the threshold."
    )
    caption += "" if found else f" {NO_PICTURE}"
    return Panel("The shore at three thresholds", caption, draw, lines[["shore", "threshold", "dimension"]])
