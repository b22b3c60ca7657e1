"""The one conversion from stored values to what kernels read."""

from typing import NamedTuple

import numpy as np

from geofractal._types import Array, Window

HUGE = 1e30
"""Values this large are fill, such as float32's -3.4e38 or netCDF's 9.97e36, whether declared or not."""

SENTINELS = (-9999.0, -99999.0, -32768.0, -32767.0)
"""Common nodata values. They are measured like any other unless declared, but raise a flag."""


class Encoding(NamedTuple):
    """Telltale values of a band, after its scale and offset."""

    ceiling: float
    """The largest that it can store."""
    suspects: tuple[float, ...]
    """Five that look like undeclared fill, padded with NaN."""

    @classmethod
    def of(
        cls, dtype: np.dtype, scale: float = 1.0, offset: float = 0.0, zero_border: bool = False
    ) -> "Encoding":
        ceiling = float(np.iinfo(dtype).max) if dtype.kind in "iu" else np.nan
        suspects = (*SENTINELS, 0.0 if zero_border else np.nan)
        return cls(ceiling * scale + offset, tuple(value * scale + offset for value in suspects))

    def holds_suspect(self, heights: Array) -> bool:
        lowest = np.fmin.reduce(heights, axis=None)
        return any(lowest <= value and bool(np.any(heights == value)) for value in self.suspects)


def padded_heights(stored: Array, gaps: Array | None, inside: Window, window: Window) -> Array:
    """``stored``, which covers ``inside``, as float64 over ``window``: NaN in gaps and all around."""
    heights = np.empty(window.shape) if inside == window else np.full(window.shape, np.nan)
    known = heights[inside.within(window)]
    known[...] = stored
    if stored.dtype.kind == "f" and stored.size:
        extremes = np.array(
            [np.fmin.reduce(stored, axis=None), np.fmax.reduce(stored, axis=None)], dtype=float
        )
        if np.any(np.abs(extremes) >= HUGE):
            known[np.abs(known) >= HUGE] = np.nan
    if gaps is not None:
        np.copyto(known, np.nan, where=gaps)
    return heights
