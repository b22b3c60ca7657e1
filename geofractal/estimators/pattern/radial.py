"""Radial analysis: the mass of a pattern within a distance of a given centre grows as radius^D.

The mass is summed in rings. Each ring counts as its density on the valid cells times its whole area, which allows for
the frame and for gaps. ``support/sectors.py`` does that, and measures the sampling error.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.errors import OptionError
from geofractal.estimators.support.gliding import pattern_law
from geofractal.estimators.support.sectors import SectorSums
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.selection import SLACK

FEWEST_CELLS = 2
"""The smallest radius, in cells."""
LEAST_SEEN = 0.2
"""A curve ends before the first ring of which less than this share is valid. A corner leaves a quarter."""
FEWEST_PRESENT = 5
"""The fewest present cells or points within the first radius. The log of a smaller count is badly biased."""
_RINGS_PER_OCTAVE = 3
_FEWEST_RADII = 5
_BEYOND_THE_FIT = 4
_BEND_MARGIN = 1.2
"""This is less than for other methods, since all the bends that are tried on a cumulative curve are much alike."""
_WIDEST_HOLE = 1 / 3
"""Rings without any valid cell may have the area of a circle of this share of the first radius, taken together."""


class Radii(NamedTuple):
    """The range of radii to fit, and the radius at which the default range would end."""

    low: float
    high: float
    usual_high: float

    @property
    def outermost(self) -> float:
        """The radius up to which the pattern is measured, since the interval needs rings beyond the fitted ones."""
        return max(self.high, min(_BEYOND_THE_FIT * self.high, self.usual_high))


@dataclass(frozen=True, eq=False)
class Rings:
    """The rings around each centre."""

    radii: Array
    """The outer radius of each ring. The first ring is a disc."""
    first: int
    """The ring whose radius is the first point of the curve. The rings inside it only serve to allow for gaps."""
    high: float
    """The end of the range to fit."""

    def curves(
        self, statistic: str, areas: Array, valid: Array, masses: Array, present: Array
    ) -> tuple[CurveBatch, Array]:
        """Return the curve of each centre, and the share of each point's ring that is valid.

        ``areas`` holds the whole area of each ring. ``valid`` is the valid area, ``masses`` the mass and ``present``
        the number of cells or points that make up that mass, each as (centres, sectors, rings).
        """
        outer = np.s_[..., self.first :]
        ring_valid = valid.sum(axis=1)
        seen = (ring_valid / areas)[outer]
        seen[:, 0] = ring_valid[:, : self.first + 1].sum(axis=1) / areas[: self.first + 1].sum()
        hole = ((ring_valid == 0) * areas)[:, : self.first + 1].sum(axis=1)
        is_hidden = (hole > np.pi * (_WIDEST_HOLE * self.radii[self.first]) ** 2) | (seen[:, 0] < LEAST_SEEN)
        is_hidden |= ring_valid[:, self.first] == 0
        is_measured = np.logical_and.accumulate(seen >= LEAST_SEEN, axis=1) & ~is_hidden[:, None]

        # Rings beyond the end of a curve must not enter its interval.
        is_used = np.pad(is_measured, ((0, 0), (self.first, 0)), mode="edge")[:, None]
        sums = SectorSums(self.radii, areas, valid * is_used, masses * is_used)
        values = sums.masses_within[outer]
        numbers = np.cumsum(present.sum(axis=1), axis=1)[outer] * is_measured
        counts = sums.shares[outer] * numbers[:, None]
        samples = numbers[:, self.radii[outer] <= self.high].max(axis=1)
        flags: dict[str, BoolArray] = {
            "centre_in_gap": is_hidden,
            "absent": ~is_hidden & (samples == 0),
            "empty_centre": (samples > 0) & (numbers[:, 0] < FEWEST_PRESENT),
        }
        batch = CurveBatch(
            law=replace(pattern_law(statistic, factor=1, scale="radius"), bend_margin=_BEND_MARGIN),
            scales=np.broadcast_to(self.radii[outer], values.shape),
            sums=counts,
            counts=counts,
            default=np.broadcast_to(self.radii[outer] <= self.high, values.shape),
            samples=samples,
            directions=np.full(values.shape[1], "all"),
            multiplier=values,
            shortage_flag="partly_seen",
            flags=flags,
            errors=sums.errors(self.first),
        )
        return batch, np.minimum(seen, 1)


def plan(radii: Radii, cell: float) -> Rings:
    """Return the rings for a range of radii, on cells whose longer side is ``cell``."""
    low, high, _ = radii
    smallest = FEWEST_CELLS * cell
    if low * SLACK < smallest:
        raise OptionError(
            f"The lower scale is {low:.4g}, but a radius must span at least {FEWEST_CELLS} cells. Start `scales` at "
            f"{smallest:.4g} or more."
        )
    count = max(round(_RINGS_PER_OCTAVE * math.log2(high / low)) + 1, _FEWEST_RADII)
    inner_count = max(math.floor(2 * math.log2(low / smallest) + 1e-6), 0)
    inner = low / np.sqrt(2) ** np.arange(inner_count, 0, -1)
    outer_count = math.floor(_RINGS_PER_OCTAVE * math.log2(radii.outermost / high) + 1e-6)
    outer = high * 2 ** (np.arange(1, outer_count + 1) / _RINGS_PER_OCTAVE)
    return Rings(np.concatenate([inner, np.geomspace(low, high, count), outer]), inner_count, high)
