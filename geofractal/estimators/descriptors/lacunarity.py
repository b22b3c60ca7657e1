"""Gliding-box lacunarity: the mean squared mass of a box over its squared mean."""

from dataclasses import replace
from functools import partial

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.estimators.support.gliding import sum_densities
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.kernels.tiles import Tally, Tile


def plans_like(plan: SurfacePlan, shape: tuple[int, int]) -> list[SurfacePlan]:
    """Return plans for the first and the second moment of the box mass, at the sides of ``plan``.

    As is usual for lacunarity, the box stays inside the raster, whose ``shape`` is given.
    """
    return [replace(plan, measure=partial(_measure, plan.lag_cells, q, Window(0, 0, *shape))) for q in (1, 2)]


def from_tallies(first: Tally, second: Tally) -> Array:
    """Return the lacunarity, of shape (zones, sides), from the tallies of the two plans of ``plans_like``."""
    with np.errstate(invalid="ignore", divide="ignore"):
        mean, mean_square = (tally[0].sum(axis=1) / tally[1].sum(axis=1) for tally in (first, second))
        return mean_square / mean**2


def _measure(sides: Array, q: int, frame: Window, tile: Tile) -> Tally:
    return sum_densities(tile.stored.heights(narrow=True), tile, sides, q, q, frame)
