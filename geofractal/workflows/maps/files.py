"""Maps of D in a moving window."""

from __future__ import annotations

import json
import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geofractal.base.types import Array, GivenScales, PathLike, Progress, Window
from geofractal.display.colours import colour_range
from geofractal.display.raster_styles import dimension_style, roughness_style
from geofractal.engine.cluster import DaskClient
from geofractal.engine.running import Runner
from geofractal.engine.tiling import TileByTile
from geofractal.errors import GeofractalError, InputError, OptionError, warn, warnings_about
from geofractal.estimators.support.surface.detrending import detrended
from geofractal.estimators.support.surface.moving_window import FIT_MEASURES, MovingWindow
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.geo.ground import unit_name
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import open_raster
from geofractal.io.raster.mosaic import with_tiles_where
from geofractal.io.sources import AreaSource, BandChoice, CrsLike, DatesLike, ExtentLike, RasterSource
from geofractal.io.write.destination import check_output
from geofractal.io.write.geotiff import TIFF_SUFFIXES, cog_writer
from geofractal.io.write.staging import staged
from geofractal.options.docstrings import public
from geofractal.results.record import Run
from geofractal.results.remarks import ScaleRange, is_smoother_than_fractal, smooth_map_sentences
from geofractal.scaling.intervals import Z95
from geofractal.scaling.ranges import FILLS_RANGE
from geofractal.workflows.maps.arrays import MapArrays, along_time, raster_of_array
from geofractal.workflows.maps.doubts import TiltProbe
from geofractal.workflows.maps.request import MapRequest
from geofractal.workflows.maps.smooth_ground import find_rougher_range
from geofractal.workflows.maps.tiles import MapJob, MapSample, compute_map, map_grid
from geofractal.workflows.series import DatedRaster, TimeSeries, dated_path, hint_at_dates
from geofractal.workflows.surface.roughness import end_lags
from geofractal.zones.source import ZoneSource
from geofractal.zones.zones import Zones

if TYPE_CHECKING:
    from xarray import Dataset

RUN_TAG = "GEOFRACTAL_RUN"
"""The GeoTIFF tag in which a map keeps the record of its run."""
REMARK_TAG = "GEOFRACTAL_REMARK"
"""The tag in which the first such map of a run says that its ground is smoother than a fractal, for the report."""
_DATE_TAG = "DATE_ACQUIRED"
"""The tag in which a map of a series has the date of its raster."""
_NEAR = 1.1
"""The user is told if a lag of roughness differs from the scale asked for by more than this factor."""


@public("map")
def dimension_map(
    source: RasterSource | Array,
    output: PathLike | None = None,
    *,
    window: int = 33,
    step: int = 1,
    method: str = "variogram",
    bands: BandChoice = None,
    zones: AreaSource | None = None,
    zone_field: str | None = None,
    buffer: float | None = None,
    roughness_at: Sequence[float] | None = None,
    scales: GivenScales = None,
    detrend: bool = False,
    lags: Sequence[int] | None = None,
    z_factor: float | None = None,
    min_valid: float = 0.5,
    spacing: float | tuple[float, float] | None = None,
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
    compress: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    memory: float | None = None,
    tile_size: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
    **options: object,
) -> list[Path] | Dataset:
    """Map D in a moving window.

    The bands of the map are dimension, standard_error, amplitude, r2, anisotropy, azimuth and roughness.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, 2-D array, or list of these
        Any raster that GDAL reads, or a satellite product. A list is the bands of one raster, or with ``dates`` a
        time series, which goes on with a warning past a date that fails.

    Returns
    -------
    list of pathlib.Path, or xarray.Dataset
        The maps written, one per band. Without ``output``, a Dataset with its CRS and a variable for each of the
        map's bands, which needs the ``xarray`` extra. Several ``bands`` give it a dimension ``band``. With ``dates``,
        the name of each file has its date, and the Dataset has a dimension ``time``.

    Examples
    --------
    >>> import geofractal as gf
    >>> paths = gf.dimension_map("sample_rasters/olinda_landsat.tif", "out/d.tif", bands=[3, 4], step=8)
    >>> [path.name for path in paths]
    ['d_b3.tif', 'd_b4.tif']
    >>> gf.dimension_map(gf.simulate.surface(128, 0.5, seed=1), step=2)["dimension"].shape
    (64, 64)
    """
    options |= {name: value for name, value in (("lags", lags), ("z_factor", z_factor)) if value is not None}
    request = MapRequest.from_arguments(locals())
    runner = Runner.of(workers, client, progress, memory, tile_size)
    reading = request.reading.confined(request.zone_options.has_zones)
    if spacing is not None and not isinstance(source, np.ndarray):
        raise OptionError("`spacing` applies only to a plain array. A raster has its own cell size.")
    zone_source = ZoneSource.read(request.zone_options, layer, encoding, crs)
    if isinstance(source, np.ndarray):
        raster = raster_of_array(source, spacing, request.reading)
    elif dates is None:
        hint_at_dates(source, reading, "the bands of one raster")
        raster = open_raster(source, bands, reading)
    else:
        series = _SeriesRun(TimeSeries.of(source, reading, bands), zone_source, request, runner)
        return series.in_memory() if output is None else series.to_files(Path(output), compress, overwrite)
    with _started(raster, zone_source, request, runner) as run:
        if output is None:
            return run.in_memory()
        names = [band.name for band in raster.bands]
        paths = _paths_by_band(Path(output), names) if len(names) > 1 else [Path(output)]
        return run.to_files(paths, compress, overwrite)


