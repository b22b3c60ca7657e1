"""What the green and infrared bands say of each cell by itself: water, snow or cloud, or land."""

from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array
from geofractal.workflows.coastline.index import Evidence

_SIGNS_OF_WATER = ((1.35, 0.75), (1.0, 0.55), (0.5, 0.2))
"""Green over infrared is above the first, and the infrared over that of land is below the second.

The greener a cell, the less dark it need be: digital numbers have offsets, and peaty water is black in green too.
"""
_PAVED = 1.1
"""Paving is greener than it is near-infrared too, but this much brighter in green than the land around."""
_LEAST_LAND = 0.01
_WHITE_GREEN, _WHITE_OVER_INFRARED = 2.0, 1.5
"""Snow is this much brighter in green than land is, in green and in the infrared. Turbid water is not."""


class Covers(NamedTuple):
    water: Array
    white: Array
    least_white: float
    """In green."""

    @property
    def land(self) -> Array:
        return ~(self.water | self.white)


def find_covers(evidence: Evidence) -> Covers | None:
    """None without the bands."""
    green, infrared = evidence.green, evidence.infrared
    if green is None or infrared is None:
        return None
    # Snow is as dark as water in the short-wave infrared, but bright in the near infrared.
    brightness = infrared if evidence.nir is None else (infrared + evidence.nir) / 2
    water, least_white = np.zeros(len(green), bool), np.inf
    for greener, darker in _SIGNS_OF_WATER:
        land = green <= max(greener, 1) * infrared
        if land.mean() >= _LEAST_LAND:
            on_land = [np.median(band[land]) for band in (green, infrared, brightness)]
            is_dark = brightness < darker * on_land[2]
            if greener > 1 and evidence.swir1 is None:
                is_dark &= green < _PAVED * on_land[0]
            water |= (green > greener * infrared) & is_dark
            least_white = min(least_white, max(_WHITE_GREEN * on_land[0], _WHITE_OVER_INFRARED * on_land[1]))
    white = green > least_white
    return Covers(water & ~white, white, least_white)
