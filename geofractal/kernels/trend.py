"""Each zone's mean, spread and least-squares plane, gathered over tiles."""

import numpy as np

from geofractal.base.types import Array, Indices, Labels
from geofractal.kernels.compiled import kernel
from geofractal.kernels.tiles import Tile

ROW, COLUMN, MEAN, PER_ROW, PER_COLUMN, DEVIATION, EXPLAINED = range(7)
"""The columns of ``Trend.table``.

They are the centroid's row and column, the mean height, the plane's rise per row and per column, the standard deviation
of the heights, and the share of their variance that the plane explains.
"""


class Trend:
    """The running count, mean and second moments of (row, column, height) in each zone.

    The moments are taken about the mean and merged pairwise, so that small relief at a great height keeps its
    precision.
    """

    def __init__(self, zones: int) -> None:
        self._count = np.zeros(zones)
        self._mean = np.zeros((zones, 3))
        self._moments = np.zeros((zones, 3, 3))

    def add(self, zones: Indices, part: tuple[Array, Array, Array]) -> None:
        """Merge the ``tile_moments`` of one tile into the totals of its ``zones``."""
        count, mean, moments = part
        before = self._count[zones]
        share = count / np.maximum(before + count, 1)
        shift = mean - self._mean[zones]
        self._moments[zones] += (
            moments + (before * share)[:, None, None] * shift[:, :, None] * shift[:, None, :]
        )
        self._mean[zones] += share[:, None] * shift
        self._count[zones] += count

    @property
    def table(self) -> Array:
        """Each zone's centroid, plane and spread, as an array of shape (zones, 7)."""
        cross, total = self._moments[:, :2, 2], self._moments[:, 2, 2]
        slopes = np.einsum("zij,zj->zi", np.linalg.pinv(self._moments[:, :2, :2]), cross)
        with np.errstate(invalid="ignore", divide="ignore"):
            spread = [np.sqrt(total / self._count), np.sum(slopes * cross, axis=1) / total]
        return np.column_stack([self._mean, slopes, *spread])


def tile_moments(tile: Tile) -> tuple[Array, Array, Array]:
    """Return the count, mean and summed central products of (row, column, height) for each zone in the core.

    Their shapes are (zones,), (zones, 3) and (zones, 3, 3). Rows and columns are those of the raster.
    """
    labelling = tile.labelling
    count, mean, moments = _moments(tile.z, labelling.runs, labelling.slots.zones, len(labelling.zones))
    mean[:, :2] += labelling.window[:2]
    return count, mean, moments


@kernel
def _moments(z: Array, runs: Array, slot_zones: Array, zones: int) -> tuple[Array, Array, Array]:
    """Return the arrays of ``tile_moments``, with rows and columns that count from the window's corner.

    For precision, the sums are taken about each zone's first valid cell, and moved to the mean at the end. In the names
    of the sums, x is the column, y the row and h the height.
    """
    count, origin = np.zeros(zones), np.full((zones, 3), np.nan)
    sums, moments = np.zeros((zones, 3)), np.zeros((zones, 3, 3))
    for run in range(len(runs)):
        row, start, zone = runs[run, 0], runs[run, 1], slot_zones[runs[run, 3]]
        line = z[row, start : runs[run, 2]]
        i = 0
        while np.isnan(origin[zone, 2]) and i < len(line):
            origin[zone, 0], origin[zone, 1], origin[zone, 2] = row, start + i, line[i]
            i += 1
        y, first, base = row - origin[zone, 0], start - origin[zone, 1], origin[zone, 2]
        n = sx = sh = sxx = sxh = shh = 0.0
        for i in range(len(line)):
            known = line[i] == line[i]
            x, h = (first + i if known else 0.0), (line[i] - base if known else 0.0)
            n += 1.0 if known else 0.0
            sx, sh, sxx, sxh, shh = sx + x, sh + h, sxx + x * x, sxh + x * h, shh + h * h
        count[zone] += n
        for i, value in enumerate((n * y, sx, sh)):
            sums[zone, i] += value
        for i, value in enumerate((n * y * y, y * sx, y * sh, y * sx, sxx, sxh, y * sh, sxh, shh)):
            moments[zone, i // 3, i % 3] += value
    for zone in range(zones):
        n = max(count[zone], 1.0)
        for i in range(3):
            for j in range(3):
                moments[zone, i, j] -= sums[zone, i] * sums[zone, j] / n
            origin[zone, i] = origin[zone, i] + sums[zone, i] / n if count[zone] else 0.0
    return count, origin, moments


def heights_above(tile: Tile, *, tilted: bool) -> Array:
    """Return each cell's height above its zone's plane if ``tilted``, or else above its zone's mean."""
    window = tile.labelling.window
    return _residuals(tile.z, tile.labelling.labels, tile.trend, window.top, window.left, tilted, False)


def residuals(tile: Tile, *, tilted: bool) -> Array:
    """Return ``heights_above`` in units of the standard deviation of each zone's heights."""
    window = tile.labelling.window
    return _residuals(tile.z, tile.labelling.labels, tile.trend, window.top, window.left, tilted, True)


def without_planes(tile: Tile) -> Tile:
    """Return the tile with each zone's plane subtracted, and with a trend table that describes what is left."""
    if tile.trend is None:
        raise ValueError("The tile has no planes to subtract. A plan that detrends must set needs_trend.")
    level = tile.trend.copy()
    level[:, DEVIATION] *= np.sqrt(np.maximum(1 - level[:, EXPLAINED], 0))
    level[:, [MEAN, PER_ROW, PER_COLUMN, EXPLAINED]] = 0
    return Tile.of_heights(heights_above(tile, tilted=True), tile.labelling, level)


@kernel
def _residuals(
    z: Array, labels: Labels, trend: Array, top: int, left: int, tilted: bool, scaled: bool
) -> Array:
    """Subtract each zone's mean or plane from ``z``, and divide by its standard deviation if ``scaled``.

    Cells outside every zone become NaN. ``top`` and ``left`` locate ``z`` in the raster.
    """
    out = np.empty(z.shape)
    for row in range(z.shape[0]):
        for column in range(z.shape[1]):
            zone = labels[row, column] - 1
            if zone < 0:
                out[row, column] = np.nan
                continue
            height = z[row, column] - trend[zone, MEAN]
            if tilted:
                height -= (row + top - trend[zone, ROW]) * trend[zone, PER_ROW]
                height -= (column + left - trend[zone, COLUMN]) * trend[zone, PER_COLUMN]
            out[row, column] = height / max(trend[zone, DEVIATION], 1e-300) if scaled else height
    return out