@contextmanager
def _started(
    raster: Raster, zone_source: ZoneSource, request: MapRequest, runner: Runner, time: str | None = None
) -> Iterator[_MapRun]:
    """Plan the maps of a raster and place its zones, and close the files of both afterwards."""
    job = _plan_map(raster, request)
    fitted = job.moving.plan.scales_at(raster.grid.spacing)
    _warn_of_range(fitted, request)
    request = request.with_scales((float(fitted.min()), float(fitted.max())))
    with raster.reading(), closing(zone_source.place_on(raster.grid, runner, outlined=False)) as placed:
        if job.is_zoned:
            raster = with_tiles_where(raster, placed.zoning.touches)
        yield _MapRun(raster, placed, job, request, runner, time)


@dataclass(frozen=True)
class _SeriesRun:
    """The maps of a time series, which are computed one date after another."""

    series: TimeSeries
    zone_source: ZoneSource
    request: MapRequest
    runner: Runner

    @contextmanager
    def _started(self, dated: DatedRaster) -> Iterator[_MapRun]:
        raster = dated.catalogue.open(dated.catalogue.choose(self.request.bands))
        with (
            warnings_about(dated.time),
            _started(raster, self.zone_source, self.request, self.runner, dated.time) as run,
        ):
            yield run

    def in_memory(self) -> Dataset:
        if self.series.grid_difference:
            raise InputError(
                f"{self.series.grid_difference} Resampling would change D, so their maps cannot share a time axis. "
                "Give `output` to write each date on its own grid."
            )

        def map_date(dated: DatedRaster) -> Dataset:
            with self._started(dated) as run:
                return run.in_memory()

        return along_time(self.series, self.series.attempt_each(map_date))

    def to_files(self, output: Path, compress: bool, overwrite: bool) -> list[Path]:
        """Write the maps of each date. The paths of all the maps are checked before any work is done."""
        self.series.warn_of_different_grids()
        inputs = [file for dated in self.series.rasters.values() for file in dated.catalogue.files]
        names: dict[str, list[str]] = {}
        for dated in self.series.rasters.values():
            with suppress(InputError):
                chosen = dated.catalogue.choose(self.request.bands)
                names[dated.time] = [dated.catalogue.entries[index].name for index in chosen]
        has_one_band = len({name for of_date in names.values() for name in of_date}) == 1

        def paths_of(dated: DatedRaster) -> list[Path]:
            path = dated_path(output, dated.time)
            return [path] if has_one_band else _paths_by_band(path, names.get(dated.time, []))

        def map_date(dated: DatedRaster) -> list[Path]:
            with self._started(dated) as run:
                return run.to_files(paths_of(dated), compress, overwrite)

        for dated in self.series.rasters.values():
            for path in paths_of(dated):
                check_output(path, TIFF_SUFFIXES, overwrite, inputs)
        outcomes = self.series.attempt_each(map_date).values()
        return [path for paths in outcomes if not isinstance(paths, GeofractalError) for path in paths]


