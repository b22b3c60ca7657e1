"""A box glides over every cell. It counts only where it lies wholly on valid cells of one zone.

Each statistic is then divided by the mass in those same boxes, and not by their number. So it neither falls where an
edge cuts boxes off, nor changes with the empty ground around a set.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.compiled import exact_kernel, kernel
from geofractal.kernels.tiles import Tally, Tile
from geofractal.scaling.curve import Law

_LARGEST_FITTED, _FITTED_RATIO, _LARGEST_MEASURED = 64, 8, 128
"""In cells. Boxes of a few cells see the cells rather than the pattern, which biases D low."""
_CELL_ERROR = 0.025
"""The standard error in D that the cells' finite size leaves, on sets whose D is known."""
_BOX_VARIANCE, _NEARLY_FILLED = 1.3, 0.3
"""Of one box's log count per unit of log scale, which falls to 0 within this of D = 2. Set on level sets of fBm."""


def pattern_law(statistic: str, factor: float, scale: str = "side") -> Law:
    return Law(statistic, offset=0, factor=factor, lowest=0, span=2, scale=scale, in_height_unit=False)


def sides_for(domain: Domain, lags: Sequence[int] | None, span: int = 1) -> tuple[Array, Array]:
    upper = min(_LARGEST_FITTED, max(min(domain.shape) // (4 * span), 2))
    return domain.steps("all", (upper // _FITTED_RATIO, upper), lags, span=span, longest=_LARGEST_MEASURED)


@dataclass(frozen=True, eq=False)
class _Model:
    """The covariance of the log statistic: a tilt of the whole curve for the cells' size, and a cascade in which
    each box is refined independently. A few large boxes say little of the next pattern, which the jackknife misses."""

    steps: Array
    factor: float

    def __call__(self, hurst: Array, counts: Array, samples: Array) -> Array:
        logs, dimension = np.log(self.steps), np.clip(2 - np.nan_to_num(hurst), 0, 2)[:, None]
        boxes = np.maximum(samples[:, None] * np.exp(-dimension * logs), 1)
        # A box that is filled has but one way to be refined.
        variance = _BOX_VARIANCE * np.minimum((2 - dimension) / _NEARLY_FILLED, 1)
        drift = np.cumsum(variance * np.diff(logs, prepend=logs[:1]) / boxes, axis=1)
        tilt = _CELL_ERROR * logs
        return (np.outer(tilt, tilt) + np.minimum(drift[:, :, None], drift[:, None, :])) / self.factor**2


def gliding_plan(
    law: Law,
    steps: Array,
    default: Array,
    measure: Callable[[Tile], Tally],
    reach: int,
    scale_power: float = 0,
) -> SurfacePlan:
    return SurfacePlan(
        law=law,
        steps=steps,
        directions=np.full(len(steps), "all"),
        default=default,
        reach=(reach + 1, reach + 1, 0),
        measure=measure,
        model=_Model(steps, law.factor),
        scale_power=scale_power,
        min_count=0,
        counts_masses=True,
    )


@dataclass(frozen=True)
class Boxes:
    room: Array
    """The side of the largest whole box whose top left corner is at each cell."""
    present: Array
    """A summed-area table of the present cells."""
    z: Array

    @classmethod
    def of(cls, z: Array, labels: Array) -> "Boxes":
        is_whole = 0 < labels.min() == labels.max() and not np.isnan(z[:-1, :-1].min())
        # Every box of the tile proper then fits, since the halo is wider.
        room = np.full(z.shape, max(z.shape), np.int32) if is_whole else _room(z, labels)
        return cls(room, _summed_presence(z), z)

    @property
    def masses(self) -> Array:
        """A summed-area table of the values."""
        table = np.zeros(self.present.shape)
        np.cumsum(np.nan_to_num(self.z).cumsum(axis=1, dtype=float), axis=0, out=table[1:, 1:])
        return table


@exact_kernel
def _room(z: Array, labels: Array) -> Array:
    height, width = z.shape
    room = np.zeros(z.shape, np.int32)
    # The last row and column lie in the halo, and no box starts or ends there.
    for row in range(height - 2, -1, -1):
        values, row_labels, under = z[row], labels[row], labels[row + 1]
        here, below, run, previous = room[row], room[row + 1], 0, 0
        for i in range(width - 2, -1, -1):
            label = row_labels[i] if values[i] == values[i] else 0
            run = (run + 1 if label == previous else 1) if label else 0
            here[i], previous = run, label
        # A square fits if its top row does, and squares one smaller fit at the two cells below its corner.
        for i in range(width - 1):
            is_alike = (under[i] == row_labels[i]) & (under[i + 1] == row_labels[i])
            here[i] = min(here[i], (min(below[i], below[i + 1]) if is_alike else 0) + 1)
    return room


@exact_kernel
def _summed_presence(z: Array) -> Array:
    height, width = z.shape
    present = np.zeros((height + 1, width + 1), np.int32)
    for row in range(height):
        values, above, here, so_far = z[row], present[row, 1:], present[row + 1, 1:], 0
        for i in range(width):
            so_far += values[i] > 0
            here[i] = above[i] + so_far
    return present


@kernel
def box_sums(table: Array, row: int, start: int, side: int, out: Array) -> None:
    """Of the boxes whose corners lie along a row."""
    top, bottom = table[row, start:], table[row + side, start:]
    top_right, bottom_right = top[side:], bottom[side:]
    for i in range(len(out)):
        out[i] = (bottom_right[i] - top_right[i]) - (bottom[i] - top[i])
