"""The figures of a moving-window map: a picture of its input, and a map of each of its measures."""

from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from typing import Any

import geopandas as gpd
import numpy as np
from matplotlib.axes import Axes

from geofractal.base.types import Array
from geofractal.display.colours import colour_range
from geofractal.display.numbers import significant
from geofractal.engine.running import Runner
from geofractal.errors import GeofractalError
from geofractal.geo.ground import Grid
from geofractal.io.addresses import local_addresses
from geofractal.report.drawing.geography import add_colour_bar, draw_raster, frame_map
from geofractal.report.drawing.labels import add_legend
from geofractal.report.drawing.panels import Panel
from geofractal.report.drawing.strokes import draw_strokes, mean_strokes
from geofractal.report.figures.pictures import (
    MOST_VERTICES,
    describe_picture,
    draw_measured,
    draw_picture,
    in_crs_of,
    picture_caption,
)
from geofractal.report.map_files import WrittenMap
from geofractal.report.outlines import outlines_of
from geofractal.results.backdrop import Backdrop, Picture
from geofractal.results.record import Run
from geofractal.scaling.intervals import Z95
from geofractal.workflows.reopening import reopened_backdrop, silently
from geofractal.workflows.requests import request_of
from geofractal.zones.source import ZoneSource

MOST_MAPS = 12
_MOST_PANELS = 11
"""The most figures of the one map that is shown in full."""
_MAIN_PANELS = 2
"""The number of figures of each further map."""
_ORDER = ("dimension", "roughness", "cover", "lacunarity", "standard_error", "anisotropy", "azimuth")
"""The measures in the order of their figures. The others are drawn only if a map has none of these."""


def _picture_of(written: WrittenMap) -> tuple[Picture, Backdrop] | None:
    """Return the picture of what was mapped, or None if its file cannot be read again."""
    backdrop = reopened_backdrop(written.run, "", written.stored.subject, None)
    picture = backdrop.picture(written.stored.subject) if backdrop else None
    return None if backdrop is None or picture is None else (picture, backdrop)


def input_panels(written: WrittenMap) -> list[Panel]:
    """Return the figure of the input of a map, or no panel if its file cannot be read again."""
    if (pictured := _picture_of(written)) is None:
        return []
    (picture, backdrop), run, date = pictured, written.run, written.date
    zones = _zones_on(picture.grid, run)
    outlines = outlines_of(
        in_crs_of(zones, (picture, backdrop)).to_numpy(), filled=True, most_vertices=MOST_VERTICES
    )

    def draw(ax: Axes) -> None:
        keys = draw_picture(ax, picture, backdrop)
        if outlines.paths:
            keys.append((draw_measured(ax, outlines, is_over_picture=True), "zones"))
        frame_map(ax, picture.grid.crs, picture.grid.bounds)
        add_legend(ax, keys, describe_picture(picture, backdrop, date))

    return [
        Panel(f"Input: {date}" if date else "Input", picture_caption(picture, backdrop) + outlines.note, draw)
    ]


def _zones_on(grid: Grid, run: Run) -> gpd.GeoSeries:
    """Return the zones within which the windows were kept, or none if the run had none in a local file."""
    request: Any = request_of(run)
    if local_addresses(run["options"].get("zones")):
        with suppress(GeofractalError), silently():
            source = ZoneSource.read(
                request.zone_options, request.layer, request.encoding, request.reading.crs
            )
            with closing(source.place_on(grid, Runner.of(None))) as zones:
                if zones.draw_outlines:
                    return gpd.GeoSeries(zones.draw_outlines(), crs=grid.crs)
                return zones.features.geometry
    return gpd.GeoSeries([], crs=grid.crs)


def panels_of_maps(maps: Sequence[WrittenMap]) -> list[Panel]:
    """Return the figures of the maps of one run. Only the first map is shown in full."""
    panels = []
    for number, written in enumerate(maps[:MOST_MAPS]):
        measures, grid = written.read()
        shown = [name for kind in _ORDER for name in measures if name == kind or name.startswith(f"{kind}_")]
        for name in (shown or list(measures))[: _MAIN_PANELS if number else _MOST_PANELS]:
            draws = _strokes_panel if name == "azimuth" else _measure_panel
            panels.append(draws(written, name, measures, grid))
    return panels


