"""The signs by which water is told from dark ground, shadow and snow: its darkness, its colour and its smoothness."""

import numpy as np

from geofractal.base.types import BoolArray
from geofractal.workflows.coastline.histogram import FEWEST_CELLS
from geofractal.workflows.coastline.index import Evidence

DARK = 0.55
"""A green cell counts as flooded if it has less than this share of the land's brightness in the infrared."""
VERY_DARK = 0.25
"""Water in clear air has less than this share of the land's brightness. The shadow of a cloud has more."""
SMOOTHER = 0.5
"""Neighbouring cells of water differ by less than this share of what neighbouring cells of land do."""
MOST_STRAYS = 0.1
"""Up to this share of the water may look unlike water, as surf, boats and reeds do."""


def could_be_water(evidence: Evidence, wet: BoolArray) -> bool:
    """Tell whether these cells are darker than the rest, and show at least one further sign of water.

    The signs are to be very dark, to be brighter in green than in the infrared, and to be smooth. An index that comes
    without any brightness, such as a ratio of unnamed bands, always passes.
    """
    brightness = evidence.brightness
    if brightness is None:
        return True
    of_water, of_land = np.median(brightness[wet]), np.median(brightness[~wet])
    if of_water >= of_land:
        return False
    if of_water < VERY_DARK * of_land:
        return True
    if evidence.is_green is not None and evidence.is_green[wet].mean() > 1 / 2:
        return True
    return is_smooth(evidence, wet)


def is_smooth(evidence: Evidence, wet: BoolArray) -> bool:
    """Tell whether the wet cells differ far less from their neighbours than the dry cells do."""
    # The brighter half of the wet cells is left out, because the mixed cells of the shore are among them.
    limit = np.median(evidence.index[wet])
    sign = 1 if limit < np.median(evidence.index[~wet]) else -1
    is_pure = (sign * evidence.index <= sign * limit) & (sign * evidence.beside <= sign * limit)
    differences = np.abs(evidence.beside - evidence.index)
    return bool(is_pure.any() and differences[is_pure].mean() < SMOOTHER * np.median(differences[~wet]))


def very_dark_cells(evidence: Evidence, land: BoolArray) -> BoolArray:
    """Tell which single cells are very dark beside this land."""
    brightness = evidence.brightness
    if brightness is None or np.count_nonzero(land) < FEWEST_CELLS:
        return np.zeros(len(land), bool)
    return brightness < VERY_DARK * np.median(brightness[land])


def limits_of_white(evidence: Evidence) -> dict[str, float]:
    """Return the values, by the role of their band, that a cell of snow or cloud exceeds.

    Such a cell is brighter in green than the land is in green and infrared together. Turbid water may be so too, but
    it is not also brighter than the land in the near infrared. The result is empty if the bands cannot show snow.
    """
    green, infrared, is_green = evidence.green, evidence.infrared, evidence.is_green
    if green is None or infrared is None or is_green is None or np.count_nonzero(~is_green) < FEWEST_CELLS:
        return {}
    limits = {"green": float(np.median(green[~is_green]) + np.median(infrared[~is_green]))}
    if evidence.nir is not None:
        limits["nir"] = float(np.median(evidence.nir[~is_green]))
    return limits


def white_cells(evidence: Evidence, limits: dict[str, float]) -> BoolArray:
    """Tell which cells exceed all the limits of white. Without limits, none does."""
    if not limits:
        return np.zeros(len(evidence.index), bool)
    return np.all([getattr(evidence, role) > limit for role, limit in limits.items()], axis=0)
