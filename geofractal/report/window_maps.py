"""The figure of a moving-window map."""

import json
import math
from pathlib import Path

import numpy as np
import pyproj
from matplotlib.figure import FigureBase

from geofractal.base.types import Array
from geofractal.geo.ground import Grid
from geofractal.io.raster.stores import open_dataset
from geofractal.qgis_plugin.qml import colour_range
from geofractal.report.geography import draw_map_band
from geofractal.report.style import Panel, grid_of_axes
from geofractal.results.backdrop import IMAGE_CELLS
from geofractal.results.words import significant
from geofractal.scaling.intervals import Z95
from geofractal.workflows.maps.files import RUN_TAG

_MOST_FURTHER_SCALES = 6


def read_map(path: Path) -> tuple[Array, Grid, dict[str, str]]:
    """Read all bands of a moving-window map, thinned to the size of a figure, with their grid and the file's tags."""
    with open_dataset(str(path)) as dataset:
        stride = int(np.ceil(np.sqrt(dataset.height * dataset.width / IMAGE_CELLS)))
        shape = (math.ceil(dataset.height / stride), math.ceil(dataset.width / stride))
        crs = pyproj.CRS(dataset.crs.to_wkt()) if dataset.crs else None
        grid = Grid(dataset.shape, dataset.transform, crs)
        return dataset.read(out_shape=shape), grid.window(0, 0, shape, stride), dataset.tags()


def map_panel(path: Path) -> Panel:
    """Return the panel of one map: D and roughness drawn large, and the map's other bands small below them."""
    (dimension, error, _, _, anisotropy, azimuth, *roughness), grid, tags = read_map(path)
    run = json.loads(tags[RUN_TAG])
    options = run["options"]
    known = np.isfinite(dimension)
    lags = [f"{significant(lag)} {run['unit']}" for lag in options["roughness_lags"].values()]
    further = list(zip(roughness[1:], lags[1:], strict=True))[:_MOST_FURTHER_SCALES]
    rows = 1 + math.ceil(len(further) / 3)
    limits = colour_range(dimension[known].tolist(), 2 * Z95 * np.nanmedian(error)) if known.any() else None

    def draw(figure: FigureBase) -> None:
        """Draw the bands, with coordinates only on the map of D, since all bands share one grid."""
        upper, lower = figure.subfigures(2, squeeze=False, height_ratios=(3, 2 * rows)).flat
        large = upper.subplots(1, 2, squeeze=False)[0]
        draw_map_band(large[0], dimension, grid, "D: how fine the variation is", limits=limits)
        draw_map_band(large[1], roughness[0], grid, f"roughness: RMS difference over {lags[0]}", "magma")
        small = grid_of_axes(lower, 3 + len(further), 3)
        for ax, (values, lag) in zip(small[3:], further, strict=True):
            draw_map_band(ax, values, grid, f"roughness over {lag}", "magma")
        draw_map_band(small[0], error, grid, "standard error of D", "cividis")
        draw_map_band(small[1], anisotropy, grid, "anisotropy (0 is none)", "magma", (0, 1))
        draw_map_band(small[2], azimuth, grid, "azimuth of ridges (°)", "twilight", (0, 180))
        for ax in (*large[1:], *small):
            ax.set(xticks=[], yticks=[], xlabel="", ylabel="")

    caption = (
        "D is not ruggedness: a plain with small bumps has a higher D than a smooth mountainside. Roughness is in the "
        "unit of the heights. White cells have no value. The azimuth means little where anisotropy is weak."
    )
    return Panel(f"Band {options['band']}", caption, 3.9 + 2.6 * rows, draw)
