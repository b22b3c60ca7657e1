"""Generalised dimensions: the mean q-th power of a gliding box's density grows as side^((q - 1)(D(q) - 2))."""

from dataclasses import replace
from functools import partial

from geofractal.base.types import Array
from geofractal.estimators.pattern import box
from geofractal.estimators.support.gliding import gliding_plan, pattern_law, sum_densities
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.tiles import Tally, Tile


def plan(domain: Domain, q: float) -> SurfacePlan:
    """Return the plan whose dimension is D(q), at the same sides as box counting. ``q`` must not be 1."""
    boxes = box.plan(replace(domain, look_further=domain.scales == "auto"))
    law = pattern_law(f"mean density^{q:g}", 1 / (q - 1), offset=2)
    return gliding_plan(law, boxes.lag_cells, boxes.default, partial(_measure, boxes.lag_cells, q))


def _measure(sides: Array, q: float, tile: Tile) -> Tally:
    # A box with only a sliver of valid cells can have an extreme density, which would dominate at a large or negative
    # q. For q above 1/2, this weight lets a cut box count with its own mass. At q = 0 it is the weight of box counting.
    weight = max(q, 1 - q, 1 - 3 * q)
    return sum_densities(tile.stored.heights(narrow=True), tile, sides, q, weight)
