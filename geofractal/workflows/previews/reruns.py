"""The plans that a stored run made on a raster, and those that it would make with another range of scales."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geofractal.base.types import Array, BoolArray
from geofractal.errors import GeofractalError
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.results.record import Run
from geofractal.scaling.selection import in_range
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.workflows.requests import request_of
from geofractal.workflows.surface.request import RasterRequest

Range = tuple[float, float]
"""The least and the greatest scale to fit."""


class Planned(NamedTuple):
    """One method's plan on one grid, with the domain for which it was made."""

    domain: Domain
    plan: SurfacePlan

    @property
    def scales(self) -> Array:
        """The length of each lag at the centre of the grid."""
        return self.plan.scales_at(self.domain.spacing)

    @property
    def limits(self) -> Range:
        """The range of a rerun, which always has both ends."""
        if not isinstance(self.domain.scales, tuple):
            raise TypeError("A rerun must be planned with both ends of its range.")
        return self.domain.scales

    def wanted(self, scales: Array) -> BoolArray:
        """Tell which lags the domain's range takes into D, where they have these lengths on the ground."""
        enters = True if self.plan.enters_dimension is None else self.plan.enters_dimension
        return in_range(scales, self.limits) & enters


class Planner:
    """The maker of a run's plans. It remembers them, since the rasters of a batch often share one grid."""

    def __init__(self, run: Run) -> None:
        request = request_of(run)
        if not isinstance(request, RasterRequest | PatternRequest):
            raise TypeError("Only the runs of surfaces and patterns can be planned again.")
        self._request = request
        self._makers = request.planners if isinstance(request, RasterRequest) else request.estimators
        self.methods = request.fit.methods
        self.plan: Callable[[str, Domain], Planned | None] = cache(self._plan)

    def domain_of(self, record: Mapping[str, Any]) -> Domain:
        """Return the domain of the stored run on the grid of a ``raster_record``."""
        zones = self._request.zone_options
        domain = Domain(
            tuple(record["shape"]),
            tuple(record["spacing"]),
            self._request.fit.scales,
            zoned=zones.has_zones or zones.grid is not None,
            zone_side=record.get("zone_side"),
        )
        return domain.with_closed_range(self._makers.values())

    def _plan(self, method: str, domain: Domain) -> Planned | None:
        """Return a method's plan, or None if a run would refuse the domain's range."""
        try:
            return Planned(domain, self._makers[method](domain).check(method, domain))
        except GeofractalError:
            return None


@dataclass(eq=False)
class Reruns:
    """The runs on one raster. Its bands may lie on several grids, which are numbered from the coarsest.

    As in ``surface/several_grids.py``, only the coarsest grid gets the user's range. On each finer grid, a method gets
    the range that it fitted on the coarsest.
    """

    planner: Planner
    coarsest: Domain
    finer: list[Domain]
    bands: list[list[str]]
    """The names of the bands on each grid."""
    skips_shortest_lag: bool
    """Whether any stored curve may lack the shortest lag of a direction in which it has several longer ones."""
    _plans: dict[Range, dict[tuple[int, str], Planned] | None] = field(default_factory=dict)

    @classmethod
    def of(cls, planner: Planner, records: Sequence[Mapping[str, Any]]) -> "Reruns":
        # A finer grid is recorded once for each method.
        first, *others = grids = list({tuple(record["bands"]): record for record in records}.values())
        coarsest = planner.domain_of(first)
        finer = [
            replace(coarsest, shape=tuple(one["shape"]), spacing=tuple(one["spacing"])) for one in others
        ]
        skips_shortest_lag = any(record.get("skips_shortest_lag", True) for record in records)
        return cls(planner, coarsest, finer, [record["bands"] for record in grids], skips_shortest_lag)

    def stored(self, grid: int, method: str, estimates: pd.DataFrame) -> Planned | None:
        """Return the plan of the stored run, or None if a rerun on this grid cannot be foreseen.

        ``estimates`` are all those of the raster.
        """
        leading = self.planner.plan(method, self.coarsest)
        if grid == 0 or leading is None:
            return leading
        on_coarsest = estimates[estimates["band"].isin(self.bands[0])]
        ends = on_coarsest.loc[on_coarsest["method"] == method, ["scale_min", "scale_max"]].drop_duplicates()
        # Where the zones differ in their spacing, the range is a median over zones, some of which have no curve.
        if len(ends) != 1 or not np.isin(ends.to_numpy(float), leading.scales).all():
            return None
        low, high = ends.to_numpy(float)[0].tolist()
        return self.planner.plan(method, replace(self.finer[grid - 1], scales=(low, high)))

    def rerun(self, grid: int, method: str, scales: Range) -> Planned | None:
        """Return the plan of a rerun with ``scales``, or None if any method on any grid would refuse the range."""
        if scales not in self._plans:
            self._plans[scales] = self._plan_all(scales)
        plans = self._plans[scales]
        return plans[grid, method] if plans else None

    def _plan_all(self, scales: Range) -> dict[tuple[int, str], Planned] | None:
        """Plan every method on every grid for one range, or return None if any of them would refuse it."""
        plans = {}
        for method in self.planner.methods:
            if not (leading := self.planner.plan(method, replace(self.coarsest, scales=scales))):
                return None
            plans[0, method] = leading
            for grid, domain in enumerate(self.finer, 1):
                fitted = leading.scales[leading.wanted(leading.scales)]
                following = replace(domain, scales=(float(fitted.min()), float(fitted.max())))
                if not (planned := self.planner.plan(method, following)):
                    return None
                plans[grid, method] = planned
        return plans


def places_in(stored: SurfacePlan, plan: SurfacePlan) -> Array:
    """Return the place of each of a plan's lags among those of the ``stored`` plan, or -1 if that plan lacks it."""
    same = (plan.lag_cells[:, None] == stored.lag_cells) & (plan.directions[:, None] == stored.directions)
    return np.where(same.any(axis=1), same.argmax(axis=1), -1)
