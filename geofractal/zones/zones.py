"""The zones of a run on a raster, with the names, fields and outlines by which the results describe them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import geopandas as gpd
import pandas as pd

from geofractal.base.types import BoolArray, Geometries, Window
from geofractal.geo.ground import Grid
from geofractal.geo.outlines import outline_labellings
from geofractal.zones.zoning import Zoning

MOST_OUTLINED_CELLS = 4_000_000
"""In a larger raster, zones that are made of cells get no outlines, since drawing them takes far too long."""


@dataclass
class Zones:
    """The zones of one run, placed on the grid of its raster."""

    names: pd.Series
    features: gpd.GeoDataFrame
    """A row for each zone, with the zone's own fields and its geometry."""
    zoning: Zoning
    flags: dict[str, BoolArray] = field(default_factory=dict)
    """The result flags that follow from where each zone lies: "empty", "outside" and "partly_outside"."""
    files: tuple[str, ...] = ()
    pooled: bool = False
    """Whether a zone stands for a land type that lies in many places, and is not a single polygon."""
    draw_outlines: Callable[[], Geometries] | None = None
    """For zones that are made of cells: a function that draws their outlines, which ``features`` does not have yet."""

    def close(self) -> None:
        self.zoning.labeller.close()


def outline_drawer(zoning: Zoning, grid: Grid) -> Callable[[], Geometries] | None:
    """Return a function that draws the zones along the edges of their cells, or None if the grid is too large.

    The function keeps the labels in memory, so it still works when their file is gone.
    """
    if grid.shape[0] * grid.shape[1] > MOST_OUTLINED_CELLS:
        return None
    return partial(outline_labellings, list(zoning.labels(Window(0, 0, *grid.shape))), len(zoning), grid)
