"""The stored points of many curves, laid out by lag, so that they can be fitted over another range."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofractal.base.types import Array, BoolArray, Indices
from geofractal.estimators.support.surface.plans import SurfacePlan, unit_length
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fitting import dimensions_only
from geofractal.scaling.regression import PowerLaw
from geofractal.scaling.selection import Limits
from geofractal.workflows.previews.reruns import Planned, places_in

_ROUNDING = 1e-9
"""Two scales are the same if they differ by less than this share."""
_SAME_DIMENSION = 1e-7
"""The stored points must give the stored D to within this difference."""


@dataclass(frozen=True)
class StoredCurves:
    """The curves of one method on one grid. The arrays are (curves, lags), with the lags of the stored plan."""

    plan: SurfacePlan
    units: Array
    """The length of a lag of one cell, which differs between directions, and between zones at different latitudes."""
    values: Array
    counts: Array
    """The number of pairs or boxes. It is 0 at a lag that was measured, but at which the zone has no data."""
    fitted: BoolArray

    @classmethod
    def of(
        cls,
        stored: Planned,
        points: pd.DataFrame,
        curve_of_point: Indices,
        curves: int,
        skips_shortest_lag: bool,
    ) -> "StoredCurves":
        """Lay out rows of ``Results.curves``. A curve whose lags cannot be identified is left without any point."""
        plan = stored.plan
        units, values, counts = np.zeros((3, curves, len(plan.lag_cells)))
        fitted = np.zeros(units.shape, bool)
        is_doubtful = np.zeros(curves, bool)
        scale, value, count, is_fitted = (
            points[name].to_numpy(float) for name in ("scale", "value", "count", "fitted")
        )
        direction_of_point, directions = pd.factorize(points["direction"])
        numbers = {name: number for number, name in enumerate(directions)}
        for direction in np.unique(plan.directions):
            columns = np.flatnonzero(plan.directions == direction)
            here = np.flatnonzero(direction_of_point == numbers.get(direction, -1))
            here = here[np.lexsort((scale[here], curve_of_point[here]))]
            curve = curve_of_point[here]
            centre = float(unit_length(direction, *stored.domain.spacing))
            unit, place, is_known = _identify_lags(
                plan.lag_cells[columns], centre, scale[here], curve, curves, skips_shortest_lag
            )
            is_doubtful |= ~is_known
            units[:, columns] = unit[:, None]
            cells = curve, columns[place]
            # Only points with data are stored, but the count of a pattern is a fraction that may be rounded to 0.
            values[cells], counts[cells], fitted[cells] = (
                value[here],
                np.maximum(count[here], 1),
                is_fitted[here],
            )
        counts[is_doubtful] = 0
        return cls(plan, units, values, counts, fitted)

    def reproduce(self, dimensions: Array) -> BoolArray:
        """Tell for each curve whether its fitted points give its stored D."""
        scales = self.units * self.plan.lag_cells
        every_lag = np.ones(scales.shape[1], bool)
        again = _fit(self.plan, every_lag, scales, self.values, self.counts, self.fitted, None)
        # Without a D, a zone may be an exact plane. A method that detrends gives it no D over any range, and its
        # points do not show that.
        return np.isclose(
            again, dimensions, rtol=0, atol=_SAME_DIMENSION, equal_nan=not self.plan.law.detrends
        )

    def dimensions(self, rerun: Planned) -> Array:
        """Return each curve's D in a rerun, or NaN if the rerun would fit a lag that was not measured."""
        plan, limits = rerun.plan, rerun.limits
        same_direction = (plan.directions[:, None] == self.plan.directions).argmax(axis=1)
        scales = self.units[:, same_direction] * plan.lag_cells
        wanted = rerun.wanted(scales)
        places = places_in(self.plan, plan)
        # Leaving out the lags that no curve fits saves time, but other models than the line hold the plan's lags.
        lags = np.asarray(wanted.any(axis=0)) | (not isinstance(plan.fit_model, PowerLaw))
        if not lags.any():
            return np.full(len(scales), np.nan)
        values, counts = (part[:, places[lags]] for part in (self.values, self.counts))
        dimensions = _fit(plan, lags, scales[:, lags], values, counts, wanted[:, lags], limits)
        return np.where(wanted[:, places < 0].any(axis=1), np.nan, dimensions)


def _fit(
    plan: SurfacePlan,
    lags: BoolArray,
    scales: Array,
    values: Array,
    counts: Array,
    default: BoolArray,
    limits: Limits,
) -> Array:
    """Return the D of curves that have some of a plan's ``lags``, by the rules of ``ZoneSums.curves``."""
    batch = CurveBatch(
        law=plan.law,
        scales=scales,
        # With sums that equal the counts, the multiplier is the value.
        sums=counts[:, None],
        counts=counts[:, None],
        multiplier=values,
        default=default,
        samples=np.zeros(len(scales)),
        directions=plan.directions[lags],
        min_count=plan.min_count,
        whole_range=True,
        enters_dimension=None if plan.enters_dimension is None else plan.enters_dimension[lags],
        fit_model=plan.fit_model,
    )
    return dimensions_only(batch, limits)


def _identify_lags(
    lag_cells: Array, centre: float, scales: Array, curve: Indices, curves: int, skips_shortest_lag: bool
) -> tuple[Array, Indices, BoolArray]:
    """Find which of the lags in one direction each point has. The points are sorted by curve, and then by scale.

    The results are each curve's length of one cell, each point's place in ``lag_cells``, and whether a curve's lags
    are known. Most zones have the cells of the grid's ``centre``. For any other zone, the first point is taken for
    the shortest lag. That is unsafe if the run recorded that some curve skips that lag: stripes of gaps can leave only
    the lags 2, 4, 6 and 8, which look like the lags 1, 2, 3 and 4 of cells twice as wide.
    """

    def match(units: Array) -> tuple[Indices, BoolArray]:
        places = np.minimum(np.searchsorted(lag_cells, np.rint(scales / units[curve])), len(lag_cells) - 1)
        is_off = ~_are_same(scales, units[curve] * lag_cells[places])
        return places, np.bincount(curve[is_off], minlength=curves) == 0

    units = np.full(curves, centre)
    _, is_central = match(units)
    firsts = (np.diff(curve, prepend=-1) > 0) & ~is_central[curve]
    units[curve[firsts]] = scales[firsts] / lag_cells[0]
    places, is_matched = match(units)
    is_complete = np.bincount(curve, minlength=curves) == len(lag_cells)
    return units, places, is_matched & (is_central | is_complete | (not skips_shortest_lag))


def _are_same(scales: Array, others: Array) -> BoolArray:
    return np.abs(scales - others) <= _ROUNDING * scales
