"""The perimeter-area dimension of patches, as FRAGSTATS defines it (PAFRAC)."""

import numpy as np
from scipy import ndimage, stats

from geofractal.base.types import Array

FEWEST_PATCHES = 10
COLUMNS = ("patches", "pafrac", "pafrac_low", "pafrac_high")
_EIGHT_NEIGHBOURS = np.ones((3, 3), bool)


def perimeter_area(
    present: Array, known: Array, spacing: tuple[float, float], whole_only: bool
) -> list[float]:
    """The ``COLUMNS``. A patch that touches the frame or a cell that is not known is cut, and has its edge there."""
    present, known = np.pad(present, 1), np.pad(known, 1)
    labels, count = ndimage.label(present, _EIGHT_NEIGHBOURS)
    areas, perimeters = np.bincount(labels.ravel(), minlength=count + 1)[1:], np.zeros(count + 1)
    for axis, length in enumerate(spacing[::-1]):
        for step in (1, -1):
            perimeters += length * np.bincount(
                labels[present & ~np.roll(present, step, axis)], minlength=count + 1
            )
    kept = np.ones(count + 1, bool)
    if whole_only:
        kept[labels[ndimage.binary_dilation(~known, _EIGHT_NEIGHBOURS)]] = False
    return perimeter_area_fit(areas[kept[1:]], perimeters[1:][kept[1:]])


def shape_dimensions(areas: Array, perimeters: Array) -> Array:
    """FRAGSTATS' FRAC of each patch, from metres: 1 for a square. It means nothing at 1 m² or less."""
    return 2 * np.log(perimeters / 4) / np.log(np.where(areas > 1, areas, np.nan))


def perimeter_area_fit(areas: Array, perimeters: Array) -> list[float]:
    """The ``COLUMNS``."""
    if len(areas) < FEWEST_PATCHES or np.ptp(perimeters) < 1e-9 * perimeters.max():
        return [len(areas), np.nan, np.nan, np.nan]
    fit = stats.linregress(np.log(perimeters), np.log(areas))
    half = stats.t.ppf(0.975, len(areas) - 2) * fit.stderr
    with np.errstate(divide="ignore"):
        return [len(areas), *(2 / np.maximum(fit.slope + np.array([0, half, -half]), 0)).tolist()]
