"""The results of fitting a batch of curves."""

from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Array
from geofractal.scaling.curve import Law
from geofractal.scaling.flags import FLAGS, SEPARATOR

_ROUNDING = 1e-6
_LEVEL = 0.15
"""Below this H, differences grow by under a tenth in an octave."""


@dataclass(eq=False)
class Fits:
    """Results for a batch: ``columns`` and ``flags`` per curve, ``points`` per curve and point."""

    law: Law
    columns: dict[str, Array]
    flags: dict[str, Array]
    points: dict[str, Array]
    """Under the names of the columns of ``Results.curves``."""
    directions: Array
    jackknife: Array
    """Per curve: half the interval of D by the jackknife alone."""
    weights: Array
    """Per curve and point: how D changes with the log value. NaN for a curve without a D."""
    rows_with_points: Array | None = None
    """If ``points`` and ``weights`` have only some of the rows: which."""

    def without_empty_curves(self) -> "Fits":
        """Most contours of rough ground are too short to measure, and their blank points would fill the memory."""
        kept = np.flatnonzero((self.points["count"] > 0).any(axis=1))
        points = {name: values[kept] for name, values in self.points.items()}
        return replace(self, points=points, weights=self.weights[kept], rows_with_points=kept)

    def __len__(self) -> int:
        return len(self.jackknife)

    def rows(self, index: Array | slice) -> "Fits":
        columns, flags, points = (
            {name: values[index] for name, values in table.items()}
            for table in (self.columns, self.flags, self.points)
        )
        return Fits(
            self.law, columns, flags, points, self.directions, self.jackknife[index], self.weights[index]
        )

    def blank(self, rows: int) -> "Fits":
        """Of the same kind, for ``put`` to fill."""

        def like(values: Array) -> Array:
            return np.zeros((rows, *values.shape[1:]), values.dtype)

        columns, flags, points = (
            {name: like(values) for name, values in table.items()}
            for table in (self.columns, self.flags, self.points)
        )
        return Fits(
            self.law, columns, flags, points, self.directions, like(self.jackknife), like(self.weights)
        )

    def put(self, rows: Array, part: "Fits") -> None:
        for table, theirs in (
            (self.columns, part.columns),
            (self.flags, part.flags),
            (self.points, part.points),
        ):
            for name, values in theirs.items():
                table[name][rows] = values
        self.jackknife[rows], self.weights[rows] = part.jackknife, part.weights

    def flag(self, name: str, where: Array | bool) -> None:
        self.flags[name] = self.flags.get(name, np.zeros(len(self), dtype=bool)) | where

    def flag_texts(self) -> Array:
        names = [name for name in FLAGS if name in self.flags]
        codes = sum(self.flags[name].astype(np.int64) << bit for bit, name in enumerate(names))
        distinct, index = np.unique(codes, return_inverse=True)
        texts = [SEPARATOR.join(n for bit, n in enumerate(names) if code >> bit & 1) for code in distinct]
        return np.array(texts, dtype=object)[index]

    def flag_sill(self) -> None:
        """For a range that was chosen for its straightness: nothing is as straight as a curve that has levelled off."""
        hurst = self.columns["hurst"]
        local = self.law.hurst(self.points["local_dimension"])
        below = self.points["scale"] < self.columns["scale_min"][:, None]
        rose_before = (below & (local > (2 * np.abs(hurst) + _LEVEL / 2)[:, None])).any(axis=1)
        self.flag("sill", (hurst < _LEVEL) & rose_before)

    def flag_range(self) -> None:
        dimension = self.columns["dimension"]
        lowest = self.law.lowest
        self.flags["out_of_range"] = (dimension < lowest - _ROUNDING) | (
            dimension > lowest + self.law.span + _ROUNDING
        )


def join_fits(parts: list[Fits]) -> Fits:
    """Rows of one method. What a part lacks is padded: points, columns or flags."""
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
        jackknife=np.concatenate([part.jackknife for part in parts]),
        points={name: by_point([part.points[name] for part in parts]) for name in widest.points},
        weights=by_point([part.weights for part in parts]),
    )
