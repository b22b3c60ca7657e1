"""Masks of any size, held as compressed tiles, and their connected pieces."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from geofractal.base.types import Array, Window, cells_by_tile, cut_into_tiles
from geofractal.engine.running import Runner

SIDE = 1024


def tiles_of(shape: tuple[int, int]) -> list[Window]:
    return cut_into_tiles(shape, (SIDE, SIDE))


def values_at(read: Callable[[Window], Array], cells: Array) -> Array:
    """Of a mask that is read by windows, at each (row, column)."""
    found = np.zeros(len(cells), bool)
    for here, window in cells_by_tile(cells, SIDE):
        found[here] = read(window)[tuple((cells[here] - window[:2]).T)]
    return found


@dataclass(frozen=True)
class TiledMask:
    """Its memory grows with the length of its outline, not with its area."""

    shape: tuple[int, int]
    packed: dict[Window, bytes]
    count: int
    """Of the cells that are set."""

    @classmethod
    def several(
        cls, shape: tuple[int, int], make: Callable[[Window], Sequence[Array]], runner: Runner
    ) -> list["TiledMask"]:
        def pack(tile: Window) -> list[tuple[bytes, int]]:
            return [
                (zlib.compress(np.packbits(cells).data, 1), int(np.count_nonzero(cells)))
                for cells in make(tile)
            ]

        tiles = tiles_of(shape)
        return [
            cls(
                shape,
                {tile: bits for tile, (bits, _) in zip(tiles, made, strict=True)},
                sum(n for _, n in made),
            )
            for made in zip(*runner.map(pack, tiles, len(tiles)), strict=True)
        ]

    @classmethod
    def of(cls, shape: tuple[int, int], make: Callable[[Window], Array], runner: Runner) -> "TiledMask":
        return cls.several(shape, lambda tile: [make(tile)], runner)[0]

    def read(self, window: Window) -> Array:
        """The window lies within the mask."""
        cells = np.empty(window.shape, bool)
        for tile in self._tiles_under(window):
            bits = np.frombuffer(zlib.decompress(self.packed[tile]), np.uint8)
            whole = np.unpackbits(bits, count=tile.shape[0] * tile.shape[1]).view(bool).reshape(tile.shape)
            shared = tile.overlap(window)
            cells[shared.within(window)] = whole[shared.within(tile)]
        return cells

    def _tiles_under(self, window: Window) -> Iterator[Window]:
        for top in range(window.top // SIDE * SIDE, window.bottom, SIDE):
            for left in range(window.left // SIDE * SIDE, window.right, SIDE):
                yield Window(top, left, top + SIDE, left + SIDE).clip(self.shape)


class Components:
    """The pieces of a mask whose cells share sides. Each tile is labelled alone, and labels that meet are joined."""

    def __init__(
        self, shape: tuple[int, int], read: Callable[[Window], Sequence[Array]], runner: Runner
    ) -> None:
        """``read`` gives the cells of a tile, and then any kinds of them that each piece is to have ``counts`` of."""

        def survey(tile: Window) -> tuple[Array, list[Array]]:
            cells, *kinds = read(tile)
            labels, count = _label(cells)
            sizes = [
                np.bincount(labels[kind], minlength=count + 1) if count > 1 else [0, np.count_nonzero(kind)]
                for kind in kinds
            ]
            return np.array(sizes, np.int64).T[: count + 1], [edge.copy() for edge in _edges(labels)]

        self._read, self._firsts, tiles = read, {}, tiles_of(shape)
        sizes, meetings, first = [], [np.empty((2, 0), np.int64)], 0
        open_edges: dict[tuple[str, int, int], Array] = {}
        for tile, (tile_sizes, edges) in zip(tiles, runner.map(survey, tiles, len(tiles)), strict=True):
            top, left, bottom, right = (
                np.where(edge > 0, edge.astype(np.int64) + first, 0) for edge in edges
            )
            for side, edge in (("below", top), ("beside", left)):
                if (other := open_edges.pop((side, tile.top, tile.left), None)) is not None:
                    meetings.append(np.unique(np.array([edge, other])[:, (edge > 0) & (other > 0)], axis=1))
            open_edges |= {("below", tile.bottom, tile.left): bottom, ("beside", tile.top, tile.right): right}
            sizes.append(tile_sizes)
            self._firsts[tile], first = first, first + len(tile_sizes)
        one, other = np.hstack(meetings)
        links = sparse.coo_array((np.ones(len(one), bool), (one, other)), (first, first))
        self._piece_of = sparse.csgraph.connected_components(links, directed=False)[1]
        self.counts = [np.bincount(self._piece_of, kind) for kind in np.concatenate(sizes).T]

    def cells_of(self, tile: Window, *choices: Array) -> list[Array]:
        """For each choice among the pieces, its cells in the tile."""
        cells = self._read(tile)[0]
        labels, count = _label(cells)
        pieces = self._piece_of[self._firsts[tile] :][: count + 1]
        return [
            chosen[pieces][labels] & cells if chosen[pieces[1:]].any() else cells & False
            for chosen in choices
        ]


def _label(cells: Array) -> tuple[Array, int]:
    if cells.all() or not cells.any():
        return cells.view(np.uint8), int(cells[0, 0])
    labels, count = ndimage.label(cells)
    return labels, count


def _edges(labels: Array) -> tuple[Array, ...]:
    return labels[0], labels[:, 0], labels[-1], labels[:, -1]
