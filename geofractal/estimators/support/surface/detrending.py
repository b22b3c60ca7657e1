"""Variants of any surface method that first remove each zone's least-squares plane."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.tiles import Tally, Tile
from geofractal.kernels.trend import without_planes


@dataclass(frozen=True)
class Detrended:
    """A wrapper round a method's entry point that makes the method's plans detrended."""

    method: Callable[[Domain], SurfacePlan]

    def __call__(self, domain: Domain) -> SurfacePlan:
        return detrended(self.method(domain))

    @property
    def keywords(self) -> dict[str, object]:
        """The options that are bound to the method, as ``functools.partial`` shows them."""
        return getattr(self.method, "keywords", {})


def detrended(plan: SurfacePlan) -> SurfacePlan:
    """Return a plan that ignores each zone's plane, by the cheapest means.

    Squared differences can have their mean removed in the same pass. Any other statistic needs the plane first.
    """
    if plan.law.detrends:
        return plan
    if plan.signed:
        return replace(plan.signed, law=replace(plan.law, detrends=True), detrended=True)
    return with_planes_removed(plan)


def with_planes_removed(plan: SurfacePlan) -> SurfacePlan:
    """Return a plan that subtracts each zone's plane, found in an earlier pass, before it measures."""
    return replace(
        plan,
        law=replace(plan.law, detrends=True),
        measure=partial(_measure_detrended, plan.measure),
        needs_trend=True,
        anchored=None,
        signed=None,
        detrended=True,
    )


def _measure_detrended(measure: Callable[[Tile], Tally], tile: Tile) -> Tally:
    return measure(without_planes(tile))
