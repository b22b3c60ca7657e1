"""Maps of D in a moving window."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geofractal.base.types import Array, GivenScales, PathLike, Progress
from geofractal.engine.batch import attempt_each, failures_among
from geofractal.engine.cluster import DaskClient
from geofractal.engine.running import Runner
from geofractal.errors import InputError, OptionError, warnings_about
from geofractal.io.raster.catalogue import open_raster
from geofractal.io.sources import (
    AreaSource,
    BandChoice,
    CrsLike,
    DatesLike,
    ExtentLike,
    RasterSource,
    VectorSource,
)
from geofractal.io.vectors import is_vector
from geofractal.options.docstrings import public
from geofractal.workflows.maps.arrays import along_time, maps_in_memory, raster_of_array
from geofractal.workflows.maps.layers import draw_layer, read_layer_to_map, warn_of_sparse_points
from geofractal.workflows.maps.planning import MapPlan
from geofractal.workflows.maps.request import MapRequest, PatternMapRequest
from geofractal.workflows.maps.run import MapRun
from geofractal.workflows.maps.writing import check_paths, files_of, warn_of_size, write_file
from geofractal.workflows.series import DatedRaster, TimeSeries, dated_path, hint_at_dates
from geofractal.zones.source import ZoneSource

if TYPE_CHECKING:
    from xarray import Dataset


@public("map")
def dimension_map(
    source: RasterSource | VectorSource | Array,
    output: PathLike | None = None,
    *,
    window: int | Sequence[int] = 33,
    step: int = 1,
    method: str = "variogram",
    measures: str | Sequence[str] | None = None,
    bands: BandChoice = None,
    expression: str | None = None,
    threshold: float | None = None,
    classes: Sequence[float] | None = None,
    below: bool = False,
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
    points_layer: str | None = None,
    encoding: str | None = None,
    one_file: bool = False,
    compress: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    memory: float | None = None,
    tile_size: int | None = None,
    client: DaskClient | None = None,
    progress: Progress | None = None,
    **options: object,
) -> list[Path] | Dataset:
    """Map D and other measures in a moving window, for a surface or for a pattern.

    The map of a surface has the bands dimension, standard_error, amplitude, r2, anisotropy, azimuth and roughness.
    With ``method="box"`` the source is a pattern, and the bands are dimension, cover and lacunarity.

    Parameters
    ----------
    source : path, rasterio dataset, DataArray, 2-D array, GeoDataFrame, or list of rasters
        Any raster that GDAL reads, or a satellite product. A list is the bands of one raster, or with ``dates`` a
        time series, which goes on with a warning past a date that fails. A pattern may also be a layer of points,
        lines or polygons.

    Returns
    -------
    list of pathlib.Path, or xarray.Dataset
        The files written: one for each band and size of window, or a single one with ``one_file``. Without
        ``output``, a Dataset with its CRS and a variable for each measure, which needs the ``xarray`` extra. Several
        bands or patterns give it a dimension ``band``, and several windows a dimension ``window``. With ``dates``,
        the name of each file has its date, and the Dataset has a dimension ``time``.

    Examples
    --------
    >>> import geofractal as gf
    >>> paths = gf.dimension_map("sample_rasters/olinda_landsat.tif", "out/d.tif", bands=[3, 4], step=8)
    >>> [path.name for path in paths]
    ['d_b3.tif', 'd_b4.tif']
    >>> heights = gf.simulate.surface(128, 0.5, seed=1)
    >>> gf.dimension_map(heights, measures="dimension", window=[17, 33], step=2)["dimension"].shape
    (2, 64, 64)
    >>> list(gf.dimension_map(heights, method="box", threshold=0))
    ['dimension', 'cover', 'lacunarity']
    """
    options |= {name: value for name, value in (("lags", lags), ("z_factor", z_factor)) if value is not None}
    request = MapRequest.from_arguments(locals())
    runner = Runner.of(workers, client, progress, memory, tile_size)
    if one_file and output is None:
        raise OptionError(
            "`one_file` needs `output`. Without it, all the maps are returned in one Dataset already."
        )
    zone_source = ZoneSource.read(request.zone_options, layer, encoding, crs)
    if dates is not None and not isinstance(source, np.ndarray) and not is_vector(source):
        _refuse_options_of_layers(request)
        reading = request.reading.confined(request.zone_options.has_zones)
        series = _SeriesRun(TimeSeries.of(source, reading, request.chosen), zone_source, request, runner)
        return (
            series.in_memory()
            if output is None
            else series.to_files(Path(output), one_file, compress, overwrite)
        )
    plan = _plan_of(source, request, runner)
    with MapRun.started(plan, zone_source, runner) as run:
        if output is None:
            return maps_in_memory(run)
        files = files_of(plan, Path(output), one_file, names_subjects=len(plan.subjects) > 1)
        for file in files:
            check_paths(file, overwrite, run.inputs)
        warn_of_size(files, compress)
        return [write_file(run, file, compress, overwrite) for file in files]


def _plan_of(source: RasterSource | VectorSource | Array, request: MapRequest, runner: Runner) -> MapPlan:
    """Open an array, a layer or a raster, and plan its maps."""
    if isinstance(source, np.ndarray):
        return MapPlan.of(raster_of_array(source, request), request, runner)
    if isinstance(request, PatternMapRequest) and (vector := read_layer_to_map(source, request)):
        raster = draw_layer(vector, source, request)
        plan = MapPlan.of(raster, replace(request, spacing=raster.grid.spacing[0]), runner, vector.kind)
        warn_of_sparse_points(vector, plan)
        return plan
    _refuse_options_of_layers(request)
    reading = request.reading.confined(request.zone_options.has_zones)
    hint_at_dates(source, reading, "the bands of one raster")
    try:
        raster = open_raster(source, request.chosen, reading)
    except InputError as error:
        if is_vector(source):
            raise InputError(f"{error} To map a layer as a pattern, give `method='box'`.") from None
        raise
    return MapPlan.of(raster, request, runner)


def _refuse_options_of_layers(request: MapRequest) -> None:
    if request.spacing is not None:
        raise OptionError(
            "`spacing` applies only to a plain array or a layer. A raster has its own cell size."
        )
    if request.points_layer is not None:
        raise OptionError("`points_layer` applies only to a vector layer, not to a raster.")


class MapsOfSeries(list[Path]):
    """The files that were written for a time series, together with the names of the rasters that failed."""

    failures: list[str]


@dataclass(frozen=True)
class _SeriesRun:
    """The maps of a time series, which are computed one date after another."""

    series: TimeSeries
    zone_source: ZoneSource
    request: MapRequest
    runner: Runner

    def _plan(self, dated: DatedRaster) -> MapPlan:
        with warnings_about(dated.time):
            raster = dated.catalogue.open_chosen(self.request.chosen)
            with raster.reading():
                return MapPlan.of(raster, self.request, self.runner)

    @contextmanager
    def _started(self, dated: DatedRaster, plan: MapPlan) -> Iterator[MapRun]:
        with (
            warnings_about(dated.time),
            MapRun.started(plan, self.zone_source, self.runner, dated.time) as run,
        ):
            yield run

    def in_memory(self) -> Dataset:
        if self.series.grid_difference:
            raise InputError(
                f"{self.series.grid_difference} Resampling would change D, so their maps cannot share a time axis. "
                "Give `output` to write each date on its own grid."
            )

        def map_date(dated: DatedRaster) -> Dataset:
            with self._started(dated, self._plan(dated)) as run:
                return maps_in_memory(run)

        return along_time(self.series, self.series.attempt_each(map_date))

    def to_files(self, output: Path, one_file: bool, compress: bool, overwrite: bool) -> list[Path]:
        """Write the maps of each date. The paths of all the maps are checked before any map is computed."""
        self.series.warn_of_different_grids()
        outcomes = self.series.attempt_each(self._plan)
        planned = {
            name: self.series.rasters[name] for name, plan in outcomes.items() if isinstance(plan, MapPlan)
        }
        plans = {planned[name].time: plan for name, plan in outcomes.items() if isinstance(plan, MapPlan)}
        names_subjects = len({subject.name for plan in plans.values() for subject in plan.subjects}) > 1
        files = {
            time: files_of(plan, dated_path(output, time), one_file, names_subjects)
            for time, plan in plans.items()
        }
        all_files = [file for of_date in files.values() for file in of_date]
        inputs = [file for dated in self.series.rasters.values() for file in dated.catalogue.files]
        for file in all_files:
            check_paths(file, overwrite, inputs)
        warn_of_size(all_files, compress)

        def map_date(dated: DatedRaster) -> list[Path]:
            with self._started(dated, plans[dated.time]) as run:
                return [write_file(run, file, compress, overwrite) for file in files[dated.time]]

        written = attempt_each(planned, map_date)
        paths = MapsOfSeries(
            path for of_date in written.values() if isinstance(of_date, list) for path in of_date
        )
        paths.failures = list(failures_among({**outcomes, **written}))
        return paths
