"""Asking GDAL how a dataset marks its gaps."""

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags

from geofractal.base.types import Window
from geofractal.io.raster.stores import Dataset, Validity

_ROWS_TRIED = (4, 2, 6, 1, 3, 5, 7)
"""In eighths of the height."""
_ENOUGH_CELLS, _OVERVIEW = 50, (512, 512)


def validity_of(dataset: Dataset) -> Validity:
    # A nodata value is found faster by comparing, and GDAL's word on alpha cannot be trusted.
    masks = [
        flags
        for flags in dataset.mask_flag_enums
        if flags != [MaskFlags.nodata] and not {MaskFlags.all_valid, MaskFlags.alpha} & set(flags)
    ]
    is_shared = bool(masks) and MaskFlags.per_dataset in masks[0]
    return Validity(_find_alpha(dataset), is_shared, band_masks=bool(masks) and not is_shared)


def _find_alpha(dataset: Dataset) -> int | None:
    """GDAL labels the fourth band of any byte GeoTIFF as alpha, near infrared too. Where true alpha is not 0, it is
    mostly at its top."""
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
    top = float(shown.max())
    return index if np.mean(shown == top) > 0.5 and np.log2(max(top, 0) + 1).is_integer() else None
