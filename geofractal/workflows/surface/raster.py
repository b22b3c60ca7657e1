"""The main job: D for each band and zone of a raster.

The path from here to a row of estimates is: check the options (``RasterRequest``), open the bands (``Catalogue``), put
the zones on their grid (``ZoneSource``), sum and fit (``fit_surface``), and build the tables (``zone_results``). The
terms of that path are defined in ``engine/measurement.py``.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from geofractal.base.types import GivenScales, PathLike, Progress
from geofractal.engine.batch import run_batch, split_sources
from geofractal.engine.checkpoints import Checkpoints
from geofractal.engine.cluster import DaskClient
from geofractal.engine.running import Runner, release_freed_memory
from geofractal.errors import InputError, OptionError, warn
from geofractal.estimators.registry import MethodChoice, methods_of
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import Catalogue
from geofractal.io.raster.masks import read_mask
from geofractal.io.raster.mosaic import MOSAIC_HINT, are_tiles, with_tiles_where
from geofractal.io.sources import AreaSource, BandChoice, CrsLike, DatesLike, ExtentLike, RasterSource
from geofractal.options.docstrings import public
from geofractal.results.backdrop import Backdrop
from geofractal.results.remarks import keep_resampling_remark
from geofractal.results.tables import Results
from geofractal.workflows.data_warnings import warn_of_bad_cells, warn_of_differing_ranges
from geofractal.workflows.resampled import flag_resampled
from geofractal.workflows.series import TimeSeries, hint_at_dates
from geofractal.workflows.surface.fitting import fit_surface
from geofractal.workflows.surface.request import RasterRequest
from geofractal.workflows.surface.several_grids import analyze_on_own_grids
from geofractal.workflows.zone_results import zone_results
from geofractal.zones.source import ZoneSource

_MOST_SHEAR = 0.2
"""The cosine of the angle between rows and columns above which we warn. One diagonal is then a tenth too long."""


@public("surface")
def analyze_raster(
    source: RasterSource,
    *,
    zones: AreaSource | None = None,
    zone_field: str | None = None,
    zone_names: Mapping[int, str] | str | None = None,
    buffer: float | None = None,
    grid: float | None = None,
    bands: BandChoice = None,
    expression: str | None = None,
    methods: MethodChoice = None,
    method: MethodChoice = None,
    scales: GivenScales = None,
    detrend: bool = False,
    calibrate: bool = False,
    descriptors: bool = False,
    height_unit: str | None = None,
    moments: Sequence[float] | None = None,
    seed: int = 0,
    extent: ExtentLike | None = None,
    mask: AreaSource | None = None,
    mask_layer: str | None = None,
    invert_mask: bool = False,
    nodata: float | None = None,
    trim: int = 0,
    mask_flat: bool = False,
    crs: CrsLike | None = None,
    override: bool = False,
    sensor: str | None = None,
    roles: str | Sequence[str] | None = None,
    variable: str | None = None,
    cloud_mask: bool = True,
    mosaic: bool = False,
    dates: DatesLike | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    stack: bool = False,
    checkpoint: PathLike | None = None,
    workers: int | None = None,
    memory: float | None = None,
    tile_size: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Results:
    """Estimate D for each band, zone and method of a raster. All zones and bands are fitted at the same lags.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, or list of these
        Any raster that GDAL reads, or a satellite product. A list is a batch, which goes on past a bad raster
        and names it in ``Results.failures``. A DataArray may have a dimension of time.

    Returns
    -------
    Results
        A row of ``estimates`` per zone, band and method. With ``dates``, there are such rows for each ``time``.

    Examples
    --------
    >>> import geofractal as gf
    >>> results = gf.analyze_raster("sample_rasters/jacksboro_dem.tif", scales=(70, 750))
    >>> results.estimates["dimension"].round(1).tolist()
    [2.2]
    """
    request = RasterRequest.from_arguments(locals())
    runner = Runner.of(workers, client, progress, memory, tile_size)
    # Vector zones and masks are read here, once for all the rasters of a batch.
    zone_source = ZoneSource.read(request.zone_options, layer, encoding, crs)
    reading = request.reading.confined(request.zone_options.has_zones)
    if mask is not None:
        reading = replace(reading, mask=read_mask(mask, mask_layer))
    grids: list[Grid] = []

    def analyze_grid(raster: Raster, grid_request: RasterRequest, all_grids: Sequence[Grid]) -> Results:
        grids.append(raster.grid)
        compute = partial(_analyze, raster, replace(zone_source, all_grids=all_grids), grid_request, runner)
        if checkpoint is None:
            return compute()
        fingerprints = [raster.fingerprint(), zone_source.fingerprint(raster.grid), repr(all_grids)]
        return Checkpoints(Path(checkpoint)).reuse_or(
            raster.name, grid_request.settings(), fingerprints, compute
        )

    def analyze_source(member: RasterSource) -> Results:
        return analyze_on_own_grids(Catalogue.of(member, reading), request, analyze_grid)

    hint_at_dates(source, reading, "the bands of one raster" if stack else "a batch without dates")
    if dates is not None:
        series = TimeSeries.of(source, reading, request.chosen, stack=stack)
        results = series.analyze(lambda dated: analyze_on_own_grids(dated.catalogue, request, analyze_grid))
    elif batch := None if mosaic else split_sources(source, stack, variable):
        results = run_batch(batch, analyze_source)
        if are_tiles(grids):
            warn(MOSAIC_HINT)
    else:
        results = analyze_source(source)
        # A single raster with a single date needs no column of dates.
        if "time" in results.estimates and results.estimates["time"].nunique() == 1:
            del results.estimates["time"]
    warn_of_differing_ranges(results.estimates)
    return results


def _analyze(raster: Raster, zone_source: ZoneSource, request: RasterRequest, runner: Runner) -> Results:
    """Analyse bands that share one grid: place the zones on it, measure them, and lay the fits out as tables."""
    with raster.reading(), closing(zone_source.place_on(raster.grid, runner)) as zones:
        # Of a mosaic, only the files that a zone touches are read.
        raster = with_tiles_where(raster, zones.zoning.touches)
        request = _with_height_unit(request, raster)
        _warn_of_shear(raster, request)
        # Replicates let ``compare`` test one zone against another. Plain grid squares are too many, and get none.
        with_replicates = request.zone_options.grid is None or request.zone_options.has_zones
        bands = fit_surface(raster, zones.zoning, raster.grid, request, runner, with_replicates)
        if not any(band.statistics.cells.any() for band in bands):
            raise InputError(
                f"{raster.name} has no valid cell to measure: all are nodata, cloud, masked out, or outside the zones. "
                "Check `nodata`, `mask` and `invert_mask=True`, and that the zones are larger than a cell."
            )
        named = []
        for band, measured in zip(raster.bands, bands, strict=True):
            named.append((band.name, measured))
            for fits in measured.fits.values():
                fits.flag_below_resolution(band.resolution)
        has_fill = any(band.statistics.flags["suspect_nodata"].any() for band in bands)
        warn_of_bad_cells(raster, [band.spikes for band in bands], has_fill)
        times = {band.name: band.time for band in raster.bands if band.time}
        remark = flag_resampled(raster, zones.zoning, bands, request)
        # The tables of many zones are the peak of the run, so the decoded cells make room for them.
        raster.close()
        release_freed_memory()
        results = zone_results(
            raster, zones, named, request, Backdrop.of(raster, zones.zoning.bounds), times=times
        )
        keep_resampling_remark(results.run, remark)
        return results


def _warn_of_shear(raster: Raster, request: RasterRequest) -> None:
    """Warn if rows and columns are far from perpendicular on the ground, and the request assumes that they are.

    Lags along rows and columns are true on any grid, but boxes, diagonals and areas are not.
    """
    is_along_axes = all(methods_of("surface")[name].along_axes for name in request.fit.methods)
    if is_along_axes and not request.descriptors and not request.fit.method_options.get("per_direction"):
        return
    if (shear := raster.grid.shear) is not None and (cosine := np.abs(shear[2]).max()) > _MOST_SHEAR:
        warn(
            f"The rows and columns of {raster.name} meet at as little as {np.degrees(np.arccos(cosine)):.0f}° on the "
            "ground, so areas and the scales of squares and diagonals are not true. The plain variogram, the "
            "anisotropy and the azimuth are unaffected."
        )


def _with_height_unit(request: RasterRequest, raster: Raster) -> RasterRequest:
    """Fill in the unit of the heights from the raster, if the descriptors need it and the user gave none."""
    if not request.descriptors:
        return request
    if raster.grid.crs is None:
        if request.height_unit:
            raise OptionError("`height_unit` needs distances in a known unit too. Give the raster's `crs`.")
        return request
    return replace(request, height_unit=request.height_unit or raster.height_unit())
