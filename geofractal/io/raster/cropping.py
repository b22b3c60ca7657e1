"""This module limits a raster to the cells whose centres lie within the user's extent. Nothing is resampled."""

from dataclasses import replace

import numpy as np
import shapely

from geofractal.base.types import Window
from geofractal.errors import InputError, OutsideError
from geofractal.geo.extent import GivenExtent
from geofractal.geo.ground import Grid
from geofractal.geo.polygons import CellPolygons, polygons_in_cells
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.masks import PolygonMask, open_mask
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import AreaSource

_ROUNDING = 1e-6
"""A distance in cells that is only an error of rounding."""


def cropped(raster: Raster, extent: GivenExtent) -> Raster:
    """Return the smallest window of a raster that holds the extent. The raster must have no masks yet.

    If the extent is oblique to the rows, as it is in another CRS, a mask hides the corners of the window.
    """
    grid = raster.grid
    misses = extent.misses(raster.name, grid.bounds, grid.crs)
    try:
        outline, _ = polygons_in_cells("the extent", extent.polygons, extent.crs or grid.crs, grid)
    except OutsideError:
        raise misses from None
    left, top, right, bottom = np.floor(shapely.total_bounds(outline) + 0.5 - _ROUNDING).astype(int).tolist()
    window = Window(top, left, bottom, right).clip(grid.shape)
    if window.is_empty or not window.meets(raster.footprint).any():
        raise misses
    bands = tuple(
        replace(
            band,
            origin=(band.origin[0] - window.top, band.origin[1] - window.left),
            crop=band.covered(window),
        )
        for band in raster.bands
    )
    raster = replace(raster, grid=grid.window(window.top, window.left, window.shape), bands=bands)
    outline = shapely.transform(outline, lambda xy: xy - (window.left, window.top))
    centres = shapely.box(0.5, 0.5, window.shape[1] - 0.5, window.shape[0] - 0.5)
    if shapely.buffer(outline[0], 2 * _ROUNDING).covers(centres):
        return raster
    return replace(raster, masks=(PolygonMask(CellPolygons(outline, np.arange(1)), invert=False),))


def with_users_mask(
    raster: Raster, whole_grid: Grid, source: "AreaSource | VectorLayer", options: ReadOptions
) -> Raster:
    """Add the user's mask to a raster, which may have been cropped from ``whole_grid``."""
    settings = options.mask_layer, options.invert_mask, options.crs
    try:
        mask, files = open_mask(source, raster.grid, *settings)
    except OutsideError:
        if raster.grid is whole_grid:
            raise
        # This refuses a mask that misses the whole raster too, which is a sign of a wrong CRS.
        _, files = open_mask(source, whole_grid, *settings)
        if options.invert_mask:
            return replace(raster, files=raster.files + files)
        raise InputError(
            "The mask and `extent` do not overlap, so no cell is left to measure. Change one of them."
        ) from None
    return replace(raster, masks=(*raster.masks, mask), files=raster.files + files)
