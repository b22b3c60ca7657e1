"""Knowing a DEM from an image. Its shore is at the level of the sea, wherever its histogram has a valley."""

from typing import NamedTuple

import numpy as np

from geofractal.workflows.coastline.index import Evidence
from geofractal.workflows.coastline.water import SHARP, otsu, sharpness

LEAST_SHARE = 0.005
"""Of the cells, for a sea."""
_FLAT = 0.6
"""Of the cells at the level of a flat sea, at least this share have their neighbour at it too."""
_DOMINANT = 3
"""A flat sea has this many times the equal neighbours of any other level."""
_NOISE = 0.02
"""Water in an image scatters to both sides of its commonest value. Of a flat sea's neighbours, fewer lie lower."""
_HIGHEST_BLOTCH, _BLOTCH_OF_RELIEF, _BLOTCHY = 1.5, 0.05, 0.2
"""In metres or feet; as a share of the land's height; and the share of the sea that has them."""
LARGEST_INDEX = 1.5
"""Values within this of 0 are those of a normalised index, not heights."""


class SeaLevel(NamedTuple):
    level: float
    basis: str
    rival: float | None = None
    """A flat floor below 0, which may be the sea itself, as the Caspian is."""
    blotches: float = 0.0
    """How far above its level the sea's own noise reaches."""


def find_sea_level(evidence: Evidence) -> SeaLevel | None:
    sea = _plain_level(evidence)
    return (
        sea if sea is None or sea.rival is not None else sea._replace(blotches=_blotches(evidence, sea.level))
    )


def _blotches(evidence: Evidence, level: float) -> float:
    """From the squares that have sea in each quarter, and nothing that could be called land."""
    highest, lowest = evidence.squares - level
    lowest_land = min(_HIGHEST_BLOTCH, _BLOTCH_OF_RELIEF * (np.quantile(evidence.index, 0.99) - level))
    at_sea = highest[(lowest <= 0) & (highest < lowest_land)]
    blotchy = at_sea[at_sea > 0]
    if len(blotchy) < max(3, _BLOTCHY * len(at_sea)):
        return 0.0
    # A flooded plain has low islands too, but as many cells at each height above them.
    top, heights = float(np.quantile(blotchy, 0.9)), evidence.index[evidence.index > level] - level
    below, above = np.histogram(heights, [0, top * 1.001, 3 * top])[0]
    return top if below > above else 0.0


def _plain_level(evidence: Evidence) -> SeaLevel | None:
    index = evidence.index
    if evidence.is_mask:
        return None
    level, below_zero = flat_level(evidence), np.mean(index < 0)
    has_depths = below_zero > LEAST_SHARE and index.max() > 0 and np.abs(index).max() > LARGEST_INDEX
    if has_depths and (level is not None or sharpness(evidence, otsu(index)) < SHARP):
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
    index, beside = evidence.index, evidence.beside
    levels, counts = np.unique(index[index == beside], return_counts=True)
    if not len(levels) or counts.max() < LEAST_SHARE * len(index):
        return None
    level, runner_up = levels[counts.argmax()], np.sort(np.append(counts, 0))[-2]
    neighbours = beside[index == level]
    is_flat = np.mean(neighbours == level) > _FLAT and np.mean(neighbours < level) < _NOISE
    is_low = np.count_nonzero(index < level) < np.count_nonzero(index > level)
    return float(level) if is_flat and is_low and counts.max() > _DOMINANT * runner_up else None
