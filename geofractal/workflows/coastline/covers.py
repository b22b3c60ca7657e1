"""The classification of single cells by their green and infrared values, as water, snow or cloud, or land."""

from typing import NamedTuple

import numpy as np

from geofractal.base.types import BoolArray
from geofractal.workflows.coastline.index import Evidence

_SIGNS_OF_WATER = ((1.35, 0.75), (1.0, 0.55), (0.5, 0.2))
"""Pairs of limits. A cell is water if it passes both limits of any pair.

Its ratio of green to infrared must be above the first limit, and its infrared brightness relative to the land must be
below the second. The greener a cell, the less dark it need be: digital numbers have offsets, and peaty water is black
in green too.
"""
_PAVED = 1.1
"""Paving, like water, is brighter in green than in the near infrared.

But it has at least this many times the green of the land around, which tells them apart without a short-wave infrared
band.
"""
_LEAST_LAND = 0.01
"""The least share of the cells that must look like land, for their medians to be used as a reference."""
_WHITE_GREEN = 2.0
"""Snow is over this many times as bright in green as the land is. Turbid water is not."""
_WHITE_OVER_INFRARED = 1.5
"""The green of snow is also over this many times the infrared of the land."""


class Covers(NamedTuple):
    """The cover of each sampled cell: water, white (snow or cloud), or else land."""

    water: BoolArray
    white: BoolArray
    least_white: float
    """The value of the green band above which a cell is white."""

    @property
    def land(self) -> BoolArray:
        return ~(self.water | self.white)


def find_covers(evidence: Evidence) -> Covers | None:
    """Classify the sampled cells by their colour. Return None if the raster lacks a green or an infrared band."""
    green, infrared = evidence.green, evidence.infrared
    if green is None or infrared is None:
        return None
    # Snow is as dark as water in the short-wave infrared, but bright in the near infrared.
    brightness = infrared if evidence.nir is None else (infrared + evidence.nir) / 2
    water = np.zeros(len(green), bool)
    least_white = np.inf
    for greener, darker in _SIGNS_OF_WATER:
        land = green <= max(greener, 1) * infrared
        if land.mean() >= _LEAST_LAND:
            land_green, land_infrared = np.median(green[land]), np.median(infrared[land])
            is_dark = brightness < darker * np.median(brightness[land])
            if greener > 1 and evidence.swir1 is None:
                is_dark &= green < _PAVED * land_green
            water |= (green > greener * infrared) & is_dark
            snow_green = max(_WHITE_GREEN * land_green, _WHITE_OVER_INFRARED * land_infrared)
            least_white = min(least_white, snow_green)
    white = green > least_white
    return Covers(water & ~white, white, least_white)
