"""The results of fitting a batch of curves."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices
from geofractal.scaling.curve import Law
from geofractal.scaling.flags import FLAGS, SEPARATOR
from geofractal.scaling.selection import SLACK

_ROUNDING = 1e-6
"""D may lie this far outside its possible range without being flagged."""
_LEVEL = 0.15
"""A curve is level below this H, at which differences grow by only about a tenth when the lag doubles."""


@dataclass(eq=False)
class Fits:
    """The results of one method for a batch of curves. Each curve is a row, and stands for a zone or a line."""

    law: Law
    columns: dict[str, Array]
    """A value for each curve, under the names of the columns of ``Results.estimates``."""
    flags: dict[str, BoolArray]
    """For each result flag, the curves for which it is raised."""
    points: dict[str, Array]
    """Arrays of shape (curves, points), under the names of the columns of ``Results.curves``."""
    directions: Array
    jackknife: Array
    """Half the width of each curve's interval of D, by the jackknife alone."""
    weights: Array
    """How much D changes with the log value of each point, as (curves, points). It is NaN for a curve without a D."""
    rows_with_points: Indices | None = None
    """The curves that ``points`` and ``weights`` hold, or None if they hold all."""
    interim: dict[str, Array] = field(default_factory=dict)
    """Arrays with a row for each curve that are not results, but are kept for a step that needs all the zones."""

    def without_empty_curves(self) -> "Fits":
        """Drop the points of the curves that have no data.

        Most contours of rough ground are too short to measure, and their blank points would fill the memory.
        """
        kept = np.flatnonzero((self.points["count"] > 0).any(axis=1))
        points = {name: values[kept] for name, values in self.points.items()}
        return replace(self, points=points, weights=self.weights[kept], rows_with_points=kept)

    def __len__(self) -> int:
        return len(self.jackknife)

    @property
    def has_dimension(self) -> BoolArray:
        return np.isfinite(self.columns["dimension"])

    def _transformed(self, transform: Callable[[Array], Array]) -> "Fits":
        """Apply a function to every array that has a row for each curve."""
        columns, flags, points, interim = (
            {name: transform(values) for name, values in table.items()}
            for table in (self.columns, self.flags, self.points, self.interim)
        )
        jackknife, weights = transform(self.jackknife), transform(self.weights)
        return Fits(self.law, columns, flags, points, self.directions, jackknife, weights, interim=interim)

    def rows(self, index: Indices | slice) -> "Fits":
        return self._transformed(lambda values: values[index])

    def blank(self, rows: int) -> "Fits":
        """Return fits with the same columns and this many rows of zeros, for ``put`` to fill."""
        return self._transformed(lambda values: np.zeros((rows, *values.shape[1:]), values.dtype))

    def put(self, rows: Indices, part: "Fits") -> None:
        """Copy all the rows of ``part`` into these rows."""
        for table, source in (
            (self.columns, part.columns),
            (self.flags, part.flags),
            (self.points, part.points),
            (self.interim, part.interim),
        ):
            for name, values in source.items():
                table[name][rows] = values
        self.jackknife[rows] = part.jackknife
        self.weights[rows] = part.weights

    def flag(self, name: str, where: BoolArray | bool) -> None:
        self.flags[name] = self.flags.get(name, np.zeros(len(self), dtype=bool)) | where

    def flag_measured(self, name: str, where: BoolArray) -> None:
        """Raise a flag that casts doubt on D, but only for the curves that have a D."""
        self.flag(name, where & self.has_dimension)

    def flag_below_resolution(self, resolution: Array | float) -> None:
        self.flag("below_resolution", self.columns["scale_min"] * SLACK < resolution)

    def flag_texts(self) -> Array:
        """Return the names of each curve's raised flags as one text, in the order of ``FLAGS``."""
        names = [name for name in FLAGS if name in self.flags]
        codes = sum(self.flags[name].astype(np.int64) << bit for bit, name in enumerate(names))
        distinct, index = np.unique(codes, return_inverse=True)
        texts = [SEPARATOR.join(n for bit, n in enumerate(names) if code >> bit & 1) for code in distinct]
        return np.array(texts, dtype=object)[index]

    def flag_sill(self) -> None:
        """Flag the curves that rise at short lags, but are level in the fitted range.

        A sill is flat and therefore straight, so a range that is chosen for its straightness may fall on it.
        """
        hurst = self.columns["hurst"]
        local = self.law.hurst(self.points["local_dimension"])
        below = self.points["scale"] < self.columns["scale_min"][:, None]
        rose_before = (below & (local > (2 * np.abs(hurst) + _LEVEL / 2)[:, None])).any(axis=1)
        self.flag("sill", (hurst < _LEVEL) & rose_before)

    def flag_range(self) -> None:
        """Flag each D that lies outside the range which is possible for its kind of object."""
        dimension = self.columns["dimension"]
        lowest = self.law.lowest
        self.flags["out_of_range"] = (dimension < lowest - _ROUNDING) | (
            dimension > lowest + self.law.span + _ROUNDING
        )


def join_fits(parts: list[Fits]) -> Fits:
    """Put the rows of several fits of one method below each other, padding the points, columns or flags of each."""
    if len(parts) == 1:
        return parts[0]
    widest = max(parts, key=lambda part: (len(part.directions), part.points["count"].any()))

    def by_name(tables: list[dict[str, Array]], fill: float) -> dict[str, Array]:
        names = dict.fromkeys(name for table in tables for name in table)
        return {
            name: np.concatenate(
                [
                    table[name] if name in table else np.full(len(part), fill)
                    for table, part in zip(tables, parts, strict=True)
                ]
            )
            for name in names
        }

    def by_point(arrays: list[Array]) -> Array:
        width = len(widest.directions)
        return np.concatenate(
            [
                array if array.shape[1] == width else np.pad(array, ((0, 0), (0, width - array.shape[1])))
                for array in arrays
            ]
        )

    firsts = np.cumsum([0, *map(len, parts)])
    numbers = [
        first + part.rows_with_points
        for first, part in zip(firsts, parts, strict=False)
        if part.rows_with_points is not None
    ]
    return replace(
        widest,
        rows_with_points=np.concatenate(numbers) if numbers else None,
        columns=by_name([part.columns for part in parts], np.nan),
        flags=by_name([part.flags for part in parts], False),
        interim=by_name([part.interim for part in parts], np.nan),
        jackknife=np.concatenate([part.jackknife for part in parts]),
        points={name: by_point([part.points[name] for part in parts]) for name in widest.points},
        weights=by_point([part.weights for part in parts]),
    )
