"""The public function ``analyze_change``, which maps where the texture of a raster changed between two dates."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from geofractal.base.types import GivenScales, Progress, Scales
from geofractal.display.columns import DATES
from geofractal.display.numbers import significant
from geofractal.engine.cluster import DaskClient
from geofractal.engine.running import Runner
from geofractal.engine.zonal import BandFits, measure_zones
from geofractal.errors import InputError, warn
from geofractal.estimators.support.surface.plans import Domain
from geofractal.geo.ground import Grid, unit_name
from geofractal.io.raster.masks import read_mask
from geofractal.io.sources import AreaSource, BandChoice, CrsLike, ExtentLike, RasterSource
from geofractal.options.docstrings import public
from geofractal.results.backdrop import Backdrop
from geofractal.results.joining import join_results, join_runs
from geofractal.results.remarks import keep_resampling_remark
from geofractal.results.tables import Results
from geofractal.workflows.change.effects import PairedZones
from geofractal.workflows.change.opening import dates_of, open_pairs
from geofractal.workflows.change.pair import RasterPair
from geofractal.workflows.change.request import ChangeRequest
from geofractal.workflows.change.significance import ChangeTest
from geofractal.workflows.change.stable import open_stable, stable_zones
from geofractal.workflows.change.tables import change_fits
from geofractal.workflows.change.variograms import METHOD, VariogramMeasurement
from geofractal.workflows.change.words import doubts
from geofractal.workflows.data_warnings import warn_of_bad_cells
from geofractal.workflows.resampled import flag_resampled
from geofractal.workflows.surface.fitting import flag_odd_cells
from geofractal.workflows.zone_results import zone_results
from geofractal.zones.source import ZoneSource
from geofractal.zones.zoning import Zoning

_USUAL_SIDE = 32
"""The side in cells of the squares of stable ground, and of the grid squares if the user gives no zones."""
_SIDE_PER_SCALE = 4
"""Those squares are at least this many times as wide as the longest scale that the user asks for."""


@public("change")
def analyze_change(
    before: RasterSource,
    after: RasterSource,
    *,
    zones: AreaSource | None = None,
    zone_field: str | None = None,
    zone_names: Mapping[int, str] | str | None = None,
    buffer: float | None = None,
    grid: float | None = None,
    stable: AreaSource | None = None,
    stable_layer: str | None = None,
    bands: BandChoice = None,
    scales: GivenScales = None,
    detrend: bool = False,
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
    layer: str | None = None,
    encoding: str | None = None,
    workers: int | None = None,
    memory: float | None = None,
    tile_size: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
) -> Results:
    """Find the zones whose D or roughness changed between two dates, by more than the sensors account for.

    Only the cells that are valid on both dates are measured, by the variogram. The difference between the two
    sensors is estimated from all the zones, or from ``stable``, and is reported separately. Without ``zones`` or
    ``grid``, the zones are squares of 32 cells.

    Parameters
    ----------
    before : path, rasterio dataset, DataArray, or list of these
        The raster or satellite product of the first date. A list holds its band files, or with ``mosaic`` its tiles.
    after : path, rasterio dataset, DataArray, or list of these
        The second date. Its cells must coincide with those of the first, but its extent may differ.

    Returns
    -------
    Results
        A row of ``estimates`` per zone and band, with ``dimension_before``, ``dimension_after``, ``dimension_change``
        and ``roughness_ratio``. The last two have 95% intervals, which end in ``_low`` and ``_high``. ``changed`` says
        whether the zone changed, at a false discovery rate of 5% in each band.

    Examples
    --------
    The second date of this sample is made from the first, and its change is planted.

    >>> import geofractal as gf
    >>> dates = "sample_rasters/olinda_landsat.tif", "sample_rasters/olinda_planted_change.tif"
    >>> change = gf.analyze_change(*dates, bands=3, grid=900).estimates
    >>> change.loc[change["changed"], "roughness_ratio"].agg(["count", "min", "max"]).round(1).tolist()
    [13.0, 0.6, 1.6]
    """
    request = ChangeRequest.from_arguments(locals() | {"options": {}})
    runner = Runner.of(workers, client, progress, memory, tile_size)
    reading = request.reading.confined(request.zone_options.has_zones)
    if mask is not None:
        reading = replace(reading, mask=read_mask(mask, mask_layer))
    pairs = open_pairs(before, after, bands, reading)
    dates = dates_of(before, after, variable)
    grids = [pair.before.grid for pair in pairs]
    if zones is None and grid is None:
        side = _usual_side(grids[0], request.fit.scales)
        request = replace(request, zone_options=replace(request.zone_options, grid=side))
        logging.getLogger("geofractal").info(
            "The zones are squares of %s %s. To choose others, give `grid` or `zones`.",
            significant(side),
            unit_name(grids[0].crs),
        )
    zone_source = ZoneSource.read(request.zone_options, layer, encoding, crs)
    zone_source = replace(zone_source, all_grids=grids if len(grids) > 1 else ())
    parts = [_analyze(pair, dates, zone_source, request, runner) for pair in pairs]
    results = parts[0]
    if len(parts) > 1:
        names = dict.fromkeys(name for part in parts for name in part.estimates["zone"])
        results = join_results(parts, order={"zone": list(names)})
        results._backdrops = tuple(backdrop for part in parts for backdrop in part._backdrops)
    for sentence in doubts(results.estimates, results.run["options"]):
        warn(sentence)
    return results


def _usual_side(grid: Grid, scales: Scales) -> float:
    """Return the side on the ground of squares that are wide enough for the range of scales."""
    side = _USUAL_SIDE * max(grid.spacing)
    if isinstance(scales, tuple):
        side = np.nanmax([side, *np.multiply(scales, [2 * _SIDE_PER_SCALE, _SIDE_PER_SCALE])])
    return float(f"{side:.3g}")


def _analyze(
    pair: RasterPair, dates: tuple[str, str], zone_source: ZoneSource, request: ChangeRequest, runner: Runner
) -> Results:
    """Analyse bands that share one grid: measure the zones and any stable ground, test, and make the tables."""
    grid = pair.before.grid
    with ExitStack() as open_files:
        for raster in (pair.before, pair.after):
            open_files.enter_context(raster.reading())
        zones = open_files.enter_context(closing(zone_source.place_on(grid, runner)))
        if request.stable is not None:
            stable, files = open_stable(request.stable, request, grid)
            open_files.callback(stable.close)
            zones.files += files
        domain = Domain(pair.shape, grid.spacing, request.fit.scales, zoned=True)
        measurement = VariogramMeasurement.of(domain, request.detrend)
        measured = pair.near(zones.zoning)
        bands = measure_zones(measured, zones.zoning, measurement, runner)
        if not any(band.statistics.cells.any() for band in bands):
            raise InputError(
                f"No cell is valid in both {pair.before.name} and {pair.after.name}: each is nodata, cloud, masked out "
                "or outside the zones on at least one date. Check `nodata`, `mask` and the zones."
            )
        remarks = _flag_both_dates(measured, zones.zoning, bands, request)
        limits = bands[0].limits[METHOD]
        paired = references = _paired(bands, measurement)
        if request.stable is not None:
            # With "auto", the stable ground must not choose a range of its own.
            fixed = replace(measurement, domain=replace(domain, scales=limits))
            stable_ground = stable_zones(stable, grid, _usual_side(grid, limits), runner)
            references = _paired(measure_zones(pair.near(stable_ground), stable_ground, fixed, runner), fixed)
        named = []
        for index, band in enumerate(pair.before.bands):
            first, second = bands[index :: len(paired)]
            test = ChangeTest.learn(references[index])
            fits = change_fits(
                first.fits[METHOD],
                second.fits[METHOD],
                measurement.roughness_lags(limits),
                paired[index],
                test,
            )
            named.append((band.name, replace(first, fits={METHOD: fits})))
        results = zone_results(measured.before, zones, named, request, None)
        _record_both_dates(results, measured, dates, remarks, request, zones.zoning)
        return results


def _paired(bands: Sequence[BandFits], measurement: VariogramMeasurement) -> list[PairedZones]:
    """Pair each band of the first date with the same band of the second."""
    limits = bands[0].limits[METHOD]
    fits = [band.fits[METHOD] for band in bands]
    count = len(fits) // 2
    return [
        PairedZones.of(first, second, measurement, limits)
        for first, second in zip(fits[:count], fits[count:], strict=True)
    ]


def _flag_both_dates(
    pair: RasterPair, zoning: Zoning, bands: Sequence[BandFits], request: ChangeRequest
) -> list[str]:
    """Raise the flags and the warnings that each date would get by itself. Return each date's remark on resampling."""
    flag_odd_cells(pair, zoning, bands)
    count = len(pair.before.bands)
    remarks = []
    for raster, of_date in ((pair.before, bands[:count]), (pair.after, bands[count:])):
        for band, measured in zip(raster.bands, of_date, strict=True):
            measured.fits[METHOD].flag_below_resolution(band.resolution)
        has_fill = any(band.statistics.flags["suspect_nodata"].any() for band in of_date)
        warn_of_bad_cells(raster, [band.spikes for band in of_date], has_fill, has_methods=False)
        remarks.append(flag_resampled(raster, zoning, of_date, request))
    return remarks


def _record_both_dates(
    results: Results,
    pair: RasterPair,
    dates: Sequence[str],
    remarks: Sequence[str],
    request: ChangeRequest,
    zoning: Zoning,
) -> None:
    """Give the results the record and the picture of each date, under the names "before" and "after"."""
    rasters = pair.before, pair.after
    runs = [results.run, request.record(results.run["unit"], pair.after.files, pair.after)]
    for run, date, remark in zip(runs, dates, remarks, strict=True):
        run["options"]["rasters"][0]["time"] = date
        keep_resampling_remark(run, remark)
    results.run = join_runs(runs, DATES)
    results._backdrops = tuple(
        replace(Backdrop.of(raster, zoning.bounds), source=name)
        for raster, name in zip(rasters, DATES, strict=True)
    )
