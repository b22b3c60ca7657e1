"""A band's stored values, their conversion to heights, and the search for undeclared nodata among them.

A height is a stored value times the band's scale, plus its offset. *Fill* is a value that stands for nodata.
"""

from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices, Labels, Window

HUGE = 1e30
"""Values this large are fill, such as float32's -3.4e38 or netCDF's 9.97e36, whether declared or not."""

SENTINELS = (
    -999.0,
    -9999.0,
    -9999.9,
    -99999.0,
    -32768.0,
    -32767.0,
    -1e10,
    -1e20,
    9999.0,
    32767.0,
    65535.0,
    1e10,
    1e20,
)
"""Common nodata values. Unless they are declared, they are measured like any other value, but raise a flag."""

_CLIFF = 10
"""The least jump that counts as a cliff, as a multiple of the mean absolute difference between neighbours nearby.

This is eight standard deviations, which rugged ground does not reach.
"""


class Encoding(NamedTuple):
    """The way in which a band stores its values, which decides the values that may be undeclared fill."""

    dtype: np.dtype
    scale: float = 1.0
    offset: float = 0.0
    zero_border: bool = False
    """Whether the raster has a border of zeros, so that 0 may be fill too."""

    def as_stored(self, value: float) -> str:
        """Return the stored value of a height, as the user would type it for ``nodata``."""
        stored = (value - self.offset) / self.scale
        if self.dtype.kind == "f":
            return str(self.dtype.type(stored)).removesuffix(".0")
        return str(round(stored))

    @property
    def suspects(self) -> list[float]:
        """The stored values that may be fill. A byte is too narrow to hold a sentinel."""
        sentinels = list(SENTINELS) if self.dtype.itemsize > 1 else []
        return [0.0, *sentinels] if self.zero_border else sentinels

    def holds_suspects(self, band: "Stored") -> bool:
        """Tell whether any valid cell holds a suspect value. This quick test spares most tiles ``fill_edges``."""
        if not self.suspects:
            return False
        low, high = np.fmin.reduce(band.values, axis=None), np.fmax.reduce(band.values, axis=None)
        values = np.array(self.suspects, np.float32 if self.dtype == np.float32 else float)
        within = values[(values >= low) & (values <= high)].tolist()
        return any(np.any((band.values == value) & ~band.gaps) for value in within)

    def fill_edges(self, z: Array, labels: Labels | None = None) -> tuple[Indices, Indices]:
        """Return the rows and columns of the cells that hold a suspect value and lie beside a cliff.

        A sea floor passes through -999 m without a cliff. A lone 9999 in an image is likely real, so a positive value
        must also have an equal neighbour. With ``labels``, only a cliff within one zone counts.
        """
        if not (z.size and self.suspects):
            return np.empty(0, int), np.empty(0, int)
        edges = [np.empty((2, 0), int)]
        low, high = float(np.fmin.reduce(z, axis=None)), float(np.fmax.reduce(z, axis=None))
        is_float32 = self.dtype == np.float32
        for stored in self.suspects:
            value = (float(np.float32(stored)) if is_float32 else stored) * self.scale + self.offset
            if not low <= value <= high:
                continue
            cells = np.array(np.divmod(np.flatnonzero(z == value), z.shape[1]))
            least_cliff = abs(stored * self.scale) / 2
            if stored:
                least_cliff = max(least_cliff, _CLIFF * _mean_difference(z[np.unique(cells[0])], value))
            cliff = np.zeros(cells.shape[1], bool)
            patch = np.full(cells.shape[1], stored <= 0)
            for shift in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                beside = np.clip(cells.T + shift, 0, np.subtract(z.shape, 1)).T
                jump = np.abs(z[*beside] - value)
                same_zone = True if labels is None else labels[*beside] == labels[*cells]
                cliff |= same_zone & (jump > least_cliff)
                patch |= (jump == 0) & (beside != cells).any(axis=0)
            edges.append(cells[:, cliff & patch])
        rows, columns = np.concatenate(edges, axis=1)
        return rows, columns


def _mean_difference(rows: Array, fill: float) -> float:
    """Return the mean absolute difference between neighbours along ``rows``, leaving out gaps and ``fill``."""
    differences = np.abs(np.diff(np.where(rows == fill, np.nan, rows)))
    known = differences[~np.isnan(differences)]
    return float(known.mean()) if len(known) else 0.0


class Stored(NamedTuple):
    """One band over a window, in its stored type. Neither array may be written to."""

    values: Array
    """The stored values, which are arbitrary in the gaps."""
    gaps: BoolArray
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def padded(cls, values: Array, gaps: BoolArray | None, inside: Window, window: Window) -> "Stored":
        """Return a band over ``window``, from ``values`` and ``gaps`` that cover only ``inside``.

        The rest of ``window`` becomes gaps, and so do the values that are not finite or that reach ``HUGE``.
        """
        is_real = values.dtype.kind == "f"
        dtype = np.promote_types(values.dtype, np.float32) if is_real else values.dtype
        # The values are made contiguous first. The kernels need that, and it speeds up the checks below.
        values = _framed(values, inside, window, dtype, 0)
        if gaps is not None or inside != window:
            gaps = _framed(False if gaps is None else gaps, inside, window, np.dtype(bool), 1)
        if is_real and not -HUGE < values.min(initial=0) <= values.max(initial=0) < HUGE:
            unknown = ~((values > -HUGE) & (values < HUGE))
            gaps = unknown if gaps is None else unknown | gaps
        return cls(values, np.zeros(window.shape, bool) if gaps is None else gaps)

    @classmethod
    def blank(cls, window: Window, dtype: np.dtype) -> "Stored":
        """Return a band that has only gaps."""
        return cls(np.zeros(window.shape, dtype), np.ones(window.shape, bool))

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def numbers(self) -> Array:
        """The heights, without a copy if the band is not scaled. They are arbitrary in the gaps."""
        return self.heights() if self.is_scaled else self.values

    def without(self, gaps: BoolArray) -> "Stored":
        """Return this band with further gaps."""
        return self._replace(gaps=self.gaps | gaps)

    def at(self, places: Indices) -> Array:
        """Return the heights at these indices into the flattened window."""
        return self._replace(values=self.values.take(places), gaps=self.gaps.take(places)).heights()

    def heights(self, narrow: bool = False) -> Array:
        """Return the heights as a new array of float64, with NaN in gaps.

        With ``narrow``, unscaled bytes come as float32, which takes half the time.
        """
        is_byte = self.values.dtype.itemsize == 1 and not self.is_scaled
        heights: Array = self.values.astype(np.float32 if narrow and is_byte else np.float64, order="C")
        if self.gaps.any():
            np.copyto(heights, np.nan, where=self.gaps)
        if self.is_scaled:
            heights *= self.scale
            heights += self.offset
        return heights


def _framed(cells: Array | bool, inside: Window, window: Window, dtype: np.dtype, fill: int) -> Array:
    """Return a contiguous array over ``window`` that holds ``cells`` at ``inside``, and ``fill`` around them."""
    if inside == window:
        return np.ascontiguousarray(cells, dtype)
    whole = np.empty(window.shape, dtype)
    rows, columns = inside.within(window)
    whole[: rows.start] = whole[rows.stop :] = whole[:, : columns.start] = whole[:, columns.stop :] = fill
    whole[rows, columns] = cells
    return whole
