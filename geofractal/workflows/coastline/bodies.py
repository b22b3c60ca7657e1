"""The water bodies worth keeping, and what is taken to lie under the gaps."""

import numpy as np
from scipy import ndimage

from geofractal.base.types import Array
from geofractal.errors import warn
from geofractal.kernels.compiled import exact_kernel

_WIDEST_BRIDGE = 40
"""In cells. Water on both sides of a narrower gap, such as an ETM+ scan-line gap, is one body."""
_BRIDGES_PER_SIDE = 10
"""On a large image a gap may be as wide as this share of it, as a cloud is."""


def _widest_bridge(shape: tuple[int, ...]) -> int:
    return max(_WIDEST_BRIDGE, min(shape) // _BRIDGES_PER_SIDE)


def keep_bodies(wet: Array, gaps: Array, lakes: bool, least_cells: float) -> tuple[Array, Array]:
    """The water to outline, and the largest body within it. Specks of land in water become water."""
    joined = wet.copy()
    if gaps.any():
        _bridge(wet, gaps, joined, _widest_bridge(wet.shape))
    labels, count = ndimage.label(joined)
    sizes = _count_labels(labels, wet, count)
    largest = sizes.argmax()
    if not lakes and sizes.sum() > sizes[largest] and np.partition(sizes, -2)[-2] >= sizes[largest] / 5:
        warn(
            "Another large water body is left out, perhaps cut off by a cloud or a bridge. `lakes=True` includes it."
        )
    chosen = (sizes >= least_cells) & lakes
    chosen[largest] = True
    main, water = _look_up(labels, np.arange(count + 1) == largest), _look_up(labels, chosen)
    water &= wet
    dry = ~(water | gaps)
    count = ndimage.label(dry, output=labels)
    specks = _count_labels(labels, dry, count) < least_cells
    specks[0] = False
    water |= _look_up(labels, specks)
    return water, main


@exact_kernel
def _bridge(wet: Array, gaps: Array, joined: Array, widest: int) -> None:
    last_row = np.full(wet.shape[1], -1)
    for row in range(wet.shape[0]):
        last_column = -1
        for column in range(wet.shape[1]):
            if gaps[row, column]:
                continue
            if wet[row, column]:
                if last_column >= 0 and 1 < column - last_column <= widest + 1:
                    joined[row, last_column:column] = True
                if last_row[column] >= 0 and 1 < row - last_row[column] <= widest + 1:
                    joined[last_row[column] : row, column] = True
            last_column, last_row[column] = (column, row) if wet[row, column] else (-1, -1)


def _count_labels(labels: Array, counted: Array, count: int) -> Array:
    # Strip by strip, since NumPy would first copy all labels to 64 bits.
    strips = zip(np.array_split(labels, 32), np.array_split(counted, 32), strict=True)
    return np.sum([np.bincount(strip[wet_strip], minlength=count + 1) for strip, wet_strip in strips], axis=0)


def _look_up(labels: Array, table: Array) -> Array:
    return np.concatenate([table[strip] for strip in np.array_split(labels, 32)])


def guess_under_gaps(wetness: Array, water: Array, gaps: Array) -> None:
    """In place: each gap that can be bridged gets the side of the nearest cells along its row and its column.

    That only says which pieces of shore belong together. Nothing is drawn or measured there.
    """
    _vote(wetness, water, gaps, _widest_bridge(gaps.shape))
    for strip, wet_strip, hidden in zip(
        *(np.array_split(one, 32) for one in (wetness, water, gaps)), strict=True
    ):
        strip[hidden & (strip == 0)] = -1e-9
        wet_strip |= hidden & (strip > 0)


@exact_kernel
def _vote(wetness: Array, water: Array, gaps: Array, widest: int) -> None:
    last_row = np.full(gaps.shape[1], -1)
    for row in range(gaps.shape[0]):
        last_column = -1
        for column in range(gaps.shape[1]):
            if gaps[row, column]:
                continue
            if last_column >= 0 and 1 < column - last_column <= widest + 1:
                _add_votes(
                    wetness[row, last_column + 1 : column], water[row, last_column], water[row, column]
                )
            above = last_row[column]
            if above >= 0 and 1 < row - above <= widest + 1:
                _add_votes(wetness[above + 1 : row, column], water[above, column], water[row, column])
            last_column, last_row[column] = column, row


@exact_kernel
def _add_votes(run: Array, wet_before: bool, wet_after: bool) -> None:
    for i in range(len(run)):
        votes = (1 if wet_before else -1) / (i + 1) ** 2 + (1 if wet_after else -1) / (len(run) - i) ** 2
        run[i] = votes if np.isnan(run[i]) else run[i] + votes
