"""Recursive refinement: interpolate a coarse grid, add smaller noise, repeat."""

import math

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import OptionError, finite
from geofractal.simulate.normalise import to_unit_differences


def midpoint(shape: tuple[int, ...], hurst: float, random: np.random.Generator) -> Array:
    """Simulate by midpoint displacement. Only new samples are displaced, so the increments are not stationary."""
    return _halve(shape, hurst, random, displace_all=False)


def additions(shape: tuple[int, ...], hurst: float, random: np.random.Generator) -> Array:
    """Simulate by successive random additions, in which every sample is displaced at every level."""
    return _halve(shape, hurst, random, displace_all=True)


def interpolation(
    shape: tuple[int, ...], hurst: float, random: np.random.Generator, *, ratio: float = 0.6
) -> Array:
    """Simulate by repeated linear interpolation to a finer grid, with noise added to every sample.

    Each level's spacing is ``ratio`` times the spacing of the level before. The ratio changes the texture, not D.
    """
    if not 0.05 <= finite("ratio", ratio) <= 0.95:
        raise OptionError(f"ratio is {ratio}, but must be from 0.05 to 0.95.")
    levels = max(math.ceil(math.log(max(shape) - 1) / -math.log(ratio)), 0)
    heights = random.standard_normal((2,) * len(shape)) * ratio ** (-levels * hurst) / math.sqrt(2)
    for level in range(levels - 1, -1, -1):
        spacing = ratio**-level
        for axis, side in enumerate(shape):
            position = np.arange(math.ceil((side - 1) / spacing) + 1) * ratio
            left = np.minimum(position.astype(int), heights.shape[axis] - 2)
            share = (position - left).reshape((-1,) + (1,) * (len(shape) - 1 - axis))
            heights = heights.take(left, axis) * (1 - share) + heights.take(left + 1, axis) * share
        deviation = math.sqrt((1 - ratio ** (2 - 2 * hurst)) / 2)
        heights += random.standard_normal(heights.shape) * spacing**hurst * deviation
    return to_unit_differences(heights)


def _halve(shape: tuple[int, ...], hurst: float, random: np.random.Generator, *, displace_all: bool) -> Array:
    """Simulate by halving the spacing until the grid covers ``shape``. ``displace_all`` moves the old samples too."""
    levels = (max(shape) - 2).bit_length()
    heights = random.standard_normal((2,) * len(shape)) / math.sqrt(2)
    refine = _refine_line if len(shape) == 1 else _refine_square
    for level in range(1, levels + 1):
        heights = refine(heights, hurst, level, random, displace_all)
        # Keep only what covers the shape, so that a long thin grid costs no more than its cells.
        heights = heights[tuple(slice(math.ceil((side - 1) / 2 ** (levels - level)) + 3) for side in shape)]
    return to_unit_differences(heights[tuple(map(slice, shape))].copy())


def _refine_line(
    old: Array, hurst: float, level: int, random: np.random.Generator, displace_all: bool
) -> Array:
    """Halve the spacing of a profile: insert the midpoints, and displace them."""
    new = np.empty(2 * len(old) - 1)
    new[::2], new[1::2] = old, (old[:-1] + old[1:]) / 2
    variance = 2.0 ** (-2 * hurst * level) * (1 - 2 ** (2 * hurst - 2))
    moved = new if displace_all else new[1::2]
    moved += random.standard_normal(len(moved)) * math.sqrt(variance / 2 if displace_all else variance)
    return new


def _refine_square(
    old: Array, hurst: float, level: int, random: np.random.Generator, displace_all: bool
) -> Array:
    """Halve the spacing of a surface by the diamond-square algorithm.

    The first stage interpolates the centre of each square from its corners. The second interpolates the middle of
    each edge from the nearest corners and centres. Each stage shrinks the spacing by √2.
    """
    new = np.zeros((2 * old.shape[0] - 1, 2 * old.shape[1] - 1))
    corners, centres, in_rows, in_columns = new[::2, ::2], new[1::2, 1::2], new[::2, 1::2], new[1::2, ::2]

    def displace(stage: int, *parts: Array) -> None:
        for part in parts:
            part += random.standard_normal(part.shape) * 2.0 ** (-stage * hurst / 2)

    corners[:] = old
    centres[:] = (old[:-1, :-1] + old[1:, :-1] + old[:-1, 1:] + old[1:, 1:]) / 4
    displace(2 * level - 1, centres, *([corners] if displace_all else []))
    for edges, ends, sides in ((in_rows, corners, centres), (in_columns.T, corners.T, centres.T)):
        edges[:] = ends[:, :-1] + ends[:, 1:]
        edges[:-1] += sides
        edges[1:] += sides
        edges[1:-1] /= 4
        edges[[0, -1]] /= 3
    displace(2 * level, in_rows, in_columns, *([corners, centres] if displace_all else []))
    return new
