"""Small zones in groups of neighbours. Each group is read once, and measured to the end in one task."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Window, label_type
from geofractal.engine.sources import Labeller, Zoning
from geofractal.kernels.jackknife_blocks import JackknifeBlocks


def group_zones(bounds: Array, zones: Array, tile: tuple[int, int], most: int) -> list[Array]:
    """The ``zones`` by the tile that has their centre, in the order of rows, and at ``most`` so many together."""
    rows, columns = (np.maximum(bounds[zones, :2] + bounds[zones, 2:], 0) // 2).T
    tiles = rows // tile[0] * 2**32 + columns // tile[1]
    order = np.lexsort((rows, tiles))
    by_tile = np.split(zones[order], np.flatnonzero(np.diff(tiles[order])) + 1)
    return [np.sort(group) for tiled in by_tile for group in np.array_split(tiled, -(-len(tiled) // most))]


@dataclass(frozen=True)
class _Renumbered:
    labeller: Labeller
    zones: Array

    def labels(self, window: Window) -> Iterator[Array]:
        # Its last entry serves all higher labels.
        numbers = np.zeros(self.zones[-1] + 3, label_type(len(self.zones)))
        numbers[self.zones + 1] = np.arange(1, len(self.zones) + 1)
        return (numbers.take(labels, mode="clip") for labels in self.labeller.labels(window))


@dataclass(frozen=True)
class SomeZones:
    """A zoning of its own, in which these zones are numbered from 0."""

    whole: Zoning
    zones: Array
    """In rising order."""

    @cached
    def blocks(self) -> JackknifeBlocks:
        return replace(self.whole.blocks, layout=self.whole.blocks.layout[self.zones])

    def part(self, window: Window, zones: Array | None = None) -> Labeller:
        wanted = self.zones if zones is None else self.zones[zones]
        return _Renumbered(self.whole.part(window, wanted), self.zones)
