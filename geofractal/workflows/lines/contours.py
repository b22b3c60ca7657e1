"""The public functions that trace the contours of a DEM, with D for each line and for each level's whole set."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.base.types import GivenScales, Progress, Window
from geofractal.engine.running import Runner, release_freed_memory
from geofractal.errors import InputError, OptionError, finite, listing, positive, warn
from geofractal.estimators.registry import MethodChoice
from geofractal.geo.tracing import to_map_lines, trace_levels
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import open_one_band
from geofractal.io.sources import AreaSource, BandChoice, CrsLike, ExtentLike, RasterSource
from geofractal.options.docstrings import public, with_parameters_of
from geofractal.results.tables import Results
from geofractal.workflows.lines.measuring import line_results
from geofractal.workflows.lines.request import ContourRequest

MOST_LEVELS = 1000
"""The greatest number of levels that one run may trace."""
_USUAL_LEVELS = 10
"""Roughly the number of levels that are traced when neither ``interval`` nor ``levels`` is given."""


@public("contours")
def analyze_contours(
    source: RasterSource,
    *,
    interval: float | None = None,
    levels: Sequence[float] | None = None,
    methods: MethodChoice = None,
    method: MethodChoice = None,
    scales: GivenScales = None,
    bands: BandChoice = None,
    extent: ExtentLike | None = None,
    mask: AreaSource | None = None,
    mask_layer: str | None = None,
    invert_mask: bool = False,
    nodata: float | None = None,
    trim: int = 0,
    crs: CrsLike | None = None,
    override: bool = False,
    sensor: str | None = None,
    roles: str | Sequence[str] | None = None,
    variable: str | None = None,
    cloud_mask: bool = True,
    mosaic: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Results:
    """Trace the contours of a DEM without smoothing, with D for each line and for each level's whole set.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, or list of these
        Any raster that GDAL reads.

    Returns
    -------
    Results
        Its ``estimates`` have a row per line, and one per level where ``whole_set`` is True.

    Examples
    --------
    >>> import geofractal as gf
    >>> results = gf.analyze_contours("sample_rasters/jacksboro_dem.tif", levels=[400, 600])
    >>> results.estimates.query("whole_set")["level"].tolist()
    [400.0, 600.0]
    """
    request = ContourRequest.from_arguments(locals())
    runner = Runner.of(workers, progress=progress)
    if request.interval is not None and request.levels is not None:
        raise OptionError("Give `interval` or `levels`, not both.")
    with open_one_band(source, request.bands, request.reading).reading() as raster:
        low, high = _height_range(raster, runner)
        heights = _choose_levels(low, high, request.interval, request.levels)
        # A DEM in whole metres has cells exactly at a level, where lines would touch and branch. So the levels move.
        nudged = [level + 1e-7 * (high - low) for level in heights]
        traced = trace_levels(
            lambda window: next(raster.read(window)), raster.shape, nudged, runner, raster.footprint
        )
    drawn = {
        level: to_map_lines(lines, raster.grid) for level, lines in zip(heights, traced, strict=True) if lines
    }
    del traced
    release_freed_memory()
    if not drawn:
        raise InputError(
            f"{raster.name} has no contour at these levels: its heights run from {low:g} to {high:g}."
        )
    if request.levels is not None and len(drawn) < len(heights):
        warn(f"There is no contour at {listing(f'{level:g}' for level in heights if level not in drawn)}.")

    # Each line is a feature, and after the lines comes one feature for each level's whole set.
    line_levels = np.repeat(list(drawn), [len(lines) for lines in drawn.values()])
    count = len(line_levels)
    geometries = [*np.concatenate(list(drawn.values())), *map(shapely.multilinestrings, drawn.values())]
    features = gpd.GeoDataFrame({"level": [*line_levels, *drawn]}, geometry=geometries, crs=raster.grid.crs)
    names = pd.Series([*map(str, range(1, count + 1)), *(f"level {level:.12g}" for level in drawn)])
    results = line_results(names, features, replace(request, levels=list(drawn)), raster, runner)
    return _with_whole_sets(results, count, len(request.fit.methods))


@public("contours")
@with_parameters_of(analyze_contours)
def extract_contours(source: RasterSource, **keywords: Any) -> gpd.GeoDataFrame:
    """Trace and measure contours as ``analyze_contours`` does, and return only the lines.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, or list of these
        Any raster that GDAL reads.

    Returns
    -------
    GeoDataFrame
        Each line with its ``level``, length and ``dimension``, and the ``level_dimension`` of its level's set.

    Examples
    --------
    >>> import geofractal as gf
    >>> gf.extract_contours("sample_rasters/jacksboro_dem.tif", interval=500)["level"].unique().tolist()
    [500.0, 1000.0]
    """
    return analyze_contours(source, **keywords).features


def _with_whole_sets(results: Results, line_count: int, method_count: int) -> Results:
    """Mark the estimates of each level's whole set, and turn the set's feature into columns of its lines."""
    levels = results.features["level"].to_numpy()
    is_set = np.arange(len(levels)) >= line_count
    estimates = results.estimates.assign(whole_set=np.repeat(is_set, method_count))
    estimates.insert(1, "level", np.repeat(levels, method_count))
    lines = results.features.iloc[:line_count].copy()
    sets = results.features.iloc[line_count:].set_index("level")
    for name in ("dimension", "ci_low", "ci_high"):
        lines.insert(lines.shape[1] - 1, f"level_{name}", lines["level"].map(sets[name]))
    return replace(results, estimates=estimates, features=lines)


def _height_range(raster: Raster, runner: Runner) -> tuple[float, float]:
    """Return the lowest and the highest valid height. Refuse a raster that is empty or flat."""

    def survey(tile: Window) -> tuple[float, float, bool]:
        z = next(raster.read(tile))
        return np.fmin.reduce(z, axis=None), np.fmax.reduce(z, axis=None), raster.holds_fill([z])

    ranges = runner.survey(
        survey, raster.shape, bytes_per_cell=24, storage_block=raster.storage_block, within=raster.footprint
    )
    lows, highs, holds_fill = zip(*ranges, strict=True)
    if np.isnan(lows).all():
        raise InputError(
            f"{raster.name} has no valid cell: all are nodata or masked. Check `nodata`, `mask` and `invert_mask=True`."
        )
    if any(holds_fill):
        raster.warn_of_fill()
    low, high = float(np.nanmin(lows)), float(np.nanmax(highs))
    if low == high:
        raise InputError(f"{raster.name} is flat at {low:g}, so it has no contour.")
    return low, high


def _choose_levels(
    low: float, high: float, interval: float | None, levels: Sequence[float] | None
) -> list[float]:
    """Return the given levels in order, or else the multiples of ``interval`` between ``low`` and ``high``.

    The default interval is 1, 2 or 5 times a power of ten.
    """
    if levels is not None:
        chosen = sorted({finite("A level", level) for level in np.atleast_1d(levels).tolist()})
        _check_level_count(len(chosen), low, high)
        return chosen
    relief = high - low
    if interval is None:
        decade = 10 ** math.floor(math.log10(relief / _USUAL_LEVELS))
        interval = next(decade * n for n in (1, 2, 5, 10) if relief / (decade * n) <= 1.5 * _USUAL_LEVELS)
    _check_level_count(relief / positive("interval", interval), low, high)
    multiples = range(math.ceil(low / interval), math.floor(high / interval) + 1)
    return [float(f"{n * interval:.12g}") for n in multiples]


def _check_level_count(count: float, low: float, high: float) -> None:
    if count > MOST_LEVELS:
        raise OptionError(
            f"There would be {count:,.0f} levels between {low:g} and {high:g}, but the limit is {MOST_LEVELS:,}."
        )
