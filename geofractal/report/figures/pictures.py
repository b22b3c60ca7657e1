"""The picture of a run's input, with the zones or lines that were measured and the cells that were left out."""

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from geofractal.base.types import Array
from geofractal.display.names import band_label, distinct_names
from geofractal.errors import InputError
from geofractal.geo.longitudes import gathered, mended, reprojected, turn_holding
from geofractal.report.choice import Choice, chosen_rows, require_one
from geofractal.report.drawing.geography import draw_outlines, draw_raster, extent_of, frame_map, stretch_of
from geofractal.report.drawing.labels import Keys, add_legend
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.placing import name_points
from geofractal.report.drawing.style import (
    MASKED_COLOUR,
    MOST_NAMED,
    ZONE_COLOUR,
    Style,
    colour,
    line_width,
    marker_size,
)
from geofractal.report.outlines import Outlines, outlines_of
from geofractal.report.overview import Overview
from geofractal.results.backdrop import Backdrop, Picture
from geofractal.workflows.comparison.grouping import NUMBERED_ZONE

_MOST_CLASSES = 12
"""The most classes that a picture tells apart in its legend."""
MOST_VERTICES = 40_000
"""The outlines of speckled classes are simplified to about this many vertices, or they would hide the picture."""
_MOST_NUMBERED = 12
"""The most zones that a map labels if their names are only numbers."""
NO_PICTURE = (
    "The raster cannot be shown, because it or its mask has moved or changed, or was not a local file. There is also "
    "no picture of a very large raster with few zones, or from the results of an earlier release."
)


def input_panel(view: Overview, choice: Choice) -> Panel:
    """Return the picture of one raster of the run, or else of the lines that were measured."""
    rows = chosen_rows(view, choice, None, ("band", "method", "input"))
    require_one(rows, ("band", "input"), "input")
    name, band = rows[["input", "band"]].iloc[0]
    found = view.picture(name, band)
    if view.bands_are_dates and found and found[0].band == band:
        name = rows["time"].iloc[0]
    if choice.band is not None and found and view.band_noun == "band" and band and found[0].band != band:
        raise InputError(
            f"This raster was in memory, and the results keep a picture of {band_label(found[0].band)} only. Leave "
            "out `band`, or analyse the raster from a file."
        )
    shapes = view.geometries[rows.index].dropna()
    if found is None and shapes.empty:
        raise InputError(f"These results have no geometry to draw. {NO_PICTURE if has_raster(view) else ''}")
    if found and view.table[view.key].eq("all").all() and view.key == "zone":
        # The only zone is the raster itself.
        shapes = shapes[:0]
    shapes = in_crs_of(shapes, found)
    is_zoned = view.key == "zone"
    outlines = outlines_of(shapes.to_numpy(), filled=is_zoned, most_vertices=MOST_VERTICES)
    noun = f"{view.noun}s" if len(shapes) > 1 else view.noun

    def draw(ax: Axes) -> None:
        keys = draw_picture(ax, *found) if found else []
        if len(shapes):
            keys.append((draw_measured(ax, outlines, is_over_picture=bool(found)), noun))
        crs, extent = (
            (found[0].grid.crs, found[0].grid.bounds) if found else (shapes.crs, extent_of(outlines))
        )
        scale_bar = frame_map(ax, crs, extent)
        name_features(ax, view, rows.loc[shapes.index], outlines, scale_bar)
        if found:
            add_legend(ax, keys, describe_picture(*found, name))

    caption = picture_caption(*found) if found else (NO_PICTURE if has_raster(view) else "")
    if len(shapes):
        verb = "were" if len(shapes) > 1 else "was"
        caption = f"The picture shows the {noun} that {verb} measured.{outlines.note} {caption}"
    return Panel(f"Input: {name}" if name else "Input", caption, draw)


def has_raster(view: Overview) -> bool:
    """Tell whether the run measured a raster, or a layer that it drew as one."""
    return view.run["analysis"] not in ("lines", "profile") or "along" in view.run["options"]


def in_crs_of(shapes: gpd.GeoSeries, found: tuple[Picture, Backdrop] | None) -> gpd.GeoSeries:
    """Return the shapes in the CRS and at the longitudes of the picture, if there is one."""
    if found is None:
        return gpd.GeoSeries(gathered(shapes.to_numpy(), shapes.crs), shapes.index, shapes.crs)
    grid = found[0].grid
    whole = mended(shapes.to_numpy(), shapes.crs)
    placed = reprojected(whole, shapes.crs, grid.crs, turn_holding(grid.bounds, grid.crs))
    return gpd.GeoSeries(placed, shapes.index, grid.crs or shapes.crs)


