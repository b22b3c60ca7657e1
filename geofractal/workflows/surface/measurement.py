"""What is summed in each zone of a surface, and how those sums give its results.

Beside D, a zone gets its roughness: the RMS difference in height at the shortest fitted lag, along rows and columns
together. On request it also gets the exponents of moments (the q-th powers of the differences), and descriptors, which
are other common measures of roughness, and its grain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Spacings
from geofractal.base.units import METRES
from geofractal.engine.measurement import Measurement
from geofractal.engine.replicates import Columns, replicate_sums
from geofractal.engine.zone_sums import ZoneSums
from geofractal.estimators.descriptors import surface as surface_descriptors
from geofractal.estimators.support.surface.detrending import detrended, with_planes_removed
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.surface import structure
from geofractal.geo.ground import Grid
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits
from geofractal.scaling.height_fits import fit_heights
from geofractal.scaling.multifractal import moments_to_measure, structure_exponents
from geofractal.scaling.roughness import measure_roughness
from geofractal.scaling.selection import Limits
from geofractal.scaling.tilt import is_tilted
from geofractal.workflows.surface import narrowing
from geofractal.workflows.surface.grain import GrainRings
from geofractal.workflows.surface.request import SurfaceRequest
from geofractal.workflows.surface.roughness import end_differences_plan, fitted_range, lags_at_ends

_ENDS = "_ends"
"""The name of the plan that sums plain differences at the ends of the range, for the roughness and the tilt."""
_OCTAVES = "_octaves"
"""The name of the plan that sums the variogram for the intervals, if none of the methods does."""
_GRAIN = "_grain"
"""The name of the plan that sums second differences in all directions."""


@dataclass(frozen=True)
class SurfaceMeasurement(Measurement):
    """The measurement of a surface. Its auxiliary plans are for the roughness, the moments and the descriptors."""

    inspects_cells = True

    moments: dict[tuple[float, int], str]
    """The name of the plan of each moment, by its power and its order of differences."""
    descriptors: list[str]
    """The names of the plans of the descriptors."""
    variogram: str
    """The name of the plan whose variogram shows how the ground levels off."""
    detrend: bool
    height_unit: float
    """The unit of the heights, in metres."""
    powers: Sequence[float] | None
    """The powers of the moments that the user asked for."""
    rings: GrainRings | None
    """The lags of the grain, if a method has ``per_direction``."""

    @classmethod
    def of(
        cls, domain: Domain, grid: Grid, request: SurfaceRequest, with_replicates: bool
    ) -> "SurfaceMeasurement":
        """Make the plans for a request on one grid, and refuse a range that a method cannot fit."""
        methods = {name: make(domain).check(name, domain) for name, make in request.planners.items()}
        metres = METRES[request.height_unit or "m"]
        descriptors = (
            surface_descriptors.plans(domain, request.detrend, metres) if request.descriptors else {}
        )
        moments = {moment: f"_q{moment}" for moment in moments_to_measure(request.moments, request.order)}
        auxiliary = {name: _moment_plan(domain, *moment, request.detrend) for moment, name in moments.items()}
        auxiliary[_ENDS] = end_differences_plan(domain, list(methods.values()))
        variogram = narrowing.method_with_variogram(domain, methods) or _OCTAVES
        if variogram == _OCTAVES:
            auxiliary[_OCTAVES] = narrowing.octaves_plan(domain)
        directional = [plan for plan in methods.values() if plan.family]
        rings = GrainRings.of(grid, domain, directional) if directional else None
        if rings:
            auxiliary[_GRAIN] = rings.plan()
        replicated = [name for name, plan in methods.items() if with_replicates and plan.has_replicates]
        if replicated:
            replicated.append(_ENDS)
        auxiliary = descriptors | auxiliary
        return cls(
            domain,
            methods,
            auxiliary,
            replicated,
            moments,
            list(descriptors),
            variogram,
            request.detrend,
            metres,
            request.moments,
            rings,
        )

    def fit(self, method: str, limits: Limits, sums: ZoneSums, spacing: Spacings) -> Fits:
        """Fit D, roughness and descriptors for each zone. Zones are independent, so any subset may be passed."""
        ends = fitted_range(self.methods[method], self.domain.spacing, limits)
        differences = _ZoneDifferences(self, sums, spacing, ends)
        fits = fit_heights(
            self.curves(method, sums, spacing), limits, differences, self.domain.scales == "auto"
        )
        fits.interim |= narrowing.zone_variograms(
            self.domain, self.plans[self.variogram], sums.tallies[self.variogram], self.detrend
        )
        if sums.trend is not None and self.descriptors:
            curves = {name: self.curves(name, sums, spacing) for name in self.descriptors}
            fits.columns |= surface_descriptors.describe(
                curves, sums.trend, spacing, limits, self.height_unit
            )
        if self.rings and self.methods[method].family:
            fits.columns |= self.rings.fit(_GRAIN, sums, ends, fits.has_dimension)
        return fits

    def narrow_intervals(self, method: str, fits: Fits) -> None:
        """Narrow the intervals of D and roughness where the ground levels off. ``fits`` has all zones of a band."""
        narrowing.narrow_intervals(fits, self.methods[method], self.auxiliary[_ENDS], self.detrend)

    def replicates(
        self, method: str, limits: Limits, band: ZoneSums, spacing: Spacings, fits: Fits
    ) -> Columns:
        """Return the replicates of D, followed by those of the roughness, which are labelled by their direction."""
        columns = super().replicates(method, limits, band, spacing, fits)
        if not columns:
            return {}
        plan = self.auxiliary[_ENDS]
        is_lower, _ = lags_at_ends(
            plan, self.domain, fitted_range(self.methods[method], self.domain.spacing, limits)
        )
        lag_indices = {plan.directions[index]: index for index in np.flatnonzero(is_lower).tolist()}
        return columns | replicate_sums(
            band, _ENDS, _without_planes(plan) if self.detrend else plan, spacing, fits, lag_indices
        )


@dataclass(frozen=True)
class _ZoneDifferences:
    """The ``HeightDifferences`` of some zones, taken from the sums of the auxiliary plans."""

    measurement: SurfaceMeasurement
    sums: ZoneSums
    spacing: Spacings
    ends: tuple[float, float]
    """The least and the greatest scale that the method fits."""

    @cached
    def _at_ends(self) -> tuple[BoolArray, CurveBatch, CurveBatch]:
        """The lags at the lower end, and the mean squared differences with and without each zone's plane."""
        plan = self.measurement.auxiliary[_ENDS]
        is_lower, is_upper = lags_at_ends(plan, self.measurement.domain, self.ends)
        plan = replace(plan, default=is_lower | is_upper)
        plain = self.sums.curves(_ENDS, plan, self.spacing)
        return is_lower, plain, self.sums.curves(_ENDS, _without_planes(plan), self.spacing)

    def roughness(self, fits: Fits) -> dict[str, Array]:
        is_lower, plain, planeless = self._at_ends
        # H enters only the interval of the roughness, through the model of the sampling error.
        roughness = measure_roughness(
            planeless if self.measurement.detrend else plain, is_lower, fits.columns["hurst"]
        )
        fits.interim |= {
            "roughness_weights": roughness.weights,
            "roughness_counts": plain.totals[1],
            "roughness_jackknife": roughness.jackknife,
        }
        return roughness.columns

    def exponents(self, fits: Fits) -> dict[str, Array]:
        moments = self.measurement.moments
        curves = {
            moment: self.measurement.curves(name, self.sums, self.spacing) for moment, name in moments.items()
        }
        return structure_exponents(curves, self.measurement.powers, self.ends) if curves else {}

    def is_tilted(self, fits: Fits) -> BoolArray:
        _, plain, planeless = self._at_ends
        return is_tilted(plain, planeless)


def _without_planes(signed_plan: SurfacePlan) -> SurfacePlan:
    """Return the plan that reads the same sums, but takes each zone's plane out of them.

    ``detrended`` builds on a plan's ``signed`` twin. This plan already sums signed differences, so it is its own twin.
    """
    return detrended(replace(signed_plan, signed=signed_plan))


def _moment_plan(domain: Domain, q: float, order: int, detrend: bool) -> SurfacePlan:
    # The plane is removed from the heights in the same way for every q, so that the exponents can be compared.
    plan = structure.plan(domain, q=q, order=order)
    return with_planes_removed(plan) if detrend and order == 1 else plan
