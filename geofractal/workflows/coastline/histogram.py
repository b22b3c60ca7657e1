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


def find_valleys(values: Array) -> Iterator[Valley]:
    """Yield the valleys of the smoothed histogram, from the lowest value to the highest."""
    # Outliers must not stretch the range. They are counted at its ends, where a scarce class still makes a peak.
    low, high = np.quantile(values, [0.01, 0.99]) if len(values) else (0, 0)
    if low < high:
        low, high = max(values.min(), 2 * low - high), min(values.max(), 2 * high - low)
    elif len(values):
        low, high = values.min(), values.max()
    if high - low <= 1e-6 * max(abs(low), abs(high)):
        return
    counts, edges = np.histogram(np.clip(values, low, high), _BINS, (low, high))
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
