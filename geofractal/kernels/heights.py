"""The one conversion from stored values to what kernels read."""

from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, Window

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
"""Common nodata values. They are measured like any other unless declared, but raise a flag."""

_CLIFF = 10
"""Times the mean step of the ground around: eight standard deviations, which rugged ground does not reach."""


class Encoding(NamedTuple):
    """How a band stores its values, which tells undeclared fill."""

    dtype: np.dtype
    scale: float = 1.0
    offset: float = 0.0
    zero_border: bool = False

    def as_stored(self, value: float) -> str:
        """As the user would type it for nodata."""
        stored = (value - self.offset) / self.scale
        return (
            str(self.dtype.type(stored)).removesuffix(".0") if self.dtype.kind == "f" else str(round(stored))
        )

    @property
    def suspects(self) -> list[float]:
        """Stored values that may be fill. A byte has no room for a sentinel."""
        return [*([0.0] if self.zero_border else []), *(SENTINELS if self.dtype.itemsize > 1 else [])]

    def holds_suspects(self, band: "Stored") -> bool:
        """A quick look, which spares most tiles the search for ``fill_edges``."""
        if not (suspects := self.suspects):
            return False
        low, high = np.fmin.reduce(band.values, axis=None), np.fmax.reduce(band.values, axis=None)
        values = np.array(suspects, np.float32 if self.dtype == np.float32 else float)
        within = values[(values >= low) & (values <= high)].tolist()
        return any(np.any((band.values == value) & ~band.gaps) for value in within)

    def fill_edges(self, z: Array, labels: Array | None = None) -> tuple[Array, Array]:
        """Rows and columns of suspect values that end in a cliff, within a zone.

        A sea floor passes through -999 m without one. A lone 9999 in an image is likely real, so positive
        values must form a patch.
        """
        found = [np.empty((2, 0), int)]
        if not (z.size and (suspects := self.suspects)):
            return found[0][0], found[0][1]
        low, high = float(np.fmin.reduce(z, axis=None)), float(np.fmax.reduce(z, axis=None))
        is_single = self.dtype == np.float32
        for stored in suspects:
            value = (float(np.float32(stored)) if is_single else stored) * self.scale + self.offset
            if not low <= value <= high:
                continue
            cells = np.array(np.divmod(np.flatnonzero(z == value), z.shape[1]))
            least_cliff = abs(stored * self.scale) / 2
            if stored:
                least_cliff = max(least_cliff, _CLIFF * _usual_step(z[np.unique(cells[0])], value))
            cliff, patch = np.zeros(cells.shape[1], bool), np.full(cells.shape[1], stored <= 0)
            for step in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                beside = np.clip(cells.T + step, 0, np.subtract(z.shape, 1)).T
                jump = np.abs(z[*beside] - value)
                alike = True if labels is None else labels[*beside] == labels[*cells]
                cliff |= alike & (jump > least_cliff)
                patch |= (jump == 0) & (beside != cells).any(axis=0)
            found.append(cells[:, cliff & patch])
        rows, columns = np.concatenate(found, axis=1)
        return rows, columns


def _usual_step(rows: Array, fill: float) -> float:
    steps = np.abs(np.diff(np.where(rows == fill, np.nan, rows)))
    known = steps[~np.isnan(steps)]
    return float(known.mean()) if len(known) else 0.0


class Stored(NamedTuple):
    """One band over a window, in its own type. Neither array may be written to."""

    values: Array
    """Arbitrary in the gaps."""
    gaps: Array
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def padded(cls, values: Array, gaps: Array | None, inside: Window, window: Window) -> "Stored":
        """From cells that cover ``inside``. What is not finite, and the rest of ``window``, are gaps too."""
        is_real = values.dtype.kind == "f"
        dtype = np.promote_types(values.dtype, np.float32) if is_real else values.dtype
        # In one piece first: the kernels need that, and all that follows is quicker for it.
        values = _framed(values, inside, window, dtype, 0)
        if gaps is not None or inside != window:
            gaps = _framed(False if gaps is None else gaps, inside, window, np.dtype(bool), 1)
        if is_real and not -HUGE < values.min(initial=0) <= values.max(initial=0) < HUGE:
            unknown = ~((values > -HUGE) & (values < HUGE))
            gaps = unknown if gaps is None else unknown | gaps
        return cls(values, np.zeros(window.shape, bool) if gaps is None else gaps)

    @classmethod
    def blank(cls, window: Window, dtype: np.dtype) -> "Stored":
        return cls(np.zeros(window.shape, dtype), np.ones(window.shape, bool))

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def numbers(self) -> Array:
        """The heights, at no cost where they are stored as they are. Arbitrary in the gaps."""
        return self.heights() if self.is_scaled else self.values

    def without(self, gaps: Array) -> "Stored":
        return self._replace(gaps=self.gaps | gaps)

    def at(self, places: Array) -> Array:
        """The heights at these places of the flat window."""
        return self._replace(values=self.values.take(places), gaps=self.gaps.take(places)).heights()

    def heights(self, narrow: bool = False) -> Array:
        """A new array of float64, NaN in gaps. With ``narrow``, bytes come as float32, which takes half the time."""
        is_byte = self.values.dtype.itemsize == 1 and not self.is_scaled
        heights: Array = self.values.astype(np.float32 if narrow and is_byte else np.float64, order="C")
        if self.gaps.any():
            np.copyto(heights, np.nan, where=self.gaps)
        if self.is_scaled:
            heights *= self.scale
            heights += self.offset
        return heights


def _framed(cells: Array | bool, inside: Window, window: Window, dtype: np.dtype, fill: int) -> Array:
    if inside == window:
        return np.ascontiguousarray(cells, dtype)
    whole, (rows, columns) = np.empty(window.shape, dtype), inside.within(window)
    whole[: rows.start] = whole[rows.stop :] = whole[:, : columns.start] = whole[:, columns.stop :] = fill
    whole[rows, columns] = cells
    return whole
