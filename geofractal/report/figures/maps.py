"""The map of zones or lines, coloured by D or by another measure."""

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geofractal.base.types import Array, BoolArray
from geofractal.display.colours import colour_range
from geofractal.display.grain import NO_GRAIN
from geofractal.errors import InputError
from geofractal.report.choice import (
    Choice,
    chosen_rows,
    definition_of,
    drawable_measures,
    measure_label,
    numbers_of,
    require_one,
    with_interval_columns,
)
from geofractal.report.drawing.geography import add_colour_bar, draw_outlines, extent_of, frame_map
from geofractal.report.drawing.labels import Keys, add_legend, room
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.style import Style, cyclic_ramp, line_width, marker_size, ramp
from geofractal.report.figures.pictures import draw_grey, in_crs_of, name_features
from geofractal.report.outlines import Outlines, outlines_of, without_overlaps
from geofractal.report.overview import Overview
from geofractal.results.backdrop import Backdrop, Picture
from geofractal.results.grain import has_grain
from geofractal.scaling.flags import is_unfit
from geofractal.workflows.comparison.wording import quantity

_MANY_PATHS = 1000
"""From this number of rings on, zones are drawn without edges, which would hide their colours."""
BACKDROP_OPACITY = 0.4
"""The picture behind a map is pale, so that it cannot be taken for the zones in greyscale."""
DOUBTFUL = "flagged as doubtful"
_NO_VALUE = "no value"


def colour_limits(rows: pd.DataFrame, measure: str) -> tuple[float, float]:
    """Return the range that the colours span. It is at least as wide as the median interval of the estimates."""
    if measure == "azimuth":
        return 0.0, 180.0
    value, low, high = with_interval_columns(rows, measure)
    known = value.dropna()
    if known.empty:
        return 0.0, 1.0
    widths = (high - low).dropna()
    width = widths.median() if len(widths) else 0
    return colour_range(known.tolist(), width, measure)


def are_doubtful(rows: pd.DataFrame) -> BoolArray:
    """Mark the estimates whose flags cast doubt on them."""
    flags = rows["flags"].fillna("")
    return flags.map({text: is_unfit(text) for text in flags.unique()}).to_numpy(bool)


def map_panel(view: Overview, choice: Choice) -> Panel:
    """Return the map of one measure, band and method."""
    measure = choice.measure_of(drawable_measures(view.table))
    single = ("band", "method", "input") if view.inputs_overlap else ("band", "method")
    rows = chosen_rows(view, choice, measure, single)
    require_one(rows, single, "map")
    shapes = shapes_of(view, rows)
    rows = rows.loc[shapes.index]
    found = view.picture(*rows[["input", "band"]].iloc[0]) if rows["input"].nunique() == 1 else None
    shapes = in_crs_of(without_overlaps(shapes) if view.key == "zone" else shapes, found)
    outlines = outlines_of(shapes.to_numpy(), filled=view.key == "zone")
    value, low, _ = with_interval_columns(rows, measure)
    is_azimuth = measure == "azimuth"
    values = (value.where(has_grain(rows)) if is_azimuth else value).to_numpy()
    is_doubtful = are_doubtful(rows) & np.isfinite(values)

    def draw(ax: Axes) -> None:
        """Draw the features over a pale picture. If the user chose some zones, frame only those."""
        colours = ScalarMappable(
            Normalize(*colour_limits(rows, measure)), cyclic_ramp() if is_azimuth else ramp()
        )
        if found:
            draw_grey(ax, *found, alpha=BACKDROP_OPACITY)
        keys = draw_values(ax, outlines, rows, values, colours)
        if is_azimuth:
            keys = [(key, NO_GRAIN if text == _NO_VALUE else text) for key, text in keys]
        scale_bar = frame_features(ax, shapes, outlines, found, choice)
        name_features(ax, view, rows, outlines, scale_bar)
        # The colour bar has yet to take its share of the width.
        add_legend(ax, keys, width=0.75 * room(ax)[0] if is_azimuth else None)
        if np.isfinite(values).any():
            add_colour_bar(ax, colours, measure_label(view, rows, measure, without=["item"]), values)

    name = quantity(measure).replace("_", " ")
    caption = f"Each {view.noun} is coloured by its {name}.{definition_of(measure)}"
    if low.notna().any():
        caption += " A difference in colour can be smaller than the error of the estimates."
    if is_doubtful.any():
        caption += f" The flags of {np.count_nonzero(is_doubtful):,} of them cast doubt on the value."
    return Panel(f"Map of {name}", caption + outlines.note, draw, numbers_of(rows, measure))


def shapes_of(view: Overview, rows: pd.DataFrame) -> gpd.GeoSeries:
    """Return the geometries of those estimates that have one, and refuse to go on if none has."""
    shapes = view.geometries[rows.index].dropna()
    if shapes.empty:
        raise InputError("These results have no geometry, so they cannot be drawn as a map.")
    return shapes