@dataclass(frozen=True)
class _MapRun:
    """The maps of all the chosen bands of a raster, which are computed one band after another."""

    raster: Raster
    zones: Zones
    job: MapJob
    request: MapRequest
    runner: Runner
    time: str | None
    """The date of the raster, if it is one of a series."""

    @property
    def _inputs(self) -> tuple[str, ...]:
        return *self.raster.files, *self.zones.files

    def _record(self, band: str | None) -> Run:
        grid = self.raster.grid
        run = replace(self.request, band=band).record(unit_name(grid.crs), self._inputs, self.raster)
        if self.time:
            run["options"]["rasters"][0]["time"] = self.time
        lags = self.job.moving.roughness
        run["options"]["roughness_lags"] = {name: _lag_length(lags[name], grid.spacing) for name in lags}
        return run

    def _compute(self, index: int, write: Callable[[Array, Window], None]) -> MapSample:
        return compute_map(
            self.raster.only([index]), self.zones.zoning, self.job, write, self.runner, self.request
        )

    def _remark_on_smooth_ground(self, index: int, sample: MapSample) -> str:
        """Warn if the ground of one band's map is smoother than a fractal. Return the warning, or an empty text."""
        raster, moving = self.raster.only([index]), self.job.moving
        dimensions, errors = (np.array(sample.values[name]) for name in ("dimension", "standard_error"))
        separate_windows = min(len(dimensions), math.ceil(math.prod(raster.shape) / moving.window**2))
        if moving.plan.law.biased or not is_smoother_than_fractal(dimensions, errors, 2, separate_windows):
            return ""
        scales = moving.plan.scales_at(raster.grid.spacing)
        remedy, window = find_rougher_range(
            TileByTile(raster, self.zones.zoning, self.runner),
            sample.centres,
            self.request,
            partial(_plan_map, raster),
            max(raster.grid.spacing),
        )
        (remark,) = smooth_map_sentences(
            raster.bands[0].name,
            ScaleRange(scales.min(), scales.max(), float(np.mean(dimensions < 2))),
            remedy,
            window if window > moving.window else None,
            self._record(None),
        )
        warn(remark)
        return remark

    def in_memory(self) -> Dataset:
        arrays = MapArrays(self.raster, self.job.moving)
        remark = ""
        for index in range(len(self.raster.bands)):
            sample = self._compute(index, partial(arrays.write, index))
            remark = remark or self._remark_on_smooth_ground(index, sample)
        return arrays.as_dataset(self._record(None), keeps_band=self.time is not None)

    def to_files(self, paths: Sequence[Path], compress: bool, overwrite: bool) -> list[Path]:
        """Write a GeoTIFF for each band, with QGIS styles beside it. Every path is checked before any work is done.

        QGIS loads the style of D by itself, since that has the name of the map. A style of roughness is loaded by hand.
        """
        raster, moving, runner = self.raster, self.job.moving, self.runner
        maps = [check_output(path, TIFF_SUFFIXES, overwrite, self._inputs) for path in paths]
        suffixes = {"dimension": ".qml"} | {name: f".{name}.qml" for name in moving.roughness}
        styles = {
            (index, name): check_output(destination.path.with_suffix(suffix), [".qml"], overwrite)
            for index, destination in enumerate(maps)
            for name, suffix in suffixes.items()
        }
        grid = map_grid(raster.grid, moving.stride)
        writer = partial(
            cog_writer, compress=compress, workers=runner.workers, spare_bytes=runner.memory * 2**20 / 2
        )
        remark = ""
        for index, band in enumerate(raster.bands):
            tags = {RUN_TAG: json.dumps(self._record(band.name))}
            if self.time:
                tags[_DATE_TAG] = self.time
            # The styles move into place after the map, but are written before it does, so a full disk replaces none.
            with ExitStack() as staged_styles, writer(maps[index], grid, moving.measures, tags) as write:
                sample = self._compute(index, write)
                if not remark and (remark := self._remark_on_smooth_ground(index, sample)):
                    tags[REMARK_TAG] = remark
                limits = colour_range(sample.values["dimension"], 2 * Z95 * float(np.median(moving.errors)))
                texts = {"dimension": dimension_style(*limits)} | {
                    name: roughness_style(moving.measures.index(name) + 1, sample.values[name] or [1.0])
                    for name in moving.roughness
                }
                for name, text in texts.items():
                    staged_styles.enter_context(staged(styles[index, name])).write_text(
                        text, encoding="utf-8"
                    )
        return [destination.path for destination in maps]


