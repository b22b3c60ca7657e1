"""The separation of water from land in an image: the side on which water lies, and the threshold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.workflows.coastline import signs
from geofractal.workflows.coastline.histogram import FEWEST_CELLS, Valley, find_valleys, has_long_tail, otsu
from geofractal.workflows.coastline.index import Evidence

OTSU_AGREES = 0.2
"""Otsu's threshold is used if it changes the area of the water by no more than this share."""
GRADUAL = 0.1
"""An edge with a ``sharpness`` below this is only a contour on a slope."""


class Split(NamedTuple):
    """A threshold between water and land. Its ``basis`` is "Otsu", "mixture", "colour" or "known water"."""

    threshold: float
    side: str
    basis: str
    in_valley: bool

    def wet(self, values: Array) -> BoolArray:
        return (values > self.threshold) == (self.side == "high")


def sign_of(side: str) -> int:
    """Return the factor that makes water the low side of an index."""
    return -1 if side == "high" else 1


def water_side(evidence: Evidence, threshold: float) -> str:
    """Return the side of the threshold on which water lies, "low" or "high".

    Water is the darker side in the infrared, or else in the band of the expression that differs most between the sides.
    A single band may be an index or a mask. Then water is 1 in a mask, and the positive side of a normalised index.
    Otherwise it is the low side, unless the high side is much smoother.
    """
    index = evidence.index
    high = index > threshold
    if high.all() or not high.any():
        return "low"
    bands = list(evidence.operands.values()) if evidence.infrared is None else [evidence.infrared]
    if evidence.infrared is not None or len(bands) > 1:
        above, below = (np.array([np.median(band[side]) for band in bands]) for side in (high, ~high))
        contrasts = (above - below) / np.maximum(np.abs(above) + np.abs(below), 1e-30)
        return "high" if contrasts[np.abs(contrasts).argmax()] < 0 else "low"
    if evidence.is_mask or -1 <= np.median(index[~high]) < 0 < np.median(index[high]) <= 1:
        return "high"
    differences = np.abs(evidence.beside - index)
    same_side = (evidence.beside > threshold) == high
    sides = (same_side & ~high, same_side & high)
    rough_low, rough_high = (np.nansum(differences[cells]) / max(cells.sum(), 1) for cells in sides)
    return "high" if rough_high < rough_low / 2 else "low"


def find_split(evidence: Evidence, side: str, is_side_given: bool = False) -> Split | None:
    """Return the threshold between water and land, or None if the image shows no water.

    ``side`` may be "auto". If the user gave it, the class beyond a valley need not look like water.
    """
    ground = evidence.only(~signs.white_cells(evidence, signs.limits_of_white(evidence)))
    sides = [side] if side != "auto" else _possible_sides(evidence)

    def is_water(wet: BoolArray) -> bool:
        return _forms_patches(ground, wet) and (is_side_given or signs.could_be_water(ground, wet))

    for candidate in sides:
        if split := split_in_valley(evidence, candidate, is_water, ground):
            return split
    return split_without_valley(evidence, side, ground)


def _possible_sides(evidence: Evidence) -> list[str]:
    """Return the sides on which to look for water. Where the brightness is known, it will reject the wrong one."""
    if evidence.brightness is not None:
        return ["low", "high"]
    return [water_side(evidence, valley.floor) for valley in find_valleys(evidence.index)[:1]]


def split_in_valley(
    evidence: Evidence, side: str, is_water: Callable[[BoolArray], bool], ground: Evidence
) -> Split | None:
    """Return the threshold in the wettest valley beyond which ``is_water`` accepts the cells, or None if there is none.

    ``ground`` is the part of the evidence whose histogram is searched.
    """
    dryness = sign_of(side) * ground.index
    for valley in find_valleys(dryness):
        if is_water(wet := dryness <= valley.floor):
            return _placed(evidence, side, _half_water(ground, side, wet), valley)
    return None


