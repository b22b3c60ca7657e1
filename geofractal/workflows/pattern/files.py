"""D for each class and zone of a raster, or for the points of a layer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import pyproj

from geofractal.base.types import GivenScales, Progress
from geofractal.engine.cluster import DaskClient
from geofractal.engine.running import Runner, release_freed_memory
from geofractal.errors import InputError, OptionError, warn
from geofractal.estimators.registry import MethodChoice
from geofractal.io.addresses import local_addresses
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import open_raster
from geofractal.io.raster.mosaic import with_tiles_where
from geofractal.io.sources import (
    AreaSource,
    BandChoice,
    CentresLike,
    CrsLike,
    DatesLike,
    ExtentLike,
    RasterSource,
    TableSource,
    VectorSource,
)
from geofractal.options.docstrings import public
from geofractal.results.tables import Results
from geofractal.workflows.data_warnings import warn_of_differing_ranges
from geofractal.workflows.pattern.drawing import draw_pattern
from geofractal.workflows.pattern.fitting import fit_patterns, has_empty_cells, typical_side
from geofractal.workflows.pattern.frame_check import report_frame
from geofractal.workflows.pattern.frames import GivenFrame
from geofractal.workflows.pattern.presence import backdrop_of_pattern, presence_in
from geofractal.workflows.pattern.radial import analyze_around_centres
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.workflows.pattern.vectors import VectorPattern, polygon_patches, read_vector_pattern
from geofractal.workflows.series import DatedRaster, TimeSeries, hint_at_dates
from geofractal.workflows.zone_results import zone_results
from geofractal.zones.options import ZoneOptions
from geofractal.zones.source import ZoneSource
from geofractal.zones.zones import Zones


@public("pattern")
def analyze_patterns(
    source: RasterSource | VectorSource | TableSource,
    *,
    threshold: float | None = None,
    classes: Sequence[float] | None = None,
    below: bool = False,
    weighted: bool | str = False,
    weight_field: str | None = None,
    centres: CentresLike | None = None,
    zones: AreaSource | None = None,
    zone_field: str | None = None,
    zone_names: Mapping[int, str] | str | None = None,
    buffer: float | None = None,
    grid: float | None = None,
    bands: BandChoice = None,
    methods: MethodChoice = None,
    method: MethodChoice = None,
    scales: GivenScales = None,
    moments: Sequence[float] | None = None,
    descriptors: bool = False,
    whole_patches: bool = False,
    frame: str | None = None,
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
    layer: str | None = None,
    points_layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    workers: int | None = None,
    memory: float | None = None,
    tile_size: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Results:
    """Estimate D for each pattern and zone. A pattern is a mask, a class, a band above a threshold, or a layer.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, GeoDataFrame, DataFrame, or list of rasters
        A raster, a layer of points, lines or polygons, or a table of points. A raster of 0 and one other value
        is a mask, and one of up to 40 values has a pattern for each. A list is the bands of one raster, or with
        ``dates`` a time series of rasters.

    Returns
    -------
    Results
        A row of ``estimates`` per zone, pattern and method. The column ``band`` names the pattern. With
        ``method="radial"``, each of the ``centres`` takes the place of a zone.

    Examples
    --------
    >>> import geofractal as gf
    >>> land = gf.analyze_patterns("sample_rasters/olinda_dem.tif", threshold=0)
    >>> land.estimates["cover"].round(2).tolist()
    [0.83]
    """
    by_name = {"weighted": True, "weight_field": weighted} if isinstance(weighted, str) else {}
    request = PatternRequest.from_arguments(locals() | by_name)
    runner = Runner.of(workers, client, progress, memory, tile_size)
    # In a radial analysis, `zone_field` and `layer` describe the centres.
    zone_source = ZoneSource.read(
        ZoneOptions() if request.is_radial else request.zone_options, layer, encoding, crs
    )
    vector = None if mosaic else read_vector_pattern(source, request, partial(_frame_of, zone_source))

    def analyze(raster: Raster) -> Results:
        if request.is_radial:
            with raster.reading():
                return analyze_around_centres(raster, request, runner)
        with raster.reading(), closing(zone_source.place_on(raster.grid, runner)) as placed:
            return _analyze(with_tiles_where(raster, placed.zoning.touches), vector, placed, request, runner)

    def analyze_date(dated: DatedRaster) -> Results:
        return analyze(dated.catalogue.open_chosen(bands))

    if vector is not None:
        raster, limits, drawn_frame, drawn_for = draw_pattern(vector, request)
        raster = replace(raster, addresses=local_addresses(source))
        request = replace(request.with_scales(limits), frame=drawn_frame)
        if request.is_radial:
            with raster.reading():
                return analyze_around_centres(raster, request, runner, vector, drawn_for, frame is None)
        zone_source = replace(zone_source, crs=vector.frame.crs if vector.frame else crs)
        results = analyze(raster)
        if frame is None:
            report_frame(vector, raster, request, results, runner)
        return results
    if "correlation" in request.fit.methods:
        raise OptionError(
            "The correlation method applies only to points. For a raster, use `method='mass'`, which measures the "
            "same thing."
        )
    reading = request.reading.confined(request.zone_options.has_zones)
    request = replace(request, frame=None if request.has_given_frame else frame or "sample")
    if dates is None:
        hint_at_dates(source, reading, "the bands of one raster")
        return analyze(open_raster(source, bands, reading))
    results = TimeSeries.of(source, reading, bands).analyze(analyze_date)
    warn_of_differing_ranges(results.estimates)
    return results


def _frame_of(zones: ZoneSource, crs: pyproj.CRS | None) -> GivenFrame | None:
    """Return the user's zones as the frame of a layer that is in ``crs``, or None if there are no zones."""
    if zones.layer is not None:
        features = zones.polygons(crs, "pattern").features
        return GivenFrame.of_polygons(features.geometry.to_numpy(), features.crs)
    source = zones.options.zones
    return None if source is None else GivenFrame.of_raster(source, crs, is_mask=False)


def _analyze(
    raster: Raster, vector: VectorPattern | None, zones: Zones, request: PatternRequest, runner: Runner
) -> Results:
    """Measure the patterns of a raster in each zone. If the raster was made from a layer, ``vector`` is that layer."""
    patches = patch_columns = None
    pattern, names = presence_in(raster, request, runner, vector.kind if vector else None)
    if vector is not None:
        if request.descriptors and vector.kind == "polygons":
            patches, columns = polygon_patches(vector, raster.grid, zones.zoning)
            patch_columns = [columns]
        release_freed_memory()
    # The raster of a layer already has its margin.
    add_margin = vector is None and request.frame == "whole"
    bands = fit_patterns(
        pattern, zones.zoning, raster.grid.spacing, request, runner, add_margin, patch_columns
    )
    if not any(band.statistics.cells.any() for band in bands):
        raise InputError(f"{raster.name} has no valid cell to measure. Check `nodata`, `mask` and the zones.")
    if vector is None and not request.is_weighted and not has_empty_cells(bands):
        warn(
            f"Every valid cell of {raster.name} is present, so D is 2. If nodata means absent in this raster, give "
            "`nodata=nan` with `override=True`."
        )
    backdrop = backdrop_of_pattern(pattern, names, request, zones.zoning.bounds)
    results = zone_results(
        raster, zones, list(zip(names, bands, strict=True)), request, backdrop, patches=patches
    )
    if vector is None and not add_margin:
        # With this, previews can rebuild the plans. There are none if the grid follows from the range.
        results.run["options"]["rasters"][0]["zone_side"] = typical_side(zones.zoning)
    return results
