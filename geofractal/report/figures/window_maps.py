"""The figures of a moving-window map: a picture of its input, and a map of each of its measures."""

import json
import math
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
from matplotlib.axes import Axes

from geofractal.base.types import Array
from geofractal.display.colours import colour_range
from geofractal.display.names import band_label
from geofractal.display.numbers import significant
from geofractal.engine.running import Runner
from geofractal.errors import GeofractalError
from geofractal.geo.ground import Grid
from geofractal.io.addresses import local_addresses
from geofractal.io.raster.stores import open_dataset
from geofractal.report.drawing.geography import add_colour_bar, draw_raster, frame_map
from geofractal.report.drawing.labels import add_legend
from geofractal.report.drawing.panels import Panel
from geofractal.report.figures.pictures import (
    MOST_VERTICES,
    describe_picture,
    draw_measured,
    draw_picture,
    in_crs_of,
    picture_caption,
)
from geofractal.report.outlines import outlines_of
from geofractal.results.backdrop import IMAGE_CELLS
from geofractal.results.record import Run
from geofractal.scaling.intervals import Z95
from geofractal.workflows.maps.files import RUN_TAG
from geofractal.workflows.reopening import reopened_backdrop, silently
from geofractal.workflows.requests import request_of
from geofractal.zones.source import ZoneSource

_MOST_FURTHER_SCALES = 6
MOST_BANDS = 12


def read_map(path: Path) -> tuple[Array, Grid, dict[str, str]]:
    """Read all bands of a moving-window map, thinned to the size of a figure, with their grid and the file's tags."""
    with open_dataset(str(path)) as dataset:
        stride = int(np.ceil(np.sqrt(dataset.height * dataset.width / IMAGE_CELLS)))
        shape = (math.ceil(dataset.height / stride), math.ceil(dataset.width / stride))
        crs = pyproj.CRS(dataset.crs.to_wkt()) if dataset.crs else None
        grid = Grid(dataset.shape, dataset.transform, crs)
        return dataset.read(out_shape=shape), grid.window(0, 0, shape, stride), dataset.tags()


def date_of_map(run: Run) -> str:
    """Return the date of a map of a time series, or else an empty text."""
    return next((raster.get("time", "") for raster in run["options"].get("rasters", ())), "")


def band_and_date(run: Run) -> str:
    """Return words for what a map shows, such as "band 4" or "B4 on 2002-07-20"."""
    return " on ".join(filter(None, [band_label(run["options"]["band"]), date_of_map(run)]))


def input_panels(path: Path) -> list[Panel]:
    """Return the picture of the band that was mapped, or no panel if its file cannot be read again."""
    with open_dataset(str(path)) as dataset:
        run = json.loads(dataset.tags()[RUN_TAG])
    band, date = run["options"]["band"], date_of_map(run)
    backdrop = reopened_backdrop(run, "", band, None)
    picture = backdrop.picture(band) if backdrop else None
    if backdrop is None or picture is None:
        return []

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


def _panels_of_band(path: Path, in_full: bool = True) -> list[Panel]:
    """Return the maps of D and of roughness in one band, and with ``in_full`` those of the other measures too."""
    (dimension, error, _, _, anisotropy, azimuth, *roughness), grid, tags = read_map(path)
    run = json.loads(tags[RUN_TAG])
    band = band_and_date(run)

    def panel(name: str, values: Array, caption: str, **style: Any) -> Panel:
        def draw(ax: Axes) -> None:
            image = draw_raster(ax, values, grid, **style)
            frame_map(ax, grid.crs, grid.bounds)
            add_colour_bar(ax, image, f"{name.removeprefix('the ')} ({band})", values)

        return Panel(f"Map of {name} in {band}", caption, draw)

    known = np.isfinite(dimension)
    limits = colour_range(dimension[known].tolist(), 2 * Z95 * np.nanmedian(error)) if known.any() else (2, 3)
    panels = [
        panel("D", dimension, "D says how fine the variation is. White cells have no value.", clim=limits)
    ]
    lags = run["options"]["roughness_lags"].values()
    for values, lag in list(zip(roughness, lags, strict=True))[: 1 + _MOST_FURTHER_SCALES]:
        caption = (
            "Roughness is the RMS difference between cells this far apart, in the unit of the input's values."
        )
        panels.append(panel(f"roughness at {significant(lag)} {run['unit']}", values, caption, cmap="magma"))
    if not in_full:
        return panels[:2]
    return [
        *panels,
        panel(
            "the standard error of D",
            error,
            "The true error is larger where a window is patchy.",
            cmap="cividis",
        ),
        panel(
            "anisotropy",
            anisotropy,
            "It is 0 if the ground is alike in all directions.",
            cmap="magma",
            clim=(0, 1),
        ),
        panel(
            "the azimuth of ridges",
            azimuth,
            "It is in degrees clockwise from grid north, and means little where the anisotropy is weak.",
            cmap="twilight",
            clim=(0, 180),
        ),
    ]


def panels_of_maps(paths: Sequence[Path]) -> list[Panel]:
    """Return the figures of the maps of one run. Only the first map is shown in full."""
    return [
        panel
        for number, path in enumerate(paths[:MOST_BANDS])
        for panel in _panels_of_band(path, in_full=number == 0)
    ]
