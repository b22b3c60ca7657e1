"""From one pass over a surface to the fits of all its zones, bands and methods."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.engine.calibration import SurfaceCalibration
from geofractal.engine.replicates import Columns
from geofractal.engine.running import Runner
from geofractal.engine.sources import Everything, Heights, Surface, Zoning
from geofractal.engine.spike_search import Spikes
from geofractal.estimators.support.surface.plans import Domain
from geofractal.kernels.lattice import Lattice
from geofractal.scaling.fits import Fits
from geofractal.workflows.data_warnings import warn_of_sill
from geofractal.workflows.surface.measurement import Measurement
from geofractal.workflows.surface.measuring import ZoneGeometry, measure_zones
from geofractal.workflows.surface.request import SurfaceRequest

_ROWS_SAMPLED, _FIRST_LOOK, _FEW_VALUES = 9, 256, 10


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
    domain = Domain(surface.shape, spacing, request.fit.scales, zoned=not isinstance(zoning, Everything))
    domain = domain.with_closed_range(request.planners.values())
    measurement = Measurement.of(domain, request, with_replicates)
    calibrations = {
        name: SurfaceCalibration(make, domain, request.seed, runner)
        for name, make in request.planners.items()
        if request.calibrate
    }
    lattice = Lattice.over(bounds, len(surface.encodings) * len(measurement.replicated))
    measured = measure_zones(
        surface, zoning, bounds, ZoneGeometry(zone_spacing, lattice), measurement, runner
    )
    bands, found = measured.sums.bands(), [BandFits({}, {}, spikes) for spikes in measured.spikes]

    def finish(method: str, index: int) -> Fits:
        fits = measured.fits[method].rows(slice(index * len(bounds), (index + 1) * len(bounds)))
        found[index].fits[method] = fits
        if columns := measurement.replicates(
            method, measured.limits[method], bands[index], zone_spacing, fits
        ):
            found[index].replicates[method] = columns
        fits.flag("spikes", found[index].spikes.zones & np.isfinite(fits.columns["dimension"]))
        if request.fit.scales == "auto":
            fits.flag_sill()
        return fits

    for method, limits in measured.limits.items():
        fitted = [finish(method, index) for index in range(len(bands))]
        if method in calibrations:
            calibrations[method].apply(fitted, surface, zoning, bounds, limits)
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