def split_without_valley(evidence: Evidence, side: str, ground: Evidence) -> Split | None:
    """Start from the cells that are very dark, as in a flood or a marsh, whose wet ground fills the valley."""
    if ground.brightness is None or not len(ground.index):
        return None
    if ground.is_green is None:
        values = ground.brightness
        if ground.decibels is not None or has_long_tail(values):
            values = np.log(values)
        land = values > otsu(values)
    else:
        land = ~ground.is_green
    water = signs.very_dark_cells(ground, land)
    if np.count_nonzero(water) < FEWEST_CELLS:
        return None
    of_water, of_land = np.median(ground.index[water]), np.median(ground.index[land])
    found_side = "high" if of_water > of_land else "low"
    wet = sign_of(found_side) * (ground.index - (of_water + of_land) / 2) < 0
    if side not in ("auto", found_side) or not _forms_patches(ground, wet):
        return None
    split = _placed(evidence, found_side, _half_water(ground, found_side, wet), None)
    if ground.is_green is None:
        # Dark ground without a valley is common, so an optical band must be smooth there. Radar has speckle on water.
        looks_like_water = signs.is_smooth if ground.decibels is None else signs.could_be_water
        return split if looks_like_water(ground, wet) else None
    is_flooded = ground.is_green & (ground.brightness < signs.DARK * np.median(ground.brightness[land]))
    # Peaty lakes are green only in their middles, so their colour would miss most of them.
    if np.count_nonzero(is_flooded) < np.count_nonzero(split.wet(ground.index)) / 2:
        return split
    sign = sign_of(found_side)
    return Split(
        sign * _fewest_misplaced(sign * ground.index, is_flooded), found_side, "colour", in_valley=False
    )


def _fewest_misplaced(dryness: Array, is_water: BoolArray) -> float:
    """Return the threshold below which the cells agree best with ``is_water``."""
    order = np.argsort(dryness, kind="stable")
    misplaced = np.cumsum(np.where(is_water[order], -1, 1))
    best = min(int(misplaced.argmin()), len(order) - 2)
    return float(dryness[order[best : best + 2]].mean())


def _forms_patches(evidence: Evidence, wet: BoolArray) -> bool:
    """Tell whether there is both water and land, and the wet cells lie together instead of scattered as noise is."""
    if min(np.count_nonzero(wet), np.count_nonzero(~wet)) < FEWEST_CELLS:
        return False
    values, neighbours = evidence.index[wet], evidence.beside[wet]
    has_wet_neighbour = (values.min() <= neighbours) & (neighbours <= values.max())
    # In noise this share is that of the wet cells, and in large patches it is nearly 1.
    return bool(has_wet_neighbour.mean() > (1 + wet.mean()) / 2)


def _half_water(evidence: Evidence, side: str, wet: BoolArray) -> float:
    """Return the index of a cell that is half water and half land. The bands are mixed, since a ratio does not mix.

    The land is the half of the dry cells that is most like water, since the land beside a shore is often dark or wet.
    """
    dryness = sign_of(side) * evidence.index
    land = ~wet & (dryness <= np.median(dryness[~wet]))
    mixed = {
        name: (np.median(band[wet]) + np.median(band[land])) / 2 for name, band in evidence.operands.items()
    }
    level = float(evidence.expression.compute(mixed))
    ends = np.median(evidence.index[wet]), np.median(evidence.index[land])
    # An expression with a turning point need not lie between its values for water and for land.
    return level if min(ends) < level < max(ends) else float(np.mean(ends))


def _placed(evidence: Evidence, side: str, half_water: float, valley: Valley | None) -> Split:
    """Return Otsu's threshold if it gives about the same water as ``half_water`` does, and otherwise the latter.

    Where water is scarce, Otsu's first threshold divides the land. It is then sought again in the wetter class.
    """
    sign = sign_of(side)
    dryness = sign * evidence.index
    floor, foot = valley or (-np.inf, np.inf)
    level = min(sign * half_water, foot)
    water = np.count_nonzero(dryness <= level)
    allowed = OTSU_AGREES * min(water, len(dryness) - water)
    searched = dryness
    while (threshold := otsu(searched)) >= min(floor, level):
        wetter = searched[searched <= threshold]
        if abs(len(wetter) - water) <= allowed:
            return Split(sign * threshold, side, "Otsu", valley is not None)
        if threshold < level or len(wetter) == len(searched):
            break
        searched = wetter
    return Split(sign * level, side, "mixture", valley is not None)


def sharpness(evidence: Evidence, threshold: float) -> float:
    """Return how abruptly the index crosses the threshold: about 1 at a cliff, and near 0 on a gentle slope.

    It is the median difference between neighbours on opposite sides of the threshold, divided by the difference between
    the means of the two sides.
    """
    index = evidence.index
    high = index > threshold
    across = high != (evidence.beside > threshold)
    if not across.any() or high.all() or not high.any():
        return 1.0
    contrast = index[high].mean() - index[~high].mean()
    return float(np.median(np.abs(index - evidence.beside)[across]) / contrast)
