"""The widest stretch of scales over which a line's counts are a power law: its fractal limits.

Counts on a regular fractal ripple about their line, and those of the longest rulers are few and noisy. Neither is a
bend, so the curve is smoothed first, and each point is allowed its own noise.
"""

import numpy as np

from geofractal.base.types import Array
from geofractal.kernels.compiled import exact_kernel
from geofractal.scaling.ranges import NARROWEST_STRETCH, STRAIGHT
from geofractal.scaling.selection import SLACK

_SMOOTHING = np.log(3) / 2
"""To each side. A Koch curve repeats itself at a factor of 3."""
_RIPPLE_LEFT = 0.5
"""The variance that a mean of three points leaves, over what it removes."""
_COUNT_NOISE = 0.2
"""The deviation of a log count, times the root of the count."""
_END_TOLERANCE = 2
"""Times the tolerance of the whole. Without it a long stretch would run on well past a bend."""
_LEAST_FRACTAL = 1.05
"""A stretch with a lower D is where the line is smooth."""


def straightest(scales: Array, counts: Array, allowed: Array) -> Array:
    """(curves, 2): the ends of the widest straight stretch of the allowed points, or else of the straightest."""
    return _search(scales, counts, allowed & (counts > 0), -np.inf, True)


def fractal_limits(scales: Array, counts: Array) -> dict[str, Array]:
    """NaN for a line that is smooth or bends throughout."""
    lower, upper = _search(scales, counts, counts > 0, _LEAST_FRACTAL, False).T
    return {"lower_limit": lower, "upper_limit": upper}


@exact_kernel
def _search(scales: Array, counts: Array, allowed: Array, least_dimension: float, or_nearest: bool) -> Array:
    ends = np.full((len(scales), 2), np.nan)
    for curve in range(len(scales)):
        kept_scales, own_counts = scales[curve][allowed[curve]], counts[curve][allowed[curve]]
        if len(kept_scales) < 3:
            continue
        x, raw = np.log(kept_scales / kept_scales[0]), np.log(own_counts / own_counts[0])
        y = _smoothed(x, raw)
        ripple = _RIPPLE_LEFT * np.mean((raw - y) ** 2)
        weights = 1 / (STRAIGHT**2 + ripple + _COUNT_NOISE**2 / own_counts)
        narrowest = min(np.log(NARROWEST_STRETCH), x[-1]) - np.log(SLACK)
        widest, least_misfit = 0.0, np.inf if or_nearest else 1.0
        for first in range(len(x)):
            total = sum_x = sum_y = xx = xy = yy = 0.0
            for last in range(first, len(x)):
                w, dx, dy = weights[last], x[last] - x[first], y[last] - y[first]
                total, sum_x, sum_y = total + w, sum_x + w * dx, sum_y + w * dy
                xx, xy, yy = xx + w * dx * dx, xy + w * dx * dy, yy + w * dy * dy
                if dx < narrowest or last - first < 2:
                    continue
                product = xy - sum_x * sum_y / total
                slope = product / (xx - sum_x**2 / total)
                # In units of the tolerance, and all straight stretches alike.
                start = (sum_y - slope * sum_x) / total
                at_ends = (
                    max(weights[first] * start**2, w * (dy - start - slope * dx) ** 2) / _END_TOLERANCE**2
                )
                misfit = max((yy - sum_y**2 / total - slope * product) / (last - first + 1), at_ends, 1.0)
                is_better = misfit < least_misfit or (misfit == least_misfit and dx > widest + 1e-6)
                if is_better and -slope >= least_dimension:
                    widest, least_misfit = dx, misfit
                    ends[curve, 0], ends[curve, 1] = kept_scales[first], kept_scales[last]
    return ends


@exact_kernel
def _smoothed(x: Array, y: Array) -> Array:
    """By a straight line through the neighbours, which unlike their mean leaves the ends true."""
    smooth = y.copy()
    for i in range(len(x)):
        count = sum_x = sum_y = xx = xy = 0.0
        for j in range(len(x)):
            dx = x[j] - x[i]
            if abs(dx) <= _SMOOTHING:
                count, sum_x, sum_y, xx, xy = (
                    count + 1,
                    sum_x + dx,
                    sum_y + y[j],
                    xx + dx * dx,
                    xy + dx * y[j],
                )
        if count > 1:
            smooth[i] = (xx * sum_y - sum_x * xy) / (count * xx - sum_x**2)
    return smooth
