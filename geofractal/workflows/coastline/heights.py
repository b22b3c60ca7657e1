"""The recognition of a DEM, and the search for its sea level.

The shore of a DEM lies at sea level, wherever the histogram of its heights may have a valley.
"""

from typing import NamedTuple

import numpy as np

from geofractal.workflows.coastline.histogram import otsu
from geofractal.workflows.coastline.index import LARGEST_INDEX, Evidence
from geofractal.workflows.coastline.water import sharpness

SHARP = 0.25
"""The ``sharpness`` of the shore in an image is mostly above this, and that of a contour is below it."""
LEAST_SHARE = 0.005
"""The least share of the sampled cells that can make a sea, or a collar of fill."""
NOISE = 0.02
"""Less than this share of the neighbours of a flat sea lie below it.

Water in an image, by contrast, scatters to both sides of its commonest value.
"""
HIGHEST_BLOTCH = 1.5
"""A blotch rises less than this above the sea, in the DEM's unit of height (metres or feet)."""
BLOTCH_OF_RELIEF = 0.05
"""A blotch also rises less than this share of the height of the land."""
BLOTCHY = 0.2
"""The sea has blotches only if at least this share of its squares have them."""


class SeaLevel(NamedTuple):
    """The sea level of a DEM. Its ``basis`` is "flat sea" or "depths"."""

    level: float
    basis: str
    rival: float | None = None
    """The level of a flat floor below 0, which may be the real sea, as the Caspian is."""
    blotches: float = 0.0
    """The height above ``level`` to which the noise in the sea rises."""


def find_sea_level(evidence: Evidence) -> SeaLevel | None:
    """Return the sea level and the height of its blotches, or None if the raster is not a DEM with a sea."""
    sea = _level_without_blotches(evidence)
    if sea is None or sea.rival is not None:
        return sea
    return sea._replace(blotches=_blotch_height(evidence, sea.level))


def _blotch_height(evidence: Evidence, level: float) -> float:
    """Return how far the noise in the sea rises above ``level``, or 0 if the sea is clean.

    The noise is judged in the squares that have sea in each quarter, and no cell high enough to be land.
    """
    highest, lowest = evidence.squares - level
    lowest_land = min(HIGHEST_BLOTCH, BLOTCH_OF_RELIEF * (np.quantile(evidence.index, 0.99) - level))
    at_sea = highest[(lowest <= 0) & (highest < lowest_land)]
    blotchy = at_sea[at_sea > 0]
    if len(blotchy) < max(3, BLOTCHY * len(at_sea)):
        return 0.0
    # A flooded plain has low islands too, but there the cells do not become rarer above the islands' height.
    top = float(np.quantile(blotchy, 0.9))
    heights = evidence.index[evidence.index > level] - level
    below, above = np.histogram(heights, [0, top * 1.001, 3 * top])[0]
    return top if below > above else 0.0


def _level_without_blotches(evidence: Evidence) -> SeaLevel | None:
    """Return the sea level of a DEM that has depths or a flat sea, and otherwise None.

    Negative values count as depths unless they lie beyond a sharp edge, as the water in an image does. Where a DEM has
    both depths and a flat level at or above 0, the one with more cells is the sea.
    """
    index = evidence.index
    if evidence.is_mask:
        return None
    level = flat_level(evidence)
    below_zero = np.mean(index < 0)
    has_depths = below_zero > LEAST_SHARE and index.max() > 0 and np.abs(index).max() > LARGEST_INDEX
    # The median is tried too, because in radar Otsu's threshold may only ring a few bright and blurred buildings.
    edges = (otsu(index), float(np.median(index))) if has_depths and level is None else ()
    if has_depths and all(sharpness(evidence, edge) < SHARP for edge in edges):
        if level is not None and level < 0:
            if below_zero - np.mean(index == level) > LEAST_SHARE:
                return SeaLevel(0.0, "depths", rival=level)
        elif level is None or below_zero > np.mean(index == level):
            return SeaLevel(0.0, "depths")
    if level is None:
        return None
    # In an image of perfectly even water, Otsu's threshold gives the same shore, and places it within the cell.
    shore_cells = np.count_nonzero((index == level) != (evidence.beside == level))
    between = np.count_nonzero((index != level) & (index <= otsu(index)))
    if between <= shore_cells and level < otsu(index):
        return None
    return SeaLevel(level, "flat sea")


def flat_level(evidence: Evidence) -> float | None:
    """Return the value of a large, flat and low area, such as the sea of a DEM, or None if there is no such area."""
    index, beside = evidence.index, evidence.beside
    levels, counts = np.unique(index[index == beside], return_counts=True)
    if not len(levels) or counts.max() < LEAST_SHARE * len(index):
        return None
    level = levels[counts.argmax()]
    is_flat = np.mean(beside[index == level] < level) < NOISE
    is_low = np.count_nonzero(index < level) < np.count_nonzero(index > level)
    return float(level) if is_flat and is_low else None
