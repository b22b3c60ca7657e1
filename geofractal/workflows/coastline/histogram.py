"""The histogram of an index: its valleys, and Otsu's threshold. Nothing here knows what water looks like."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from geofractal.base.types import Array

FEWEST_CELLS = 9
"""The least number of cells that can make a class or a water body."""
SMOOTHING = 1 / 64
"""The histogram is smoothed by a Gaussian kernel whose standard deviation is this share of its range."""
VALLEY_DEPTH = 2
"""The peaks on both sides of a valley are at least this many times as high as its floor."""
_BINS = 256


class Valley(NamedTuple):
    """A valley of the histogram, by the values at its floor and at the foot of its upper slope."""

    floor: float
    upper_foot: float


def otsu(values: Array) -> float:
    """Return Otsu's threshold, as the value midway between the means of the two classes.

    Otsu's criterion peaks there, also when an empty valley leaves the criterion flat. It is also the value of a cell
    that is half of each class.
    """
    low, high = np.quantile(values, [0.0005, 0.9995])
    if low == high:
        low, high = values.min(), values.max()
    if high - low <= 1e-6 * max(abs(low), abs(high)):
        return float(high)
    values = np.clip(values, low, high, dtype=float)
    counts = np.histogram(values, 1024, (low, high))[0].cumsum()
    sums = np.histogram(values, 1024, (low, high), weights=values)[0].cumsum()
    below, above = sums[:-1] / counts[:-1], (sums[-1] - sums[:-1]) / (counts[-1] - counts[:-1])
    best = np.argmax(counts[:-1] * (1 - counts[:-1] / counts[-1]) * (above - below) ** 2)
    return float(below[best] + above[best]) / 2


def has_long_tail(values: Array) -> bool:
    """Tell whether Otsu's method only cuts off a tail of values whose logarithms are more symmetric than they are.

    So it is in the power of radar, where a few bright buildings hold most of the variance and would pass for the land.
    """
    first, median, ninth_decile, last = np.quantile(values, [0.01, 0.5, 0.9, 0.99])
    if values.min() <= 0 or first == last:
        return False
    skewness = (first + last - 2 * median) / (last - first)
    skewness_of_logs = np.log(first * last / median**2) / np.log(last / first)
    return bool(abs(skewness_of_logs) < skewness and otsu(values) > ninth_decile)


def find_valleys(values: Array) -> list[Valley]:
    """Return the valleys of the smoothed histogram, from the lowest value to the highest.

    Outliers must not stretch the range, so the bulk of the values is searched without them. A scarce class may lie
    among the outliers, so the whole range is searched too, for valleys beyond that bulk.
    """
    if not len(values):
        return []
    lowest, highest = values.min(), values.max()
    first, last = np.quantile(values, [0.01, 0.99])
    low, high = max(lowest, 2 * first - last), min(highest, 2 * last - first)
    valleys = list(_valleys_within(values, low, high))
    if (low, high) != (lowest, highest):
        valleys += [
            valley for valley in _valleys_within(values, lowest, highest) if not first < valley.floor < last
        ]
    return sorted(valleys)


def _valleys_within(values: Array, low: float, high: float) -> Iterator[Valley]:
    """Yield the valleys of the histogram of the values between these limits."""
    if high - low <= 1e-6 * max(abs(low), abs(high)):
        return
    counts, edges = np.histogram(values, _BINS, (low, high))
    centres = (edges[1:] + edges[:-1]) / 2
    width = SMOOTHING * _BINS
    # Each height is the number of cells under the kernel. The added cells keep a few strays from making a peak.
    heights = ndimage.gaussian_filter1d(counts.astype(float), width, mode="constant")
    heights = heights * width * np.sqrt(2 * np.pi) + FEWEST_CELLS
    for first in range(1, _BINS - 1):
        if heights[first - 1] == heights[first] or not (
            _rises(heights[first::-1]) and _rises(heights[first:])
        ):
            continue
        # An empty valley is level, and its middle is taken.
        floor = first + int(np.argmax(heights[first:] != heights[first])) // 2
        foot = floor + np.argmax(heights[floor:] >= VALLEY_DEPTH * heights[floor]) - 1
        yield Valley(float(centres[floor]), float(centres[foot]))


def _rises(heights: Array) -> bool:
    """Tell whether the heights reach ``VALLEY_DEPTH`` times the first one before any of them is lower than that one."""
    is_peak = heights >= VALLEY_DEPTH * heights[0]
    return bool(is_peak.any() and heights[: is_peak.argmax()].min() == heights[0])
