"""Finding the input of stored results again, so that their figures can show it."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geofractal.base.types import Bounds
from geofractal.engine.running import Runner
from geofractal.errors import GeofractalError, GeofractalWarning
from geofractal.geo.ground import Grid
from geofractal.geo.longitudes import reprojected, turn_holding
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import Catalogue, open_raster
from geofractal.io.raster.expression import Expression
from geofractal.results.backdrop import Backdrop
from geofractal.results.record import Run, is_unchanged
from geofractal.workflows.maps.layers import draw_layer, read_layer_to_map
from geofractal.workflows.maps.request import PatternMapRequest
from geofractal.workflows.pattern.drawing import draw_pattern
from geofractal.workflows.pattern.frames import GivenFrame
from geofractal.workflows.pattern.presence import backdrop_of_pattern, presence_in
from geofractal.workflows.pattern.vectors import read_vector_pattern
from geofractal.workflows.requests import request_of


def reopened_backdrop(
    run: Run, source: str, band: str | None, zones: gpd.GeoSeries | None
) -> Backdrop | None:
    """Open the raster of a stored run again, with the masks of that run.

    ``source`` names the raster in a batch, and is otherwise empty. The result is None unless the raster was a file on
    this machine, and neither that file nor the mask has changed since.
    """
    records = [record for record in run["options"].get("rasters", ()) if record.get("source", "") == source]
    record = next((record for record in records if band in record["bands"]), next(iter(records), None))
    if record is None or not is_unchanged(record):
        return None
    options = dict(run["options"])
    if "mask" in options:
        # The option may hold a path from another working folder, or only the type of a mask that was in memory.
        masks = [file for file in record["files"] if Path(file).name == Path(options["mask"]).name]
        if not masks:
            return None
        options["mask"] = masks[-1]
    try:
        with silently():
            return _open(run | {"options": options}, record, band, zones)
    except GeofractalError:
        return None


def _open(run: Run, record: dict[str, Any], band: str | None, zones: gpd.GeoSeries | None) -> Backdrop:
    """Open the input as the run did, and return the backdrop that the run would have had."""
    request: Any = request_of(run)
    addresses = record["addresses"]
    source = addresses[0] if len(addresses) == 1 else addresses
    is_pattern = request.kind == "pattern"
    is_map = isinstance(request, PatternMapRequest)
    vector = frame = None
    if is_map:
        vector = read_layer_to_map(source, request)
    elif is_pattern and not request.reading.mosaic:
        # The file of the zones may be gone, but the results have their outlines.
        if request.zone_options.has_zones and zones is not None and zones.notna().any():
            frame = GivenFrame.of_polygons(zones.to_numpy(), zones.crs)
        vector = read_vector_pattern(source, request, lambda crs: frame)
    if vector is not None:
        raster = draw_layer(vector, source, request) if is_map else draw_pattern(vector, request).raster
    elif isinstance(chosen := getattr(request, "chosen", None), Expression):
        raster = open_raster(source, chosen, request.reading.confined())
    else:
        positions = dict(zip(record["bands"], record["positions"], strict=True))
        # The bands of a coastline may have cells of different sizes, so only the band that is shown is opened.
        names: list[str] = record["bands"]
        if not is_pattern:
            names = [name for name in names if name == band] or names[-1:]
        catalogue = Catalogue.of(source, request.reading.confined())
        raster = _named(catalogue.open([positions[name] for name in names]), names)
    bounds = None if zones is None else _in_cells(zones, raster.grid)
    if "reached" in record:
        # The centres of a radial analysis are only points, so the run recorded how far their rings reach.
        bounds = np.array([record["reached"]])
    if is_pattern:
        request = request.pattern if is_map else request
        with raster.reading():
            pattern, names = presence_in(raster, request, Runner.of(None), vector.kind if vector else None)
        return backdrop_of_pattern(pattern, names, request, bounds)
    backdrop = Backdrop.of(raster, bounds)
    return replace(backdrop, is_relief=backdrop.is_relief and len(record["bands"]) == 1)


def _named(raster: Raster, names: list[str]) -> Raster:
    """Give the bands the names that they had in the run, which may have inferred them."""
    bands = (replace(band, name=name) for band, name in zip(raster.bands, names, strict=True))
    return replace(raster, bands=tuple(bands))


def _in_cells(zones: gpd.GeoSeries, grid: Grid) -> Bounds:
    """Return the rows and columns that bound each zone."""
    start = turn_holding(grid.bounds, grid.crs)
    bounds = shapely.bounds(reprojected(zones.to_numpy(), zones.crs, grid.crs, start))
    west, south, east, north = bounds[np.isfinite(bounds).all(axis=1)].T
    corners = np.array([grid.to_cells(x, y) for x in (west, east) for y in (south, north)])
    bounds = np.concatenate([np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))]).T
    return np.clip(bounds, 0, grid.shape * 2).astype(int)


@contextmanager
def silently() -> Iterator[None]:
    """Hide the warnings and notes about the input, which the user has already seen during the run."""
    log = logging.getLogger("geofractal")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GeofractalWarning)
            yield
    finally:
        log.setLevel(level)
