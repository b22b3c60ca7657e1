"""Gliding-box lacunarity: the mean squared mass of a box over its squared mean."""

from dataclasses import replace
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.gliding import Boxes, box_sums
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.kernels.compiled import kernel
from geofractal.kernels.tiles import Tally, Tile


def plan_like(plan: SurfacePlan) -> SurfacePlan:
    return replace(plan, measure=partial(_measure, plan.steps))


def from_tally(tally: Tally) -> Array:
    """(zones, points)"""
    squares, masses, boxes = (part.sum(axis=1) for part in tally)
    return boxes * squares / np.where(masses > 0, masses, np.nan) ** 2


def _measure(sides: Array, tile: Tile) -> Tally:
    boxes, (squares, masses) = Boxes.of(tile.z, tile.layer.labels), tile.layer.new_sums(len(sides))
    numbers = np.zeros_like(masses)
    _sum(boxes.room, boxes.masses, tile.layer.runs, sides, squares, masses, numbers)
    return squares, masses, numbers


@kernel
def _sum(
    room: Array, table: Array, runs: Array, sides: Array, squares: Array, masses: Array, numbers: Array
) -> None:
    scratch = np.empty(room.shape[1])
    for row, start, stop, slot in runs:
        mass, fits = scratch[: stop - start], room[row, start:stop]
        for point, side in enumerate(sides):
            box_sums(table, row, start, side, mass)
            second, first, count = 0.0, 0.0, 0
            for i in range(len(mass)):
                box_mass = mass[i] if fits[i] >= side else 0.0
                second, first, count = (
                    second + box_mass * box_mass,
                    first + box_mass,
                    count + (fits[i] >= side),
                )
            squares[slot, point] += second
            masses[slot, point] += first
            numbers[slot, point] += count
