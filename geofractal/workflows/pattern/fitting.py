"""The zonal run of a pattern, for rasters, layers and arrays alike, with the descriptors of its patches."""

from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.engine.running import Runner
from geofractal.engine.zonal import BandFits, measure_zones
from geofractal.errors import InputError, warn
from geofractal.estimators.descriptors import patches
from geofractal.estimators.support.surface.plans import Domain
from geofractal.workflows.pattern.measurement import PatternMeasurement
from geofractal.workflows.pattern.presence import Presence
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.zones.zoning import Zoning

MOST_PATCH_CELLS = 100_000_000
"""The largest zone in which patches are found. They are found in a whole zone at once, at about 30 bytes a cell."""


def fit_patterns(
    pattern: Presence,
    zoning: Zoning,
    spacing: tuple[float, float],
    request: PatternRequest,
    runner: Runner,
    add_margin: bool = False,
    patch_columns: list[dict[str, Array]] | None = None,
) -> list[BandFits]:
    """Measure every zone and method of each pattern. A pattern is one band, or one class of a band.

    With ``add_margin``, the grid is surrounded by empty ground that is as wide as the largest box.
    ``patch_columns`` are the descriptors of each pattern's patches, if those are known from its polygons.
    """
    is_zoned = not zoning.is_whole_grid
    domain = Domain(pattern.shape, spacing, request.fit.scales, is_zoned, zone_side=typical_side(zoning))
    measurement = PatternMeasurement.of(domain.with_closed_range(request.estimators.values()), request)
    if add_margin:
        # The default range stays that of the grid without its margin.
        domain = replace(measurement.domain, zone_side=min(pattern.shape))
        pattern = replace(pattern, margin=max(max(plan.reach) for plan in measurement.plans.values()))
        zoning = Zoning.whole(pattern.shape, spacing)
        measurement = PatternMeasurement.of(replace(domain, shape=pattern.shape), request)
    if request.descriptors and patch_columns is None:
        patch_columns = _patch_columns(pattern, zoning, spacing, request.whole_patches)
    bands = measure_zones(pattern, zoning, measurement, runner)
    for band, columns in zip(bands, patch_columns or [], strict=False):
        for fits in band.fits.values():
            fits.columns |= columns
    if min(measurement.moments, default=0) < 0 and has_empty_cells(bands):
        warn(
            "A negative q needs a mass in every valid cell, or the boxes that barely touch the set would decide the "
            "result. The columns of a negative q are blank for a zone with empty cells. Leave out the empty ground "
            "with `nodata=0`, or leave out the negative `moments`."
        )
    return bands


def typical_side(zoning: Zoning) -> int | None:
    """Return the median side of the zones in cells, or None if the grid is not divided into zones."""
    sides = np.sqrt((zoning.bounds[:, 2:] - zoning.bounds[:, :2]).prod(axis=1))
    return int(np.median(sides[sides > 0])) if not zoning.is_whole_grid and sides.any() else None


def has_empty_cells(bands: list[BandFits]) -> bool:
    """Tell whether any pattern is absent from a valid cell of any zone."""
    return any((fits.columns["cover"] < 1).any() for band in bands for fits in band.fits.values())


def _patch_columns(
    pattern: Presence, zoning: Zoning, spacing: tuple[float, float], whole_only: bool
) -> list[dict[str, Array]]:
    """Find the patches of each pattern in each zone, and return the columns of their perimeter-area dimension."""
    windows = [Window(*box).clip(pattern.shape) for box in zoning.bounds.tolist()]
    if (cells := max(window.shape[0] * window.shape[1] for window in windows)) > MOST_PATCH_CELLS:
        raise InputError(
            f"A zone spans {cells:,} cells, and `descriptors` finds patches in at most {MOST_PATCH_CELLS:,}. "
            "Give smaller `zones`."
        )
    values = np.full((len(pattern.encodings), len(patches.COLUMNS), len(zoning)), np.nan)
    for zone, window in enumerate(windows):
        if window.is_empty:
            continue
        inside = zoning.cells_of(zone, window)
        for band, stored in enumerate(pattern.read_stored(window)):
            valid = inside & ~stored.gaps
            values[band, :, zone] = patches.perimeter_area(
                valid & (stored.numbers > 0), valid, spacing, whole_only
            )
    return [dict(zip(patches.COLUMNS, band_values, strict=True)) for band_values in values]
