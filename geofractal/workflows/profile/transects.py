"""The sampling of a DEM along lines, which gives a profile for each transect."""

from itertools import pairwise

import geopandas as gpd
import numpy as np

from geofractal.base.types import Array, BoolArray, Indices, cells_by_tile
from geofractal.engine.old_cells import old_cells_near
from geofractal.errors import InputError
from geofractal.estimators.support.profile.samples import Profile
from geofractal.geo.crs import converted
from geofractal.geo.ground import Grid
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import parts_of_each, walk_along
from geofractal.geo.longitudes import wrapped_x
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.mosaic import with_tiles_where
from geofractal.kernels.compiled import kernel, plain
from geofractal.results.heights import Trace
from geofractal.workflows.profile.resampling import MOST_SAMPLES, RESAMPLED_FLOOR

_SAMPLING_TILE = 512
"""The side, in cells, of the tiles by which the samples are grouped for reading."""
_SAMPLES_AT_ONCE = 2**20
"""The number of samples that are located and read together, which bounds the memory."""
_SLOPE_REACH = 4
"""How many cells to each side of a cell are used for its local slope."""
GAP_BETWEEN_PARTS = 1025
"""The number of gaps that are put between the separate parts of a line. No default lag is long enough to span them."""


def sample_transects(
    raster: Raster, features: gpd.GeoDataFrame, name: str
) -> tuple[list[Profile], list[Trace], dict[str, BoolArray], Array, Array]:
    """Return each feature's profile, trace, flags and length on the ground, and the DEM's resampling factors there.

    Samples lie one cell apart on the ground. Each takes the height of the nearest cell, since any interpolation would
    smooth the profile. The height is then moved along the local slope to the sample's place. Otherwise the slope would
    turn the offsets of the cells into roughness.
    """
    grid = raster.grid
    crs = features.crs if grid.crs else None
    ground = LineGround(crs, features.total_bounds)
    spacing = max(grid.spacing)
    parts, firsts = parts_of_each(features.geometry.to_numpy(), ground)
    lengths, _, locate = walk_along(parts, ground)
    if not np.all(lengths / spacing <= MOST_SAMPLES):
        raise InputError(f"A line of {name} is over {MOST_SAMPLES:,} cells long. Check the layer's CRS.")
    counts = np.ceil(lengths / spacing + 1e-6).astype(np.int64)
    starts = np.concatenate([[0], counts.cumsum()])
    heights = np.empty(starts[-1])
    inside = np.empty(starts[-1], bool)

    def xy_of(samples: Indices) -> tuple[Array, Indices]:
        """Return the places of samples in the raster's CRS, and the parts on which they lie."""
        part = np.searchsorted(starts, samples, side="right") - 1
        return converted(locate(part, (samples - starts[part]) * spacing), crs, grid.crs), part

    for first in range(0, len(heights), _SAMPLES_AT_ONCE):
        samples = np.arange(first, min(first + _SAMPLES_AT_ONCE, len(heights)))
        heights[samples], inside[samples] = _heights_at(raster, *xy_of(samples))
    stretches = [heights[start:end] for start, end in pairwise(starts.tolist())]
    profiles = [
        Profile(_joined(stretches[first:end]), spacing, shortest_lag=RESAMPLED_FLOOR)
        for first, end in pairwise(firsts.tolist())
    ]
    traces = [
        _trace_of(profile, stretches[first:end], lengths[first:end])
        for profile, (first, end) in zip(profiles, pairwise(firsts.tolist()), strict=True)
    ]

    def sum_by_feature(values: Array) -> Array:
        """Sum a value of each part over the parts of each feature."""
        return np.bincount(np.repeat(np.arange(len(features)), np.diff(firsts)), values, len(features))

    counts_inside = np.add.reduceat(inside, starts[:-1], dtype=float)
    with np.errstate(invalid="ignore"):
        share = sum_by_feature(counts_inside) / sum_by_feature(counts)
    if not np.any(share > 0):
        raise InputError(
            f"All lines of {name} lie outside {raster.name}. Check the CRS of both; `crs` supplies a missing one."
        )
    flags = {"empty": np.isnan(share), "outside": share == 0, "partly_outside": (share > 0) & (share < 1)}
    # A resampled DEM is inspected around the middle one of each feature's valid samples.
    valid = np.flatnonzero(~np.isnan(heights))
    ends = np.searchsorted(valid, starts[firsts])
    has_heights = ends[1:] > ends[:-1]
    middles = valid[(ends[:-1] + ends[1:])[has_heights] // 2]
    factors = np.zeros((len(features), 2))
    if len(middles):
        places = _places(grid, xy_of(middles)[0])
        cells = np.floor(np.hstack([places, places + 1]))
        factors[has_heights] = old_cells_near(
            with_tiles_where(raster, lambda tile: bool(tile.meets(cells).any())), places
        )
    return profiles, traces, flags, sum_by_feature(lengths), factors


def _joined(stretches: list[Array]) -> Array:
    """Join the heights of a line's parts with gaps between them, and drop the gaps at both ends."""
    if len(stretches) == 1:
        heights = stretches[0]
    else:
        gap = np.full(GAP_BETWEEN_PARTS, np.nan)
        heights = np.concatenate([gap, *(chunk for stretch in stretches for chunk in (stretch, gap))])
    (known,) = (~np.isnan(heights)).nonzero()
    return heights[known[0] : known[-1] + 1] if len(known) else heights[:0]


def _trace_of(profile: Profile, stretches: list[Array], lengths: Array) -> Trace:
    """Return the heights of a line at their distances along it, without the gaps at both ends.

    ``stretches`` and ``lengths`` are those of the line's parts. The long gap that a profile has between two parts
    would take up most of a figure, so here the parts lie end to end, with a single NaN between them.
    """
    spacing = profile.spacing
    if not len(profile.z):
        return Trace(profile.z, spacing)
    if len(stretches) == 1:
        return Trace(profile.z, spacing, spacing * int(np.isnan(stretches[0]).argmin()))
    heights = np.concatenate([np.append(stretch, np.nan) for stretch in stretches])
    distances = np.concatenate(
        [
            start + np.minimum(spacing * np.arange(len(stretch) + 1), length)
            for stretch, start, length in zip(
                stretches, np.append(0, lengths[:-1].cumsum()), lengths, strict=True
            )
        ]
    )
    first, last = np.flatnonzero(~np.isnan(heights))[[0, -1]]
    return Trace(heights[first : last + 1], distances[first : last + 1])


def _places(grid: Grid, xy: Array) -> Array:
    """Return the row and the column of each point of ``xy``, whose longitudes are wrapped in place."""
    xy[:, 0] = wrapped_x(xy[:, 0], grid.crs, grid.bounds[0])
    return np.column_stack(grid.to_cells(*xy.T))


def _heights_at(raster: Raster, xy: Array, part: Indices) -> tuple[Array, BoolArray]:
    """Return the height at each place, and whether the place lies inside the raster.

    ``xy`` is in the raster's CRS, and its longitudes are wrapped in place. ``part`` numbers the part of a line on which
    each place lies.
    """
    grid = raster.grid
    with np.errstate(invalid="ignore"):
        places = _places(grid, xy)
        # The nudge keeps samples that lie on cell edges from falling to either side at random.
        cells = np.floor(places + 1e-6)
        offsets = _varying_offsets(places - cells - 0.5, part)
    inside = np.asarray(((cells >= 0) & (cells < grid.shape)).all(axis=1))
    heights = np.full(len(xy), np.nan)
    index = np.flatnonzero(inside)
    cells = cells[inside].astype(int)
    for here, around in cells_by_tile(cells, _SAMPLING_TILE):
        window = around.grow(_SLOPE_REACH).clip(grid.shape)
        z = plain(next(raster.read(window)), np.float64)
        samples = index[here]
        heights[samples] = _moved_heights(z, plain(cells[here] - window[:2], np.int64), offsets[samples])
    return heights, inside


def _varying_offsets(offsets: Array, part: Indices) -> Array:
    """Return the offsets from the cell centres, with 0 on any axis on which they are constant along their part.

    A line along a row has the same offset from all its cells, which adds no roughness and needs no correction.
    """
    _, firsts, sizes = np.unique(part, return_index=True, return_counts=True)
    spread = np.fmax.reduceat(offsets, firsts) - np.fmin.reduceat(offsets, firsts)
    return np.where(np.repeat(spread > 1e-6, sizes, axis=0), offsets, 0.0)


@kernel
def _moved_heights(z: Array, cells: Array, offsets: Array) -> Array:
    """Return the heights of the cells, each moved along the local slope by its offset in rows and columns.

    The slope is taken at a lag of 2 cells, or of 1 cell where gaps leave no such pair.
    """
    heights, differences = np.empty(len(cells)), np.empty((_SLOPE_REACH + 1) ** 2)
    for sample, (row, column) in enumerate(cells):
        heights[sample] = z[row, column]
        for axis in range(2):
            if offsets[sample, axis] != 0:
                slope = _median_slope(z, row, column, axis, 2, differences)
                slope = _median_slope(z, row, column, axis, 1, differences) if np.isnan(slope) else slope
                heights[sample] += 0.0 if np.isnan(slope) else slope * offsets[sample, axis]
    return heights


@kernel
def _median_slope(z: Array, row: int, column: int, axis: int, lag: int, differences: Array) -> float:
    """Return the slope around a cell along one axis, per cell, or NaN if there is no valid pair of cells.

    It is the median of the differences at ``lag``, so that a cliff or a fault in the DEM does not spread.
    ``differences`` is a work array, in which they are sorted.
    """
    count, down, across, reach = 0, lag * (1 - axis), lag * axis, _SLOPE_REACH * lag // 2
    for r in range(row - reach, min(row + reach + 1, z.shape[0]) - down, lag):
        for c in range(column - reach, min(column + reach + 1, z.shape[1]) - across, lag):
            difference = z[r + down, c + across] - z[r, c] if min(r, c) >= 0 else np.nan
            if not np.isnan(difference):
                place = count
                while place and differences[place - 1] > difference:
                    differences[place] = differences[place - 1]
                    place -= 1
                differences[place], count = difference, count + 1
    return (differences[(count - 1) // 2] + differences[count // 2]) / (2 * lag) if count else np.nan
