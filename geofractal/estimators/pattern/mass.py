"""The sandbox method: the mass in a square round a present cell grows as side^D."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.gliding import Boxes, box_sums, gliding_plan, pattern_law, sides_for
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.compiled import kernel
from geofractal.kernels.tiles import Tally, Tile


def plan(domain: Domain, *, lags: Sequence[int] | None = None) -> SurfacePlan:
    steps, default = sides_for(domain, lags)
    # Only an odd square has a middle cell.
    sides = np.unique(steps | 1)
    fitted, law = np.isin(sides, steps[default] | 1), pattern_law("mean mass", factor=1)
    return gliding_plan(law, sides, fitted, partial(_measure, sides), int(sides.max(initial=0)))


def _measure(sides: Array, tile: Tile) -> Tally:
    boxes, (around, centres) = Boxes.of(tile.z, tile.layer.labels), tile.layer.new_sums(len(sides))
    _sum(tile.z, boxes.room, boxes.masses, tile.layer.runs, sides, around, centres)
    return around, centres


@kernel
def _sum(
    z: Array, room: Array, table: Array, runs: Array, sides: Array, around: Array, centres: Array
) -> None:
    scratch = np.empty(room.shape[1])
    for row, start, stop, slot in runs:
        mass, fits = scratch[: stop - start], room[row, start:stop]
        for point, side in enumerate(sides):
            box_sums(table, row, start, side, mass)
            middle, total, weight = z[row + side // 2, start + side // 2 :], 0.0, 0.0
            for i in range(len(mass)):
                centre_mass = middle[i] if fits[i] >= side else 0.0
                total += centre_mass * mass[i]
                weight += centre_mass
            around[slot, point] += total
            centres[slot, point] += weight
