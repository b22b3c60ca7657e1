"""Where the zones lie on a grid: the cells, the bounds and the jackknife blocks of each zone.

Zones are numbered from 0. An array of labels holds each cell's zone number plus 1, and 0 outside every zone. Zones
that overlap cannot share one array, so a window may have several. Each of these arrays is called a labelling.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from geofractal.base.types import (
    Array,
    BoolArray,
    Bounds,
    Geometries,
    Indices,
    Labels,
    Spacings,
    Window,
    label_type,
)
from geofractal.geo.ground import Grid
from geofractal.kernels.jackknife_blocks import JackknifeBlocks


class Labeller(Protocol):
    """One kind of zones, such as polygons or classes, which can label the cells of any window.

    A new kind inherits from this class and writes ``labels``. The other methods have defaults.
    """

    def labels(self, window: Window) -> Iterator[Labels]:
        """Yield the labellings of the window."""

    def part(self, window: Window, zones: Indices | None = None) -> "Labeller":
        """Return as much as a worker needs to label this window. Zones other than ``zones`` may be left out."""
        return self

    def touches(self, window: Window, bounds: Bounds) -> bool:
        """Tell whether a zone may have a cell in the window, given the ``bounds`` of all the zones."""
        return bool(window.meets(bounds).any())

    def polygons(self, count: int, grid: Grid) -> Geometries | None:
        """Return each of the ``count`` zones in the CRS of the grid, or None if the zones are not made of polygons."""
        return None

    @property
    def files(self) -> tuple[str, ...]:
        """The files that ``labels`` reads each time that it is called."""
        return ()

    def close(self) -> None:
        """Close those files. They open again when they are needed."""
        return None


class _WholeGrid(Labeller):
    """A single zone that covers the grid."""

    def labels(self, window: Window) -> Iterator[Labels]:
        yield np.ones(window.shape, np.int16)


@dataclass(frozen=True)
class _Subset(Labeller):
    """Some of the zones of another labeller, numbered anew from 0."""

    whole: Labeller
    zones: Indices
    """The numbers that the zones have in ``whole``, in rising order."""

    def labels(self, window: Window) -> Iterator[Labels]:
        # The table runs from label 0 to one past the highest label that is kept. That last 0 stands for all above it.
        new_labels = np.zeros(self.zones[-1] + 3, label_type(len(self.zones)))
        new_labels[self.zones + 1] = np.arange(1, len(self.zones) + 1)
        return (new_labels.take(labels, mode="clip") for labels in self.whole.labels(window))

    def part(self, window: Window, zones: Indices | None = None) -> "_Subset":
        return replace(
            self, whole=self.whole.part(window, self.zones if zones is None else self.zones[zones])
        )


@dataclass(frozen=True)
class Zoning:
    """A set of zones on a grid, with all that the engine needs to measure them."""

    labeller: Labeller
    bounds: Bounds
    blocks: JackknifeBlocks
    """The division of each zone into about 16 square parts, which the jackknife leaves out in turn."""
    spacing: Spacings
    """The size of the cells on the ground at the centre of each zone. It varies if the CRS is geographic."""
    is_whole_grid: bool = False

    @classmethod
    def on_grid(cls, grid: Grid, labeller: Labeller, bounds: Bounds, cell_counts: Array) -> "Zoning":
        rows, columns = ((bounds[:, :2] + bounds[:, 2:]) / 2).T
        blocks = JackknifeBlocks.for_zones(bounds, cell_counts)
        return cls(labeller, bounds, blocks, grid.spacing_at(rows, columns))

    @classmethod
    def whole(cls, shape: tuple[int, int], spacing: tuple[float, float]) -> "Zoning":
        """Make a single zone of a whole grid."""
        spacings = np.array(spacing[:1]), np.array(spacing[1:])
        return cls(_WholeGrid(), np.array([[0, 0, *shape]]), JackknifeBlocks.for_whole(shape), spacings, True)

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def sides(self) -> Array:
        """The longer side of each zone's bounds, in cells."""
        return (self.bounds[:, 2:] - self.bounds[:, :2]).max(axis=1)

    def only(self, zones: Indices) -> "Zoning":
        """Return a zoning of these zones alone, numbered anew from 0. They must be given in rising order."""
        blocks = replace(self.blocks, layout=self.blocks.layout[zones])
        dy, dx = self.spacing
        return Zoning(_Subset(self.labeller, zones), self.bounds[zones], blocks, (dy[zones], dx[zones]))

    def labels(self, window: Window) -> Iterator[Labels]:
        return self.labeller.part(window).labels(window)

    def cells_of(self, zone: int, window: Window) -> BoolArray:
        """Tell which cells of the window belong to one zone."""
        inside = np.zeros(window.shape, bool)
        for labels in self.labels(window):
            inside |= labels == zone + 1
        return inside

    def touches(self, window: Window) -> bool:
        return self.labeller.touches(window, self.bounds)
