"""This module finds out whether a dataset marks its gaps with an alpha band or with mask bands."""

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags

from geofractal.base.types import Window
from geofractal.io.raster.stores import Dataset, Validity

_ROWS_TRIED = (4, 2, 6, 1, 3, 5, 7)
"""The rows at which a possible alpha band is sampled, in eighths of the raster's height."""
_ENOUGH_CELLS = 50
"""A row is a sufficient sample if it has this many cells that are neither 0 nor nodata."""
_OVERVIEW = (512, 512)
"""The shape at which the whole band is sampled if no row is sufficient."""


def validity_of(dataset: Dataset) -> Validity:
    """Return how a dataset marks its gaps, apart from a nodata value."""
    # Two kinds of GDAL's masks are ignored: nodata is found faster by comparing values, and alpha may be mislabelled.
    masks = [
        flags
        for flags in dataset.mask_flag_enums
        if flags != [MaskFlags.nodata] and not {MaskFlags.all_valid, MaskFlags.alpha} & set(flags)
    ]
    is_shared = bool(masks) and MaskFlags.per_dataset in masks[0]
    return Validity(_find_alpha(dataset), is_shared, band_masks=bool(masks) and not is_shared)


def _find_alpha(dataset: Dataset) -> int | None:
    """Return the number of the dataset's alpha band, counted from 1, or None if there is no true alpha band.

    GDAL labels the fourth band of any byte GeoTIFF as alpha, even if that band is near infrared. So the values are
    checked: in a true alpha band, most values other than 0 equal the maximum, which is a number such as 255.
    """
    if ColorInterp.alpha not in dataset.colorinterp or dataset.count == 1:
        return None
    index = dataset.colorinterp.index(ColorInterp.alpha) + 1
    for row in (dataset.height * eighths // 8 for eighths in _ROWS_TRIED):
        sample = Validity().read(dataset, [index], Window(row, 0, row + 1, dataset.width))[0]
        shown = sample[(sample != 0) & (sample != dataset.nodatavals[index - 1])]
        if len(shown) >= _ENOUGH_CELLS:
            break
    else:
        sample = dataset.read(index, out_shape=_OVERVIEW)
        shown = sample[sample != 0]
    if not len(shown):
        return index
    highest = float(shown.max())
    return index if np.mean(shown == highest) > 0.5 and np.log2(max(highest, 0) + 1).is_integer() else None
