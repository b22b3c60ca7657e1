"""The correlation integral: the other points within a radius of a point grow as radius^D.

A point serves as a centre only where its whole circle lies in the zone.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.gliding import Boxes, gliding_plan, pattern_law, sides_for
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.compiled import exact_kernel
from geofractal.kernels.tiles import Tally, Tile


def plan(domain: Domain, *, lags: Sequence[int] | None = None) -> SurfacePlan:
    radii, default = sides_for(domain, lags, span=2)
    law = pattern_law("mean number of neighbours", factor=1, scale="radius")
    return gliding_plan(law, radii, default, partial(_measure, radii), 2 * int(radii.max(initial=0)) + 1)


def _measure(radii: Array, tile: Tile) -> Tally:
    boxes, (neighbours, centres) = Boxes.of(tile.z, tile.layer.labels), tile.layer.new_sums(len(radii))
    along_rows = np.pad(np.nan_to_num(tile.z).cumsum(axis=1), ((0, 0), (1, 0)))
    for point, radius in enumerate(radii):
        halves = np.sqrt(radius**2 - np.arange(-radius, radius + 1) ** 2).astype(np.int64)
        _sum(tile.z, boxes.room, along_rows, tile.layer.runs, halves, neighbours[:, point], centres[:, point])
        # A disc of cells is a little smaller or larger than its circle.
        neighbours[:, point] *= np.pi * radius**2 / np.sum(2 * halves + 1)
    return neighbours, centres


@exact_kernel
def _sum(
    z: Array, room: Array, along_rows: Array, runs: Array, halves: Array, neighbours: Array, centres: Array
) -> None:
    radius = len(halves) // 2
    for row, start, stop, slot in runs:
        for left in range(start, stop):
            points = z[row + radius, left + radius]
            if room[row, left] >= len(halves) and points > 0:
                others = -1.0
                for down, half in enumerate(halves):
                    others += (
                        along_rows[row + down, left + radius + half + 1]
                        - along_rows[row + down, left + radius - half]
                    )
                neighbours[slot] += points * others
                centres[slot] += points
