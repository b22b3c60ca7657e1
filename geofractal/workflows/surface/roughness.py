"""The lags at the two ends of a fitted range. Plain differences at those lags give the roughness, and show a tilt."""

import numpy as np

from geofractal.base.types import BoolArray
from geofractal.estimators.support.surface.directions import AXES, Lags
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan, unit_length
from geofractal.estimators.surface.structure import signed_plan_at
from geofractal.scaling.ranges import choose_lags
from geofractal.scaling.selection import SLACK, Limits, in_range


def fitted_range(plan: SurfacePlan, spacing: tuple[float, float], limits: Limits) -> tuple[float, float]:
    """Return the least and the greatest scale of a plan that enter the fit of D."""
    scales = plan.scales_at(spacing)
    wanted = plan.default if limits is None else in_range(scales, limits)
    fitted = scales[wanted if plan.enters_dimension is None else wanted & plan.enters_dimension]
    return float(fitted.min()), float(fitted.max())


def end_differences_plan(domain: Domain, methods: list[SurfacePlan]) -> SurfacePlan:
    """Return a plan that sums differences and their squares at the ends of the range of each method.

    This plan is summed beside the methods, so that they all report the same roughness. With "auto" the range is not
    known beforehand, so the plan has lags all along the curves.
    """
    chosen = {}
    for direction in AXES:
        if domain.scales == "auto":
            cell = float(unit_length(direction, *domain.spacing))
            longest = max(plan.scales_at(domain.spacing).max() for plan in methods)
            largest = domain.longest_lag(direction, 1)
            lag_cells = choose_lags(
                None, cell, smallest=1, usual=int(longest * SLACK / cell), largest=largest
            )
        else:
            ranges = [fitted_range(plan, domain.spacing, domain.scales) for plan in methods]
            lag_cells = np.unique([end_lags(domain, direction, limits) for limits in ranges])
        chosen[direction] = lag_cells, np.ones(len(lag_cells), dtype=bool)
    return signed_plan_at(Lags.of(chosen))


def lags_at_ends(plan: SurfacePlan, domain: Domain, limits: tuple[float, float]) -> BoolArray:
    """Mark the plan's lag that is nearest to each end of a range, in each direction. The shape is (2, lags)."""
    marks = np.zeros((2, len(plan.lag_cells)), dtype=bool)
    for direction in AXES:
        candidates = np.flatnonzero(plan.directions == direction)
        for mark, lag in zip(marks, end_lags(domain, direction, limits), strict=True):
            mark[candidates[np.abs(plan.lag_cells[candidates] - lag).argsort(kind="stable")[:1]]] = True
    return marks


def end_lags(domain: Domain, direction: str, limits: tuple[float, float]) -> list[int]:
    """Return the first and the last lag of a range, in cells.

    The first lag is chosen to be about as long on the ground in both directions, even if the cells are not square.
    """
    longer_side = max(domain.spacing)
    cell = float(unit_length(direction, *domain.spacing))
    shortest = np.ceil(limits[0] / SLACK / longer_side) * longer_side
    first = max(round(shortest / cell), np.ceil(limits[0] / SLACK / cell))
    longest = max(domain.longest_lag(direction, 1), 1)
    return [int(min(max(lag, 1), longest)) for lag in (first, limits[1] * SLACK / cell)]
