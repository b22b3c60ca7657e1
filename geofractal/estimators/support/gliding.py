"""What the methods for patterns share: the choice of box sides, the plan, and the covariance model of intervals.

A gliding box is placed at every position, which averages the statistic over all offsets of a grid of boxes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array, BoolArray, Window
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.gliding import add_boxes, add_neighbourhoods, zone_tables
from geofractal.kernels.tiles import Tally, Tile
from geofractal.scaling.curve import Law

_LARGEST_FITTED = 64
"""The largest box side in the default fit, in cells."""
_FITTED_RATIO = 8
"""The largest side in the default fit over the smallest.

Boxes of a few cells see the cells rather than the pattern, which biases D low.
"""
_LARGEST_MEASURED = 128
"""The largest box side that is measured beyond the fit, in cells."""
CELL_ERROR = 0.015
"""The standard error in D that remains however many boxes are counted, as found on sets whose D is known."""
EDGE_ERROR = 0.045
"""The remaining standard error for the edges of regions, whose roughness changes from one region to the next."""
_BOX_VARIANCE = 0.65
"""The variance of one box's log count per unit of log scale."""
_NEARLY_FILLED = 0.1
"""Within this distance of D = 2, the variance of a box falls linearly to 0."""
NO_FRAME = Window(-(2**40), -(2**40), 2**40, 2**40)
"""A frame so large that it excludes no box."""


def pattern_law(statistic: str, factor: float, scale: str = "side", offset: float = 0) -> Law:
    return Law(statistic, offset=offset, factor=factor, lowest=0, span=2, scale=scale, in_height_unit=False)


def sides_for(domain: Domain, lags: Sequence[int] | None, span: int = 1) -> tuple[Array, BoolArray]:
    """Return the box sides or radii to measure at, in cells, and a mask of those in the default fit.

    The default fit ends at a quarter of the typical zone's side. ``span`` is 2 for radii.
    """
    extent = min(*domain.shape, domain.zone_side or max(domain.shape))
    upper = min(_LARGEST_FITTED, max(extent // (4 * span), 2 if domain.zone_side is None else 4))
    longest = _LARGEST_MEASURED
    if domain.zone_side:
        longest = min(longest, span * max(2 * upper, extent // 2))
    return domain.choose_lags("all", (upper // _FITTED_RATIO, upper), lags, span=span, longest=longest)


@dataclass(frozen=True, eq=False)
class _CascadeModel:
    """The covariance model of a pattern's log statistic, which has two terms.

    The first tilts the whole curve, and stands for the effect of the cell size. The second is a cascade in which each
    box is refined independently. The jackknife misses that term: a few large boxes say little about another pattern
    from the same process.
    """

    lag_cells: Array
    factor: float
    """The law's factor, which turns a slope into D."""
    error: float
    """The standard error in D that the tilt stands for."""

    def __call__(self, hurst: Array, boxes: Array, samples: Array) -> Array:
        logs = np.log(self.lag_cells)
        dimension = np.clip(2 - np.nan_to_num(hurst), 0, 2)[:, None]
        # A filled box can be refined in only one way, so it adds no variance.
        variance = _BOX_VARIANCE * np.minimum((2 - dimension) / _NEARLY_FILLED, 1)
        drift = np.cumsum(variance * np.diff(logs, prepend=logs[:1]) / np.maximum(boxes, 1), axis=1)
        tilt = self.error * logs
        return (np.outer(tilt, tilt) + np.minimum(drift[:, :, None], drift[:, None, :])) / self.factor**2


def gliding_plan(
    law: Law,
    lag_cells: Array,
    default: BoolArray,
    measure: Callable[[Tile], Tally],
    scale_power: float = 0,
    error: float = CELL_ERROR,
) -> SurfacePlan:
    """Return the plan of a pattern method whose kernel is ``measure``.

    ``error`` is the standard error in D that remains however many boxes are counted.
    """
    # The option `edge` compares the cells round each corner, which takes one cell more.
    reach = int(lag_cells.max(initial=0)) + 1
    return SurfacePlan(
        law=law,
        lag_cells=lag_cells,
        directions=np.full(len(lag_cells), "all"),
        default=default,
        reach=(reach, reach, reach),
        reach_above=reach,
        measure=measure,
        covariance_model=_CascadeModel(lag_cells, law.factor, error),
        scale_power=scale_power,
        min_count=0,
        counts_masses=True,
    )


def sum_densities(
    z: Array, tile: Tile, sides: Array, q: float, weight: float, frame: Window = NO_FRAME
) -> Tally:
    """Sum the q-th power of the density in gliding boxes of each side, and count the boxes.

    Each box is weighted by its valid share to the power ``weight``. Only boxes inside ``frame`` count. With q = 0,
    the sum over the count is the share of the boxes that are occupied.
    """
    sums, counts = np.zeros((2, len(sides), len(tile.labelling.slots.keys)))
    for tables in zone_tables(z, tile.labelling, int(sides.max()), with_masses=q != 0):
        add_boxes(tables, sides.astype(np.int64), float(q), float(weight), tuple(frame), sums, counts)
    return sums.T, counts.T


def sum_neighbourhoods(neighbourhoods: Sequence[tuple[Array, float]], own_cell: bool, tile: Tile) -> Tally:
    """Return the tally of the mean mass round a unit of mass, corrected for the cells that are not valid.

    A neighbourhood is a pair: its rectangles, each (top, left, rows, columns) from the centre, and its area in cells.
    ``own_cell`` says whether the centre cell's own mass counts.
    """
    sums, counts = np.zeros((2, len(neighbourhoods), len(tile.labelling.slots.keys)))
    margin = max(int(-strips[:, :2].min()) for strips, _ in neighbourhoods)
    for tables in zone_tables(tile.stored.heights(narrow=True), tile.labelling, margin, with_masses=True):
        for index, (strips, area) in enumerate(neighbourhoods):
            add_neighbourhoods(tables, strips, float(area), int(own_cell), sums[index], counts[index])
    return sums.T, counts.T
