"""Profiles of a DEM along lines."""

from itertools import pairwise

import geopandas as gpd
import numpy as np

from geofractal.base.types import Array, cells_by_tile
from geofractal.errors import InputError
from geofractal.estimators.support.profile.samples import Profile
from geofractal.geo.ground import degrees_per_unit
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import parts_of_each, walk_along
from geofractal.geo.polygons import reproject_points
from geofractal.io.raster.bands import Raster
from geofractal.kernels.compiled import kernel, plain
from geofractal.workflows.profile.resampling import MOST_POINTS, RESAMPLED_FLOOR

_SAMPLING_TILE, _POINTS_AT_ONCE = 512, 2**20
_SLOPE_REACH = 4
GAP_BETWEEN_PARTS = 1025
"""Samples of gap that keep a line's separate parts beyond the reach of any default lag."""


def sample_transects(
    raster: Raster, features: gpd.GeoDataFrame, name: str
) -> tuple[list[Profile], dict[str, Array], Array]:
    """The profiles, their flags and their lengths.

    Heights are of the nearest cell, a cell apart on the ground, since any interpolation would smooth them. Each is
    carried to its place along the local slope, which would otherwise turn the cells' offsets into roughness.
    """
    grid = raster.grid
    crs = features.crs if grid.crs else None
    ground, step = LineGround(crs, features.total_bounds), max(grid.spacing)
    parts, firsts = parts_of_each(features.geometry.to_numpy(), ground)
    lengths, _, locate = walk_along(parts, ground)
    if not np.all(lengths / step <= MOST_POINTS):
        raise InputError(f"A line of {name} is over {MOST_POINTS:,} cells long. Check its CRS.")
    counts = np.ceil(lengths / step + 1e-6).astype(np.int64)
    starts = np.concatenate([[0], counts.cumsum()])
    heights, covered = np.empty(starts[-1]), np.empty(starts[-1], bool)
    for first in range(0, len(heights), _POINTS_AT_ONCE):
        points = np.arange(first, min(first + _POINTS_AT_ONCE, len(heights)))
        part = np.searchsorted(starts, points, side="right") - 1
        xy = reproject_points(locate(part, (points - starts[part]) * step), crs, grid)
        heights[points], covered[points] = _heights_at(raster, xy, part)
    stretches = [heights[start:end] for start, end in pairwise(starts.tolist())]
    profiles = [
        Profile(_joined(stretches[first:end]), step, floor=RESAMPLED_FLOOR)
        for first, end in pairwise(firsts.tolist())
    ]

    def of_each_feature(values: Array) -> Array:
        return np.bincount(np.repeat(np.arange(len(features)), np.diff(firsts)), values, len(features))

    with np.errstate(invalid="ignore"):
        share = of_each_feature(np.add.reduceat(covered, starts[:-1], dtype=float)) / of_each_feature(counts)
    if not np.any(share > 0):
        raise InputError(
            f"All lines of {name} lie outside {raster.name}. Check the CRS of both; `crs` supplies a missing one."
        )
    flags = {"empty": np.isnan(share), "outside": share == 0, "partly_outside": (share > 0) & (share < 1)}
    return profiles, flags, of_each_feature(lengths)


def _joined(stretches: list[Array]) -> Array:
    """From the first valid height to the last."""
    if len(stretches) == 1:
        heights = stretches[0]
    else:
        gap = np.full(GAP_BETWEEN_PARTS, np.nan)
        heights = np.concatenate([gap, *(one for stretch in stretches for one in (stretch, gap))])
    (known,) = (heights == heights).nonzero()
    return heights[known[0] : known[-1] + 1] if len(known) else heights[:0]


def _heights_at(raster: Raster, xy: Array, part: Array) -> tuple[Array, Array]:
    grid = raster.grid
    with np.errstate(invalid="ignore"):
        if grid.crs is not None and grid.crs.is_geographic:
            xy[:, 0] = (xy[:, 0] - grid.bounds[0]) % (360 / degrees_per_unit(grid.crs)) + grid.bounds[0]
        places = np.column_stack(grid.to_cells(*xy.T))
        # The nudge keeps points that lie on cell edges from falling to either side at random.
        cells = np.floor(places + 1e-6)
        offsets = _varying(places - cells - 0.5, part)
    inside = ((cells >= 0) & (cells < grid.shape)).all(axis=1)
    heights, index = np.full(len(xy), np.nan), np.flatnonzero(inside)
    cells = cells[inside].astype(int)
    for here, around in cells_by_tile(cells, _SAMPLING_TILE):
        window = around.grow(_SLOPE_REACH).clip(grid.shape)
        z = plain(next(raster.read(window)), np.float64)
        heights[index[here]] = _carried(z, plain(cells[here] - window[:2], np.int64), offsets[index[here]])
    return heights, inside


def _varying(offsets: Array, part: Array) -> Array:
    """A line along a row is the same distance from all its cells, which makes no roughness."""
    _, firsts, sizes = np.unique(part, return_index=True, return_counts=True)
    spread = np.fmax.reduceat(offsets, firsts) - np.fmin.reduceat(offsets, firsts)
    return np.where(np.repeat(spread > 1e-6, sizes, axis=0), offsets, 0.0)


@kernel
def _carried(z: Array, cells: Array, offsets: Array) -> Array:
    heights, found = np.empty(len(cells)), np.empty((_SLOPE_REACH + 1) ** 2)
    for point, (row, column) in enumerate(cells):
        heights[point] = z[row, column]
        for axis in range(2):
            if offsets[point, axis] != 0:
                slope = _slope(z, row, column, axis, 2, found)
                slope = _slope(z, row, column, axis, 1, found) if np.isnan(slope) else slope
                heights[point] += 0.0 if np.isnan(slope) else slope * offsets[point, axis]
    return heights


@kernel
def _slope(z: Array, row: int, column: int, axis: int, lag: int, found: Array) -> float:
    """The median of the differences round a cell, so that a cliff or a fault in the DEM does not spread."""
    count, down, across, reach = 0, lag * (1 - axis), lag * axis, _SLOPE_REACH * lag // 2
    for r in range(row - reach, min(row + reach + 1, z.shape[0]) - down, lag):
        for c in range(column - reach, min(column + reach + 1, z.shape[1]) - across, lag):
            difference = z[r + down, c + across] - z[r, c] if min(r, c) >= 0 else np.nan
            if not np.isnan(difference):
                place = count
                while place and found[place - 1] > difference:
                    found[place] = found[place - 1]
                    place -= 1
                found[place], count = difference, count + 1
    return (found[(count - 1) // 2] + found[count // 2]) / (2 * lag) if count else np.nan
