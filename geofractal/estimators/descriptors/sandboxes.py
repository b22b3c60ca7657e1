"""Generalised dimensions by sandboxes: the mean of mass^(q - 1) round a unit of mass grows as side^((q - 1) D(q)).

All sides share their centres. A high moment rests on a few peaks, and one that only the small squares could reach
would tilt the curve.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.pattern import mass
from geofractal.estimators.support.gliding import Boxes, gliding_plan, pattern_law
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.compiled import kernel
from geofractal.kernels.tiles import Tally, Tile


def plan(domain: Domain, q: float) -> SurfacePlan:
    sides = mass.plan(replace(domain, look_further=domain.scales == "auto")).steps
    law = pattern_law(f"mean mass^{q - 1:g}", 1 / (q - 1))
    return gliding_plan(law, sides, np.ones(len(sides), bool), partial(_measure, sides, q), int(sides.max()))


def _measure(sides: Array, q: float, tile: Tile) -> Tally:
    boxes, (powers, centres) = Boxes.of(tile.z, tile.layer.labels), tile.layer.new_sums(len(sides))
    _sum(tile.z, boxes.room, boxes.masses, tile.layer.runs, sides, q, powers, centres)
    return powers, centres


@kernel
def _sum(
    z: Array, room: Array, table: Array, runs: Array, sides: Array, q: float, powers: Array, centres: Array
) -> None:
    reach = sides[-1] // 2
    for row, start, stop, slot in runs:
        for column in range(start, stop):
            centre_mass = z[row + reach, column + reach]
            if room[row, column] >= sides[-1] and centre_mass > 0:
                for point, side in enumerate(sides):
                    top, left = row + reach - side // 2, column + reach - side // 2
                    around = table[top + side, left + side] - table[top, left + side]
                    around -= table[top + side, left] - table[top, left]
                    powers[slot, point] += centre_mass * max(around, centre_mass) ** (q - 1)
                    centres[slot, point] += centre_mass
