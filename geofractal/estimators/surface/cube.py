"""Cube counting: the number of cubes that cover the surface, per unit of ground, falls as side^-D.

A column needs ``range / side + 1`` cubes, on average over the vertical position of the grid of cubes. This number
depends on the height unit. By default heights are exaggerated without limit, which drops the 1; ``z_factor``
multiplies heights by a finite number.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from geofractal.base.types import Array
from geofractal.errors import positive
from geofractal.estimators.support.surface.boxes import box_plan, box_ranges
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan, unit_length
from geofractal.scaling.curve import Law

_LAW = Law(
    "cubes per unit of ground", offset=0, factor=-1, lowest=2, scale="side", biased=True, least_bend=0.3
)


def plan(domain: Domain, *, z_factor: float | None = None, lags: Sequence[int] | None = None) -> SurfacePlan:
    lag_cells, default = domain.choose_lags("all", (2, 16), lags, smallest=2 if lags is None else 1)
    if z_factor is None:
        return box_plan(_LAW, lag_cells, default, box_ranges, shared_edges=True, scale_power=-3)
    cell = float(unit_length("all", *domain.spacing))
    heights = partial(_column_heights, positive("z_factor", z_factor), cell)
    return box_plan(
        replace(_LAW, in_height_unit=False), lag_cells, default, heights, shared_edges=True, scale_power=-3
    )


def _column_heights(z_factor: float, cell: float, z: Array, boxes: Array, side: int) -> Array:
    """Return the height of the column of cubes over each box: the exaggerated range, plus the side of one cube."""
    return z_factor * box_ranges(z, boxes, side) + side * cell
