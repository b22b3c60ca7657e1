"""The intersection method: D is 1 plus the box dimension of a whole level set.

The level set is where the surface meets its zone's least-squares plane. The whole set is counted, since a
single contour has a lower dimension.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.surface.boxes import box_plan, box_ranges
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.tiles import Tile
from geofractal.kernels.trend import residuals
from geofractal.scaling.curve import Law

_LAW = Law(
    "boxes per unit of ground",
    offset=1,
    factor=-1,
    lowest=2,
    scale="side",
    biased=True,
    least_bend=np.inf,
    detrends=True,
)


def plan(domain: Domain, *, lags: Sequence[int] | None = None) -> SurfacePlan:
    lag_cells, default = domain.choose_lags(
        "all", (2, 12), lags, smallest=2 if lags is None else 1, longest=32
    )
    boxes = box_plan(
        _LAW, lag_cells, default, box_ranges, shared_edges=True, prepare=_side_of_plane, scale_power=-2
    )
    return replace(boxes, has_replicates=False)


def _side_of_plane(tile: Tile) -> Array:
    """Return 1 above the zone's plane and 0 elsewhere, so that a box's range is 1 if the level set crosses it."""
    distance = residuals(tile, tilted=True)
    return np.where(np.isnan(distance), np.nan, distance > 0)
