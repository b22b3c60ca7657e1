"""The perimeter-area dimension of patches, as FRAGSTATS defines it (PAFRAC)."""

import numpy as np
from scipy import ndimage

from geofractal.base.types import Array, BoolArray

FEWEST_PATCHES = 10
"""The fewest patches for which PAFRAC is fitted."""
COLUMNS = ("patches", "pafrac", "pafrac_low", "pafrac_high")
_EIGHT_NEIGHBOURS = np.ones((3, 3), bool)


def perimeter_area(
    present: BoolArray, known: BoolArray, spacing: tuple[float, float], whole_only: bool
) -> list[float]:
    """Find the 8-connected patches of ``present`` cells, and return the values of ``COLUMNS``.

    A patch that touches the raster's border or a cell that is not ``known`` is cut, and the cut counts as perimeter.
    With ``whole_only``, the cut patches are left out.
    """
    present, known = np.pad(present, 1), np.pad(known, 1)
    labels, count = ndimage.label(present, _EIGHT_NEIGHBOURS)
    areas = np.bincount(labels.ravel(), minlength=count + 1)[1:]
    perimeters = np.zeros(count + 1)
    for axis, length in enumerate(spacing[::-1]):
        for shift in (1, -1):
            on_edge = present & ~np.roll(present, shift, axis)
            perimeters += length * np.bincount(labels[on_edge], minlength=count + 1)
    kept = np.ones(count + 1, bool)
    if whole_only:
        kept[labels[ndimage.binary_dilation(~known, _EIGHT_NEIGHBOURS)]] = False
    return perimeter_area_fit(areas[kept[1:]], perimeters[1:][kept[1:]])


def shape_dimensions(areas: Array, perimeters: Array) -> Array:
    """Return FRAGSTATS' index FRAC of each patch, from areas in m² and perimeters in metres.

    The index is 1 for a square. It has no meaning for an area of 1 m² or less, and is then NaN.
    """
    return 2 * np.log(perimeters / 4) / np.log(np.where(areas > 1, areas, np.nan))


def perimeter_area_fit(areas: Array, perimeters: Array) -> list[float]:
    """Regress log area on log perimeter, and return the ``COLUMNS``: the count, PAFRAC and its 95% interval."""
    if len(areas) < FEWEST_PATCHES or np.ptp(perimeters) < 1e-9 * perimeters.max():
        return [len(areas), np.nan, np.nan, np.nan]
    # This import takes half a second, and every run that writes a GeoPackage loads this module.
    from scipy import stats

    fit = stats.linregress(np.log(perimeters), np.log(areas))
    half = stats.t.ppf(0.975, len(areas) - 2) * fit.stderr
    with np.errstate(divide="ignore"):
        return [len(areas), *(2 / np.maximum(fit.slope + np.array([0, half, -half]), 0)).tolist()]