def _measure_panel(written: WrittenMap, measure: str, measures: Mapping[str, Array], grid: Grid) -> Panel:
    """Return the figure that shows one measure in colours."""
    name, caption, style = _look_of(written, measure, measures)

    def draw(ax: Axes) -> None:
        image = draw_raster(ax, measures[measure], grid, **style)
        frame_map(ax, grid.crs, grid.bounds)
        add_colour_bar(ax, image, f"{name.removeprefix('the ')} ({written.name})", measures[measure])

    return Panel(f"Map of {name} in {written.name}", caption, draw)


def _look_of(
    written: WrittenMap, measure: str, measures: Mapping[str, Array]
) -> tuple[str, str, dict[str, Any]]:
    """Return the words for a measure, the caption of its figure, and its colours."""
    unit, lags = written.run["unit"], written.run["options"]["roughness_lags"]
    if measure == "dimension":
        known = measures[measure][np.isfinite(measures[measure])]
        errors = measures.get("standard_error")
        interval = 2 * Z95 * np.nanmedian(errors) if errors is not None and len(known) else 0
        meaning = (
            "how fully the pattern fills a window" if written.is_pattern else "how fine the variation is"
        )
        limits = colour_range(known.tolist() or [2], interval)
        return "D", f"D says {meaning}. White cells have no value.", {"clim": limits}
    if measure in lags:
        caption = (
            "Roughness is the RMS difference between cells this far apart, in the unit of the input's values."
        )
        return f"roughness at {significant(lags[measure])} {unit}", caption, {"cmap": "magma"}
    if measure == "lacunarity":
        caption = (
            f"Lacunarity is 1 where all boxes of {significant(written.stored.scales[0])} {unit} hold equally much of "
            "the pattern, and is higher where the pattern has gaps. For boxes of one cell it is 1 over the cover."
        )
        return "lacunarity", caption, {"cmap": "magma", "norm": "log"}
    name, caption, style = _LOOKS[measure]
    return name, caption, dict(style)


_LOOKS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "standard_error": (
        "the standard error of D",
        "The true error is larger where a window is patchy.",
        {"cmap": "cividis"},
    ),
    "anisotropy": (
        "anisotropy",
        "It is 0 if the ground is alike in all directions.",
        {"cmap": "magma", "clim": (0, 1)},
    ),
    "cover": (
        "cover",
        "The cover is the share of a window's valid cells in which the pattern is present.",
        {"cmap": "magma"},
    ),
    "amplitude": (
        "amplitude",
        "The amplitude is the fitted line's value at a scale of 1.",
        {"cmap": "magma"},
    ),
    "r2": ("R²", "R² says how straight the log-log curve of a window is.", {"cmap": "cividis"}),
}


def _strokes_panel(written: WrittenMap, measure: str, measures: Mapping[str, Array], grid: Grid) -> Panel:
    """Return the figure that shows the azimuth as strokes, over the picture of the input if there is one."""
    has_strength = "anisotropy" in measures
    strokes = mean_strokes(measures[measure], measures.get("anisotropy", np.full(grid.shape, 0.5)), grid)
    pictured = _picture_of(written)

    def draw(ax: Axes) -> None:
        if pictured:
            draw_picture(ax, *pictured)
        draw_strokes(ax, strokes, grid)
        frame_map(ax, grid.crs, grid.bounds)

    longer = (
        "the anisotropy is strong and its direction is steady" if has_strength else "that direction is steady"
    )
    return Panel(
        f"Map of the azimuth of ridges in {written.name}",
        f"Each stroke lies along the mean direction of the ridges around it. It is long where {longer}, and shrinks to "
        "a dot where the ground has no grain.",
        draw,
        strokes,
    )
