"""Type names shared by all layers."""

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
GivenScales = tuple[float | None, float | None] | Literal["auto"] | None
"""As a user gives them: either end may be left open."""
Progress = Callable[[int, int], None]
"""Called with the number of steps done and their total."""
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Window(NamedTuple):
    """Rows ``top:bottom`` and columns ``left:right`` of a grid. It may reach past the edges."""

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
    def around(cls, bounds: Array) -> "Window":
        """The least that holds all of these, each (top, left, bottom, right)."""
        return cls(*bounds[:, :2].min(axis=0).tolist(), *bounds[:, 2:].max(axis=0).tolist())

    def overlap(self, other: "Window") -> "Window":
        return Window(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def grow(self, cells: int) -> "Window":
        return Window(self.top - cells, self.left - cells, self.bottom + cells, self.right + cells)

    def meets(self, bounds: Array) -> Array:
        """Which of these, each (top, left, bottom, right), share a cell with it."""
        top, left, bottom, right = bounds.T
        return (top < self.bottom) & (bottom > self.top) & (left < self.right) & (right > self.left)

    def shift(self, rows: int, columns: int) -> "Window":
        return Window(self.top + rows, self.left + columns, self.bottom + rows, self.right + columns)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Where this window lies in an array that holds ``outer``."""
        return self.shift(-outer.top, -outer.left).slices


def label_type(highest: int) -> type[np.integer]:
    """The narrowest for labels of zones: kernels load them for every lag, and GDAL is slow to burn int32."""
    return np.int16 if highest < 2**15 else np.int32


def cut_into_tiles(shape: tuple[int, ...], tile: tuple[int, int]) -> list[Window]:
    return [
        Window(top, left, min(top + tile[0], shape[0]), min(left + tile[1], shape[1]))
        for top in range(0, shape[0], tile[0])
        for left in range(0, shape[1], tile[1])
    ]


def cells_by_tile(cells: Array, side: int) -> Iterator[tuple[Array, Window]]:
    """Of scattered (row, column): the positions of those in each square tile, and the least window round them."""
    tiles = cells // side @ (2**32, 1)
    order = np.argsort(tiles, kind="stable")
    for here in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1) if len(order) else ():
        yield here, Window(*cells[here].min(axis=0).tolist(), *(cells[here].max(axis=0) + 1).tolist())


class TileRunner(Protocol):
    """Whatever cuts a grid to fit the memory, and runs a task on each tile."""

    def tile_shape(self, shape: tuple[int, int], bytes_per_cell: float, halo: int) -> tuple[int, int]: ...

    def map(
        self, task: Callable[[Item], Outcome], items: Iterable[Item], total: int
    ) -> Iterator[Outcome]: ...
