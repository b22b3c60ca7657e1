"""Many sets of lines in ground units, in flat arrays. Each set gets one D."""

from dataclasses import dataclass, field, replace

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array
from geofractal.kernels.compiled import exact_kernel


@dataclass(frozen=True, eq=False)
class LineSets:
    points: Array
    """(n, 3): on a plane, or on the globe from its centre."""
    plane: Array
    """(n, 2): the same on an equal-area map."""
    starts: Array
    """Index of each line's first point, and then n."""
    firsts: Array
    """Index of each set's first line, and then the number of lines."""
    radii: Array
    """(sets,): of the globe, to turn a distance along the ground into a chord. Infinite on a plane."""
    resolution: float = 0.0
    """The size of the cells that the lines were traced in."""
    networks: tuple[Array, ...] = ()
    """The indexes of each group of lines that touch one another."""
    gap_lengths: Array = field(default_factory=lambda: np.empty(0))
    """Of the straight segments that stand in for an unseen stretch."""
    gap_sets: Array = field(default_factory=lambda: np.empty(0, int))

    def __len__(self) -> int:
        return len(self.firsts) - 1

    @cached
    def owners(self) -> Array:
        """The set of each line."""
        return np.repeat(np.arange(len(self)), np.diff(self.firsts))

    @cached
    def in_network(self) -> Array:
        """Of each line."""
        return np.isin(np.arange(len(self.owners)), np.concatenate([[], *self.networks]))

    def per_set(self, of_lines: Array) -> Array:
        return np.bincount(self.owners, of_lines, len(self))

    @cached
    def along(self) -> Array:
        """Distance along its set to each point, not counting the jumps between lines."""
        return _distances_along(self.points, self.starts, self.firsts)

    @cached
    def line_lengths(self) -> Array:
        return self.along[self.starts[1:] - 1] - self.along[self.starts[:-1]]

    @cached
    def lengths(self) -> Array:
        """Without the gaps."""
        return self.per_set(self.line_lengths) - np.bincount(self.gap_sets, self.gap_lengths, len(self))

    @cached
    def vertex_spacing(self) -> Array:
        """NaN for a set without length."""
        advanced = np.concatenate([[0], np.cumsum(self.along[1:] > self.along[:-1])])
        segments = self.per_set(advanced[self.starts[1:] - 1] - advanced[self.starts[:-1]])
        return np.maximum(self.lengths / np.where(segments > 0, segments, np.nan), self.resolution)

    @cached
    def closed(self) -> Array:
        apart = np.linalg.norm(self.points[self.starts[:-1]] - self.points[self.starts[1:] - 1], axis=1)
        return apart <= 1e-6 * self.vertex_spacing[self.owners]

    @cached
    def line_extents(self) -> Array:
        """Across each line or its network: the distance between two points far apart, which no rotation changes."""
        extents = _extents(self.points, self.starts)
        for lines in self.networks:
            vertices = np.concatenate(
                [self.points[self.starts[line] : self.starts[line + 1]] for line in lines]
            )
            extents[lines] = _extent(vertices)
        return extents

    @cached
    def extents(self) -> Array:
        """Of each set's largest line. Beyond it counts tell how the lines are scattered, not how rough they are."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.owners, self.line_extents)
        return largest

    @cached
    def whole_extents(self) -> Array:
        return _extents(self.points, self.starts[self.firsts])

    def share_of(self, lines: Array) -> Array:
        """How much of each set's length these lines hold."""
        return self.per_set(self.line_lengths * lines) / np.maximum(self.per_set(self.line_lengths), 1e-300)

    def keeping(self, lines: Array) -> "LineSets":
        counts = np.diff(self.starts)
        points, renumbered = np.repeat(lines, counts), np.concatenate([[0], lines.cumsum()])
        return replace(
            self,
            points=self.points[points],
            plane=self.plane[points],
            starts=np.concatenate([[0], counts[lines].cumsum()]),
            firsts=renumbered[self.firsts],
            networks=tuple(renumbered[network] for network in self.networks if lines[network].all()),
        )


@exact_kernel
def _distances_along(points: Array, starts: Array, firsts: Array) -> Array:
    along = np.zeros(len(points))
    for line_set in range(len(firsts) - 1):
        total = 0.0
        for line in range(firsts[line_set], firsts[line_set + 1]):
            along[starts[line]] = total
            for i in range(starts[line] + 1, starts[line + 1]):
                total += np.sqrt(_squared_distance(points, i, i - 1))
                along[i] = total
    return along


@exact_kernel
def _extents(points: Array, starts: Array) -> Array:
    extents = np.zeros(len(starts) - 1)
    for line in range(len(extents)):
        if starts[line + 1] > starts[line]:
            extents[line] = _extent(points[starts[line] : starts[line + 1]])
    return extents


@exact_kernel
def _squared_distance(points: Array, i: int, j: int) -> float:
    return (
        (points[i, 0] - points[j, 0]) ** 2
        + (points[i, 1] - points[j, 1]) ** 2
        + (points[i, 2] - points[j, 2]) ** 2
    )


@exact_kernel
def _extent(points: Array) -> float:
    here, longest = int(np.argmin(points[:, 0])), 0.0
    for _ in range(3):
        farthest = here
        for i in range(len(points)):
            squared = _squared_distance(points, i, here)
            if squared >= longest:
                farthest, longest = i, squared
        here = farthest
    return np.sqrt(longest)
