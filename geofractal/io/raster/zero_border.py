"""This module detects a border of zeros that is fill, but that the raster does not declare as nodata."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.errors import warn
from geofractal.io.raster.bands import Raster

_CLIFF_RATIO = 3
"""A cliff is at least this many times as steep as the ground."""
_SOFT_EDGE = 4
"""The number of cells over which cubic resampling spreads a sharp edge."""


def check_border(raster: Raster) -> Raster:
    """Return the raster, with a warning and with ``zero_border`` set on its bands if it has a border of zeros.

    The first band is sampled at its corners, and along up to three rows and three columns. Zeros count as fill only if
    they end in a cliff: a DEM's sea is 0 too, but slopes gently into the land.
    """
    if 0 in raster.bands[0].nodata:
        return raster
    rows, columns = raster.shape
    first = raster.only([0])
    with first.reading():
        corners = [
            next(first.read(Window(r, c, r + 1, c + 1))) for r in (0, rows - 1) for c in (0, columns - 1)
        ]
        zero = first.bands[0].offset
        # A corner that is NaN fails this test too. Zeros may lie inside a border of true nodata, as they do after
        # a clipped raster is reprojected.
        if all(abs(corner[0, 0] - zero) > 0 for corner in corners):
            return raster

        def cliffs_along(windows: Iterable[Window]) -> list[int]:
            return [width for window in windows for width in _cliffs(next(first.read(window)).ravel() - zero)]

        cliffs = cliffs_along(Window(n * rows // 4, 0, n * rows // 4 + 1, columns) for n in (1, 2, 3))
        # Reading a column decodes the whole of a striped file, so columns are read only after some sign of zeros.
        if cliffs or any(corner[0, 0] == zero for corner in corners):
            cliffs += cliffs_along(Window(0, n * columns // 4, rows, n * columns // 4 + 1) for n in (1, 2, 3))
    if len(cliffs) < 2 or np.count_nonzero(cliffs) < len(cliffs) / 2:
        return raster
    is_soft = np.median([width for width in cliffs if width]) > 1
    trim_advice = f", and `trim={_SOFT_EDGE - 1}` for its resampled edge" if is_soft else ""
    warn(
        f"{raster.name} has a border of zeros that is not declared as nodata, and it ruins D. If it is "
        f"fill, give `nodata=0`{trim_advice}."
    )
    return replace(raster, bands=tuple(replace(band, zero_border=True) for band in raster.bands))


def _cliffs(profile: Array) -> list[int]:
    """Return a width for each end of a row or column that is 0.

    The width is the number of cells over which the values rise from the zeros to the ground, or 0 if the rise is too
    gentle to be a cliff.
    """
    profile = profile[~np.isnan(profile)]
    nonzero = np.flatnonzero(profile)
    # A binary mask has only one value besides 0, so there is no ground to compare a cliff with.
    if len(nonzero) <= 2 or not np.ptp(profile[nonzero]):
        return []
    differences = np.abs(np.diff(profile))
    ground = profile[nonzero]
    inland = ground[_SOFT_EDGE:-_SOFT_EDGE] if len(ground) > 4 * _SOFT_EDGE else ground
    # Rounded values differ by at least one unit, however flat the ground.
    least_difference = min(differences[differences > 0].min(initial=np.inf), 1)
    usual_difference = max(np.abs(np.diff(inland)).mean(), least_difference)
    widths = []
    for outermost, inwards in ((profile[0], ground), (profile[-1], ground[::-1])):
        if outermost == 0:
            rise = np.abs(inwards[:_SOFT_EDGE])
            is_cliff = np.any(rise > _CLIFF_RATIO * usual_difference * np.arange(1, len(rise) + 1))
            is_at_top = rise > rise.max() - _SOFT_EDGE * _CLIFF_RATIO * usual_difference / 2
            widths.append(1 + int(np.argmax(is_at_top)) if is_cliff else 0)
    return widths
