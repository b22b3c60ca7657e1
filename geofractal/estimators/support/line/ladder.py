"""The scales at which each set of lines is measured: the scales of the fit, and a few more on each side."""

from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array, BoolArray, Scales
from geofractal.errors import OptionError
from geofractal.estimators.support.line.line_sets import LineSets

FITTED_SCALES = 20
"""The number of scales in the fitted range."""
MOST_STEPS = 100_000_000
"""The most steps that the shortest scale may take along a set of lines."""
_MANY_STEPS = 10_000_000
_MOST_STEPS_IN_SEGMENT = 100
"""More than ``_MANY_STEPS`` are refused if each segment takes more steps than this. They would show nothing."""
_BEYOND_GIVEN = 10
"""The number of scales that are measured on each side of a range that the user gave."""
_RATIO_BEYOND = np.sqrt(2)
"""The ratio of neighbouring scales outside the fitted range."""
_ROUNDING = 1 + 1e-9
"""The factor by which a scale may pass a limit through rounding error."""


@dataclass(frozen=True)
class Ladder:
    """The ruler lengths or box sides at which each set of lines is measured, in ground units."""

    scales: Array
    """The scales in rising order, of shape (sets, scales), with NaN where a set is not measured."""
    beyond: int
    """The number of scales on each side of the fitted range."""

    @property
    def default(self) -> BoolArray:
        """A mask of the scales in the fitted range."""
        place = np.arange(self.scales.shape[1]) - self.beyond
        return np.isfinite(self.scales) & (place >= 0) & (place < FITTED_SCALES)

    @property
    def tops(self) -> Array:
        """The largest scale in each set's fitted range."""
        return self.scales[:, -1 - self.beyond]

    def only(self, sets: BoolArray) -> "Ladder":
        """Return a ladder that measures only the sets that the mask ``sets`` marks."""
        return Ladder(np.where(sets[:, None], self.scales, np.nan), self.beyond)


def default_range(vertex_spacing: Array, extent: Array) -> tuple[Array, Array]:
    return 2 * vertex_spacing, extent / 4


def ladder_for(lines: LineSets, requested: Scales) -> Ladder:
    """Choose each set's scales, evenly spaced in log over the requested or the default range.

    The scales beyond that range stop at the vertex spacing and at half the set's extent. A set gets no scales if it
    is too small to span an octave, or the whole of a narrower requested range.
    """
    if isinstance(requested, tuple):
        largest = lines.whole_extents / 2
        beyond = _BEYOND_GIVEN
        low, high = np.full(len(lines), requested[0]), np.minimum(requested[1], largest)
        has_room = high >= min(2 * requested[0], requested[1])
    else:
        largest = lines.extents / 2
        beyond = 2
        low, high = default_range(lines.vertex_spacing, lines.extents)
        has_room = high >= 2 * low
    low, high = (np.where(has_room, end, np.nan) for end in (low, high))
    _check_steps(lines, low)
    return _ladder(low, high, beyond, np.maximum(lines.vertex_spacing, lines.lengths / MOST_STEPS), largest)


def shared_ladder(lines: LineSets, limits: tuple[float, float], spacings: Array, widths: Array) -> Ladder:
    """Give the zones that share one set of lines the same fitted scales.

    Beyond those, each zone's scales stop at the vertex spacing of its own lines, and at half their width.
    """
    fitted = ladder_for(lines, limits).scales[0, _BEYOND_GIVEN:-_BEYOND_GIVEN]
    low, high = np.full(len(widths), fitted[0]), np.full(len(widths), fitted[-1])
    finest = np.fmax(np.nan_to_num(spacings, nan=np.inf), lines.lengths / MOST_STEPS)
    return _ladder(low, high, _BEYOND_GIVEN, finest, np.nan_to_num(widths) / 2)


def _ladder(low: Array, high: Array, beyond: int, finest: Array, largest: Array) -> Ladder:
    """Space scales from ``low`` to ``high``, and add up to ``beyond`` on each side within the two further limits."""
    low, high = low[:, None], high[:, None]
    fitted = low * (high / low) ** np.linspace(0, 1, FITTED_SCALES)
    fitted[:, -1:] = high
    factors = _RATIO_BEYOND ** np.arange(1, beyond + 1)
    below, above = low / factors[::-1], high * factors
    below[below * _ROUNDING < finest[:, None]] = np.nan
    above[above > _ROUNDING * largest[:, None]] = np.nan
    return Ladder(np.hstack([below, fitted, above]), beyond)


def _check_steps(lines: LineSets, lows: Array) -> None:
    """Refuse a lower scale that would take very long, which most likely means that it is in the wrong unit."""
    with np.errstate(over="ignore"):
        steps = np.nan_to_num(lines.lengths / lows)
    limits = np.where(lines.vertex_spacing > _MOST_STEPS_IN_SEGMENT * lows, _MANY_STEPS, MOST_STEPS)
    if (steps > limits).any():
        worst = (steps / limits).argmax()
        raise OptionError(
            f"A lower scale of {lows[worst]:g} takes {steps[worst]:.2g} steps along a line of length "
            f"{lines.lengths[worst]:.4g}, whose vertices are {lines.vertex_spacing[worst]:.3g} apart. The limit is "
            f"{limits[worst]:.0e} steps. Scales are ground distances, in metres if the lines have a CRS. Start "
            f"`scales` at about {2 * lines.vertex_spacing[worst]:.2g}."
        )
