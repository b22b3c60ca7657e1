"""The short numbers that are offered as the ends of a range.

A rerun adds a lag at each end of its range, in each direction. An end is of use only if all those lags are stored.
Where cells are not square, the stored scale itself may take in a new lag in the other direction, while a number just
inside it does not. The slack of a range then still takes in the stored scale.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from geofractal.workflows.previews.reruns import Planned, Planner, Range, places_in

_ATTEMPTS = ((3, 1.0), (4, 1.001), (4, 1.01), (4, 1.019))
"""The significant digits of an end, and the factor by which it is moved into the range, in order of preference."""


def candidate_ranges(planner: Planner, method: str, stored: Planned) -> list[Range]:
    """Return the ranges whose ends fall on stored lags. A rerun may still need other lags between those ends."""
    lows, highs = (_ends(planner, method, stored, is_lower) for is_lower in (True, False))
    return [(low, high) for low, high in product(lows, highs) if low < high]


def _ends(planner: Planner, method: str, stored: Planned, is_lower: bool) -> list[float]:
    """Return the lower or the upper ends in rising order, with one for each choice of outermost lags."""
    enters = stored.plan.enters_dimension
    scales = np.unique(stored.scales if enters is None else stored.scales[enters]).tolist()
    ends: dict[tuple[int, ...], float] = {}
    for scale in scales:
        for digits, factor in _ATTEMPTS:
            end = float(f"{scale * factor if is_lower else scale / factor:.{digits}g}")
            # The other end lies far out, where it has no effect on this one.
            limits = (end, 4 * scales[-1]) if is_lower else (scales[0] / 4, end)
            rerun = planner.plan(method, replace(stored.domain, scales=limits))
            if rerun and min(outermost := _outermost_lags(stored, rerun, is_lower)) >= 0:
                ends.setdefault(outermost, end)
                break
    return sorted(set(ends.values()))


def _outermost_lags(stored: Planned, rerun: Planned, is_lower: bool) -> tuple[int, ...]:
    """Return the place among the stored lags of the first or the last lag that a rerun fits in each direction."""
    wanted = rerun.wanted(rerun.scales)
    places, directions = places_in(stored.plan, rerun.plan)[wanted], rerun.plan.directions[wanted]
    return tuple(int(places[directions == name][0 if is_lower else -1]) for name in np.unique(directions))
