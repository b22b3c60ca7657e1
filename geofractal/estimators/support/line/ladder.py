"""The scales at which each set of lines is measured: those of the fit, and some beyond it on each side."""

from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array, Scales
from geofractal.errors import OptionError
from geofractal.estimators.support.line.line_sets import LineSets

FITTED_SCALES = 20
MOST_LAGS = 100_000_000
"""Of the shortest scale along the lines."""
_STEP_BEYOND = np.sqrt(2)
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Ladder:
    scales: Array
    """(sets, points): NaN where a set is not measured."""
    beyond: int
    """Points on each side of the fitted ones."""

    @property
    def default(self) -> Array:
        place = np.arange(self.scales.shape[1]) - self.beyond
        return np.isfinite(self.scales) & (place >= 0) & (place < FITTED_SCALES)

    @property
    def tops(self) -> Array:
        return self.scales[:, -1 - self.beyond]

    def only(self, sets: Array) -> "Ladder":
        return Ladder(np.where(sets[:, None], self.scales, np.nan), self.beyond)


def default_range(vertex_spacing: Array, extent: Array) -> tuple[Array, Array]:
    return 2 * vertex_spacing, extent / 4


def ladder_for(lines: LineSets, requested: Scales) -> Ladder:
    """Even in log, and out to the vertex spacing and half the extent. A set that cannot span an octave gets none."""
    if isinstance(requested, tuple):
        reach, beyond = lines.whole_extents / 2, 10
        low, high = np.full(len(lines), requested[0]), np.minimum(requested[1], reach)
        spans = high >= min(2 * requested[0], requested[1])
    else:
        reach, beyond = lines.extents / 2, 2
        low, high = default_range(lines.vertex_spacing, lines.extents)
        spans = high >= 2 * low
    low, high = (np.where(spans, end, np.nan)[:, None] for end in (low, high))
    _check_steps(lines.lengths, low[:, 0])
    fitted = low * (high / low) ** np.linspace(0, 1, FITTED_SCALES)
    fitted[:, -1:] = high
    factors = _STEP_BEYOND ** np.arange(1, beyond + 1)
    below, above = low / factors[::-1], high * factors
    below[below * _ROUNDING < np.maximum(lines.vertex_spacing, lines.lengths / MOST_LAGS)[:, None]] = np.nan
    above[above > _ROUNDING * reach[:, None]] = np.nan
    return Ladder(np.hstack([below, fitted, above]), beyond)


def _check_steps(lengths: Array, lows: Array) -> None:
    steps = np.nan_to_num(lengths / lows)
    if steps.max() > MOST_LAGS:
        worst = steps.argmax()
        raise OptionError(
            f"A lower scale of {lows[worst]:g} takes {steps[worst]:.2g} steps along a line of length "
            f"{lengths[worst]:.4g}; the limit is {MOST_LAGS:.0e}. Scales are in ground units: raise it."
        )
