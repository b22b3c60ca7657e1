"""The public function that measures D for the profiles in a table, or for transects across a DEM."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from geofractal.base.types import GivenScales, Progress
from geofractal.engine.running import Runner
from geofractal.engine.spike_search import Spikes
from geofractal.errors import InputError, warn
from geofractal.estimators.registry import MethodChoice
from geofractal.io.sources import (
    AreaSource,
    BandChoice,
    CrsLike,
    ExtentLike,
    RasterSource,
    TableSource,
    VectorSource,
)
from geofractal.options.docstrings import public
from geofractal.results import assembly
from geofractal.results.heights import heights_table
from geofractal.results.remarks import keep_resampling_remark
from geofractal.results.tables import Results
from geofractal.scaling.fits import Fits, join_fits
from geofractal.workflows.data_warnings import warn_of_sill, warn_of_spikes
from geofractal.workflows.profile.measuring import closed_range, fit_profiles, place_along, warn_of_jrc
from geofractal.workflows.profile.request import ProfileFileRequest
from geofractal.workflows.profile.sources import Profiles, from_tables, from_transects
from geofractal.workflows.resampled import flag_resampled_transects

_SAMPLES_PER_TASK = 1_000_000
"""Roughly the number of samples that one task measures."""
_PROFILES_PER_TASK = 2000
"""The greatest number of profiles in one task, however short they are."""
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
    if not any(profile.samples for profile in loaded.profiles):
        raise InputError("There is no valid height to measure: all are empty, nodata or masked.")
    fitted, spikes = _fit_in_tasks(loaded, request, Runner.of(workers, progress=progress))
    for fits in fitted.values():
        for flag, raised in loaded.flags.items():
            fits.flag(flag, raised)
    first_fits = fitted[request.fit.methods[0]]
    warn_of_sill(fitted.values())
    warn_of_jrc(first_fits, loaded.requests[0].unit if along is None else unit, loaded.profiles[0].spacing)
    _warn_of_bad_heights(loaded, first_fits, spikes, has_mask=along is not None)
    series = [assembly.Series(loaded.band, name, fits) for name, fits in fitted.items()]
    run = request.record(loaded.unit, loaded.files, loaded.raster)
    if loaded.raster and loaded.old_cells is not None:
        lengths = np.array([profile.samples * profile.spacing for profile in loaded.profiles])
        remark = flag_resampled_transects(loaded.raster, fitted.values(), loaded.old_cells, lengths, request)
        keep_resampling_remark(run, remark)
    heights = heights_table(loaded.names, loaded.traces)
    return assembly.assemble(
        "line",
        loaded.names,
        loaded.features,
        series,
        run,
        loaded.lengths,
        heights=heights,
        backdrop=loaded.backdrop,
    )


def _fit_in_tasks(
    loaded: Profiles, request: ProfileFileRequest, runner: Runner
) -> tuple[dict[str, Fits], list[Spikes]]:
    """Fit the profiles in tasks of about equal work. Return each method's fits, and each profile's spikes."""
    profiles, requests = loaded.profiles, loaded.requests
    limits = closed_range(profiles, request)
    if limits is not request.fit.scales:
        requests = [each.with_scales(limits) for each in requests]
    sizes = np.array([len(profile.z) for profile in profiles])
    # One thread is faster in two cases. Calibrations reuse each other's simulations. Short profiles spend most of
    # their time in Python code, which threads cannot run at once.
    if request.calibrate or sizes.mean() < _LONG_PROFILE:
        runner = replace(runner, workers=1)
    most_profiles = 1 if request.calibrate else _PROFILES_PER_TASK
    work = np.cumsum(sizes + _SAMPLES_PER_TASK // most_profiles)
    ends = [0, *np.flatnonzero(np.diff(work // _SAMPLES_PER_TASK)) + 1, len(profiles)]
    tasks = ((profiles[first:end], requests[first:end]) for first, end in pairwise(ends))
    by_task, spikes = zip(*runner.map(lambda task: fit_profiles(*task), tasks, len(ends) - 1), strict=True)
    fitted = {name: join_fits([fits[name] for fits in by_task]) for name in request.fit.methods}
    return fitted, list(chain.from_iterable(spikes))


def _warn_of_bad_heights(loaded: Profiles, fits: Fits, spikes: list[Spikes], has_mask: bool) -> None:
    """Warn of the profile with the worst spikes, or else of heights that look like undeclared nodata."""
    if fits.flags["spikes"].any():
        worst = max(range(len(spikes)), key=lambda index: spikes[index].share)
        name = f"profile {loaded.names[worst]}"
        place = place_along(spikes[worst], loaded.profiles[worst])
        warn_of_spikes(name, spikes[worst], loaded.encoding, place, from_file=True, has_mask=has_mask)
    elif fits.flags["suspect_nodata"].any():
        warn(
            "Some heights are values such as -9999, which ruin D. If they mark gaps, give the value with `nodata`."
        )
