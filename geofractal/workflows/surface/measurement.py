"""What a run sums of each zone, and how a zone's row of results comes of that."""

from dataclasses import dataclass

from geofractal.base.cached import cached
from geofractal.base.types import Array
from geofractal.base.units import METRES
from geofractal.engine.replicates import Columns, replicate_columns
from geofractal.engine.zone_sums import ZoneSums
from geofractal.estimators.descriptors import surface as surface_descriptors
from geofractal.estimators.support.surface.detrending import about_planes
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.surface import structure
from geofractal.scaling.fits import Fits
from geofractal.scaling.fitting import fit_curves
from geofractal.scaling.multifractal import moments_to_measure, structure_exponents
from geofractal.scaling.selection import Limits
from geofractal.workflows.surface.request import SurfaceRequest
from geofractal.workflows.surface.roughness import END_DIFFERENCES, EndDifferences, fitted_range


@dataclass(frozen=True)
class Measurement:
    """It travels to the workers, so it holds nothing of the inputs."""

    domain: Domain
    methods: dict[str, SurfacePlan]
    descriptors: dict[str, SurfacePlan]
    moments: dict[tuple[float, int], SurfacePlan]
    """By power and order."""
    end_differences: EndDifferences
    replicated: list[str]
    """The plans that are summed by the blocks of a lattice too."""
    detrend: bool
    height_unit: float
    """In metres."""

    @classmethod
    def of(cls, domain: Domain, request: SurfaceRequest, with_replicates: bool) -> "Measurement":
        methods = {name: make(domain).check(name, domain) for name, make in request.planners.items()}
        metres, order = METRES[request.height_unit or "m"], request.order
        replicated = [name for name, plan in methods.items() if with_replicates and plan.has_replicates]
        return cls(
            domain,
            methods,
            surface_descriptors.plans(domain, request.detrend, metres) if request.descriptors else {},
            {
                key: _moment_plan(domain, *key, request.detrend)
                for key in moments_to_measure(request.moments, order)
            },
            EndDifferences.of(domain, list(methods.values())),
            replicated and [*replicated, END_DIFFERENCES],
            request.detrend,
            metres,
        )

    @cached
    def plans(self) -> dict[str, SurfacePlan]:
        moments = {f"_q{key}": plan for key, plan in self.moments.items()}
        return self.methods | self.descriptors | moments | {END_DIFFERENCES: self.end_differences.plan}

    def fit(self, method: str, limits: Limits, sums: ZoneSums, spacing: tuple[Array, Array]) -> Fits:
        """No row depends on another."""
        fits = fit_curves(sums.curves(method, self.methods[method], spacing), limits)
        ends = fitted_range(self.methods[method], self.domain.spacing, limits)
        self.end_differences.add_roughness(fits, sums, spacing, ends, self.detrend)
        if self.moments:
            batches = {key: sums.curves(f"_q{key}", plan, spacing) for key, plan in self.moments.items()}
            fits.columns |= structure_exponents(batches, ends)
        if sums.trend is not None and self.descriptors:
            curves = {key: sums.curves(key, plan, spacing) for key, plan in self.descriptors.items()}
            fits.columns |= surface_descriptors.describe(
                curves, sums.trend, spacing, limits, self.height_unit
            )
        return fits

    def replicates(
        self, method: str, limits: Limits, band: ZoneSums, spacing: tuple[Array, Array], fits: Fits
    ) -> Columns:
        """Of all the zones of one band."""
        plan = self.methods[method]
        if method not in self.replicated or not (
            columns := replicate_columns(band, method, plan, spacing, fits)
        ):
            return {}
        ends = fitted_range(plan, self.domain.spacing, limits)
        return columns | self.end_differences.replicates(fits, band, spacing, ends, self.detrend)


def _moment_plan(domain: Domain, q: float, order: int, detrend: bool) -> SurfacePlan:
    # All powers lose the same plane, or their differences would show how it was taken out.
    plan = structure.plan(domain, q=q, order=order)
    return about_planes(plan) if detrend and order == 1 else plan