def frame_features(
    ax: Axes,
    shapes: gpd.GeoSeries,
    outlines: Outlines,
    found: tuple[Picture, Backdrop] | None,
    choice: Choice,
) -> Artist:
    """Frame the whole picture, or only the features if there is no picture or the user chose some zones."""
    if found and choice.zones is None:
        return frame_map(ax, found[0].grid.crs, found[0].grid.bounds)
    return frame_map(ax, shapes.crs, extent_of(outlines))


def draw_values(
    ax: Axes, outlines: Outlines, rows: pd.DataFrame, values: Array, colours: ScalarMappable
) -> Keys:
    """Draw the features of these estimates in the colours of their values. Return the keys that the legend needs."""
    is_doubtful = are_doubtful(rows) & np.isfinite(values)
    draw_features = {"areas": _draw_areas, "lines": _draw_lines, "dots": _draw_dots}[outlines.drawn_as]
    is_shown = {DOUBTFUL: is_doubtful.any(), _NO_VALUE: np.isnan(values).any()}
    return [
        (key, text)
        for key, text in draw_features(ax, outlines, values, is_doubtful, colours)
        if is_shown[text]
    ]


def _draw_areas(
    ax: Axes, outlines: Outlines, values: Array, is_doubtful: BoolArray, colours: ScalarMappable
) -> Keys:
    """Fill the zones with their colours. Doubtful zones are hatched, and those without a value are dotted."""
    edge = line_width(0.3) if len(outlines.paths) < _MANY_PATHS else 0
    known = np.flatnonzero(np.isfinite(values))
    style: Style = {"edgecolor": "0.2", "linewidth": edge, "antialiased": edge > 0}
    draw_outlines(ax, outlines, known, array=values[known], norm=colours.norm, cmap=colours.cmap, **style)
    blank: Style = {"facecolor": "white", "edgecolor": "0.5", "linewidth": edge, "hatch": "....."}
    if len(known) < len(values):
        draw_outlines(ax, outlines, np.flatnonzero(np.isnan(values)), **blank)
    is_dark = colours.to_rgba(np.nan_to_num(values, nan=1))[:, :3] @ (0.3, 0.6, 0.1) < 0.45
    for is_hatched, shade in ((is_doubtful & is_dark, "white"), (is_doubtful & ~is_dark, "black")):
        if is_hatched.any():
            hatched = {"facecolor": "none", "edgecolor": shade, "linewidth": 0, "hatch": "/////"}
            draw_outlines(ax, outlines, np.flatnonzero(is_hatched), **hatched)
    doubtful_key = Patch(facecolor="white", edgecolor="black", linewidth=line_width(0.3), hatch="/////")
    return [(doubtful_key, DOUBTFUL), (Patch(**blank), _NO_VALUE)]


def _draw_lines(
    ax: Axes, outlines: Outlines, values: Array, is_doubtful: BoolArray, colours: ScalarMappable
) -> Keys:
    """Draw the lines in their colours. Doubtful lines are dashed, and those without a value are thin and grey."""
    # The palest colours would be lost on white paper.
    colours.set_cmap(ListedColormap(colours.cmap(np.linspace(0, 0.85, 256))))
    is_known = np.isfinite(values)
    width = line_width(1.3 if np.count_nonzero(is_known) < 200 else 0.6)
    if not is_known.all():
        draw_outlines(
            ax, outlines, np.flatnonzero(~is_known), facecolor="none", edgecolor="0.45", linewidth=width / 4
        )
    for is_drawn, dashes in ((is_known & ~is_doubtful, "solid"), (is_doubtful, (0, (2, 1.2)))):
        if is_drawn.any():
            style: Style = {
                "norm": colours.norm,
                "cmap": colours.cmap,
                "linewidth": width,
                "linestyle": dashes,
            }
            draw_outlines(
                ax, outlines, np.flatnonzero(is_drawn), array=values[is_drawn], facecolor="none", **style
            )
    return [
        (Line2D([], [], color=colours.cmap(0.5), linestyle=(0, (2, 1.2)), linewidth=width), DOUBTFUL),
        (Line2D([], [], color="0.45", linewidth=width / 4), _NO_VALUE),
    ]


def _draw_dots(
    ax: Axes, outlines: Outlines, values: Array, is_doubtful: BoolArray, colours: ScalarMappable
) -> Keys:
    """Draw small zones that lie far apart as dots. Doubtful zones are crosses, and those without a value are hollow."""
    is_known = np.isfinite(values)
    style: Style = {"s": marker_size(1.8) ** 2, "edgecolors": "0.2", "linewidths": line_width(0.5)}
    style |= {"norm": colours.norm, "cmap": colours.cmap}
    for is_drawn, marker in ((is_known & ~is_doubtful, "o"), (is_doubtful, "X")):
        if is_drawn.any():
            x, y = outlines.places[is_drawn].T
            ax.scatter(x, y, c=values[is_drawn], marker=marker, **style)
    hollow: Style = {"linestyle": "none", "marker": "o", "markerfacecolor": "none", "color": "0.2"}
    ax.plot(*outlines.places[~is_known].T, **hollow)
    cross = Line2D([], [], linestyle="none", marker="X", color=colours.cmap(0.5), markersize=marker_size(1.8))
    return [(cross, DOUBTFUL), (Line2D([], [], **hollow), _NO_VALUE)]
