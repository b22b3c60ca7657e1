"""Plans for statistics of the four corners of a square, taken at every position."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from geofractal.base.types import Array, Labels
from geofractal.estimators.support.surface.plans import FEWEST_PAIRS, Domain, SurfacePlan
from geofractal.kernels.compiled import kernel
from geofractal.kernels.tiles import Tally, Tile, add_values
from geofractal.scaling.curve import Law
from geofractal.scaling.increments import IncrementModel

CornerStatistic = Callable[[Array, int], Array]
"""A function that takes heights and a side, and returns the value of the square whose top left corner is each cell."""


def square_plan(
    domain: Domain, law: Law, statistic: CornerStatistic, lags: Sequence[int] | None
) -> SurfacePlan:
    """Return the plan of a method that averages ``statistic`` over the squares of each side."""
    lag_cells, default = domain.choose_lags("all", (1, 8), lags, longest=32)
    longest = int(lag_cells.max(initial=0))
    return SurfacePlan(
        law=law,
        lag_cells=lag_cells,
        directions=np.full(len(lag_cells), "all"),
        default=default,
        reach=(longest, longest, 0),
        measure=partial(sum_over_squares, statistic, lag_cells),
        covariance_model=IncrementModel(tuple((0, int(side)) for side in lag_cells), q=law.power),
        min_count=FEWEST_PAIRS,
        anchored=partial(_anchored, statistic, lag_cells),
    )


def sum_over_squares(statistic: CornerStatistic, lag_cells: Array, tile: Tile) -> Tally:
    """Sum ``statistic`` over the squares whose four corners lie in one zone, and count those squares."""
    labelling = tile.labelling
    sums, counts = labelling.new_sums(len(lag_cells))
    for lag_index, side in enumerate(lag_cells):
        values = statistic(tile.z, side)
        _blank_mixed(values, labelling.labels, side)
        add_values(values, labelling.runs, sums, counts, lag_index)
    return sums, counts


def _anchored(statistic: CornerStatistic, lag_cells: Array, z: Array, lag_index: int) -> Array:
    return statistic(z, lag_cells[lag_index]).astype(np.float32)


@kernel
def _blank_mixed(values: Array, labels: Labels, side: int) -> None:
    """Set to NaN the value of each square whose corners lie in different zones."""
    for row in range(values.shape[0]):
        a, b, c, d = labels[row], labels[row, side:], labels[row + side], labels[row + side, side:]
        line = values[row]
        for i in range(len(line)):
            line[i] = line[i] if (a[i] == b[i]) & (a[i] == c[i]) & (a[i] == d[i]) else np.nan
