"""The main job: D for each band and zone of a raster."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from geofractal.base.types import GivenScales, PathLike, Progress
from geofractal.engine.batch import run_batch, split_sources
from geofractal.engine.checkpoints import Checkpoints
from geofractal.engine.cluster import DaskClient
from geofractal.engine.running import Runner
from geofractal.errors import InputError, OptionError, warn
from geofractal.estimators.registry import MethodChoice
from geofractal.geo.ground import Grid, unit_name
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import Catalogue
from geofractal.io.raster.masks import read_mask
from geofractal.io.raster.mosaic import MOSAIC_HINT, are_tiles, with_tiles_where
from geofractal.io.sources import AreaSource, BandChoice, CrsLike, RasterSource
from geofractal.options.docstrings import public
from geofractal.results import assembly
from geofractal.results.backdrop import Backdrop
from geofractal.results.tables import Results
from geofractal.scaling.ranges import differing_ranges
from geofractal.scaling.selection import SLACK
from geofractal.workflows.data_warnings import warn_of_bad_cells
from geofractal.workflows.surface.painting import ZonePainter
from geofractal.workflows.surface.request import RasterRequest
from geofractal.workflows.surface.several_grids import analyze_on_own_grids
from geofractal.workflows.surface.zonal import fit_surface
from geofractal.workflows.surface.zones import Zones, ZoneSource, open_zones, read_zones, zones_fingerprint

_TELLING_SHEAR = 0.2
"""As a cosine. It makes one diagonal a tenth longer."""


@public("surface")
def analyze_raster(
    source: RasterSource,
    *,
    zones: AreaSource | None = None,
    zone_field: str | None = None,
    buffer: float | None = None,
    grid: float | None = None,
    bands: BandChoice = None,
    methods: MethodChoice = None,
    method: MethodChoice = None,
    scales: GivenScales = None,
    detrend: bool = False,
    calibrate: bool = False,
    descriptors: bool = False,
    height_unit: str | None = None,
    moments: Sequence[float] | None = None,
    seed: int = 0,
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
    stack: bool = False,
    checkpoint: PathLike | None = None,
    workers: int | None = None,
    memory: float | None = None,
    tile_size: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Results:
    """D for each band, zone and method of a raster, all over one range of scales.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, or list of these
        Any raster that GDAL reads, or a satellite product. A list is a batch, which goes on past a bad raster
        and names it in ``Results.failures``. A DataArray may have a dimension of time.

    Returns
    -------
    Results
        A row of ``estimates`` per zone, band and method.

    Examples
    --------
    >>> import geofractal as gf
    >>> results = gf.analyze_raster("sample_rasters/jacksboro_dem.tif", scales=(70, 750))
    >>> results.estimates["dimension"].round(1).tolist()
    [2.2]
    """
    request = RasterRequest.from_arguments(locals())
    runner = Runner.of(workers, client, progress, memory, tile_size)
    zone_source, reading = read_zones(request), request.reading.confined_to(zones)
    if reading.mask is not None:
        reading = replace(reading, mask=read_mask(reading.mask, reading.mask_layer))

    grids: list[Grid] = []

    def analyze_bands(raster: Raster, band_request: RasterRequest) -> Results:
        grids.append(raster.grid)
        compute = partial(_analyze, raster, zone_source, band_request, runner)
        if checkpoint is None:
            return compute()
        fingerprints = [raster.fingerprint(), zones_fingerprint(zone_source, raster.grid)]
        return Checkpoints(Path(checkpoint)).reuse_or(
            raster.name, band_request.settings(), fingerprints, compute
        )

    def analyze(one: RasterSource) -> Results:
        return analyze_on_own_grids(Catalogue.of(one, reading), request, analyze_bands)

    sources = None if mosaic else split_sources(source, stack, variable)
    results = analyze(source) if sources is None else run_batch(sources, analyze)
    if sources is not None and are_tiles(grids):
        warn(MOSAIC_HINT)
    if sources is None and "time" in results.estimates and results.estimates["time"].nunique() == 1:
        del results.estimates["time"]
    # Cells that differ in size, between rasters or latitudes, give lags that differ on the ground.
    for _, rows in results.estimates.dropna(subset="dimension").groupby("method"):
        if doubt := differing_ranges(rows["scale_min"].unique(), rows["scale_max"].unique()):
            warn(doubt)
            break
    return results


def _analyze(raster: Raster, zone_source: ZoneSource, request: RasterRequest, runner: Runner) -> Results:
    with raster.reading(), closing(open_zones(zone_source, raster.grid, request, runner)) as zones:
        return _measure_zones(with_tiles_where(raster, zones.touch), zones, request, runner)


def _measure_zones(raster: Raster, zones: Zones, request: RasterRequest, runner: Runner) -> Results:
    grid, request = raster.grid, _with_height_unit(request, raster)
    spacing = zones.spacing_on(grid)
    _warn_of_shear(raster, request)
    # Bare squares stand for no type.
    with_replicates = request.zone_options.grid is None or request.zone_options.zones is not None
    fitted = fit_surface(
        raster, zones.zoning, zones.bounds, grid.spacing, spacing, request, runner, with_replicates
    )
    series = []
    for band, measured in zip(raster.bands, fitted, strict=True):
        for method, fits in measured.fits.items():
            zones.mark(fits)
            fits.flag("below_resolution", fits.columns["scale_min"] * SLACK < band.resolution)
            replicates = zones.placed(measured.replicates.get(method, {}), grid)
            series.append(assembly.Series(band.name, method, fits, replicates))
    if not any(one.fits.columns["samples"].any() for one in series):
        raise InputError(
            f"{raster.name} has no valid cell to measure: all are nodata, cloud, masked out, or outside the zones. "
            "Check `nodata`, `mask` and `invert_mask=True`, and that the zones are larger than a cell."
        )
    has_fill = any(one.fits.flags["suspect_nodata"].any() for one in series)
    warn_of_bad_cells(raster, [band.spikes for band in fitted], has_fill)
    run = request.record(unit_name(grid.crs), (*raster.files, *zones.files), raster)
    return assembly.assemble(
        "zone",
        zones.names,
        zones.features,
        series,
        run,
        times={band.name: band.time for band in raster.bands if band.time},
        backdrop=Backdrop.of(raster, zones.bounds),
        painter=ZonePainter.of(grid, zones),
        outlines=zones.outlines,
    )


def _warn_of_shear(raster: Raster, request: RasterRequest) -> None:
    """Lags along rows and columns are true on any grid. Squares, diagonals and areas take the two as perpendicular."""
    is_true = set(request.fit.methods) <= {"variogram", "madogram", "structure", "isarithm"}
    if is_true and not request.descriptors and not request.fit.method_options.get("per_direction"):
        return
    if (shear := raster.grid.shear) is not None and (cosine := np.abs(shear[2]).max()) > _TELLING_SHEAR:
        warn(
            f"The rows and columns of {raster.name} meet at as little as {np.degrees(np.arccos(cosine)):.0f}° on the "
            "ground, so areas and the scales of squares and diagonals are not true. The plain variogram is unaffected."
        )


def _with_height_unit(request: RasterRequest, raster: Raster) -> RasterRequest:
    if not request.descriptors:
        return request
    if raster.grid.crs is None:
        if request.height_unit:
            raise OptionError("`height_unit` needs distances in a known unit too. Give the raster's `crs`.")
        return request
    return replace(request, height_unit=request.height_unit or raster.height_unit())
