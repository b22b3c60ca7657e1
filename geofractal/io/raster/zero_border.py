"""Fill of 0 that a raster does not declare."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.errors import warn
from geofractal.io.raster.bands import Raster

_CLIFF_STEPS = 3
"""A cliff is this many times as steep as the ground."""
_SOFT_EDGE = 4
"""In cells. Cubic resampling spreads a step over this many."""


def check_border(raster: Raster) -> Raster:
    """Look for a collar of zeros that ends in a cliff. A DEM's sea is 0 too, but slopes gently into the land."""
    if 0 in raster.bands[0].nodata:
        return raster
    (rows, columns), first = raster.shape, raster.only([0])
    with first.reading():
        corners = [
            next(first.read(Window(r, c, r + 1, c + 1))) for r in (0, rows - 1) for c in (0, columns - 1)
        ]
        zero = first.bands[0].offset
        # Zeros may also lie inside a collar of true nodata, as after reprojecting a clip.
        if all(abs(corner[0, 0] - zero) > 0 for corner in corners):
            return raster

        def cliffs_along(windows: Iterable[Window]) -> list[int]:
            return [width for window in windows for width in _cliffs(next(first.read(window)).ravel() - zero)]

        cliffs = cliffs_along(Window(n * rows // 4, 0, n * rows // 4 + 1, columns) for n in (1, 2, 3))
        # A column costs a striped file a whole pass, so columns are read only on some sign of zeros.
        if cliffs or any(corner[0, 0] == zero for corner in corners):
            cliffs += cliffs_along(Window(0, n * columns // 4, rows, n * columns // 4 + 1) for n in (1, 2, 3))
    if len(cliffs) < 2 or np.count_nonzero(cliffs) < len(cliffs) / 2:
        return raster
    is_soft = np.median([width for width in cliffs if width]) > 1
    warn(
        f"{raster.name} has a border of zeros that is not declared as nodata, and it ruins D. If it is "
        f"fill, give `nodata=0`{f', and `trim={_SOFT_EDGE - 1}` for its resampled edge' if is_soft else ''}."
    )
    return replace(raster, bands=tuple(replace(band, zero_border=True) for band in raster.bands))


def _cliffs(line: Array) -> list[int]:
    """For each end that is zero: over how many cells the cliff behind it rises, or 0 if there is none."""
    line = line[~np.isnan(line)]
    data = np.flatnonzero(line)
    # A mask has no ground for a cliff to lead to.
    if len(data) <= 2 or not np.ptp(line[data]):
        return []
    steps, ground = np.abs(np.diff(line)), line[data]
    inland = ground[_SOFT_EDGE:-_SOFT_EDGE] if len(ground) > 4 * _SOFT_EDGE else ground
    # Rounded values differ by at least one unit, however flat the ground.
    usual_step = max(np.abs(np.diff(inland)).mean(), min(steps[steps > 0].min(initial=np.inf), 1))
    widths = []
    for outermost, inwards in ((line[0], ground), (line[-1], ground[::-1])):
        if outermost == 0:
            rise = np.abs(inwards[:_SOFT_EDGE])
            is_cliff = np.any(rise > _CLIFF_STEPS * usual_step * np.arange(1, len(rise) + 1))
            widths.append(
                1 + int(np.argmax(rise > rise.max() - _SOFT_EDGE * _CLIFF_STEPS * usual_step / 2))
                if is_cliff
                else 0
            )
    return widths
