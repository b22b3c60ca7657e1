"""Plain differences at the two ends of each method's range. They give the roughness, and show a tilt."""

from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Array
from geofractal.engine.replicates import Columns, replicate_sums
from geofractal.engine.zone_sums import ZoneSums
from geofractal.estimators.support.moments import moment_law
from geofractal.estimators.support.surface.detrending import detrended
from geofractal.estimators.support.surface.directions import AXES, Lags
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan, unit_length
from geofractal.estimators.surface.structure import plan_at
from geofractal.scaling.fits import Fits
from geofractal.scaling.ranges import choose_lags
from geofractal.scaling.roughness import roughness_columns
from geofractal.scaling.selection import SLACK, Limits, in_range
from geofractal.scaling.tilt import is_tilted

END_DIFFERENCES = "_ends"


def fitted_range(plan: SurfacePlan, spacing: tuple[float, float], limits: Limits) -> tuple[float, float]:
    scales = plan.scales_at(spacing)
    wanted = plan.default if limits is None else in_range(scales, limits)
    fitted = scales[wanted if plan.enters_dimension is None else wanted & plan.enters_dimension]
    return float(fitted.min()), float(fitted.max())


@dataclass(frozen=True)
class EndDifferences:
    """A plan that is summed beside every method, so that all methods report the same roughness."""

    domain: Domain
    plan: SurfacePlan

    @classmethod
    def of(cls, domain: Domain, plans: list[SurfacePlan]) -> "EndDifferences":
        chosen = {}
        for name in AXES:
            if domain.scales == "auto":
                unit, largest = float(unit_length(name, *domain.spacing)), domain.longest_lag(name, 1)
                longest = max(plan.scales_at(domain.spacing).max() for plan in plans)
                lag_cells = choose_lags(
                    None, unit, smallest=1, usual=int(longest * SLACK / unit), largest=largest
                )
            else:
                ranges = [fitted_range(plan, domain.spacing, domain.scales) for plan in plans]
                lag_cells = np.unique([end_lags(domain, name, limits) for limits in ranges])
            chosen[name] = lag_cells, np.ones(len(lag_cells), dtype=bool)
        signed = plan_at(Lags.of(chosen), moment_law(2, 1, lowest=2), order=1).signed
        assert signed is not None
        return cls(domain, signed)

    def add_roughness(
        self,
        fits: Fits,
        band: ZoneSums,
        spacing: tuple[Array, Array],
        limits: tuple[float, float],
        detrend: bool,
    ) -> None:
        """Adds the roughness and the flag ``tilted``."""
        lower, upper = self._nearest_points(limits)
        plan = replace(self.plan, default=lower | upper)
        plain, level = (
            band.curves(END_DIFFERENCES, one, spacing)
            for one in (plan, detrended(replace(plan, signed=plan)))
        )
        hurst = fits.columns["hurst"]
        fits.columns |= roughness_columns(level if detrend else plain, lower, hurst)
        if not fits.law.detrends:
            fits.flag("tilted", is_tilted(plain, level) & np.isfinite(hurst))

    def replicates(
        self,
        fits: Fits,
        band: ZoneSums,
        spacing: tuple[Array, Array],
        limits: tuple[float, float],
        detrend: bool,
    ) -> Columns:
        """The sums behind the roughness, labelled by their direction."""
        lower = np.flatnonzero(self._nearest_points(limits)[0]).tolist()
        plan = detrended(replace(self.plan, signed=self.plan)) if detrend else self.plan
        return replicate_sums(
            band, END_DIFFERENCES, plan, spacing, fits, {plan.directions[point]: point for point in lower}
        )

    def _nearest_points(self, limits: tuple[float, float]) -> Array:
        """(2, points): in each direction, the step nearest to each end."""
        marks = np.zeros((2, len(self.plan.lag_cells)), dtype=bool)
        for name in AXES:
            in_direction = np.flatnonzero(self.plan.directions == name)
            for mark, step in zip(marks, end_lags(self.domain, name, limits), strict=True):
                mark[
                    in_direction[np.abs(self.plan.lag_cells[in_direction] - step).argsort(kind="stable")[:1]]
                ] = True
        return marks


def end_lags(domain: Domain, direction: str, limits: tuple[float, float]) -> list[int]:
    """The first and last step in a range. The first is about as long on the ground in both directions."""
    coarser, unit = max(domain.spacing), float(unit_length(direction, *domain.spacing))
    shortest = np.ceil(limits[0] / SLACK / coarser) * coarser
    first = max(round(shortest / unit), np.ceil(limits[0] / SLACK / unit))
    longest = max(domain.longest_lag(direction, 1), 1)
    return [int(min(max(step, 1), longest)) for step in (first, limits[1] * SLACK / unit)]
