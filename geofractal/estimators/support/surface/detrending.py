"""Any method, with each zone's own plane taken out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.tiles import Tally, Tile
from geofractal.kernels.trend import without_planes


@dataclass(frozen=True)
class Detrended:
    """A method's entry point."""

    method: Callable[[Domain], SurfacePlan]

    def __call__(self, domain: Domain) -> SurfacePlan:
        return detrended(self.method(domain))

    @property
    def keywords(self) -> dict[str, object]:
        return getattr(self.method, "keywords", {})


def detrended(plan: SurfacePlan) -> SurfacePlan:
    """Squared differences lose their mean in the same pass. Any other statistic needs the plane first."""
    if plan.law.detrends:
        return plan
    return (
        replace(plan.signed, law=replace(plan.law, detrends=True), detrended=True)
        if plan.signed
        else about_planes(plan)
    )


def about_planes(plan: SurfacePlan) -> SurfacePlan:
    return replace(
        plan,
        law=replace(plan.law, detrends=True),
        measure=partial(_measure_level, plan.measure),
        needs_trend=True,
        anchored=None,
        signed=None,
        detrended=True,
    )


def _measure_level(measure: Callable[[Tile], Tally], tile: Tile) -> Tally:
    return measure(without_planes(tile))
