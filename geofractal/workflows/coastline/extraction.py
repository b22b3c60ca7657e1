"""The public functions that extract a coastline by a threshold on a combination of bands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geofractal.base.types import Array, GivenScales, PathLike, Progress, Window
from geofractal.display.columns import THRESHOLD_COLUMNS
from geofractal.engine.running import Runner
from geofractal.errors import InputError, warn, warnings_about
from geofractal.estimators.registry import MethodChoice
from geofractal.io.places import read_places
from geofractal.io.raster.catalogue import Catalogue
from geofractal.io.raster.expression import bands_or_expression
from geofractal.io.sources import AreaSource, CrsLike, DatesLike, ExtentLike, PlacesLike, RasterSource
from geofractal.io.write.destination import Destination, check_output
from geofractal.io.write.geotiff import TIFF_SUFFIXES
from geofractal.io.write.result_files import FEATURE_DRIVERS, write_features
from geofractal.options.docstrings import public, with_parameters_of
from geofractal.results.tables import Results
from geofractal.workflows.coastline import features as layers
from geofractal.workflows.coastline import sensitivity
from geofractal.workflows.coastline.bodies import BodyChoice
from geofractal.workflows.coastline.doubts import warn_if_doubtful, warn_if_no_valley
from geofractal.workflows.coastline.histogram import FEWEST_CELLS
from geofractal.workflows.coastline.index import (
    Evidence,
    Index,
    band_expressions,
    lacks_usual_bands,
)
from geofractal.workflows.coastline.known_water import KnownWater, best_band
from geofractal.workflows.coastline.request import FOUND_FOR_EACH_DATE, CoastRequest
from geofractal.workflows.coastline.shore import Read, Shore, to_wetness, trace_shore
from geofractal.workflows.coastline.threshold import (
    NODATA_HINT,
    POINT_AT_WATER,
    choose_threshold,
    could_lie_elsewhere,
)
from geofractal.workflows.data_warnings import warn_of_differing_ranges
from geofractal.workflows.lines.measuring import line_results
from geofractal.workflows.series import DatedRaster, TimeSeries, dated_path, hint_at_dates

_MOST_HIDDEN = 1 / 3
"""The share of the main shore that gaps may hide without a warning."""
_LARGE_RIVAL = 1 / 5
"""A warning says so if a water body is left out that has at least this share of the size of the largest."""
_HISTOGRAM_BINS = 80


@public("coastline")
def analyze_coastline(
    source: RasterSource,
    *,
    expression: str | None = None,
    threshold: float | str = "auto",
    known_water: PlacesLike | None = None,
    known_water_layer: str | None = None,
    jump: float | None = None,
    water: str = "auto",
    nodata_is_water: bool = False,
    lakes: bool = False,
    min_area: float | None = None,
    water_mask: PathLike | None = None,
    water_polygons: PathLike | None = None,
    overwrite: bool = False,
    methods: MethodChoice = None,
    method: MethodChoice = None,
    scales: GivenScales = None,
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
    dates: DatesLike | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Results:
    """Trace the shore of the largest water body and its islands, finer than a cell, and measure each line.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, or list of these
        An image, a satellite product or a DEM. A list is the bands of one image, or with ``dates`` a time series,
        which goes on past a scene that fails and names it in ``Results.failures``.

    Returns
    -------
    Results
        The longest line comes first. ``run["options"]`` holds the threshold and the side that were used, and the
        ``water_share`` of the valid cells. The longest line also has its D at a wetter and at a drier threshold, and
        the ``threshold_spread`` of the three. With ``dates``, each ``time`` has its own lines, and ``expression``,
        ``threshold``, ``water`` and ``water_share`` are columns of ``features``.

    Examples
    --------
    >>> import geofractal as gf
    >>> results = gf.analyze_coastline("sample_rasters/olinda_landsat.tif", sensor="etm")
    >>> results.features["kind"][0], round(results.run["options"]["threshold"])
    ('shore', 147)
    """
    request = CoastRequest.from_arguments(locals())
    runner = Runner.of(workers, progress=progress)
    if dates is not None:
        series = TimeSeries.of(source, request.reading, bands_or_expression(None, expression))
        return _analyze_series(series, request, runner, water_mask, water_polygons, overwrite)
    hint_at_dates(source, request.reading, "the bands of one image")
    return _analyze(
        Catalogue.of(source, request.reading), request, runner, water_mask, water_polygons, overwrite
    )


def _analyze_series(
    series: TimeSeries,
    request: CoastRequest,
    runner: Runner,
    water_mask: PathLike | None,
    water_polygons: PathLike | None,
    overwrite: bool,
) -> Results:
    """Trace and measure the shore of each date, at a threshold of its own unless the user gave one."""
    inputs = [file for dated in series.rasters.values() for file in dated.catalogue.files]

    def outputs_of(dated: DatedRaster) -> tuple[PathLike | None, PathLike | None]:
        return water_mask and dated_path(water_mask, dated.time), water_polygons and dated_path(
            water_polygons, dated.time
        )

    def analyze_date(dated: DatedRaster) -> Results:
        with warnings_about(dated.time):
            results = _analyze(dated.catalogue, request, runner, *outputs_of(dated), overwrite)
        # What was found for this date moves to its lines, since the record of the run stands for all dates.
        found = results.run["options"]
        for position, name in enumerate(FOUND_FOR_EACH_DATE, 1):
            results.features.insert(position, name, found[name])
        results.run["options"] = request.record(results.run["unit"], ())["options"] | {
            name: found[name] for name in ("curves", "rasters")
        }
        return results

    for dated in series.rasters.values():
        _checked_outputs(*outputs_of(dated), overwrite, inputs)
    results = series.analyze(analyze_date)
    warn_of_differing_ranges(results.estimates[results.estimates["line"] == 1])
    return results


def _checked_outputs(
    water_mask: PathLike | None, water_polygons: PathLike | None, overwrite: bool, inputs: Sequence[str]
) -> tuple[Destination | None, Destination | None]:
    """Return the destinations of the water mask and the water polygons, or None for one that is not wanted."""
    mask_file = polygons_file = None
    if water_mask:
        mask_file = check_output(water_mask, TIFF_SUFFIXES, overwrite, inputs)
    if water_polygons:
        polygons_file = check_output(water_polygons, FEATURE_DRIVERS, overwrite, inputs, layers=["features"])
    return mask_file, polygons_file


def _analyze(
    catalogue: Catalogue,
    request: CoastRequest,
    runner: Runner,
    water_mask: PathLike | None,
    water_polygons: PathLike | None,
    overwrite: bool,
) -> Results:
    """Trace and measure the shore of one image, and write its water if that is asked for."""
    is_side_given = request.water != "auto"
    index, known = _open(catalogue, request, runner)
    raster = index.raster
    grid = raster.grid
    inputs = (*raster.files, *(known.files if known else ()))
    mask_file, polygons_file = _checked_outputs(water_mask, water_polygons, overwrite, inputs)

    cell_area = math.prod(grid.spacing)
    least_cells = FEWEST_CELLS if request.min_area is None else request.min_area / cell_area
    choice = BodyChoice(
        request.lakes, least_cells, known.mask if known else None, keeps_all_seeded=bool(known)
    )
    # A gap that is bridged is at most one tile wide, so each of its tiles holds a valid cell or lies next to one.
    within = None if request.nodata_is_water else raster.footprint + np.array([-1, -1, 1, 1])
    with raster.reading():
        chosen = choose_threshold(request, index, known, runner)
        request, index, evidence = chosen.request, chosen.index, chosen.evidence
        wetness_at = partial(_wetness_reader, request, index, evidence)
        shore = trace_shore(
            wetness_at(float(request.threshold)), grid.shape, choice, request.jump, runner, within
        )
        if not shore.lines or shore.bodies is None:
            raise InputError(_why_no_shore(raster.name, request, evidence, shore))
        lines = layers.longest_first(shore.lines, grid)
        others = {}
        if could_lie_elsewhere(chosen):
            others = sensitivity.other_shores(
                request, evidence, wetness_at, choice, shore, lines[0], grid, runner.local
            )
    if chosen.split and known and not request.lakes:
        warn_if_no_valley(index, chosen.split)
    elif chosen.split:
        warn_if_doubtful(
            index, evidence, chosen.split, shore.bodies, is_side_given, bool(known), runner.local
        )
    if known:
        known.warn_if_dry(shore.water, shore.gaps)
    elif not request.lakes and shore.bodies.rival_share >= _LARGE_RIVAL:
        warn(
            "Another large water body, or an area that looks like one, is left out. A cloud or a bridge may have cut "
            "it off. `lakes=True` includes it."
        )

    request = replace(
        request,
        min_area=least_cells * cell_area,
        water_share=shore.water_share,
        histogram=_histogram(evidence.index, float(request.threshold)),
        other_shores={name: other.record(min(grid.cell_sides)) for name, other in others.items()} or None,
    )
    features, bridges = layers.line_features(lines, grid)
    names = pd.Series(range(1, len(features) + 1))
    add_spread = partial(sensitivity.add_spread, others)
    results = line_results(
        names, features, request, raster, runner, bridges=bridges, amend=add_spread, files=inputs
    )
    for name in THRESHOLD_COLUMNS:
        results.features[name] = results.estimates[name].to_numpy()[:: len(request.fit.methods)]
    if (hidden := features["gap_share"][0]) > _MOST_HIDDEN:
        warn(
            f"Gaps hide {hidden:.0%} of the main shore, and D assumes that the hidden parts are as rough as the rest. "
            "If the gaps were wrongly flagged as cloud, give `cloud_mask=False`."
        )
    if mask_file:
        layers.write_water_mask(mask_file, shore, grid)
    if polygons_file:
        write_features(polygons_file, layers.water_polygons(shore.water, grid))
    return results


@public("coastline")
@with_parameters_of(analyze_coastline)
def extract_coastline(source: RasterSource, **keywords: Any) -> gpd.GeoDataFrame:
    """Trace and measure a coastline as ``analyze_coastline`` does, and return only the lines.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, or list of these
        An image, a satellite product or a DEM. A list is the bands of one image, or with ``dates`` a time series.

    Returns
    -------
    GeoDataFrame
        Each line with its length and D, the longest first. Its ``attrs`` hold the expression, the threshold and
        the side that were used, and the ``water_share`` of the valid cells. With ``dates``, these are columns instead,
        and each ``time`` has its own lines.

    Examples
    --------
    >>> import geofractal as gf
    >>> coast = gf.extract_coastline("sample_rasters/olinda_landsat.tif", sensor="etm")
    >>> round(coast["length_m"][0] / 1000), coast.attrs["water"]
    (16, 'low')
    """
    results = analyze_coastline(source, **keywords)
    if keywords.get("dates") is None:
        results.features.attrs = {name: results.run["options"][name] for name in FOUND_FOR_EACH_DATE}
    return results.features


def _open(catalogue: Catalogue, request: CoastRequest, runner: Runner) -> tuple[Index, KnownWater | None]:
    """Open the index, and place any known water on its grid. If no preset suits the bands, that water chooses one."""
    must_choose = request.expression is None and lacks_usual_bands(catalogue)
    if must_choose and (request.known_water is None or request.threshold != "auto"):
        offer = f" To let the best band be chosen, {POINT_AT_WATER}" + (
            "." if request.threshold == "auto" else ", and give no `threshold`."
        )
        try:
            return Index.of(catalogue, None), None
        except InputError as error:
            raise InputError(f"{error}{offer}") from None
    bands = [
        Index.of(catalogue, text)
        for text in (band_expressions(catalogue) if must_choose else [request.expression])
    ]
    if request.known_water is None:
        return bands[0], None
    places = read_places(
        request.known_water,
        request.known_water_layer,
        bands[0].raster.grid.crs,
        option="known_water",
        layer_option="known_water_layer",
        layer_holds="points or polygons",
    )
    known = KnownWater.on_grid(places, bands[0].raster.grid, request.reading.crs, runner)
    if not must_choose:
        return bands[0], known
    return best_band(
        known, [band for band in bands if band.raster.grid == bands[0].raster.grid], runner
    ), known


def _why_no_shore(name: str, request: CoastRequest, evidence: Evidence, shore: Shore) -> str:
    """Return the message that refuses a threshold at which no line was traced."""
    rule = f" with a jump over {request.jump:g}" if request.jump else ""
    hint = NODATA_HINT if shore.gaps.count and not request.nodata_is_water else ""
    if request.min_area and shore.bodies and shore.bodies.kept_count:
        hint += " If `min_area` removes all the land, lower it."
    if request.known_water is None:
        water, remedy = "water", f"Give another `threshold`, or {POINT_AT_WATER} instead."
    else:
        water, remedy = (
            "known water",
            "Check that `known_water` lies in open water, or give another `threshold`.",
        )
    return (
        f"No {water} meets land in {name} at the threshold {request.threshold:g}{rule}: "
        f"{request.expression} runs from {evidence.index.min():g} to {evidence.index.max():g}, and water is "
        f"taken to be {request.water}.{hint} {remedy}"
    )


def _wetness_reader(request: CoastRequest, index: Index, evidence: Evidence, threshold: float) -> Read:
    """Return a function that reads the wetness of a window: positive in water, negative on land, and NaN in gaps."""
    spread = float(np.std(evidence.index))
    # A sea of nodata is given a depth: the mean rise of the land in half a cell.
    depth = max(np.mean(np.abs(evidence.beside - evidence.index)) / 2, 1e-30)

    def read(window: Window) -> Array:
        """Return the wetness of a window, corrected for a flat sea or a sea of nodata."""
        values = index.values(window)
        sea = index.nodata(values, window) if request.nodata_is_water else None
        if request.basis == "flat sea":
            # Land below sea level, as behind a dyke, is still land. So its heights are mirrored above that level.
            level = threshold - (request.blotches or 0)
            np.subtract(2 * level, values, out=values, where=values < level)
        wetness = to_wetness(values, threshold, request.water, spread)
        if request.basis == "nodata":
            # Only the nodata is sea, so every valid cell is land.
            np.minimum(wetness, -1e-6 * spread - 1e-30, out=wetness)
        if sea is not None:
            wetness[sea] = depth
        return wetness

    return read


def _histogram(values: Array, threshold: float) -> dict[str, object]:
    """Return the histogram of the index for the report. Its range omits outliers, but always holds the threshold."""
    low, high = np.quantile(values, [0.001, 0.999]).tolist()
    low, high = min(low, threshold), max(high, threshold)
    bins = _HISTOGRAM_BINS
    if (values == values.round()).all():
        # Each bin must span equally many whole numbers, or the histogram would look like a comb.
        width = math.ceil((high - low + 1) / _HISTOGRAM_BINS)
        low = math.floor(low) - 0.5
        bins = math.ceil((high - low) / width)
        high = low + bins * width
    counts = np.histogram(values, bins, (low, high))[0]
    return {"low": low, "high": high, "shares": (counts / len(values)).round(7).tolist()}
