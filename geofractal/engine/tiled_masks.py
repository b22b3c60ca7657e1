"""Masks of any size, held as compressed tiles, and their connected components."""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse

from geofractal.base.types import Array, BoolArray, Bounds, Indices, Window, cells_by_tile
from geofractal.engine.running import Runner

SIDE = 1024
"""The side of a tile, in cells. All masks share it, so that their tiles line up."""


def values_at(read: Callable[[Window], Array], cells: Array, dtype: type = bool) -> Array:
    """Look up scattered cells, each a (row, column), in a mask or another array that is read by windows."""
    values: Array = np.zeros(len(cells), dtype)
    for here, window in cells_by_tile(cells, SIDE):
        values[here] = read(window)[tuple((cells[here] - window[:2]).T)]
    return values


def _tiles_under(window: Window, shape: tuple[int, int]) -> Iterator[Window]:
    for top in range(window.top // SIDE * SIDE, window.bottom, SIDE):
        for left in range(window.left // SIDE * SIDE, window.right, SIDE):
            yield Window(top, left, top + SIDE, left + SIDE).clip(shape)


@dataclass(frozen=True)
class TiledMask:
    """A mask whose tiles are compressed, so that its memory grows with the length of its outline and not its area."""

    shape: tuple[int, int]
    packed: dict[Window, bytes]
    """The compressed bits of each tile, row by row."""
    counts: dict[Window, int]
    """The number of cells that are True in each tile that is held."""
    elsewhere: bool = False
    """The value of all cells in the tiles that are not held, such as those in the holes of a mosaic."""

    @classmethod
    def several(
        cls,
        shape: tuple[int, int],
        make: Callable[[Window], Sequence[BoolArray]],
        runner: Runner,
        within: Bounds | None = None,
    ) -> list["TiledMask"]:
        """Build several masks in one pass. ``make`` returns the cells of each mask in a tile.

        If bounds are given as ``within``, the masks are False in all tiles that they do not touch.
        """

        def pack(tile: Window) -> list[tuple[Window, bytes, int]]:
            return [
                (tile, zlib.compress(np.packbits(cells).data, 1), int(np.count_nonzero(cells)))
                for cells in make(tile)
            ]

        return [
            cls(shape, {tile: bits for tile, bits, _ in tiles}, {tile: count for tile, _, count in tiles})
            for tiles in zip(*runner.survey(pack, shape, tile=(SIDE, SIDE), within=within), strict=True)
        ]

    @classmethod
    def of(
        cls,
        shape: tuple[int, int],
        make: Callable[[Window], BoolArray],
        runner: Runner,
        within: Bounds | None = None,
    ) -> "TiledMask":
        return cls.several(shape, lambda tile: [make(tile)], runner, within)[0]

    def true_elsewhere(self) -> "TiledMask":
        """Return this mask with True in all the tiles that it does not hold."""
        return replace(self, elsewhere=True)

    @property
    def count(self) -> int:
        """The number of cells that are True."""
        not_held = math.prod(self.shape) - sum(math.prod(tile.shape) for tile in self.packed)
        return sum(self.counts.values()) + (not_held if self.elsewhere else 0)

    @property
    def filled_tiles(self) -> list[Window]:
        """The tiles that are held and have a cell that is True."""
        return [tile for tile, count in self.counts.items() if count]

    def may_hold(self, window: Window) -> bool:
        """Tell, without reading any cell, whether a tile under the window has a cell that is True."""
        return any(
            self.counts.get(tile, self.elsewhere) for tile in self.tiles_under(window.clip(self.shape))
        )

    @property
    def bounds(self) -> Bounds:
        """The bounds of the tiles that are held."""
        return np.array(self.tiles)

    @property
    def tiles(self) -> list[Window]:
        return list(self.packed)

    def read(self, window: Window) -> BoolArray:
        """Return the cells of a window, which must lie within the mask."""
        cells = np.full(window.shape, self.elsewhere)
        for tile in filter(self.packed.__contains__, self.tiles_under(window)):
            shared = tile.overlap(window)
            if self.counts[tile] in (0, math.prod(tile.shape)):
                cells[shared.within(window)] = self.counts[tile] > 0
                continue
            bits = np.frombuffer(zlib.decompress(self.packed[tile]), np.uint8)
            whole = np.unpackbits(bits, count=tile.shape[0] * tile.shape[1]).view(bool).reshape(tile.shape)
            cells[shared.within(window)] = whole[shared.within(tile)]
        return cells

    def tiles_under(self, window: Window) -> Iterator[Window]:
        return _tiles_under(window, self.shape)


class Components:
    """The connected components of a mask, in which cells are connected if they share a side.

    Each tile is labelled alone, and labels that meet across the edge of a tile are joined. ``read`` returns the
    mask of a tile, followed by any number of further masks. For each further mask, ``counts`` holds the number of
    its cells in each component. If bounds are given as ``within``, only the tiles that they touch are read.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        read: Callable[[Window], Sequence[BoolArray]],
        runner: Runner,
        within: Bounds | None = None,
    ) -> None:
        def label_tile(tile: Window) -> tuple[Window, Array, list[Array]]:
            cells, *counted = read(tile)
            labels, count = _label(cells)
            sizes = [
                np.bincount(labels[mask], minlength=count + 1) if count > 1 else [0, np.count_nonzero(mask)]
                for mask in counted
            ]
            edges = labels[0], labels[:, 0], labels[-1], labels[:, -1]
            return tile, np.array(sizes, np.int64).T[: count + 1], [edge.copy() for edge in edges]

        self._shape = shape
        self._read = read
        self._firsts: dict[Window, int] = {}
        self._label_counts: dict[Window, int] = {}
        sizes = []
        meetings = [np.empty((2, 0), np.int64)]
        open_edges: dict[tuple[str, int, int], Array] = {}
        total = 0
        for tile, tile_sizes, edges in runner.survey(label_tile, shape, tile=(SIDE, SIDE), within=within):
            # The labels of all tiles are numbered in one series.
            top, left, bottom, right = (
                np.where(edge > 0, edge.astype(np.int64) + total, 0) for edge in edges
            )
            for side, edge in (("below", top), ("beside", left)):
                if (other := open_edges.pop((side, tile.top, tile.left), None)) is not None:
                    meetings.append(np.unique(np.array([edge, other])[:, (edge > 0) & (other > 0)], axis=1))
            open_edges |= {("below", tile.bottom, tile.left): bottom, ("beside", tile.top, tile.right): right}
            sizes.append(tile_sizes)
            self._firsts[tile] = total
            self._label_counts[tile] = len(tile_sizes) - 1
            total += len(tile_sizes)
        pairs = np.hstack(meetings)
        links = sparse.coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (total, total))
        self._component_of = sparse.csgraph.connected_components(links, directed=False)[1]
        self.counts = [np.bincount(self._component_of, size) for size in np.concatenate(sizes).T]

    def cells_of(self, tile: Window, *choices: BoolArray) -> list[BoolArray]:
        """Return a mask of the tile for each choice. A choice is True for each component that it takes."""
        components = self._component_of[self._firsts[tile] :][: self._label_counts[tile] + 1]
        if not any(chosen[components[1:]].any() for chosen in choices):
            return [np.zeros(tile.shape, bool) for _ in choices]
        cells = self._read(tile)[0]
        labels, _ = _label(cells)
        return [
            np.take(chosen[components], labels) & cells
            if chosen[components[1:]].any()
            else np.zeros_like(cells)
            for chosen in choices
        ]

    def at(self, cells: Indices, runner: Runner) -> Indices:
        """Return the component of each of these cells, which are given as (row, column) and must be in the mask."""

        def look_up(group: tuple[Indices, Window]) -> Indices:
            here, window = group
            (tile,) = _tiles_under(window, self._shape)
            labels, _ = _label(self._read(tile)[0])
            return self._component_of[self._firsts[tile] :][labels[tuple((cells[here] - tile[:2]).T)]]

        groups = list(cells_by_tile(cells, SIDE))
        components = np.zeros(len(cells), int)
        for (here, _), found in zip(groups, runner.map(look_up, groups, len(groups)), strict=True):
            components[here] = found
        return components


def _label(cells: BoolArray) -> tuple[Array, int]:
    """Label the components of one tile from 1, and count them. A tile that is full or empty needs no search."""
    if cells.all() or not cells.any():
        return cells.view(np.uint8), int(cells[0, 0])
    labels, count = ndimage.label(cells)
    return labels, count
