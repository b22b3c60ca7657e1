"""Patches of one value, such as the lakes and the sea that a DEM has flattened."""

import numpy as np

from geofractal.base.types import Array
from geofractal.kernels.heights import Stored

_CORE, _ARMS = 5, 16
"""A patch has a square of this many cells across, and takes in the cells of its value this near to one."""
REACH = _CORE // 2 + _ARMS


def flat_patches(band: Stored) -> Array:
    from scipy import ndimage

    z = band.heights()
    highest = ndimage.maximum_filter(np.where(band.gaps, -np.inf, z), _CORE, mode="nearest")
    lowest = ndimage.minimum_filter(np.where(band.gaps, np.inf, z), _CORE, mode="nearest")
    # A lone cell among gaps is no patch.
    is_core = (
        (highest == lowest) & (ndimage.uniform_filter(band.gaps.astype(np.float32), _CORE) < 0.5) & ~band.gaps
    )
    if not is_core.any():
        return is_core
    above = ndimage.maximum_filter(np.where(is_core, z, -np.inf), 2 * _ARMS + 1)
    below = ndimage.minimum_filter(np.where(is_core, z, np.inf), 2 * _ARMS + 1)
    return (z == above) | (z == below)
