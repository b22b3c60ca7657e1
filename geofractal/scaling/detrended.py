"""The power law of differences from which their mean over the domain has been subtracted.

Subtracting the mean removes any plane, but also the fractal's own longest waves. The mean difference at lag h holds a
share rho(h) of the variance, so the curve is h^2H (1 - rho), and its slope is too low. For H = 0.8 in 33 × 33 cells,
the error is 0.15 in D.

rho has a closed form on a rectangle, and every domain is treated as a rectangle. That gives the H that each true H
would measure, and the fit inverts this relation.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import log_expit, logit

from geofractal.base.types import Array
from geofractal.scaling.curve import Law
from geofractal.scaling.regression import POWER_LAW, Fit, Points, span

HURSTS = np.linspace(0.02, 0.98, 13)
"""The true values of H at which rho is tabulated."""
EVERY_HURST = slice(None)
BROWNIAN = slice(len(HURSTS) // 2, len(HURSTS) // 2 + 1)
"""The slice of ``HURSTS`` that holds only H = 0.5."""
_LOG_LAGS = np.log(np.concatenate([2.0 ** np.arange(-16, -3), [0.125, 0.18, 0.25, 0.35, 0.5, 0.65, 0.8]]))
"""The tabulated lags, as logs of their share of the rectangle's length. The lag runs along the length."""
_LOG_ASPECTS = np.log(2.0) * np.arange(-7, 8)
"""The tabulated aspects, as logs of the rectangle's breadth over its length."""


@cache
def _table() -> Array:
    """Return the logit of rho on a rectangle of length 1, as (H, lags, aspects).

    The sum of all differences equals the sum over a strip at one end minus the sum over a strip at the other end.
    """
    lag = np.exp(_LOG_LAGS)[:, None, None, None]
    breadth = np.exp(_LOG_ASPECTS)[:, None, None]
    width, apart = np.minimum(lag, 1 - lag), np.maximum(lag, 1 - lag)
    # The distance between two points of a strip has a triangular density. Its nodes crowd near 0.
    along, along_weights = _triangle(4, 2)
    across, across_weights = _triangle(20, 4)
    u, v = width * along[:, None], breadth * across
    between = [(apart + u) ** 2 + v**2, (apart - u) ** 2 + v**2]
    within = u**2 + v**2
    table = []
    for hurst in HURSTS:
        excess = (between[0] ** hurst + between[1] ** hurst) / 2 - within**hurst
        variance = excess @ across_weights @ along_weights * (width / (1 - lag))[..., 0, 0] ** 2
        table.append(logit(variance / lag[..., 0, 0] ** (2 * hurst)))
    return np.array(table)


def _triangle(count: int, power: int) -> tuple[Array, Array]:
    """Return ``count`` quadrature nodes and weights for the density 2 (1 - t) on 0 to 1.

    A higher ``power`` crowds the nodes nearer to 0.
    """
    roots, weights = np.polynomial.legendre.leggauss(count)
    nodes = ((roots + 1) / 2) ** power
    weights = weights * nodes ** (1 - 1 / power) * (1 - nodes)
    return nodes, weights / weights.sum()


def log_share_kept(lags: Array, lengths: Array, breadths: Array, which: slice = EVERY_HURST) -> Array:
    """Return log(1 - rho) for each H in ``HURSTS[which]``, on a new last axis. The lag runs along the length."""
    shares, aspects = np.broadcast_arrays(lags / lengths, breadths / lengths)
    rows = np.interp(np.log(shares), _LOG_LAGS, np.arange(len(_LOG_LAGS)))
    columns = np.interp(np.log(aspects), _LOG_ASPECTS, np.arange(len(_LOG_ASPECTS)))
    logits = [map_coordinates(plane, [rows, columns], order=1, mode="nearest") for plane in _table()[which]]
    return log_expit(-np.stack(logits, -1))


def true_hurst(measured: Array, expected: Array) -> tuple[Array, Array]:
    """Return the true H for each measured H, and its derivative with respect to the measured H.

    The last axis of ``expected`` holds the H that each of ``HURSTS`` would measure. Beyond the ends of ``HURSTS`` the
    bias is held constant, so that no result is clipped.
    """
    upper = np.clip((expected < measured[..., None]).sum(axis=-1, keepdims=True), 1, len(HURSTS) - 1)
    low, high = (np.take_along_axis(expected, upper + k, -1)[..., 0] for k in (-1, 0))
    gain = (HURSTS[1] - HURSTS[0]) / (high - low)
    inside = np.clip(measured, low, high)
    return HURSTS[upper[..., 0] - 1] + gain * (inside - low) + (measured - inside), gain


@dataclass(frozen=True, eq=False)
class DetrendedPowerLaw:
    """The ``FitModel`` that fits a straight line, and corrects its slope for the variance that detrending removed."""

    law: Law
    lengths: Array
    """The side of each domain along each point's lag, as (curves, points), in the unit of the scales."""
    breadths: Array
    """The side of each domain across each point's lag, in the same shape and unit."""
    fewest_points = 2

    def rows(self, index: slice | Array) -> "DetrendedPowerLaw":
        return replace(self, lengths=self.lengths[index], breadths=self.breadths[index])

    def expected_hursts(self, points: Points, weights: Array, which: slice = EVERY_HURST) -> Array:
        """Return the H that a line with these ``weights`` would measure, for each true H in ``HURSTS[which]``."""
        kept = log_share_kept(np.exp(points.x), self.lengths, self.breadths, which)
        return HURSTS[which] + (weights[..., None, :] @ kept)[..., 0, :] / 2

    def fit(self, points: Points) -> Fit:
        """Fit a straight line, and turn it to the slope of the true H."""
        straight = POWER_LAW.fit(points)
        measured = self.law.hurst(self.law.dimension(straight.slope))
        hurst, gain = true_hurst(measured, self.expected_hursts(points, straight.weights))
        change = (measured - hurst) / self.law.factor
        return replace(
            straight,
            slope=straight.slope + change,
            # The line turns about its shortest lag, where detrending removes the least.
            intercept=straight.intercept - change * span(points.x, points.used)[0],
            weights=straight.weights * gain[..., None],
            slope_error=straight.slope_error * gain,
        )
