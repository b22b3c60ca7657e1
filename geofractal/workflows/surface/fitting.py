"""The zonal run of a surface, for rasters and arrays alike, with the steps that need all the zones of a band."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from geofractal.base.types import Window
from geofractal.engine.calibration import SurfaceCalibration
from geofractal.engine.running import Runner
from geofractal.engine.surface import SelectableSurface, Surface
from geofractal.engine.zonal import BandFits, measure_zones
from geofractal.estimators.support.surface.plans import Domain
from geofractal.geo.ground import Grid
from geofractal.workflows.data_warnings import warn_of_sill
from geofractal.workflows.surface.measurement import SurfaceMeasurement
from geofractal.workflows.surface.request import SurfaceRequest
from geofractal.zones.zoning import Zoning

_FEW_VALUES = 10
"""The most distinct values that a band may have, if it is to be taken for a map of classes."""
_ROWS_SAMPLED = 9
_FIRST_LOOK = 256
"""This many cells in the middle of a row are read before the whole row is."""


def fit_surface(
    surface: SelectableSurface,
    zoning: Zoning,
    grid: Grid,
    request: SurfaceRequest,
    runner: Runner,
    with_replicates: bool = False,
) -> list[BandFits]:
    """Measure every zone, band and method of a surface, narrow the intervals, calibrate D, and flag doubtful bands.

    The size of the cells at the centre of the ``grid`` sets the lags, which all zones share. Spikes are
    a few extreme differences between neighbours that dominate a zone's variation.
    """
    domain = Domain(surface.shape, grid.spacing, request.fit.scales, zoned=not zoning.is_whole_grid)
    domain = domain.with_closed_range(request.planners.values())
    measurement = SurfaceMeasurement.of(domain, grid, request, with_replicates)
    # These are made before the long pass, since they refuse a range that is too long to simulate.
    calibrations = {
        name: SurfaceCalibration(make, domain, request.seed, runner)
        for name, make in request.planners.items()
        if request.calibrate
    }
    bands = measure_zones(surface, zoning, measurement, runner)
    fitted = [pair for band in bands for pair in band.fits.items()]
    list(runner.local.map(lambda pair: measurement.narrow_intervals(*pair), fitted, len(fitted)))
    for method, calibration in calibrations.items():
        calibration.apply([band.fits[method] for band in bands], surface, zoning, bands[0].limits[method])
    flag_odd_cells(surface, zoning, bands)
    return bands


def flag_odd_cells(surface: Surface, zoning: Zoning, bands: Sequence[BandFits]) -> None:
    """Flag the fits that spikes dominate and those of a map of classes, and warn if the range lies on the sill."""
    for index, band in enumerate(bands):
        # A tie is a pair of neighbouring cells with the same value. A map of classes has many ties and few values.
        is_tied = band.statistics.mostly_tied
        is_class_map = is_tied.any() and has_few_values(surface, index, zoning)
        for fits in band.fits.values():
            fits.flag_measured("spikes", band.spikes.zones)
            if is_class_map:
                fits.flags |= {
                    "few_values": is_tied,
                    "quantized": is_tied,
                    "flat_patches": np.zeros_like(is_tied),
                }
    warn_of_sill(fits for band in bands for fits in band.fits.values())


def has_few_values(surface: Surface, band: int, zoning: Zoning) -> bool:
    """Tell whether the zones' cells on nine rows hold only 2 to 10 distinct values, as a map of classes would."""
    top, left, bottom, right = Window.around(zoning.bounds)
    values = np.empty(0)
    for row in np.unique(np.linspace(top, bottom - 1, _ROWS_SAMPLED + 2)[1:-1].astype(int)).tolist():
        # The middle of a row mostly settles the question, and decodes few storage blocks.
        middle = Window(row, (left + right) // 2, row + 1, min((left + right) // 2 + _FIRST_LOOK, right))
        for window in (middle, Window(row, left, row + 1, right)):
            heights = next(islice(surface.read_stored(window), band, None)).heights()
            for labels in zoning.labels(window):
                values = np.union1d(values, heights[(labels > 0) & ~np.isnan(heights)])
            if len(values) > _FEW_VALUES:
                return False
    return len(values) > 1
