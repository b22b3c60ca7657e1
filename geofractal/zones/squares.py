"""Grid squares of one size on the ground as zones. A cell's label follows by arithmetic, so nothing is rasterised."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from geofractal.base.types import Array, BoolArray, Bounds, Indices, Labels, Window, label_type
from geofractal.errors import OptionError
from geofractal.geo.ground import Grid
from geofractal.zones.square_table import SquareTable
from geofractal.zones.zones import Zones
from geofractal.zones.zoning import Labeller, Zoning

MOST_SQUARES = 2_000_000
_LEAST_SIDE = 4
"""The smallest side of a square, in cells. A smaller ``grid`` was most likely meant as a number of cells."""


@dataclass(frozen=True)
class Squares(Labeller):
    """Grid squares that cover a raster from its top left corner, numbered row by row.

    Where cells narrow towards a pole, each row of squares has its own width in cells.
    """

    shape: tuple[int, int]
    edges: Array
    """The raster row at which each row of squares starts, followed by the end of the last row."""
    widths: Array
    """The width in cells of the squares of each row."""
    firsts: Array
    """The number of the first square of each row, followed by the count of all squares."""

    @classmethod
    def over(cls, grid: Grid, metres: float) -> "Squares":
        """Lay squares of this side over a grid. Each side is rounded to whole cells."""
        rows, columns = grid.shape
        if metres < (least := (_LEAST_SIDE - 0.5) * max(grid.spacing)):
            raise OptionError(
                f"`grid` is {metres:g}, but must be at least {least:.4g}: it is a distance, not cells."
            )
        dy, dx = grid.spacing_at(np.arange(rows) + 0.5, np.full(rows, columns / 2))
        edges = [0]
        widths = []
        while edges[-1] < rows:
            middle = min(edges[-1] + int(metres / dy[edges[-1]] / 2), rows - 1)
            edges.append(edges[-1] + max(round(metres / dy[middle]), 1))
            widths.append(max(round(metres / dx[middle]), 1))
        firsts = np.cumsum([0, *-(-columns // np.array(widths))])
        if firsts[-1] > MOST_SQUARES:
            raise OptionError(
                f"`grid={metres:g}` gives {firsts[-1]:,} squares; the limit is {MOST_SQUARES:,}. Raise `grid`."
            )
        return cls(grid.shape, np.array(edges), np.array(widths), firsts)

    def labels(self, window: Window) -> Iterator[Labels]:
        labels = np.zeros(window.shape, label_type(self.firsts[-1]))
        inside = window.clip(self.shape)
        columns = np.arange(inside.left, inside.right)
        labels_inside = labels[inside.within(window)]
        for row in np.flatnonzero((self.edges[:-1] < inside.bottom) & (self.edges[1:] > inside.top)):
            top, bottom = np.maximum(self.edges[row : row + 2] - inside.top, 0)
            labels_inside[top:bottom] = self.firsts[row] + columns // self.widths[row] + 1
        yield labels

    def describe(self, numbers: Indices, grid: Grid) -> tuple[SquareTable, Bounds, BoolArray]:
        """Return the table of these squares, their bounds within the raster, and which of them its edge cuts."""
        rows = np.searchsorted(self.firsts, numbers, "right") - 1
        columns = numbers - self.firsts[rows]
        widths = self.widths[rows]
        uncut = np.column_stack(
            [self.edges[rows], columns * widths, self.edges[rows + 1], (columns + 1) * widths]
        )
        bounds = np.minimum(uncut, np.tile(self.shape, 2))
        corners = np.stack(grid.to_map(bounds[:, [0, 2, 2, 0]], bounds[:, [1, 1, 3, 3]]), axis=-1)
        table = SquareTable(numbers, rows, columns, shapely.polygons(corners), grid.crs)
        return table, bounds, (uncut != bounds).any(axis=1)


def square_zones(squares: Squares, grid: Grid) -> Zones:
    """Make a zone of each grid square."""
    table, bounds, is_cut = squares.describe(np.arange(squares.firsts[-1]), grid)
    names, features = table.as_zones()
    zoning = Zoning.on_grid(grid, squares, bounds, (bounds[:, 2:] - bounds[:, :2]).prod(axis=1))
    return Zones(names, features, zoning, {"partly_outside": is_cut})
