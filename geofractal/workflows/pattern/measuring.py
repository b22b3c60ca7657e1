"""From one pass over a pattern to the fits of all its zones, classes and methods."""

from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.engine.replicates import Columns, replicate_columns
from geofractal.engine.running import Runner
from geofractal.engine.tile_sums import BandSums, Everything, Zoning, sum_surface
from geofractal.errors import InputError
from geofractal.estimators.descriptors import lacunarity, patches, sandboxes
from geofractal.estimators.pattern import box
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.zone_statistics import FEW_CELLS
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits
from geofractal.scaling.fitting import fit_curves
from geofractal.scaling.multifractal import NUDGE, check_moments, generalised_dimensions
from geofractal.scaling.ranges import straight_stretch
from geofractal.workflows.pattern.presence import Presence
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.workflows.surface.zonal import check_size

MOST_PATCH_CELLS = 100_000_000
"""Patches are found in a whole zone at once, at about 30 bytes a cell."""
_CELLS = "_cells"


def fit_patterns(
    pattern: Presence,
    zoning: Zoning,
    bounds: Array,
    spacing: tuple[float, float],
    zone_spacing: tuple[Array, Array],
    request: PatternRequest,
    runner: Runner,
) -> list[dict[str, tuple[Fits, Columns]]]:
    """For each band or class, the fits and the replicates of each method."""
    # The usual range suits the size of a square, as it does that of a small raster.
    shape = (
        pattern.shape if request.grid is None else tuple((bounds[:, 2:] - bounds[:, :2]).max(axis=0).tolist())
    )
    domain = Domain(shape, spacing, request.scales, zoned=not isinstance(zoning, Everything))
    domain = domain.with_closed_range(request.estimators.values())
    plans = {name: make(domain).check(name, domain) for name, make in request.estimators.items()}
    moments = check_moments(request.moments, above_zero=False)
    extra = {f"_q{q + side}": sandboxes.plan(domain, q + side) for q in moments for side in (-NUDGE, NUDGE)}
    extra[_CELLS] = box.cells_plan(bool(request.options.get("edge")))
    patch_columns = []
    if request.descriptors:
        extra |= {f"_lacunarity_{name}": lacunarity.plan_like(plan) for name, plan in plans.items()}
        patch_columns = _patch_columns(pattern, zoning, bounds, spacing, request.whole_patches)
    check_size(len(bounds), len(pattern.encodings), zoning.blocks.count, plans | extra)
    bands = sum_surface(pattern, zoning, bounds, plans | extra, runner, inspect=False, replicated=plans)
    found: list[dict[str, tuple[Fits, Columns]]] = [{} for _ in bands]
    for name, plan in plans.items():
        batches = [_curves(band, name, plan, zone_spacing) for band in bands]
        limits = straight_stretch(batches) if isinstance(domain.scales, str) else domain.scales
        for index, (band, batch) in enumerate(zip(bands, batches, strict=True)):
            fits = fit_curves(batch, limits)
            found[index][name] = fits, replicate_columns(band, name, plan, zone_spacing, fits)
            fits.columns["cover"] = batch.samples / np.where(
                band.statistics.cells > 0, band.statistics.cells, np.nan
            )
            if moments:
                keys = {q: [f"_q{q + side}" for side in (-NUDGE, NUDGE)] for q in moments}
                sides = {
                    q: [_curves(band, key, extra[key], zone_spacing) for key in side_keys]
                    for q, side_keys in keys.items()
                }
                fits.columns |= generalised_dimensions(sides, limits)
            if request.descriptors:
                _add_lacunarity(fits, band, name)
                fits.columns |= patch_columns[index]
    return found


def _curves(band: BandSums, name: str, plan: SurfacePlan, spacing: tuple[Array, Array]) -> CurveBatch:
    """With the flags and the samples of a pattern, in place of those of a surface."""
    batch, present = band.curves(name, plan, spacing), band.tallies[_CELLS][0].sum(axis=(1, 2)).round()
    no_data = band.statistics.cells == 0
    flags = {"no_data": no_data, "absent": ~no_data & (present == 0), "few_samples": present < FEW_CELLS}
    # Boxes come per present cell and per unit of area.
    whole = (present * spacing[0] * spacing[1])[:, None] if plan.scale_power else 1.0
    return replace(batch, samples=present, flags=flags, multiplier=batch.multiplier * whole)


def _add_lacunarity(fits: Fits, band: BandSums, name: str) -> None:
    """The column is that at the lower end of the fit."""
    curve = fits.points["lacunarity"] = lacunarity.from_tally(band.tallies[f"_lacunarity_{name}"])
    lowest = curve[np.arange(len(fits)), fits.points["fitted"].argmax(axis=1)]
    fits.columns["lacunarity"] = np.where(np.isfinite(fits.columns["dimension"]), lowest, np.nan)


def _patch_columns(
    pattern: Presence, zoning: Zoning, bounds: Array, spacing: tuple[float, float], whole_only: bool
) -> list[dict[str, Array]]:
    windows = [Window(*box).clip(pattern.shape) for box in bounds.tolist()]
    if (cells := max(window.shape[0] * window.shape[1] for window in windows)) > MOST_PATCH_CELLS:
        raise InputError(
            f"A zone spans {cells:,} cells, and `descriptors` finds patches in at most {MOST_PATCH_CELLS:,}. "
            "Give smaller `zones`."
        )
    values = np.full((len(pattern.encodings), len(patches.COLUMNS), len(bounds)), np.nan)
    for zone, window in enumerate(windows):
        if window.is_empty:
            continue
        inside = np.zeros(window.shape, bool)
        for labels in zoning.part(window).labels(window):
            inside |= labels == zone + 1
        for band, stored in enumerate(pattern.read_stored(window)):
            valid = inside & ~stored.gaps
            values[band, :, zone] = patches.perimeter_area(
                valid & (stored.numbers > 0), valid, spacing, whole_only
            )
    return [dict(zip(patches.COLUMNS, band_values, strict=True)) for band_values in values]
