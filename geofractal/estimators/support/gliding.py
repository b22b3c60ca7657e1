"""What the methods for patterns share: their sides, their plans, and the model of their intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.gliding import add_cut_boxes, add_neighbourhoods, add_whole_boxes, zone_tables
from geofractal.kernels.tiles import Tally, Tile
from geofractal.scaling.curve import Law

_LARGEST_FITTED, _FITTED_RATIO, _LARGEST_MEASURED = 64, 8, 128
"""In cells. Boxes of a few cells see the cells rather than the pattern, which biases D low."""
CELL_ERROR, EDGE_ERROR = 0.015, 0.045
"""The standard error in D that no number of boxes removes, on sets whose D is known; and on the edges of regions,
whose roughness changes from region to region as a whole."""
_BOX_VARIANCE, _NEARLY_FILLED = 0.65, 0.1
"""Of one box's log count per unit of log scale, which falls to 0 within this of D = 2."""
NO_FRAME = Window(-(2**40), -(2**40), 2**40, 2**40)


def pattern_law(statistic: str, factor: float, scale: str = "side", offset: float = 0) -> Law:
    return Law(statistic, offset=offset, factor=factor, lowest=0, span=2, scale=scale, in_height_unit=False)


def sides_for(domain: Domain, lags: Sequence[int] | None, span: int = 1) -> tuple[Array, Array]:
    """The usual range ends at a quarter of the usual zone."""
    across = min(*domain.shape, domain.zone_side or max(domain.shape))
    upper = min(_LARGEST_FITTED, max(across // (4 * span), 2 if domain.zone_side is None else 4))
    longest = (
        min(_LARGEST_MEASURED, span * max(2 * upper, across // 2)) if domain.zone_side else _LARGEST_MEASURED
    )
    return domain.choose_lags("all", (upper // _FITTED_RATIO, upper), lags, span=span, longest=longest)


@dataclass(frozen=True, eq=False)
class _Model:
    """The covariance of the log statistic: a tilt of the whole curve for the cells' size, and a cascade in which
    each box is refined independently. A few large boxes say little of the next pattern, which the jackknife misses."""

    lag_cells: Array
    factor: float
    error: float

    def __call__(self, hurst: Array, boxes: Array, samples: Array) -> Array:
        logs, dimension = np.log(self.lag_cells), np.clip(2 - np.nan_to_num(hurst), 0, 2)[:, None]
        # A box that is filled has but one way to be refined.
        variance = _BOX_VARIANCE * np.minimum((2 - dimension) / _NEARLY_FILLED, 1)
        drift = np.cumsum(variance * np.diff(logs, prepend=logs[:1]) / np.maximum(boxes, 1), axis=1)
        tilt = self.error * logs
        return (np.outer(tilt, tilt) + np.minimum(drift[:, :, None], drift[:, None, :])) / self.factor**2


def gliding_plan(
    law: Law,
    lag_cells: Array,
    default: Array,
    measure: Callable[[Tile], Tally],
    scale_power: float = 0,
    error: float = CELL_ERROR,
) -> SurfacePlan:
    # One cell more, for the corners that mark an edge.
    reach = int(lag_cells.max(initial=0)) + 1
    return SurfacePlan(
        law=law,
        lag_cells=lag_cells,
        directions=np.full(len(lag_cells), "all"),
        default=default,
        reach=(reach, reach, reach),
        reach_above=reach,
        measure=measure,
        model=_Model(lag_cells, law.factor, error),
        scale_power=scale_power,
        min_count=0,
        counts_masses=True,
    )


def sum_densities(
    z: Array, tile: Tile, sides: Array, q: float, weight: float, frame: Window = NO_FRAME
) -> Tally:
    """For the mean q-th power of the boxes' density, each weighted by this power of its valid share.

    With q = 0, that is the share of the boxes that are occupied.
    """
    sums, counts = np.zeros((2, len(sides), len(tile.labelling.slots.keys)))
    for tables in zone_tables(z, tile.labelling, int(sides.max()), with_masses=q != 0):
        for point, side in enumerate(sides.tolist()):
            add_whole_boxes(tables, side, float(q), sums[point], counts[point])
            if not tables.is_clean:
                add_cut_boxes(tables, side, float(q), float(weight), tuple(frame), sums[point], counts[point])
    return sums.T, counts.T


def sum_neighbourhoods(shapes: Sequence[tuple[Array, float]], own_cell: bool, tile: Tile) -> Tally:
    """For the mean mass round a unit of mass, made up for what is not valid. A shape is its strips and its area."""
    sums, counts = np.zeros((2, len(shapes), len(tile.labelling.slots.keys)))
    margin = max(int(-strips[:, :2].min()) for strips, _ in shapes)
    for tables in zone_tables(tile.stored.heights(narrow=True), tile.labelling, margin, with_masses=True):
        for point, (strips, area) in enumerate(shapes):
            add_neighbourhoods(tables, strips, float(area), int(own_cell), sums[point], counts[point])
    return sums.T, counts.T
