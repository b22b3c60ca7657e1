"""Plans for statistics of the four corners of a square, taken at every position."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.surface.plans import FEWEST_PAIRS, Domain, SurfacePlan
from geofractal.kernels.compiled import kernel
from geofractal.kernels.tiles import Tile, add_values
from geofractal.scaling.curve import Law
from geofractal.scaling.increments import IncrementModel

CornerStatistic = Callable[[Array, int], Array]
"""From heights and a side, the value of the square whose top left corner is each cell."""


def square_plan(
    domain: Domain, law: Law, statistic: CornerStatistic, lags: Sequence[int] | None
) -> SurfacePlan:
    steps, default = domain.steps("all", (1, 8), lags, longest=32)
    longest = int(steps.max(initial=0))
    return SurfacePlan(
        law=law,
        steps=steps,
        directions=np.full(len(steps), "all"),
        default=default,
        reach=(longest, longest, 0),
        measure=partial(sum_squares, statistic, steps),
        model=IncrementModel(tuple((0, int(step)) for step in steps), q=law.power),
        min_count=FEWEST_PAIRS,
        anchored=partial(_anchored, statistic, steps),
    )


def sum_squares(statistic: CornerStatistic, steps: Array, tile: Tile) -> tuple[Array, Array]:
    layer = tile.layer
    sums, counts = layer.new_sums(len(steps))
    for point, side in enumerate(steps):
        values = statistic(tile.z, side)
        _blank_mixed(values, layer.labels, side)
        add_values(values, layer.runs, sums, counts, point)
    return sums, counts


def _anchored(statistic: CornerStatistic, steps: Array, z: Array, point: int) -> Array:
    return statistic(z, steps[point]).astype(np.float32)


@kernel
def _blank_mixed(values: Array, labels: Array, side: int) -> None:
    for row in range(values.shape[0]):
        a, b, c, d = labels[row], labels[row, side:], labels[row + side], labels[row + side, side:]
        line = values[row]
        for i in range(len(line)):
            line[i] = line[i] if (a[i] == b[i]) & (a[i] == c[i]) & (a[i] == d[i]) else np.nan
