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
    lag_cells, default = domain.choose_lags("all", (1, 8), lags, longest=32)
    longest = int(lag_cells.max(initial=0))
    return SurfacePlan(
        law=law,
        lag_cells=lag_cells,
        directions=np.full(len(lag_cells), "all"),
        default=default,
        reach=(longest, longest, 0),
        measure=partial(sum_squares, statistic, lag_cells),
        model=IncrementModel(tuple((0, int(step)) for step in lag_cells), q=law.power),
        min_count=FEWEST_PAIRS,
        anchored=partial(_anchored, statistic, lag_cells),
    )


def sum_squares(statistic: CornerStatistic, lag_cells: Array, tile: Tile) -> tuple[Array, Array]:
    labelling = tile.labelling
    sums, counts = labelling.new_sums(len(lag_cells))
    for point, side in enumerate(lag_cells):
        values = statistic(tile.z, side)
        _blank_mixed(values, labelling.labels, side)
        add_values(values, labelling.runs, sums, counts, point)
    return sums, counts


def _anchored(statistic: CornerStatistic, lag_cells: Array, z: Array, point: int) -> Array:
    return statistic(z, lag_cells[point]).astype(np.float32)


@kernel
def _blank_mixed(values: Array, labels: Array, side: int) -> None:
    for row in range(values.shape[0]):
        a, b, c, d = labels[row], labels[row, side:], labels[row + side], labels[row + side, side:]
        line = values[row]
        for i in range(len(line)):
            line[i] = line[i] if (a[i] == b[i]) & (a[i] == c[i]) & (a[i] == d[i]) else np.nan
