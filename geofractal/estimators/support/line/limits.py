"""A line's fractal limits: the ends of the widest stretch of scales over which the counts follow a power law.

The counts of a regular fractal ripple about the power law, and the counts of the longest rulers are small and noisy.
Neither effect is a bend, so the curve is smoothed first, and each point has a tolerance for its own noise.
"""

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.kernels.compiled import exact_kernel
from geofractal.scaling.ranges import NARROWEST_STRETCH, STRAIGHT
from geofractal.scaling.selection import SLACK

_SMOOTHING = np.log(3) / 2
"""The half-width of the smoothing window, in log scale. A Koch curve repeats itself at a factor of 3."""
_RIPPLE_LEFT = 0.5
"""The variance that a mean of three points leaves, divided by the variance that the mean removes."""
_COUNT_NOISE = 0.2
"""The standard deviation of a log count is this number over the square root of the count."""
_END_TOLERANCE = 2
"""The tolerance at each end of a stretch, as a multiple of the tolerance of the whole stretch.

Without a test of the ends, a long stretch would run on well past a bend.
"""
_LEAST_FRACTAL = 1.05
"""The lowest D of a fractal stretch. Over a stretch with a lower D, the line is smooth."""


def straightest(scales: Array, counts: Array, allowed: BoolArray) -> Array:
    """Return the ends of each curve's widest straight stretch, or of its straightest if none is straight.

    Only the ``allowed`` points are used. The arguments have shape (curves, scales), and the result (curves, 2).
    """
    return _find_ends(scales, counts, allowed & (counts > 0), -np.inf, True)


def fractal_limits(scales: Array, counts: Array) -> dict[str, Array]:
    """Return the columns of each curve's lower and upper limit. They are NaN if it is smooth or bends throughout."""
    lower, upper = _find_ends(scales, counts, counts > 0, _LEAST_FRACTAL, False).T
    return {"lower_limit": lower, "upper_limit": upper}


@exact_kernel
def _find_ends(
    scales: Array, counts: Array, allowed: BoolArray, least_dimension: float, or_nearest: bool
) -> Array:
    """Try every stretch of each curve, and return the end scales of the widest straight stretch, or NaN.

    A stretch needs a D of at least ``least_dimension``. With ``or_nearest``, a curve that has no straight stretch
    gets the stretch with the least misfit.
    """
    ends = np.full((len(scales), 2), np.nan)
    for curve in range(len(scales)):
        kept_scales, kept_counts = scales[curve][allowed[curve]], counts[curve][allowed[curve]]
        if len(kept_scales) < 3:
            continue
        x, raw = np.log(kept_scales / kept_scales[0]), np.log(kept_counts / kept_counts[0])
        y = _smoothed(x, raw)
        ripple = _RIPPLE_LEFT * np.mean((raw - y) ** 2)
        weights = 1 / (STRAIGHT**2 + ripple + _COUNT_NOISE**2 / kept_counts)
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
                start = (sum_y - slope * sum_x) / total
                at_ends = (
                    max(weights[first] * start**2, w * (dy - start - slope * dx) ** 2) / _END_TOLERANCE**2
                )
                # The misfit is in units of the tolerance. It is at least 1, so that all straight stretches tie.
                misfit = max((yy - sum_y**2 / total - slope * product) / (last - first + 1), at_ends, 1.0)
                is_better = misfit < least_misfit or (misfit == least_misfit and dx > widest + 1e-6)
                if is_better and -slope >= least_dimension:
                    widest, least_misfit = dx, misfit
                    ends[curve, 0], ends[curve, 1] = kept_scales[first], kept_scales[last]
    return ends


@exact_kernel
def _smoothed(x: Array, y: Array) -> Array:
    """Smooth ``y`` by a straight line through each point's neighbours. Unlike a mean, a line does not bias the ends."""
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
