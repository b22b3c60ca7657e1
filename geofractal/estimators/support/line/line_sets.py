"""The input of the methods for lines: many sets of lines, in ground units."""

from dataclasses import dataclass, field, replace

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Indices
from geofractal.kernels.compiled import exact_kernel


@dataclass(frozen=True, eq=False)
class LineSets:
    """Many sets of lines, stored end to end in flat arrays. Each set gets one D."""

    vertices: Array
    """The vertices of all lines, of shape (n, 3): on a plane with z = 0, or on the globe, measured from its centre."""
    plane: Array
    """The same vertices on an equal-area map, of shape (n, 2)."""
    starts: Indices
    """The index of each line's first vertex, followed by n."""
    firsts: Indices
    """The index of each set's first line, followed by the number of lines."""
    radii: Array
    """The globe's radius at each set, which turns a distance along the ground into a chord. Infinite on a plane."""
    resolution: float = 0.0
    """The size of the raster cells in which the lines were traced, or 0."""
    networks: tuple[Indices, ...] = ()
    """The indices of the lines in each network, which is a group of lines that touch one another."""
    gap_lengths: Array = field(default_factory=lambda: np.empty(0))
    """The length of each straight segment that bridges a gap, where the true line was not seen."""
    gap_sets: Indices = field(default_factory=lambda: np.empty(0, int))
    """The set to which each gap belongs."""

    def __len__(self) -> int:
        return len(self.firsts) - 1

    @cached
    def owners(self) -> Indices:
        """The set to which each line belongs."""
        return np.repeat(np.arange(len(self)), np.diff(self.firsts))

    @cached
    def in_network(self) -> BoolArray:
        """Whether each line belongs to a network."""
        return np.isin(np.arange(len(self.owners)), np.concatenate([[], *self.networks]))

    def per_set(self, values: Array) -> Array:
        """Sum ``values``, which has one entry for each line, over each set."""
        return np.bincount(self.owners, values, len(self))

    @cached
    def along(self) -> Array:
        """The distance to each vertex from the start of its set, not counting the jumps between lines."""
        return _distances_along(self.vertices, self.starts, self.firsts)

    @cached
    def line_lengths(self) -> Array:
        return self.along[self.starts[1:] - 1] - self.along[self.starts[:-1]]

    @cached
    def lengths(self) -> Array:
        """The length of each set, without its gaps."""
        return self.per_set(self.line_lengths) - np.bincount(self.gap_sets, self.gap_lengths, len(self))

    @cached
    def vertex_spacing(self) -> Array:
        """The mean length of each set's segments, but at least ``resolution``. NaN for a set without length."""
        advanced = np.concatenate([[0], np.cumsum(self.along[1:] > self.along[:-1])])
        segments = self.per_set(advanced[self.starts[1:] - 1] - advanced[self.starts[:-1]])
        return np.maximum(self.lengths / np.where(segments > 0, segments, np.nan), self.resolution)

    @cached
    def closed(self) -> BoolArray:
        """Whether each line is a ring."""
        apart = np.linalg.norm(self.vertices[self.starts[:-1]] - self.vertices[self.starts[1:] - 1], axis=1)
        return apart <= 1e-6 * self.vertex_spacing[self.owners]

    @cached
    def line_extents(self) -> Array:
        """The extent of each line, or of its network: the distance between two vertices that lie far apart.

        Unlike the size of a bounding box, this distance does not depend on the direction of the axes.
        """
        extents = _extents(self.vertices, self.starts)
        for lines in self.networks:
            vertices = np.concatenate(
                [self.vertices[self.starts[line] : self.starts[line + 1]] for line in lines]
            )
            extents[lines] = _extent(vertices)
        return extents

    @cached
    def extents(self) -> Array:
        """The extent of each set's largest line.

        At larger scales, the counts tell how the lines are scattered, not how rough they are.
        """
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.owners, self.line_extents)
        return largest

    @cached
    def whole_extents(self) -> Array:
        """The extent of each set, with all its lines taken together."""
        return _extents(self.vertices, self.starts[self.firsts])

    def share_of(self, lines: BoolArray) -> Array:
        """Return the share of each set's length that lies in the lines that the mask ``lines`` marks."""
        return self.per_set(self.line_lengths * lines) / np.maximum(self.per_set(self.line_lengths), 1e-300)

    def keeping(self, lines: BoolArray) -> "LineSets":
        """Return the same sets with only the lines that the mask ``lines`` marks."""
        counts = np.diff(self.starts)
        kept = np.repeat(lines, counts)
        renumbered = np.concatenate([[0], lines.cumsum()])
        return replace(
            self,
            vertices=self.vertices[kept],
            plane=self.plane[kept],
            starts=np.concatenate([[0], counts[lines].cumsum()]),
            firsts=renumbered[self.firsts],
            networks=tuple(renumbered[network] for network in self.networks if lines[network].all()),
        )


@exact_kernel
def _distances_along(vertices: Array, starts: Indices, firsts: Indices) -> Array:
    along = np.zeros(len(vertices))
    for line_set in range(len(firsts) - 1):
        total = 0.0
        for line in range(firsts[line_set], firsts[line_set + 1]):
            along[starts[line]] = total
            for i in range(starts[line] + 1, starts[line + 1]):
                total += np.sqrt(_squared_distance(vertices, i, i - 1))
                along[i] = total
    return along


@exact_kernel
def _extents(vertices: Array, starts: Indices) -> Array:
    extents = np.zeros(len(starts) - 1)
    for line in range(len(extents)):
        if starts[line + 1] > starts[line]:
            extents[line] = _extent(vertices[starts[line] : starts[line + 1]])
    return extents


@exact_kernel
def _squared_distance(vertices: Array, i: int, j: int) -> float:
    return (
        (vertices[i, 0] - vertices[j, 0]) ** 2
        + (vertices[i, 1] - vertices[j, 1]) ** 2
        + (vertices[i, 2] - vertices[j, 2]) ** 2
    )


@exact_kernel
def _extent(vertices: Array) -> float:
    """Estimate the largest distance between the vertices, by jumping three times to the farthest vertex."""
    here, longest = int(np.argmin(vertices[:, 0])), 0.0
    for _ in range(3):
        farthest = here
        for i in range(len(vertices)):
            squared = _squared_distance(vertices, i, here)
            if squared >= longest:
                farthest, longest = i, squared
        here = farthest
    return np.sqrt(longest)
