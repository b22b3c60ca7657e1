"""Grid squares of one size on the ground as zones. A cell's label follows by arithmetic, so nothing is rasterised."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from geofractal.base.types import Array, BoolArray, Bounds, Indices, Labels, Window, label_type
from geofractal.errors import InputError, OptionError
from geofractal.geo.crs import same_crs
from geofractal.geo.ground import Grid
from geofractal.io.raster.grids import difference_between
from geofractal.zones.square_table import SquareTable
from geofractal.zones.zones import Zones
from geofractal.zones.zoning import Labeller, Zoning

MOST_SQUARES = 2_000_000
_LEAST_SIDE = 4
"""The smallest side of a square, in cells. A smaller ``grid`` was most likely meant as a number of cells."""
_SAME_EDGE = 0.01
"""Edges of two grids that are this many cells apart count as one edge."""


@dataclass(frozen=True)
class Squares(Labeller):
    """Grid squares that cover a raster from its top left corner, numbered row by row.

    The squares are laid out in whole cells of one grid, the *layout*. Bands with finer cells share these squares, and
    each of their cells belongs to the square that holds its centre. Where cells narrow towards a pole, each row of
    squares has its own width in cells.
    """

    layout: Grid
    edges: Array
    """The row of the layout at which each row of squares starts, followed by the end of the last row."""
    widths: Array
    """The width of the squares of each row, in cells of the layout."""
    firsts: Array
    """The number of the first square of each row, followed by the count of all squares."""
    shape: tuple[int, int]
    """The shape of the grid that is labelled."""
    origin: Array
    """The row and the column of the layout at which the centre of that grid's first cell lies."""
    cell: Array
    """The height and the width of that grid's cells, in cells of the layout."""

    @classmethod
    def over(cls, grid: Grid, metres: float, all_grids: Sequence[Grid] = ()) -> "Squares":
        """Lay squares of this side over a grid. Each side is rounded to whole cells.

        If the bands of a raster lie on several grids, ``all_grids`` lists these, starting with the coarsest.
        """
        layout = _covering(all_grids or [grid])
        rows, columns = layout.shape
        if metres < (least := (_LEAST_SIDE - 0.5) * max(layout.spacing)):
            raise OptionError(
                f"`grid` is {metres:g}, but must be at least {least:.4g}: it is a distance, not cells."
            )
        dy, dx = layout.spacing_at(np.arange(rows) + 0.5, np.full(rows, columns / 2))
        edges = [0]
        widths = []
        while edges[-1] < rows:
            middle = min(edges[-1] + int(metres / dy[edges[-1]] / 2), rows - 1)
            edges.append(edges[-1] + _whole_cells(metres / dy[middle]))
            widths.append(_whole_cells(metres / dx[middle]))
        firsts = np.cumsum([0, *-(-columns // np.array(widths))])
        if firsts[-1] > MOST_SQUARES:
            raise OptionError(
                f"`grid={metres:g}` gives {firsts[-1]:,} squares; the limit is {MOST_SQUARES:,}. Raise `grid`."
            )
        # The nudge keeps a centre that lies on an edge from falling to either side at random.
        origin = np.array(layout.to_cells(*grid.to_map(0.5, 0.5))) + 1e-6
        cell = (
            np.array(layout.to_cells(*grid.to_map(*np.add(grid.shape, 0.5)))) + 1e-6 - origin
        ) / grid.shape
        return cls(layout, np.array(edges), np.array(widths), firsts, grid.shape, origin, cell)

    def _in_layout(self, start: int, stop: int, axis: int) -> Indices:
        """Return the rows (on axis 0) or the columns (on axis 1) of the layout that hold these of the labelled grid."""
        places = np.floor(self.origin[axis] + self.cell[axis] * np.arange(start, stop)).astype(np.int64)
        return np.clip(places, 0, self.layout.shape[axis] - 1)

    def rows_in(self, window: Window) -> Indices:
        """Return the row of squares in which each row of a window lies."""
        return np.searchsorted(self.edges, self._in_layout(window.top, window.bottom, 0), "right") - 1

    def labels(self, window: Window) -> Iterator[Labels]:
        labels = np.zeros(window.shape, label_type(self.firsts[-1]))
        inside = window.clip(self.shape)
        rows, columns = self.rows_in(inside), self._in_layout(inside.left, inside.right, 1)
        labels_inside = labels[inside.within(window)]
        for row, top, height in zip(*np.unique(rows, return_index=True, return_counts=True), strict=True):
            labels_inside[top : top + height] = self.firsts[row] + columns // self.widths[row] + 1
        yield labels

    def describe(self, numbers: Indices) -> tuple[SquareTable, Bounds, BoolArray]:
        """Return the table of these squares, their bounds in the labelled grid, and which of them its edge cuts."""
        rows = np.searchsorted(self.firsts, numbers, "right") - 1
        columns = numbers - self.firsts[rows]
        widths = self.widths[rows]
        in_layout = np.column_stack(
            [self.edges[rows], columns * widths, self.edges[rows + 1], (columns + 1) * widths]
        )
        drawn = np.minimum(in_layout, np.tile(self.layout.shape, 2))
        corners = np.stack(self.layout.to_map(drawn[:, [0, 2, 2, 0]], drawn[:, [1, 1, 3, 3]]), axis=-1)
        table = SquareTable(numbers, rows, columns, shapely.polygons(corners), self.layout.crs)
        # The ends are sorted, because the rows of the labelled grid may run the other way.
        ends = np.sort((in_layout.reshape(-1, 2, 2) - self.origin) / self.cell, axis=1)
        uncut = np.ceil(ends).astype(np.int64).reshape(-1, 4)
        bounds = np.clip(uncut, 0, np.tile(self.shape, 2))
        return table, bounds, (uncut != bounds).any(axis=1)


def _whole_cells(cells: float) -> int:
    """Round the side of a square to whole cells. At a pole, a square may be any number of cells wide."""
    return max(round(min(cells, 2**31)), 1)


def _covering(grids: Sequence[Grid]) -> Grid:
    """Return the first grid, widened to cover all the others. Their rows must be parallel to its own."""
    first = grids[0]
    corners = np.array([np.column_stack(first.to_cells(*grid.corners.T)) for grid in grids])
    for grid, (top_left, top_right, _, bottom_left) in zip(grids, corners, strict=True):
        is_turned = max(abs(top_right[0] - top_left[0]), abs(bottom_left[1] - top_left[1])) > _SAME_EDGE
        if is_turned or not same_crs(grid.crs, first.crs, grid.bounds):
            raise InputError(
                f"The bands cannot share the squares of `grid`, because {difference_between(first, grid)}. "
                "Choose bands of one grid with `bands`, or give the squares as polygons in `zones`."
            )
    top, left = np.floor(corners.min(axis=(0, 1)) + _SAME_EDGE).astype(int).tolist()
    bottom, right = np.ceil(corners.max(axis=(0, 1)) - _SAME_EDGE).astype(int).tolist()
    return first.window(top, left, (bottom - top, right - left))


def square_zones(squares: Squares, grid: Grid) -> Zones:
    """Make a zone of each grid square."""
    table, bounds, is_cut = squares.describe(np.arange(squares.firsts[-1]))
    names, features = table.as_zones()
    cell_counts = (bounds[:, 2:] - bounds[:, :2]).prod(axis=1)
    zoning = Zoning.on_grid(grid, squares, bounds, cell_counts)
    flags = {"outside": cell_counts == 0, "partly_outside": is_cut & (cell_counts > 0)}
    return Zones(names, features, zoning, flags)
