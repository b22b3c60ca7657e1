"""This module finds patches of one value, such as the lakes and the sea that a DEM has flattened."""

import numpy as np

from geofractal.base.types import BoolArray
from geofractal.kernels.heights import Stored

_CORE = 5
"""A patch must contain a square of one value that is this many cells across."""
_ARMS = 16
"""A patch takes in the cells of the same value within this many cells of the centre of such a square."""
REACH = _CORE // 2 + _ARMS
"""The distance in cells from which other cells can decide whether a cell is in a patch."""


def flat_patches(band: Stored) -> BoolArray:
    """Mark the cells of a band that belong to a patch of one value."""
    from scipy import ndimage

    z = band.heights()
    highest = ndimage.maximum_filter(np.where(band.gaps, -np.inf, z), _CORE, mode="nearest")
    lowest = ndimage.minimum_filter(np.where(band.gaps, np.inf, z), _CORE, mode="nearest")
    # Most of the square must be valid, or else a lone cell among gaps would count as a patch.
    is_mostly_valid = ndimage.uniform_filter(band.gaps.astype(np.float32), _CORE) < 0.5
    is_core = (highest == lowest) & is_mostly_valid & ~band.gaps
    if not is_core.any():
        return is_core
    above = ndimage.maximum_filter(np.where(is_core, z, -np.inf), 2 * _ARMS + 1)
    below = ndimage.minimum_filter(np.where(is_core, z, np.inf), 2 * _ARMS + 1)
    return (z == above) | (z == below)
