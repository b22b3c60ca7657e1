"""The variogram: the structure function with q = 2."""

from collections.abc import Sequence

from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.surface import structure


def plan(
    domain: Domain,
    *,
    order: int = 1,
    lags: Sequence[int] | None = None,
    per_direction: bool = False,
    hann: bool = False,
) -> SurfacePlan:
    """Plan the mean squared difference along rows and columns. By default it is fitted from 1 to 8 cells."""
    return structure.plan(domain, q=2, order=order, lags=lags, per_direction=per_direction, hann=hann)
