"""Zones that are cut by grid squares. Each zone's share of one square is a piece, which is measured by itself.

A piece is known by its key: the label of its square times the number of zones, plus the number of its zone. Only
the pieces that hold a cell exist, and they are numbered in the order of their keys.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geofractal.base.types import Array, BoolArray, Bounds, Indices, Labels, Surveyor, Window
from geofractal.errors import InputError
from geofractal.geo.ground import Grid
from geofractal.kernels.compiled import exact_kernel
from geofractal.zones.square_table import SquareTable
from geofractal.zones.squares import Squares
from geofractal.zones.zones import Zones, outline_drawer
from geofractal.zones.zoning import Labeller, Zoning

_BYTES_PER_CELL = 48
"""The working memory of the search for pieces."""


@dataclass(frozen=True)
class _PieceLabeller(Labeller):
    """A labeller that combines the labels of the squares with those of the whole zones."""

    squares: Squares
    whole_zones: Labeller
    zone_count: int
    keys: Array
    first: int = 0
    """The number of the piece that has the first of ``keys``. A part holds only the keys that it needs."""

    def labels(self, window: Window) -> Iterator[Labels]:
        squares = next(self.squares.labels(window)).astype(np.int32).ravel()
        for zones in self.whole_zones.labels(window):
            labels = _look_up(squares, zones.astype(np.int32).ravel(), self.zone_count, self.keys, self.first)
            yield labels.reshape(window.shape)

    def part(self, window: Window, zones: Indices | None = None) -> "_PieceLabeller":
        rows = self.squares.rows_in(window)
        square_labels = self.squares.firsts[[rows.min(), rows.max() + 1]] + 1
        start, end = np.asarray(np.searchsorted(self.keys, square_labels * self.zone_count)).tolist()
        whole_zones = self.whole_zones.part(window)
        return replace(self, whole_zones=whole_zones, keys=self.keys[start:end], first=self.first + start)

    def touches(self, window: Window, bounds: Bounds) -> bool:
        return self.whole_zones.touches(window, bounds)

    @property
    def files(self) -> tuple[str, ...]:
        return self.whole_zones.files

    def close(self) -> None:
        self.whole_zones.close()


def piece_zones(zones: Zones, squares: Squares, grid: Grid, runner: Surveyor) -> Zones:
    """Cut the zones by the squares, and make a zone of each piece."""
    whole = zones.zoning
    with closing(zones):
        cell_counts = count_pieces(squares, whole, runner)
    if cell_counts.empty:
        raise InputError("No zone holds the centre of a cell. Give larger zones, or a `buffer`.")
    zoning, owners, table, is_cut = place_pieces(cell_counts, whole, squares, grid)
    if "partly_outside" in zones.flags:
        is_cut &= zones.flags["partly_outside"][owners]
    polygons = whole.labeller.polygons(len(whole), grid)
    names, features = table.as_pieces(zones.names, zones.features, polygons, owners)
    draw_outlines = outline_drawer(zoning, grid) if polygons is None else None
    return Zones(
        names, features, zoning, {"partly_outside": is_cut}, zones.files, draw_outlines=draw_outlines
    )


def place_pieces(
    cell_counts: pd.Series, whole: Zoning, squares: Squares, grid: Grid
) -> tuple[Zoning, Indices, SquareTable, BoolArray]:
    """Return the zoning of some counted pieces, with each one's zone and square, and whether the edge cuts it."""
    keys = cell_counts.index.to_numpy()
    square_labels, owners = np.divmod(keys, len(whole))
    table, bounds, is_cut = squares.describe(square_labels - 1)
    bounds[:, :2] = np.maximum(bounds[:, :2], whole.bounds[owners, :2])
    bounds[:, 2:] = np.minimum(bounds[:, 2:], whole.bounds[owners, 2:])
    labeller = _PieceLabeller(squares, whole.labeller, len(whole), keys)
    return Zoning.on_grid(grid, labeller, bounds, cell_counts.to_numpy()), owners, table, is_cut


def count_pieces(squares: Squares, zoning: Zoning, runner: Surveyor) -> pd.Series:
    """Return the number of cells of each piece, indexed by its key."""

    def count(tile: Window) -> pd.Series:
        offsets = next(squares.labels(tile)).astype(np.int64) * len(zoning) - 1
        keys = [(offsets + labels)[labels > 0] for labels in zoning.labels(tile)]
        return pd.Series(np.concatenate([np.empty(0, np.int64), *keys])).value_counts(sort=False)

    counts = runner.survey(count, squares.shape, _BYTES_PER_CELL, within=zoning.bounds)
    return pd.concat(counts).groupby(level=0).sum()


@exact_kernel
def _look_up(squares: Labels, zones: Labels, zone_count: int, keys: Array, first: int) -> Labels:
    """Label each cell with its piece. Neighbours mostly share a piece, so the last key that was found is kept."""
    labels = np.zeros(len(zones), np.int32)
    last_key, label = -1, 0
    for i in range(len(zones)):
        if zones[i] and squares[i]:
            key = np.int64(squares[i]) * zone_count + zones[i] - 1
            if key != last_key:
                place = np.searchsorted(keys, key)
                last_key = key
                label = first + place + 1 if place < len(keys) and keys[place] == key else 0
            labels[i] = label
    return labels
