"""The detection of zones that lie in straight, parallel strips.

A strip may follow a road, a ridge or the edge of a field for its whole length. The lattice squares along it then
repeat one observation, and ``compare`` must not count them as separate replicates.
"""

import numpy as np

from geofractal.base.types import Array, Labels, cut_into_tiles
from geofractal.zones.zoning import Zoning

_ANGLES = np.arange(16) * 180 / 16
"""The directions that are tried, in degrees clockwise from the rows."""
_SHIFT = 8
"""The distance in cells by which the zones are shifted, to see how many cells leave them."""
_MOST_ALONG = 0.2
"""A strip loses at most this share as many cells by a shift along it as by a shift across it.

Straight strips of ten cells lose up to 0.12, and a fairly straight sea coast about 0.3.
"""
_TILE = (256, 256)
_MOST_TILES = 16
"""Of a larger raster, only a sample of this many tiles is inspected."""


def strip_angles(zoning: Zoning, shape: tuple[int, int]) -> Array:
    """Return the direction of each zone's strips, in degrees clockwise from the rows, or NaN if it has no strips."""
    if zoning.is_whole_grid:
        return np.array([np.nan])
    tiles = cut_into_tiles(shape, _TILE, zoning.bounds)
    # The sample is random, because evenly spaced tiles might all lie in one column.
    sample = np.sort(np.random.default_rng(0).permutation(len(tiles))[:_MOST_TILES])
    crossings = np.zeros((len(_ANGLES), len(zoning) + 1))
    for index in sample.tolist():
        for labels in zoning.labels(tiles[index].grow(_SHIFT).clip(shape)):
            _add_crossings(crossings, labels)
    crossings = crossings[:, 1:]
    is_strip = crossings.min(axis=0) < _MOST_ALONG * crossings.max(axis=0)
    return np.where(is_strip, _ANGLES[crossings.argmin(axis=0)], np.nan)


def _add_crossings(crossings: Array, labels: Labels) -> None:
    """Count, for each direction and label, the pairs of cells ``_SHIFT`` apart of which only one has that label."""
    rows, columns = labels.shape
    if min(rows, columns) <= 2 * _SHIFT or labels.min() == labels.max():
        return

    def shifted(down: int, right: int) -> Labels:
        # Every third row and column is enough, and is much quicker.
        return labels[_SHIFT + down : rows - _SHIFT + down : 3, _SHIFT + right : columns - _SHIFT + right : 3]

    for counts, angle in zip(crossings, np.radians(_ANGLES), strict=True):
        here, there = shifted(0, 0), shifted(round(_SHIFT * np.sin(angle)), round(_SHIFT * np.cos(angle)))
        differ = here != there
        counts += np.bincount(np.concatenate([here[differ], there[differ]]), minlength=len(counts))
