"""The type names that all packages share, and windows of a grid."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""An array of measured or computed numbers. The other common kinds of array have the names below."""
BoolArray = NDArray[Any]
"""An array of True and False, such as the gaps of a band, or a flag for each zone."""
Indices = NDArray[Any]
"""Whole numbers from 0 that pick items of another array, such as the numbers of some zones."""
Labels = NDArray[Any]
"""An array of cells that holds each cell's zone number plus 1, and 0 outside every zone."""
Bounds = NDArray[Any]
"""An array of shape (n, 4), with the top, left, bottom and right of each zone or shape, in cells."""
Geometries = NDArray[Any]
"""An array of shapely geometries, in which None stands for a missing one."""
Spacings = tuple[Array, Array]
"""The distance on the ground between rows, and that between columns, for each of several zones or rows."""
PathLike = str | os.PathLike[str]
Scales = tuple[float, float] | Literal["auto"] | None
"""The least and greatest scale to fit, "auto" for the straightest stretch, or None for the method's default."""
GivenScales = tuple[float | None, float | None] | Literal["auto"] | None
"""A range of scales as a user gives it, in which either end may be left open."""
Names = str | int | Iterable[str | int] | None
"""The name of one band, method or zone, or several such names, or None for the default."""
Progress = Callable[[int, int], None]
"""A function that is called with the number of steps done, and their total."""
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Window(NamedTuple):
    """Rows ``top:bottom`` and columns ``left:right`` of a grid. A window may extend past the edges of the grid."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def is_empty(self) -> bool:
        return min(self.shape) <= 0

    def clip(self, shape: tuple[int, ...]) -> "Window":
        return Window(
            max(self.top, 0), max(self.left, 0), min(self.bottom, shape[0]), min(self.right, shape[1])
        )

    @classmethod
    def around(cls, bounds: Bounds) -> "Window":
        """Return the smallest window that holds all the bounds."""
        return cls(*bounds[:, :2].min(axis=0).tolist(), *bounds[:, 2:].max(axis=0).tolist())

    def overlap(self, other: "Window") -> "Window":
        return Window(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def grow(self, cells: int) -> "Window":
        return Window(self.top - cells, self.left - cells, self.bottom + cells, self.right + cells)

    def meets(self, bounds: Bounds) -> BoolArray:
        """Tell which of the bounds share a cell with this window."""
        top, left, bottom, right = bounds.T
        return (top < self.bottom) & (bottom > self.top) & (left < self.right) & (right > self.left)

    def shift(self, rows: int, columns: int) -> "Window":
        return Window(self.top + rows, self.left + columns, self.bottom + rows, self.right + columns)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Return the slices that cut this window out of an array that holds ``outer``."""
        return self.shift(-outer.top, -outer.left).slices


def label_type(highest: int) -> type[np.integer]:
    """Return the narrowest type for zone labels. Kernels load them for every lag, and GDAL is slow to burn int32."""
    return np.int16 if highest < 2**15 else np.int32


def runs_of(firsts: Indices, sizes: Indices) -> tuple[Indices, Indices]:
    """List the runs of ``sizes`` consecutive numbers from ``firsts``. Return each number's run, and the numbers."""
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + (firsts - (sizes.cumsum() - sizes))[owners]


def cut_into_tiles(
    shape: tuple[int, ...], tile: tuple[int, int], within: Bounds | None = None
) -> list[Window]:
    """Cut a grid into tiles, row by row. If bounds are given, keep only the tiles that they touch."""
    wanted = np.full(-(-np.array(shape[:2]) // tile), within is None)
    if within is not None:
        inside = np.clip(within, 0, np.tile(shape, 2)).astype(np.int64)
        spans = np.unique(np.hstack([inside[:, :2] // tile, -(-inside[:, 2:] // tile)]), axis=0)
        for top, left, bottom, right in spans.tolist():
            wanted[top:bottom, left:right] = True
    return [
        Window(top, left, min(top + tile[0], shape[0]), min(left + tile[1], shape[1]))
        for top, left in (np.argwhere(wanted) * tile).tolist()
    ]


def cells_by_tile(cells: Array, side: int) -> Iterator[tuple[Indices, Window]]:
    """Group scattered cells, each a (row, column), by the square tile in which they lie.

    For each tile, yield the positions of its cells in ``cells``, and the smallest window around them.
    """
    if not len(cells):
        return
    tiles = cells // side @ (2**32, 1)
    order = np.argsort(tiles, kind="stable")
    for here in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
        yield here, Window(*cells[here].min(axis=0).tolist(), *(cells[here].max(axis=0) + 1).tolist())


class Surveyor(Protocol):
    """Something that runs a task on each tile of a grid. Packages below ``engine`` know its ``Runner`` as this."""

    def survey(
        self,
        task: Callable[[Window], Outcome],
        shape: tuple[int, int],
        bytes_per_cell: float,
        *,
        halo: int = 0,
        storage_block: tuple[int, int] = (1, 1),
        within: Bounds | None = None,
    ) -> Iterator[Outcome]: ...
