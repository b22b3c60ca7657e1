"""The colours of a measure on a map, and the range of values that they span."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence

from .columns import NO_CHANGE

_VIRIDIS = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151")
_MAGMA = ("#140e36", "#641a80", "#b73779", "#f7705c", "#fecf92")
"""Both ramps stop short of their yellow ends, because QGIS draws selected features in yellow."""
_BLUE_TO_RED = ("#0571b0", "#92c5de", "#f7f7f7", "#f4a582", "#ca0020")
"""The diverging ramp of a change, from ColorBrewer. Readers who are colour-blind can tell its ends apart."""
_LEAST_REACH = {"dimension_change": 0.125, "roughness_ratio": math.log(1.25)}
"""The ramp of a change reaches at least this far to each side, so that a change too small to count stays pale."""
AZIMUTH_COLOURS = ("#723959", "#9c5b2e", "#cfb456", "#bfe3bd", "#6db3d0", "#51649f")
"""The colours of the azimuths 0°, 30° and so on. They form a ring, so the last lies next to the first."""
WATER_BLUE = "#1f78d1"
_NARROWEST_RANGE_OF_D = 0.05
_NARROWEST_SHARE = 0.01
"""For any other measure than D, the colours span at least this share of the median value."""
_VALUES_PER_OUTLIER = 50
"""For every this many values, the range of colours ignores one extreme value at each end."""


def ramp_of(measure: str) -> Sequence[str]:
    """Return five colours from low to high. D has its own, so that it is not mistaken for another measure."""
    if measure in NO_CHANGE:
        return _BLUE_TO_RED
    return _VIRIDIS if measure == "dimension" else _MAGMA


def colour_range(
    values: Sequence[float], interval_width: float, measure: str = "dimension"
) -> tuple[float, float]:
    """Return the range of values that the colours span, which ignores the most extreme 2% at each end.

    The range is at least as wide as a confidence interval, or the colours would show differences that are not real.
    """
    ordered = sorted(values)
    outliers = len(ordered) // _VALUES_PER_OUTLIER
    low, high = ordered[outliers], ordered[-1 - outliers]
    if measure == "dimension":
        narrowest = _NARROWEST_RANGE_OF_D
    else:
        narrowest = _NARROWEST_SHARE * statistics.median(map(abs, ordered)) or 1e-9
    margin = max(max(interval_width, narrowest) - (high - low), 0) / 2
    return low - margin, high + margin


def diverging_edges(measure: str, values: Sequence[float]) -> list[float]:
    """Return the six edges of five equal classes of a change, of which the middle one holds "no change".

    The classes of a ratio are equal in its log, so that halving and doubling are equally strong.
    """
    is_ratio = bool(NO_CHANGE[measure])
    sizes = sorted(abs(math.log(value) if is_ratio else value) for value in values if value or not is_ratio)
    reach = max(sizes[-1 - len(sizes) // _VALUES_PER_OUTLIER] if sizes else 0, _LEAST_REACH[measure])
    edges = [reach * fifth / 5 for fifth in range(-5, 6, 2)]
    return list(map(math.exp, edges)) if is_ratio else edges
