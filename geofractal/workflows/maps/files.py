"""Maps of D in a moving window."""

from __future__ import annotations

import json
import logging
import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geofractal.base.types import Array, GivenScales, PathLike, Progress, Window
from geofractal.engine.cluster import DaskClient
from geofractal.engine.running import Runner
from geofractal.errors import InputError, OptionError, warn
from geofractal.estimators.support.surface.detrending import detrended
from geofractal.estimators.support.surface.moving_window import MovingWindow
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.surface import variogram
from geofractal.geo.ground import unit_name
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.catalogue import open_raster
from geofractal.io.raster.mosaic import with_tiles_where
from geofractal.io.sources import AreaSource, BandChoice, CrsLike, RasterSource
from geofractal.io.write.destination import check_output
from geofractal.io.write.geotiff import TIFF_SUFFIXES, cog_writer
from geofractal.io.write.staging import write_text
from geofractal.options.docstrings import public
from geofractal.qgis_plugin.qml import colour_range, dimension_style, roughness_style
from geofractal.results.record import Run
from geofractal.scaling.intervals import Z95
from geofractal.scaling.ranges import FILLS_RANGE
from geofractal.scaling.selection import SLACK
from geofractal.workflows.maps.arrays import MapArrays, raster_of_array
from geofractal.workflows.maps.request import MapRequest
from geofractal.workflows.maps.tiles import TiltProbe, compute_map, map_shape, probe_stride
from geofractal.workflows.surface.roughness import end_lags
from geofractal.workflows.surface.zones import Zones, open_zones, read_zones

if TYPE_CHECKING:
    from xarray import Dataset

