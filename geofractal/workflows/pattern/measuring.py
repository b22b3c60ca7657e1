"""From one pass over a pattern to the fits of all its zones, classes and methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Window
from geofractal.engine.replicates import Columns, replicate_columns
from geofractal.engine.running import Runner
from geofractal.engine.sources import Everything, Zoning
from geofractal.engine.tile_sums import sum_surface
from geofractal.engine.tiling import TileByTile
from geofractal.engine.zone_sums import ZoneSums, check_size
from geofractal.errors import InputError, warn
from geofractal.estimators.descriptors import generalised, lacunarity, patches
from geofractal.estimators.pattern import box
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.lattice import Lattice
from geofractal.kernels.zone_statistics import FEW_CELLS
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits
from geofractal.scaling.fitting import fit_curves
from geofractal.scaling.multifractal import NUDGE, check_moments, generalised_dimension
from geofractal.scaling.ranges import straight_stretch
from geofractal.workflows.pattern.presence import Presence
from geofractal.workflows.pattern.request import PatternRequest

MOST_PATCH_CELLS = 100_000_000
"""Patches are found in a whole zone at once, at about 30 bytes a cell."""
_CELLS, _BOXES = "_cells", "_boxes"
_FEW_BOXES, _NEARLY_ALL = 30, 0.95
"""At the upper scale. The outline of so small a set adds a third to its boxes, unless it fills its zone."""
_FEW_PER_BOX, _PER_SIDE = 4, 0.6
"""Present cells in an occupied box at the lower scale. Even a line has this many for each cell of the side."""


def fit_patterns(
    pattern: Presence,
    zoning: Zoning,
    bounds: Array,
    spacing: tuple[float, float],
    zone_spacing: tuple[Array, Array],
    request: PatternRequest,
    runner: Runner,
    patch_columns: list[dict[str, Array]] | None = None,
) -> list[dict[str, tuple[Fits, Columns]]]:
    """For each band or class, the fits and the replicates of each method. Polygons bring their ``patch_columns``."""
    zoned, edge = not isinstance(zoning, Everything), bool(request.fit.method_options.get("edge"))
    sides = np.sqrt((bounds[:, 2:] - bounds[:, :2]).prod(axis=1))
    domain = Domain(
        pattern.shape,
        spacing,
        request.fit.scales,
        zoned,
        zone_side=int(np.median(sides[sides > 0])) if zoned and sides.any() else None,
    )
    domain = domain.with_closed_range(request.estimators.values())
    plans = {name: make(domain).check(name, domain) for name, make in request.estimators.items()}
    moments = check_moments(request.moments, above_zero=False)
    extra = {f"_q{q + side}": generalised.plan(domain, q + side) for q in moments for side in (-NUDGE, NUDGE)}
    extra[_CELLS] = box.cells_plan(edge)
    counted = "box" if "box" in plans else _BOXES
    if counted == _BOXES:
        lags = cast("Sequence[int] | None", request.fit.method_options.get("lags"))
        extra[_BOXES] = box.plan(replace(domain, look_further=domain.scales == "auto"), lags=lags)
    if request.descriptors:
        for name, plan in plans.items():
            extra |= zip(
                (f"_mean_{name}", f"_square_{name}"), lacunarity.plans_like(plan, pattern.shape), strict=True
            )
        patch_columns = patch_columns or _patch_columns(
            pattern, zoning, bounds, spacing, request.whole_patches
        )
    everything = plans | extra
    check_size(len(bounds), len(pattern.encodings), zoning.blocks.count, everything, len(bounds))
    lattice = Lattice.over(bounds, len(pattern.encodings) * len(plans))
    bands = sum_surface(
        TileByTile(pattern, zoning, bounds, runner), everything, lattice, plans, inspect=False
    ).bands()
    counts = [_BoxCounts(band, counted, everything[counted], zone_spacing) for band in bands]

    found: list[dict[str, tuple[Fits, Columns]]] = [{} for _ in bands]
    for name, plan in plans.items():
        batches = [boxes.curves(name, plan) for boxes in counts]
        limits = straight_stretch(batches) if isinstance(domain.scales, str) else domain.scales
        for index, (band, boxes, batch) in enumerate(zip(bands, counts, batches, strict=True)):
            fits = fit_curves(batch, limits)
            boxes.flag_range(fits, plan.lag_cells)
            found[index][name] = fits, replicate_columns(band, name, plan, zone_spacing, fits)
            fits.columns["cover"] = batch.samples / np.where(
                band.statistics.cells > 0, band.statistics.cells, np.nan
            )
            for q in moments:
                below, above = (boxes.curves(key, extra[key]) for key in (f"_q{q - NUDGE}", f"_q{q + NUDGE}"))
                is_supported = (fits.columns["cover"] == 1) | (q >= 0)
                fits.columns |= generalised_dimension(q, below, above, limits, is_supported)
            if patch_columns and request.descriptors:
                _add_lacunarity(fits, band, name)
                fits.columns |= patch_columns[index]
    covers = np.concatenate([fits.columns["cover"] for measured in found for fits, _ in measured.values()])
    if moments and moments[0] < 0 and np.any(covers < 1):
        warn(
            "A negative q needs a mass in every valid cell, or the boxes that barely touch the set would decide. "
            "Those columns are blank where that is not so. Leave out the empty ground with `nodata=0`, or the negative "
            "`moments`."
        )
    return found


@dataclass(frozen=True)
class _BoxCounts:
    """The occupied boxes of each zone of one band. Whatever the method, they say how much the set can tell."""

    band: ZoneSums
    name: str
    plan: SurfacePlan
    spacing: tuple[Array, Array]

    @cached
    def _present(self) -> Array:
        return self.band.tallies[_CELLS][0].sum(axis=(1, 2)).round()

    def _occupied_share(self, sides: Array) -> Array:
        """(zones, sides), interpolated in log."""
        occupied, boxes = (part.sum(axis=1) for part in self.band.tallies[self.name][:2])
        logs = np.log(np.maximum(occupied, 1e-9) / np.maximum(boxes, 1e-9))
        lag_cells = np.log(self.plan.lag_cells)
        return np.exp(
            logs @ np.array([np.interp(np.log(sides), lag_cells, unit) for unit in np.eye(len(lag_cells))])
        )

    def _boxes(self, sides: Array) -> Array:
        return self._occupied_share(sides) * self.band.statistics.cells[:, None] / sides**2

    def curves(self, name: str, plan: SurfacePlan) -> CurveBatch:
        """With the flags and the samples of a pattern, and its boxes as the counts."""
        batch, present, cells = (
            self.band.curves(name, plan, self.spacing),
            self._present,
            self.band.statistics.cells,
        )
        flags = {
            "no_data": cells == 0,
            "absent": (cells > 0) & (present == 0),
            "few_samples": present < FEW_CELLS,
        }
        # The share of the boxes that are occupied gives their number by the area.
        area = (cells * self.spacing[0] * self.spacing[1])[:, None] if plan.scale_power else 1.0
        factor = (self._boxes(plan.lag_cells) / np.maximum(batch.totals[1], 1e-300))[:, None]
        factor = np.where(batch.totals[1][:, None] > 0, factor, 0)
        return replace(
            batch,
            sums=batch.sums * factor,
            counts=batch.counts * factor,
            samples=present,
            flags=flags,
            multiplier=batch.multiplier * area,
        )

    def flag_range(self, fits: Fits, sides: Array) -> None:
        fitted, zones, has_d = (
            fits.points["fitted"],
            np.arange(len(fits)),
            np.isfinite(fits.columns["dimension"]),
        )
        first, last = fitted.argmax(axis=1), len(sides) - 1 - fitted[:, ::-1].argmax(axis=1)
        boxes, shares = self._boxes(sides), self._occupied_share(sides)
        fits.flag(
            "few_boxes", has_d & (boxes[zones, last] < _FEW_BOXES) & (shares[zones, last] < _NEARLY_ALL)
        )
        least = np.minimum(_FEW_PER_BOX, _PER_SIDE * sides[first])
        fits.flag("sparse", has_d & (self._present < least * boxes[zones, first]))


def _add_lacunarity(fits: Fits, band: ZoneSums, name: str) -> None:
    """The column is that at the lower end of the fit."""
    curve = fits.points["lacunarity"] = lacunarity.from_tallies(
        band.tallies[f"_mean_{name}"], band.tallies[f"_square_{name}"]
    )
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
