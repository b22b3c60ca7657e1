"""Squares of one size on the ground as zones. A cell's label is arithmetic, so nothing is rasterised."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geofractal.base.types import Array, Window, label_type
from geofractal.engine.running import Runner
from geofractal.engine.sources import Labeller, Zoning
from geofractal.errors import OptionError
from geofractal.geo.ground import Grid
from geofractal.kernels.compiled import exact_kernel
from geofractal.kernels.jackknife_blocks import JackknifeBlocks

MOST_SQUARES = 2_000_000
_LEAST_SIDE = 4
"""In cells."""
_BYTES_PER_CELL = 48


@dataclass(frozen=True)
class Squares:
    """In rows from the raster's corner. Where cells narrow towards a pole, each row has its own width in cells."""

    shape: tuple[int, int]
    edges: Array
    """The top of each row of squares, and the bottom of the last."""
    widths: Array
    firsts: Array
    """The number of each row's first square, and then the count of all."""

    @classmethod
    def over(cls, grid: Grid, metres: float) -> "Squares":
        rows, columns = grid.shape
        if metres < (least := (_LEAST_SIDE - 0.5) * max(grid.spacing)):
            raise OptionError(
                f"`grid` is {metres:g}, but must be at least {least:.4g}: it is a distance, not cells."
            )
        dy, dx = grid.spacing_at(np.arange(rows) + 0.5, np.full(rows, columns / 2))
        edges, widths = [0], []
        while edges[-1] < rows:
            middle = min(edges[-1] + int(metres / dy[edges[-1]] / 2), rows - 1)
            edges.append(edges[-1] + max(round(metres / dy[middle]), 1))
            widths.append(max(round(metres / dx[middle]), 1))
        firsts = np.cumsum([0, *-(-columns // np.array(widths))])
        if firsts[-1] > MOST_SQUARES:
            raise OptionError(
                f"`grid={metres:g}` gives {firsts[-1]:,} squares; the limit is {MOST_SQUARES:,}. Raise it."
            )
        return cls(grid.shape, np.array(edges), np.array(widths), firsts)

    def places(self, numbers: Array) -> tuple[Array, Array]:
        """The row and the column of these squares."""
        rows = np.searchsorted(self.firsts, numbers, "right") - 1
        return rows, numbers - self.firsts[rows]

    def bounds(self, numbers: Array) -> Array:
        """The last may reach past the raster."""
        rows, columns = self.places(numbers)
        widths = self.widths[rows]
        return np.column_stack(
            [self.edges[rows], columns * widths, self.edges[rows + 1], (columns + 1) * widths]
        )

    def labels(self, window: Window) -> Iterator[Array]:
        labels, inside = np.zeros(window.shape, label_type(self.firsts[-1])), window.clip(self.shape)
        columns, within = np.arange(inside.left, inside.right), labels[inside.within(window)]
        for row in np.flatnonzero((self.edges[:-1] < inside.bottom) & (self.edges[1:] > inside.top)):
            top, bottom = np.maximum(self.edges[row : row + 2] - inside.top, 0)
            within[top:bottom] = self.firsts[row] + columns // self.widths[row] + 1
        yield labels


def outlines_of(bounds: Array, grid: Grid) -> Array:
    rows, columns = bounds[:, [0, 2, 2, 0]], bounds[:, [1, 1, 3, 3]]
    return shapely.polygons(np.stack(grid.to_map(rows, columns), axis=-1))


@dataclass(frozen=True)
class SquareZoning:
    squares: Squares
    blocks: JackknifeBlocks

    def part(self, window: Window, zones: Array | None = None) -> Squares:
        return self.squares


@dataclass(frozen=True)
class _Pieces:
    """A labeller. A piece's key is its square's label × ``zones`` + its zone's number."""

    squares: Squares
    of_zones: Labeller
    zones: int
    keys: Array
    first: int
    """The number of the piece that has the first of these keys."""

    def labels(self, window: Window) -> Iterator[Array]:
        squares = next(self.squares.labels(window)).astype(np.int32).ravel()
        for zones in self.of_zones.labels(window):
            numbers = _look_up(squares, zones.astype(np.int32).ravel(), self.zones, self.keys, self.first)
            yield numbers.reshape(window.shape)


@dataclass(frozen=True)
class PieceZoning:
    """Each zone in each square."""

    squares: Squares
    whole_zones: Zoning
    keys: Array
    blocks: JackknifeBlocks

    def part(self, window: Window, zones: Array | None = None) -> _Pieces:
        count, squares = len(self.whole_zones.blocks.layout), self.squares
        top, bottom = np.searchsorted(squares.edges, [window.top + 1, window.bottom]).tolist()
        labels = squares.firsts[[max(top - 1, 0), min(bottom, len(squares.widths))]] + 1
        first, end = np.asarray(np.searchsorted(self.keys, labels * count)).tolist()
        return _Pieces(squares, self.whole_zones.part(window), count, self.keys[first:end], first)


@exact_kernel
def _look_up(squares: Array, zones: Array, count: int, keys: Array, first: int) -> Array:
    labels, last, label = np.zeros(len(zones), np.int32), -1, 0
    for i in range(len(zones)):
        if zones[i] and squares[i]:
            key = np.int64(squares[i]) * count + zones[i] - 1
            if key != last:
                place = np.searchsorted(keys, key)
                last, label = key, first + place + 1 if place < len(keys) and keys[place] == key else 0
            labels[i] = label
    return labels


def find_pieces(squares: Squares, zoning: Zoning, bounds: Array, runner: Runner) -> pd.Series:
    """The number of cells of each piece, by its key."""

    def survey(tile: Window) -> pd.Series:
        labels = next(squares.labels(tile)).astype(np.int64) * len(bounds) - 1
        keys = [(labels + zones)[zones > 0] for zones in zoning.part(tile).labels(tile)]
        return pd.Series(np.concatenate([np.empty(0, np.int64), *keys])).value_counts(sort=False)

    return (
        pd.concat(runner.survey(survey, squares.shape, _BYTES_PER_CELL, within=bounds)).groupby(level=0).sum()
    )
