"""From one pass over a surface to the fits of all its zones, bands and methods."""

from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.base.units import METRES
from geofractal.engine.calibration import SurfaceCalibration
from geofractal.engine.replicates import Columns, replicate_columns
from geofractal.engine.running import Runner
from geofractal.engine.spike_search import Heights, Spikes, search_spikes
from geofractal.engine.tile_sums import Everything, Surface, Zoning, sum_surface
from geofractal.errors import InputError
from geofractal.estimators.descriptors import surface as surface_descriptors
from geofractal.estimators.support.surface.detrending import about_planes
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.surface import structure
from geofractal.scaling.fits import Fits
from geofractal.scaling.fitting import fit_curves
from geofractal.scaling.multifractal import moments_to_measure, structure_exponents
from geofractal.scaling.ranges import straight_stretch
from geofractal.scaling.selection import Limits
from geofractal.workflows.data_warnings import warn_of_sill
from geofractal.workflows.surface.request import SurfaceRequest
from geofractal.workflows.surface.roughness import END_DIFFERENCES, EndDifferences, fitted_range

MOST_SUM_BYTES = 8 * 2**30
_ROWS_SAMPLED, _FIRST_LOOK, _FEW_VALUES = 9, 256, 10
_BYTES_PER_SUM = 12
"""A float64 and its count."""


@dataclass(frozen=True)
class BandFits:
    fits: dict[str, Fits]
    """Per method, for all zones."""
    replicates: dict[str, Columns]
    """Per method."""
    spikes: Spikes


def fit_surface(
    surface: Heights,
    zoning: Zoning,
    bounds: Array,
    spacing: tuple[float, float],
    zone_spacing: tuple[Array, Array],
    request: SurfaceRequest,
    runner: Runner,
    with_replicates: bool = False,
) -> list[BandFits]:
    """``bounds`` are the zones' (top, left, bottom, right)."""
    domain = Domain(surface.shape, spacing, request.scales, zoned=not isinstance(zoning, Everything))
    methods = request.planners
    domain = domain.with_closed_range(methods.values())
    plans = {name: make(domain).check(name, domain) for name, make in methods.items()}
    metres = METRES[request.height_unit or "m"]
    extra = surface_descriptors.plans(domain, request.detrend, metres) if request.descriptors else {}
    end_differences = EndDifferences.of(domain, list(plans.values()))
    order = 2 if request.options.get("order") == 2 else 1
    powers = {
        key: _moment_plan(domain, *key, request.detrend) for key in moments_to_measure(request.moments, order)
    }
    everything = (
        plans
        | extra
        | {f"_q{key}": plan for key, plan in powers.items()}
        | {END_DIFFERENCES: end_differences.plan}
    )
    check_size(len(bounds), len(surface.encodings), zoning.blocks.count, everything)
    calibrations = {
        name: SurfaceCalibration(make, domain, request.seed, runner)
        for name, make in methods.items()
        if request.calibrate
    }
    replicated = [name for name, plan in plans.items() if with_replicates and plan.has_replicates]
    bands = sum_surface(
        surface, zoning, bounds, everything, runner, replicated=replicated and [*replicated, END_DIFFERENCES]
    )
    steps = [band.statistics.steps for band in bands]
    found = [
        BandFits({}, {}, band_spikes) for band_spikes in search_spikes(surface, zoning, bounds, steps, runner)
    ]

    def fit_band(name: str, limits: Limits, index: int) -> Fits:
        band = bands[index]
        fits = fit_curves(band.curves(name, plans[name], zone_spacing), limits)
        ends = fitted_range(plans[name], spacing, limits)
        end_differences.add_roughness(fits, band, zone_spacing, ends, request.detrend)
        if name in replicated and (columns := replicate_columns(band, name, plans[name], zone_spacing, fits)):
            roughness = end_differences.replicates(fits, band, zone_spacing, ends, request.detrend)
            found[index].replicates[name] = columns | roughness
        fits.flag("spikes", found[index].spikes.zones & np.isfinite(fits.columns["dimension"]))
        if powers:
            batches = {
                key: band.curves(f"_q{key}", moment_plan, zone_spacing) for key, moment_plan in powers.items()
            }
            fits.columns |= structure_exponents(batches, ends)
        if band.trend is not None and extra:
            curves = {key: band.curves(key, extra_plan, zone_spacing) for key, extra_plan in extra.items()}
            fits.columns |= surface_descriptors.describe(curves, band.trend, zone_spacing, limits, metres)
        return fits

    for name, plan in plans.items():
        if isinstance(domain.scales, str):
            limits = straight_stretch([band.curves(name, plan, zone_spacing) for band in bands])
        else:
            limits = domain.scales
        fitted = list(runner.local.map(partial(fit_band, name, limits), range(len(bands)), len(bands)))
        for band_fits, fits in zip(found, fitted, strict=True):
            band_fits.fits[name] = fits
            if request.scales == "auto":
                fits.flag_sill()
        if name in calibrations:
            calibrations[name].apply(fitted, surface, zoning, bounds, limits)
    for index, band in enumerate(bands):
        if (tied := band.statistics.mostly_tied).any() and _has_few_values(surface, index, bounds):
            for fits in found[index].fits.values():
                fits.flags |= {"few_values": tied, "quantized": tied, "flat_patches": np.zeros_like(tied)}
    warn_of_sill(fits for band in found for fits in band.fits.values())
    return found


def _has_few_values(surface: Surface, band: int, bounds: Array) -> bool:
    """By some rows across the zones."""
    top, left, bottom, right = Window.around(bounds)
    values = np.empty(0)
    for row in np.unique(np.linspace(top, bottom - 1, _ROWS_SAMPLED + 2)[1:-1].astype(int)).tolist():
        # The middle of a row mostly settles it, and decodes few blocks.
        middle = Window(row, (left + right) // 2, row + 1, min((left + right) // 2 + _FIRST_LOOK, right))
        for window in (middle, Window(row, left, row + 1, right)):
            line = next(islice(surface.read_stored(window), band, None)).heights()
            values = np.union1d(values, line[~np.isnan(line)])
            if len(values) > _FEW_VALUES:
                return False
    return len(values) > 1


def _moment_plan(domain: Domain, q: float, order: int, detrend: bool) -> SurfacePlan:
    # All powers lose the same plane, or their differences would show how it was taken out.
    plan = structure.plan(domain, q=q, order=order)
    return about_planes(plan) if detrend and order == 1 else plan


def check_size(zones: int, bands: int, blocks: int, plans: dict[str, SurfacePlan]) -> None:
    size = _BYTES_PER_SUM * zones * bands * blocks * sum(len(plan.steps) for plan in plans.values())
    if size > MOST_SUM_BYTES:
        raise InputError(
            f"The sums of {zones:,} zones in {bands} bands would take {size / 2**30:.0f} GB; the limit is "
            f"{MOST_SUM_BYTES // 2**30} GB. Run fewer bands or methods at a time, or pool zones with `zone_field`."
        )
