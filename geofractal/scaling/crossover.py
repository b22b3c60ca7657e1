"""The bend in a curve: two straight segments that meet at the crossover scale.

The model is a line plus a *hinge*, max(x − knot, 0), where x is the log scale and the *knot* is the log crossover.
If a method fits something other than a straight line, the hinge only finds the bend, and the method fits each side.
"""

from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices
from geofractal.kernels.compiled import lean_kernel, plain
from geofractal.scaling.curve import Law
from geofractal.scaling.intervals import SamplingError
from geofractal.scaling.regression import FitModel, Points, PowerLaw, centre, dot, slope_weights, span
from geofractal.scaling.selection import SLACK, Selection

_CANDIDATES = 13
"""The number of evenly spaced knots that are tried."""
_FEWEST_POINTS = 5
"""A curve with fewer points gets no bend."""
_OCTAVE = np.log(2.0)
_ROUNDING = 1e-6
_NEAR_END = np.log(1.3)
"""A bend this near an end of the range, in log scale, touches only the last point and hardly moves D."""


@dataclass(frozen=True)
class Bend:
    """The knot of each curve, and the slopes on its two sides."""

    log_scale: Array
    slope_below: Array
    slope_above: Array
    weights: Array
    """The weights whose dot product with the log values is the change of slope."""

    def is_real(self, law: Law, error: SamplingError) -> BoolArray:
        """Tell whether each bend changes D by enough to matter, and by more than sampling error can explain."""
        change = np.abs(self.slope_above - self.slope_below)
        matters = change * abs(law.factor) > law.least_bend
        return matters & (change > law.bend_margin * error.half_width(self.weights))


def find_crossover(
    law: Law, model: FitModel, chosen: Selection, error: SamplingError
) -> tuple[dict[str, Array], BoolArray]:
    """Find the bend among all usable points of each curve, and return its result columns and the flag ``curved``.

    A real bend is reported wherever it lies, but is flagged only if it lies inside the fitted range.
    """
    points = replace(chosen.points, used=chosen.usable)
    bend = find_bend(points)
    real = bend.is_real(law, error)
    bend = fit_sides(model, points, replace(bend, log_scale=np.where(real, bend.log_scale, np.nan)))
    low, high = span(chosen.points.x, chosen.points.used)
    columns = {
        "crossover": np.exp(bend.log_scale),
        "dimension_below": law.dimension(bend.slope_below),
        "dimension_above": law.dimension(bend.slope_above),
    }
    inside = (bend.log_scale > low + _NEAR_END) & (bend.log_scale < high - _NEAR_END)
    columns = {name: np.where(real, column, np.nan) for name, column in columns.items()}
    return columns, real & inside


def fit_sides(model: FitModel, points: Points, bend: Bend) -> Bend:
    """Return the bend with the slopes that ``model`` fits on its two sides. For a straight line they stay as they are.

    The knot moves to the nearest point that leaves enough points on each side. A fit over the scales up to the
    crossover, or from it, then has the same ends as that side.
    """
    if isinstance(model, PowerLaw) or np.isnan(bend.log_scale).all():
        return bend
    x, used = points.x, points.used
    up_to = used.cumsum(axis=1)
    from_here = up_to[:, -1:] - up_to + 1
    has_room = used & (np.minimum(up_to, from_here) >= model.fewest_points)
    nearest = np.where(has_room, np.abs(x - bend.log_scale[:, None]), np.inf).argmin(axis=1)
    knots = np.where(np.isnan(bend.log_scale), np.nan, x[np.arange(len(x)), nearest])
    beyond = x - knots[:, None]
    sides = used & np.stack([beyond <= np.log(SLACK), beyond >= -np.log(SLACK)])
    below, above = model.fit(replace(points, used=sides)).slope
    return replace(bend, log_scale=knots, slope_below=below, slope_above=above)


def find_bend(points: Points) -> Bend:
    """Return each curve's least-squares bend, at least an octave from both ends.

    The result is NaN for a curve that spans under three octaves, or has too few points.
    """
    low, high = span(points.x, points.used)
    with np.errstate(invalid="ignore"):
        room = high - low - 2 * _OCTAVE
        can_bend = (room >= _OCTAVE - _ROUNDING) & (points.used.sum(axis=1) >= _FEWEST_POINTS)
        room = np.where(can_bend, room, np.nan)
        knots = low + _OCTAVE + np.linspace(0, 1, _CANDIDATES)[:, None] * room
    dx, dy = (centre(part, points.used, points.groups) for part in (points.x, points.y))
    used = plain(points.used, bool)
    scratch = np.empty((2, dx.shape[1]))
    best = np.empty(len(dx))
    _best_knots(plain(knots.T), plain(points.x), dx, dy, used, points.directions, *scratch, best)
    return bend_at(points, best)


@lean_kernel
def _best_knots(
    knots: Array,
    x: Array,
    dx: Array,
    dy: Array,
    used: BoolArray,
    directions: Indices,
    counts: Array,
    sums: Array,
    best: Array,
) -> None:
    """Fill ``best`` with each curve's knot whose hinge explains the most of a straight line's residuals.

    ``knots`` is (curves, candidates). ``dx`` and ``dy`` are the centred log scales and log values. ``counts`` and
    ``sums`` are scratch arrays, indexed by direction. In the names of the sums of products, h is the hinge.
    """
    points = len(directions)
    for curve in range(len(knots)):
        best[curve], most, xx, xy = knots[curve, 0], -1.0, 0.0, 0.0
        if np.isnan(best[curve]):
            continue
        for i in range(points):
            counts[i] = sums[i] = 0.0
        for i in range(points):
            counts[directions[i]] += used[curve, i]
            xx, xy = xx + dx[curve, i] ** 2, xy + dx[curve, i] * dy[curve, i]
        for candidate in range(knots.shape[1]):
            knot, hh, hx, hy = knots[curve, candidate], 0.0, 0.0, 0.0
            for i in range(points):
                hinge = x[curve, i] - knot
                if used[curve, i] and hinge > 0:
                    sums[directions[i]] += hinge
                    hh, hx, hy = hh + hinge * hinge, hx + hinge * dx[curve, i], hy + hinge * dy[curve, i]
            for direction in range(points):
                if sums[direction]:
                    hh, sums[direction] = hh - sums[direction] ** 2 / counts[direction], 0.0
            explained = (hy - hx * xy / xx) ** 2 / (hh - hx * hx / xx)
            if explained > most:
                best[curve], most = knot, explained


def bend_at(points: Points, knots: Array) -> Bend:
    """Fit two segments that meet at each curve's given knot, which is a log scale."""
    x, used, groups = points.x, points.used, points.groups
    dx, dy = centre(x, used, groups), centre(points.y, used, groups)
    to_slope = slope_weights(x, used, groups)
    hinge = centre(np.maximum(x - knots[..., None], 0), used, groups)
    # Only the part of the hinge that a straight line cannot mimic tells of a change of slope.
    along = dot(hinge, to_slope)
    hinge -= along[..., None] * dx
    with np.errstate(invalid="ignore", divide="ignore"):
        weights = hinge / dot(hinge, hinge)[..., None]
    change = dot(weights, dy)
    below = dot(to_slope, dy) - change * along
    return Bend(knots, below, below + change, weights)
