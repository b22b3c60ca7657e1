"""What is summed in each zone of a pattern, and how those sums give D, the cover, the moments and the lacunarity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from geofractal.base.types import Array, Spacings
from geofractal.engine.measurement import Measurement
from geofractal.engine.zone_sums import ZoneSums
from geofractal.estimators.descriptors import generalised, lacunarity
from geofractal.estimators.pattern import box
from geofractal.estimators.support.surface.plans import Domain
from geofractal.kernels.zone_statistics import FEW_CELLS
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits
from geofractal.scaling.fitting import fit_curves
from geofractal.scaling.multifractal import NUDGE, check_moments, generalised_dimension
from geofractal.scaling.selection import Limits
from geofractal.workflows.pattern.request import PatternRequest

_CELLS = "_cells"
"""The name of the plan that counts the present cells."""
_FEW_BOXES = 30
"""With fewer occupied boxes than this at the upper scale, the outline of a set adds a third to their number."""
_NEARLY_ALL = 0.95
"""A set that occupies this share of the boxes fills its zone, so it has no such outline."""
_FEW_PER_BOX = 4
"""A set is sparse if an occupied box at the lower scale holds fewer present cells than this."""
_PER_SIDE = 0.6
"""In a very small box fewer cells are enough. Even a line has this many for each cell of the box's side."""


@dataclass(frozen=True)
class PatternMeasurement(Measurement):
    """The measurement of a pattern.

    Occupied boxes are always counted, whatever the method, since their number says how much a set can tell.
    """

    inspects_cells = False

    box_plan: str
    """The name of the plan that counts the occupied boxes. It is the method "box" itself, if that was chosen."""
    moments: list[float]
    has_lacunarity: bool

    @classmethod
    def of(cls, domain: Domain, request: PatternRequest) -> "PatternMeasurement":
        """Make the plans for a request on one grid, and refuse a range that a method cannot fit."""
        options = request.fit.method_options
        methods = {name: make(domain).check(name, domain) for name, make in request.estimators.items()}
        moments = check_moments(request.moments, above_zero=False)
        powers = [q + nudge for q in moments for nudge in (-NUDGE, NUDGE)]
        auxiliary = {f"_q{power}": generalised.plan(domain, power) for power in powers}
        auxiliary[_CELLS] = box.cells_plan(bool(options.get("edge")))
        box_plan = "box" if "box" in methods else "_boxes"
        if box_plan not in methods:
            lags = cast("Sequence[int] | None", options.get("lags"))
            auxiliary[box_plan] = box.plan(replace(domain, look_further=domain.scales == "auto"), lags=lags)
        if request.descriptors:
            for name, plan in methods.items():
                auxiliary[f"_mean_{name}"], auxiliary[f"_square_{name}"] = lacunarity.plans_like(
                    plan, domain.shape
                )
        return cls(domain, methods, auxiliary, list(methods), box_plan, moments, request.descriptors)

    def curves(self, name: str, sums: ZoneSums, spacing: Spacings) -> CurveBatch:
        """Return the curves of one plan, with the present cells as samples and the occupied boxes as counts."""
        batch = super().curves(name, sums, spacing)
        plan = self.plans[name]
        present, cells = _present_cells(sums), sums.statistics.cells
        flags = {
            "no_data": cells == 0,
            "absent": (cells > 0) & (present == 0),
            "few_samples": present < FEW_CELLS,
        }
        # The kernel gives the share of the boxes that are occupied. The zone's area turns that into their number.
        area = (cells * spacing[0] * spacing[1])[:, None] if plan.scale_power else 1.0
        counts = batch.totals[1]
        factor = np.where(counts > 0, self._occupied(sums, plan.lag_cells)[1] / np.maximum(counts, 1e-300), 0)
        return replace(
            batch,
            sums=batch.sums * factor[:, None],
            counts=batch.counts * factor[:, None],
            samples=present,
            flags=flags,
            multiplier=batch.multiplier * area,
        )

    def fit(self, method: str, limits: Limits, sums: ZoneSums, spacing: Spacings) -> Fits:
        """Fit D for each zone, and add its cover, its generalised dimensions and its lacunarity."""
        fits = fit_curves(self.curves(method, sums, spacing), limits)
        self._flag_too_few(fits, sums, self.methods[method].lag_cells)
        cells = sums.statistics.cells
        cover = fits.columns["cover"] = _present_cells(sums) / np.where(cells > 0, cells, np.nan)
        for q in self.moments:
            below, above = (self.curves(f"_q{q + nudge}", sums, spacing) for nudge in (-NUDGE, NUDGE))
            fits.columns |= generalised_dimension(
                q, below, above, limits, is_supported=(cover == 1) | (q >= 0)
            )
        if self.has_lacunarity:
            curve = lacunarity.from_tallies(
                sums.tallies[f"_mean_{method}"], sums.tallies[f"_square_{method}"]
            )
            at_lower_end = curve[np.arange(len(fits)), fits.points["fitted"].argmax(axis=1)]
            fits.points["lacunarity"] = curve
            fits.columns["lacunarity"] = np.where(fits.has_dimension, at_lower_end, np.nan)
        return fits

    def _occupied(self, sums: ZoneSums, sides: Array) -> tuple[Array, Array]:
        """Return the share and the number of the occupied boxes, as (zones, sides), by log-log interpolation."""
        occupied, boxes = (part.sum(axis=1) for part in sums.tallies[self.box_plan][:2])
        log_shares = np.log(np.maximum(occupied, 1e-9) / np.maximum(boxes, 1e-9))
        log_sides = np.log(self.plans[self.box_plan].lag_cells)
        weights = np.array([np.interp(np.log(sides), log_sides, unit) for unit in np.eye(len(log_sides))])
        shares = np.exp(log_shares @ weights)
        return shares, shares * sums.statistics.cells[:, None] / sides**2

    def _flag_too_few(self, fits: Fits, sums: ZoneSums, sides: Array) -> None:
        """Flag the zones with too few boxes at the upper end of the fit, or too few cells in a box at the lower end."""
        fitted = fits.points["fitted"]
        lower = np.arange(len(fits)), fitted.argmax(axis=1)
        upper = np.arange(len(fits)), len(sides) - 1 - fitted[:, ::-1].argmax(axis=1)
        shares, boxes = self._occupied(sums, sides)
        fits.flag_measured("few_boxes", (boxes[upper] < _FEW_BOXES) & (shares[upper] < _NEARLY_ALL))
        least_per_box = np.minimum(_FEW_PER_BOX, _PER_SIDE * sides[lower[1]])
        fits.flag_measured("sparse", _present_cells(sums) < least_per_box * boxes[lower])
        # The statistic of a pattern is 0 only where no cell has a neighbour. The advice for "flat" is about heights.
        fits.flag("sparse", fits.flags.pop("flat"))


def _present_cells(sums: ZoneSums) -> Array:
    return sums.tallies[_CELLS][0].sum(axis=(1, 2)).round()
