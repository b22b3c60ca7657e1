"""The classification of single cells by their green and infrared values, as water, snow or cloud, or land."""

from typing import NamedTuple

import numpy as np

from geofractal.base.types import BoolArray
from geofractal.workflows.coastline.index import Evidence

_SIGNS_OF_WATER = ((1.35, 0.75), (1.0, 0.55), (0.5, 0.2))
"""Pairs of limits. A cell is water if it passes both limits of any pair.

Its ratio of green to infrared must be above the first limit, and its infrared brightness relative to the land must be
below the second. The greener a cell, the less dark it need be. Several pairs are needed because digital numbers have
offsets, and because peaty water is black in green too.
"""
_PAVED = 1.1
"""Paving is this many times as bright in green as the land. Otherwise it would pass for water in the near infrared."""
_LEAST_LAND = 0.01
"""The least share of the cells that must look like land, for their medians to be used as a reference."""
_WHITE_GREEN, _WHITE_OVER_INFRARED = 2.0, 1.5
"""Snow is this much brighter in green than land is, in green and in the infrared. Turbid water is not."""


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