def _paths_by_band(output: Path, bands: Sequence[str]) -> list[Path]:
    """Return the path of each band's map, for which the name of the band is added to the name of the file."""
    names = [re.sub(r"[^\w-]+", "_", f"b{band}" if band.isdigit() else band) for band in bands]
    if len({name.lower() for name in names}) < len(names):
        names = [f"b{number}" for number in range(1, len(names) + 1)]
    return [output.with_name(f"{output.stem}_{name}{output.suffix}") for name in names]


def _plan_map(raster: Raster, request: MapRequest) -> MapJob:
    """Make the method's plan for one window, and refuse the options that a map cannot take."""
    ((method, make_plan),) = request.estimators.items()
    window, stride = int(request.window), int(request.step)
    if window**2 * request.min_valid > min(raster.shape[0], window) * min(raster.shape[1], window):
        raise InputError(
            f"A window of {window} is too large for {raster.shape[0]} × {raster.shape[1]} cells."
        )
    domain = Domain((window, window), raster.grid.spacing, request.fit.scales, look_further=False)
    domain = domain.with_closed_range([make_plan])
    plan = make_plan(domain).check(method, domain)
    if plan.anchored is None or plan.family:
        raise OptionError(
            "A map takes neither `hann` nor `per_direction`. The map's bands anisotropy and azimuth show the direction."
        )
    if request.detrend:
        plan = detrended(plan)
        if plan.anchored is None:
            raise OptionError(
                f"A map can detrend only the variogram, not {method}. `order=2` frees the madogram of slope."
            )
    roughness = _roughness_lags(domain, plan, request)
    measures = (*FIT_MEASURES, *roughness)
    moving = MovingWindow(plan, window, stride, request.min_valid, measures, roughness, request.detrend)
    probe = None if plan.law.detrends else TiltProbe.of(moving, domain, map_grid(raster.grid, stride).shape)
    return MapJob(raster.grid, moving, probe, is_zoned=request.zone_options.has_zones)


def _warn_of_range(fitted: Array, request: MapRequest) -> None:
    """Warn if the fitted scales end well short of the user's range."""
    scales = request.fit.scales
    if isinstance(scales, tuple) and fitted.max() < scales[1] / FILLS_RANGE:
        warn(
            f"A window of {request.window} cells holds scales up to {fitted.max():.4g} only, so the fit ends there."
        )


def _roughness_lags(domain: Domain, plan: SurfacePlan, request: MapRequest) -> dict[str, tuple[int, int]]:
    """Name the measures of roughness, and give each its lag in cells along rows and along columns.

    The first is at the start of the fitted range, as the roughness of a zone is. The others are at ``roughness_at``.
    """
    fitted = plan.scales_at(domain.spacing)
    dy, dx = domain.spacing
    x, y = (end_lags(domain, direction, (fitted.min(), fitted.max()))[0] for direction in "xy")
    lags = {"roughness": (x, y)}
    if request.roughness_at is None:
        return lags
    for scale in np.ravel(request.roughness_at).tolist():
        lag_cells = lags[f"roughness_{scale:.10g}"] = round(scale / dx), round(scale / dy)
        if min(lag_cells) < 1 or max(lag_cells) >= request.window:
            raise OptionError(
                f"`roughness_at` has {scale:g}, but a window of {request.window} of these cells holds scales from "
                f"{max(dy, dx):.4g} to {(request.window - 1) * min(dy, dx):.4g}. Scales are ground distances; a larger "
                "`window` holds longer ones."
            )
        length = _lag_length(lag_cells, domain.spacing)
        if not 1 / _NEAR < length / scale < _NEAR:
            logging.getLogger("geofractal").info(
                "The nearest lag to %g is %.4g, and is used instead.", scale, length
            )
    return lags


def _lag_length(lag_cells: tuple[int, int], spacing: tuple[float, float]) -> float:
    """Return the mean length on the ground of a lag along rows and a lag along columns."""
    return (lag_cells[0] * spacing[1] + lag_cells[1] * spacing[0]) / 2
