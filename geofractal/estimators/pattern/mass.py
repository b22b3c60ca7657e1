"""The sandbox method: the mass in a square round a present cell grows as side^D."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from geofractal.estimators.support.gliding import gliding_plan, pattern_law, sides_for, sum_neighbourhoods
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan


def plan(domain: Domain, *, lags: Sequence[int] | None = None) -> SurfacePlan:
    lag_cells, default = sides_for(domain, lags)
    # Make each side odd, so that the square has a middle cell.
    sides = np.unique(lag_cells | 1)
    fitted = np.isin(sides, lag_cells[default] | 1)
    law = pattern_law("mean mass", factor=1)
    squares = [(np.array([[-(side // 2), -(side // 2), side, side]]), side**2) for side in sides.tolist()]
    return gliding_plan(law, sides, fitted, partial(sum_neighbourhoods, squares, True))
