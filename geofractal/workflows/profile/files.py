"""The public function that measures D for the profiles in a table, or for transects across a DEM."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from geofractal.base.types import GivenScales, Progress
from geofractal.engine.running import Runner
from geofractal.errors import InputError, warn
from geofractal.estimators.registry import MethodChoice
from geofractal.io.sources import AreaSource, BandChoice, CrsLike, RasterSource, TableSource, VectorSource
from geofractal.options.docstrings import public
from geofractal.results import assembly
from geofractal.results.tables import Results
from geofractal.scaling.fits import join_fits
from geofractal.workflows.data_warnings import warn_of_sill, warn_of_spikes
from geofractal.workflows.profile.measuring import closed_range, fit_profiles, place_along, warn_of_jrc
from geofractal.workflows.profile.request import ProfileFileRequest
from geofractal.workflows.profile.sources import from_tables, from_transects

_SAMPLES_PER_TASK, _PROFILES_PER_TASK = 1_000_000, 2000
_LONG_PROFILE = 5000
"""The mean number of samples per profile from which several threads are used."""


@public("profile")
def analyze_profiles(
    source: TableSource | Sequence[TableSource] | VectorSource | RasterSource,
    *,
    along: VectorSource | None = None,
    methods: MethodChoice = None,
    method: MethodChoice = None,
    scales: GivenScales = None,
    calibrate: bool = False,
    detrend: bool = False,
    descriptors: bool = False,
    unit: str | None = None,
    height_unit: str | None = None,
    moments: Sequence[float] | None = None,
    seed: int = 0,
    rectify: bool = False,
    x: str | None = None,
    z: str | Sequence[str] | None = None,
    spacing: float | None = None,
    group_by: str | None = None,
    decimal: str | None = None,
    bands: BandChoice = None,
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
    progress: Progress | None = None,
    **options: object,
) -> Results:
    """Estimate D for the profiles in a table or a layer of heights, or for transects across a DEM.

    Parameters
    ----------
    source : path, DataFrame, list of these, rasterio dataset or DataArray
        Tables (CSV, text or ``.xlsx``), layers of points with heights or of 3-D lines, or with ``along`` a DEM.

    Returns
    -------
    Results
        A row of ``estimates`` per profile and method.

    Examples
    --------
    >>> import geofractal as gf, pandas
    >>> table = pandas.DataFrame({"z": gf.simulate.profile(10_000, 0.3, seed=1)})
    >>> gf.analyze_profiles(table, method="madogram").estimates["dimension"].round(1).tolist()
    [1.7]
    """
    request = ProfileFileRequest.from_arguments(locals())
    loaded = from_tables(source, request) if along is None else from_transects(source, along, request)
    profiles, names = loaded.profiles, loaded.names
    if not any(profile.samples for profile in profiles):
        raise InputError("There is no valid height to measure: all are empty, nodata or masked.")

    limits = closed_range(profiles, request)
    requests = (
        loaded.requests
        if limits is request.fit.scales
        else [each.with_scales(limits) for each in loaded.requests]
    )
    runner = Runner.of(workers, progress=progress)
    # One thread is faster in two cases. Calibrations reuse each other's simulations. Short profiles spend most of
    # their time in Python code, which threads cannot run at once.
    if calibrate or sum(len(profile.z) for profile in profiles) < _LONG_PROFILE * len(profiles):
        runner = replace(runner, workers=1)
    work = np.cumsum(
        [
            len(profile.z) + _SAMPLES_PER_TASK // (1 if calibrate else _PROFILES_PER_TASK)
            for profile in profiles
        ]
    )
    ends = [0, *np.flatnonzero(np.diff(work // _SAMPLES_PER_TASK)) + 1, len(profiles)]
    tasks = ((profiles[first:end], requests[first:end]) for first, end in pairwise(ends))
    fitted, task_spikes = zip(
        *runner.map(lambda task: fit_profiles(*task), tasks, len(ends) - 1), strict=True
    )
    spikes = list(chain.from_iterable(task_spikes))
    series = [
        assembly.Series(loaded.band, name, join_fits([task_fits[name] for task_fits in fitted]))
        for name in request.fit.methods
    ]
    for method_series in series:
        for flag, raised in loaded.flags.items():
            method_series.fits.flag(flag, raised)
    warn_of_sill(method_series.fits for method_series in series)
    warn_of_jrc([series[0].fits], loaded.requests[0].unit if along is None else unit, profiles[0].spacing)
    if series[0].fits.flags["spikes"].any():
        worst = max(range(len(spikes)), key=lambda index: spikes[index].share)
        place = place_along(spikes[worst], profiles[worst])
        warn_of_spikes(
            f"profile {names[worst]}",
            spikes[worst],
            loaded.encoding,
            place,
            from_file=True,
            has_mask=along is not None,
        )
    elif series[0].fits.flags["suspect_nodata"].any():
        warn(
            "Some heights are values such as -9999, which ruin D. If they mark gaps, give the value with `nodata`."
        )
    run = request.record(loaded.unit, loaded.files, loaded.raster)
    return assembly.assemble(
        "line", names, loaded.features, series, run, loaded.lengths, backdrop=loaded.backdrop
    )