def draw_measured(ax: Axes, outlines: Outlines, is_over_picture: bool) -> Artist:
    """Draw the outlines of the zones or lines, and return their key for the legend."""
    shade = ZONE_COLOUR if is_over_picture else colour()
    if outlines.drawn_as == "dots":
        ax.plot(*outlines.places.T, "o", color=shade, markeredgecolor="black", markersize=marker_size())
        return Line2D([], [], linestyle="none", marker="o", color=shade, markeredgecolor="black")
    width = line_width(0.3 if len(outlines.paths) >= 100 else 0.7 if outlines.drawn_as == "areas" else 1)
    features = np.arange(len(outlines.places))
    if is_over_picture:
        # A dark edge keeps the pale line visible over bright ground, and in greyscale.
        draw_outlines(ax, outlines, features, facecolor="none", edgecolor="black", linewidth=1.7 * width)
    draw_outlines(ax, outlines, features, facecolor="none", edgecolor=shade, linewidth=width)
    return Line2D([], [], color=shade)


def name_features(
    ax: Axes, view: Overview, rows: pd.DataFrame, outlines: Outlines, scale_bar: Artist
) -> None:
    """Write the names of a few zones or transects on their outlines, the largest first."""
    are_numbers = rows["item"].str.fullmatch(NUMBERED_ZONE).all()
    is_traced = view.run["analysis"] in ("coastline", "contours")
    if is_traced or not 1 < len(rows) <= (_MOST_NUMBERED if are_numbers else MOST_NAMED):
        return
    order = np.argsort(-rows["samples"].to_numpy(), kind="stable")
    order = order[np.isfinite(outlines.places[order, 0])]
    names = [view.labels[item] for item in rows["item"].iloc[order]]
    is_area = outlines.drawn_as == "areas"
    name_points(ax, names, outlines.places[order], may_cover_point=is_area, scale_bar=scale_bar)


def _shaded(picture: Picture) -> Array:
    """Return the hillshade of a DEM."""
    values, grid, _ = picture
    by_row, by_column = np.gradient(values)
    cells = ~grid.transform
    to_east = by_column * cells.a + by_row * cells.d
    to_north = by_column * cells.b + by_row * cells.e
    # Lit from the north-west. The grey is stretched afterwards, so the unit of the heights does not matter.
    return np.where(np.isnan(values), np.nan, np.nan_to_num(to_east - to_north))


def grey_image(picture: Picture, backdrop: Backdrop) -> tuple[Array, tuple[float, float]]:
    """Return what is drawn of a picture in grey, and the two values that are black and white."""
    values = _shaded(picture) if backdrop.is_relief and min(picture.values.shape) > 1 else picture.values
    return values, (0, 1) if backdrop.is_present else stretch_of(values)


def draw_grey(ax: Axes, picture: Picture, backdrop: Backdrop, alpha: float = 1) -> None:
    values, limits = grey_image(picture, backdrop)
    draw_raster(ax, values, picture.grid, cmap="gray", clim=limits, alpha=alpha, zorder=0.5)


def draw_picture(ax: Axes, picture: Picture, backdrop: Backdrop) -> Keys:
    """Draw a raster in grey, or its classes in colours, and hatch its gaps. Return the entries for the legend."""
    keys: Keys = []
    if 0 < len(backdrop.classes) <= _MOST_CLASSES:
        # A ramp keeps the classes apart in greyscale too.
        colours = colormaps["viridis"](np.linspace(0, 1, len(backdrop.classes)))
        numbers = np.where(np.isnan(picture.values), np.nan, -1)
        for number, (value, _) in enumerate(backdrop.classes):
            numbers[picture.values == value] = number
        palette = ListedColormap(colours).with_extremes(under="white")
        draw_raster(ax, numbers, picture.grid, cmap=palette, clim=(-0.5, len(colours) - 0.5), zorder=0.5)
        names = distinct_names(name for _, name in backdrop.classes).values()
        keys += [(Patch(color=shade), name) for shade, name in zip(colours, names, strict=True)]
    else:
        draw_grey(ax, picture, backdrop)
    if (share := np.isnan(picture.values).mean()) > 0:
        # The hatching lies below the image, which is transparent in its gaps.
        hatched: Style = {
            "facecolor": MASKED_COLOUR,
            "edgecolor": "black",
            "hatch": "\\\\\\\\",
            "linewidth": 0,
        }
        ax.add_patch(Polygon(picture.grid.corners, zorder=0.2, **hatched))
        percent = f"{share:.0%}" if share >= 0.01 else "under 1%"
        keys.append((Patch(**hatched), f"masked or nodata ({percent})"))
    return keys


def describe_picture(picture: Picture, backdrop: Backdrop, name: str = "") -> str:
    """Return the heading of a picture, such as "B4" or "july, hillshade"."""
    if backdrop.is_present:
        shown = "present cells in black"
    elif backdrop.classes:
        shown = ""
    else:
        shown = "hillshade" if backdrop.is_relief else band_label(picture.band)
    return ", ".join(filter(None, [*distinct_names([name]).values(), shown]))


def picture_caption(picture: Picture, backdrop: Backdrop) -> str:
    sentences = []
    if np.isnan(picture.values).any():
        sentences.append("The hatched cells are masked or nodata, and were left out.")
    else:
        sentences.append("No cell in this picture was masked.")
    if not (backdrop.is_relief or backdrop.is_present or backdrop.classes):
        sentences.append(
            "The grey is stretched to this picture's own values. Any cloud or shadow that is visible here was not "
            "masked, and counts as ground."
        )
    return " ".join(sentences)
