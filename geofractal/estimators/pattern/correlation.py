"""The correlation integral: the number of other points within a radius of a point grows as radius^D."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.gliding import gliding_plan, pattern_law, sides_for, sum_neighbourhoods
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan


def plan(domain: Domain, *, lags: Sequence[int] | None = None) -> SurfacePlan:
    radii, default = sides_for(domain, lags, span=2)
    law = pattern_law("mean number of neighbours", factor=1, scale="radius")
    discs = [_disc(radius) for radius in radii.tolist()]
    return gliding_plan(law, radii, default, partial(sum_neighbourhoods, discs, False))


def _disc(radius: int) -> tuple[Array, float]:
    """Return a disc as a neighbourhood for ``sum_neighbourhoods``: a rectangle for each row, and the circle's area."""
    down = np.arange(-radius, radius + 1)
    halves = np.sqrt(radius**2 - down**2).astype(np.int64)
    return np.column_stack([down, -halves, np.ones_like(down), 2 * halves + 1]), np.pi * radius**2