RUN_TAG = "GEOFRACTAL_RUN"
_NEAR = 1.1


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
    compress: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    memory: float | None = None,
    tile_size: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
    **options: object,
) -> list[Path] | Dataset:
    """A map of D in a moving window.

    Its bands are dimension, standard_error, amplitude, r2, anisotropy, azimuth and roughness.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, 2-D array, or list of these
        Any raster that GDAL reads, or a satellite product. A list is the bands of one raster.

    Returns
    -------
    list of pathlib.Path, or xarray.Dataset
        The maps written, one per band. Without ``output``, a Dataset with its CRS and a variable for each of the
        map's bands, which needs the ``xarray`` extra. Several ``bands`` give it a dimension ``band``.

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
    if isinstance(source, np.ndarray):
        raster = raster_of_array(source, spacing, request.reading)
    elif spacing is None:
        raster = open_raster(source, bands, request.reading.confined_to(zones))
    else:
        raise OptionError("`spacing` serves a plain array. A raster has its own.")
    moving, probe = _moving_windows(raster, request)
    fitted = moving.plan.scales_at(raster.grid.spacing)
    if isinstance(request.fit.scales, tuple) and fitted.max() < request.fit.scales[1] / FILLS_RANGE:
        warn(f"A window of {window} cells holds scales up to {fitted.max():.4g} only, so the fit ends there.")
    for band in raster.bands:
        if fitted.min() * SLACK < band.resolution:
            warn(
                f"Band {band.name} has a true resolution of {band.resolution:g} m, and the fit starts "
                "below it. Raise `scales`."
            )
    request = request.with_scales((float(fitted.min()), float(fitted.max())))
    with raster.reading(), ExitStack() as stack:
        zoned = None
        if (zone_source := read_zones(request)) is not None:
            zoned = stack.enter_context(
                closing(open_zones(zone_source, raster.grid, request, runner, outlined=False))
            )
            raster = with_tiles_where(raster, zoned.touch)
        job = _MapJob(raster, zoned, moving, probe, request, runner)
        return job.in_memory() if output is None else job.to_files(Path(output), compress, overwrite)


@dataclass(frozen=True)
class _MapJob:
    raster: Raster
    zones: Zones | None
    moving: MovingWindow
    probe: TiltProbe | None
    request: MapRequest
    runner: Runner

    @property
    def _inputs(self) -> tuple[str, ...]:
        return *self.raster.files, *(self.zones.files if self.zones else ())

    def _record(self, band: str | None) -> Run:
        run = replace(self.request, band=band).record(
            unit_name(self.raster.grid.crs), self._inputs, self.raster
        )
        lags = {
            name: _lag_length(lag_cells, self.raster.grid.spacing)
            for name, lag_cells in self.moving.roughness.items()
        }
        run["options"]["roughness_lags"] = lags
        return run

    def _compute(self, index: int, write: Callable[[Array, Window], None]) -> dict[str, list[float]]:
        return compute_map(self.raster.only([index]), self.zones, self.moving, self.probe, write, self.runner)

    def in_memory(self) -> Dataset:
        arrays = MapArrays(self.raster, self.moving.stride, self.moving.bands)
        for index in range(len(self.raster.bands)):
            self._compute(index, arrays.writer(index))
        return arrays.as_dataset(self._record(None))

    def to_files(self, output: Path, compress: bool, overwrite: bool) -> list[Path]:
        """QGIS opens a map with the style of its own name. Those of the roughness are loaded by hand."""
        raster, moving, runner = self.raster, self.moving, self.runner
        maps = [check_output(path, TIFF_SUFFIXES, overwrite, self._inputs) for path in _paths(output, raster)]
        suffixes = {"dimension": ".qml"} | {name: f".{name}.qml" for name in moving.roughness}
        styles = [
            {
                name: check_output(one.path.with_suffix(suffix), [".qml"], overwrite)
                for name, suffix in suffixes.items()
            }
            for one in maps
        ]
        grid = raster.grid.window(0, 0, map_shape(raster, moving.stride), moving.stride)
        writer = partial(
            cog_writer, compress=compress, workers=runner.workers, spare_bytes=runner.memory * 2**20 / 2
        )
        for index, band in enumerate(raster.bands):
            with writer(
                maps[index], grid, moving.bands, {RUN_TAG: json.dumps(self._record(band.name))}
            ) as write:
                sample = self._compute(index, write)
            limits = colour_range(sample["dimension"], 2 * Z95 * float(np.median(moving.errors)))
            write_text(styles[index]["dimension"], dimension_style(*limits))
            for name in moving.roughness:
                write_text(
                    styles[index][name], roughness_style(moving.bands.index(name) + 1, sample[name] or [1.0])
                )
        return [one.path for one in maps]


def _paths(output: Path, raster: Raster) -> list[Path]:
    if len(raster.bands) == 1:
        return [output]
    names = [
        re.sub(r"[^\w-]+", "_", f"b{band.name}" if band.name.isdigit() else band.name)
        for band in raster.bands
    ]
    if len({name.lower() for name in names}) < len(names):
        names = [f"b{number}" for number in range(1, len(names) + 1)]
    return [output.with_name(f"{output.stem}_{name}{output.suffix}") for name in names]


def _moving_windows(raster: Raster, request: MapRequest) -> tuple[MovingWindow, TiltProbe | None]:
    ((method, make_plan),), window, step = request.estimators.items(), int(request.window), int(request.step)
    if window**2 * request.min_valid > min(raster.shape[0], window) * min(raster.shape[1], window):
        raise InputError(
            f"A window of {window} is too large for {raster.shape[0]} × {raster.shape[1]} cells."
        )
    domain = Domain((window, window), raster.grid.spacing, request.fit.scales, look_further=False)
    domain = domain.with_closed_range([make_plan])
    plan = make_plan(domain).check(method, domain)
    if plan.anchored is None or plan.family:
        raise OptionError(
            "A map takes neither `hann` nor `per_direction`. Its own bands show the anisotropy."
        )
    if request.detrend:
        plan = detrended(plan)
        if plan.anchored is None:
            raise OptionError(
                f"A map can detrend only the variogram, not {method}. `order=2` frees the madogram of slope."
            )

    def moving(plan: SurfacePlan) -> MovingWindow:
        return MovingWindow.of(plan, window, step, request.min_valid)

    main = replace(moving(plan), roughness=_roughness_lags(domain, plan, request), levelled=request.detrend)
    if plan.law.detrends:
        return main, None
    plain = variogram.plan(replace(domain, scales=None), lags=sorted(set(plan.lag_cells.tolist())))
    return main, TiltProbe(moving(plain), moving(detrended(plain)), probe_stride(raster, step))


def _roughness_lags(domain: Domain, plan: SurfacePlan, request: MapRequest) -> dict[str, tuple[int, int]]:
    """For each band of roughness, along rows and along columns. The first is where the fit starts, as for a zone."""
    fitted, (dy, dx) = plan.scales_at(domain.spacing), domain.spacing
    x, y = (end_lags(domain, direction, (fitted.min(), fitted.max()))[0] for direction in "xy")
    lags = {"roughness": (x, y)}
    for scale in np.ravel(() if request.roughness_at is None else request.roughness_at).tolist():
        lag_cells = lags[f"roughness_{scale:.10g}"] = round(scale / dx), round(scale / dy)
        if min(lag_cells) < 1 or max(lag_cells) >= request.window:
            raise OptionError(
                f"`roughness_at` has {scale:g}, but a window of {request.window} of these cells holds scales from "
                f"{max(dy, dx):.4g} to {(request.window - 1) * min(dy, dx):.4g}. Scales are ground distances; a larger "
                "`window` holds longer ones."
            )
        if not 1 / _NEAR < (length := _lag_length(lag_cells, domain.spacing)) / scale < _NEAR:
            logging.getLogger("geofractal").info(
                "The nearest lag to %g is %.4g, and is used for it.", scale, length
            )
    return lags


def _lag_length(lag_cells: tuple[int, int], spacing: tuple[float, float]) -> float:
    return (lag_cells[0] * spacing[1] + lag_cells[1] * spacing[0]) / 2
