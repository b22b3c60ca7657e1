"""Box counting in a moving window, with the results that ``pattern_dimension`` gives for the cells of each window.

A box glides over every position at which it overlaps the window, and an occupied box counts by its valid cells inside
the window. The boxes are whole, or cut by one edge of the window, or cut by a corner. The first two kinds are counted
exactly. Those at the corners are few, and for large boxes they are counted in groups of similar size.

The grouping affects only boxes over 11 cells wide, so by default only windows over 47 cells. In 1,200 such windows it
changed D by at most 0.023 (``benchmarks/maps.py agreement``). The cover and the lacunarity are exact.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Indices, Labels
from geofractal.estimators.support.window_estimator import MapGeometry, WindowEstimator
from geofractal.kernels.box_sums import box_sums
from geofractal.kernels.compiled import plain
from geofractal.kernels.cut_boxes import (
    boxes_cut_at_corner,
    boxes_cut_from_above,
    summed_area_table,
    sums_along_rows,
)

PATTERN_MEASURES = ("dimension", "cover", "lacunarity")
"""The measures of a pattern's map. Each is a property of ``_WindowMeasures``."""
_CORNER_GROUPS = 10
"""The number of groups into which the lengths of the boxes at a corner are put. The cost grows with its square."""


@dataclass(frozen=True, eq=False)
class PatternWindow(WindowEstimator):
    """The moving window of a pattern, whose cells are above 0 where it is present."""

    @cached
    def corner_groups(self) -> tuple[Indices, Array, Indices]:
        """The groups of lengths for ``boxes_cut_at_corner``: the length of each, its weight, and each side's last."""
        sides = self.plan.lag_cells.tolist()
        limits = sorted({1, *sides})
        while len(limits) <= min(_CORNER_GROUPS, sides[-1] - 1):
            divisible = (group for group in pairwise(limits) if group[1] - group[0] > 1)
            start, stop = max(divisible, key=lambda group: (group[1] - group[0] - 1) / group[0] ** 0.5)
            limits = sorted([*limits, (start + stop) // 2])
        groups = [np.arange(start, stop) for start, stop in pairwise(limits)]
        # A box counts by its area, so a length weighs as much as it is long.
        lengths = np.array([round(np.average(group, weights=group)) for group in groups])
        weights = np.array([group.sum() for group in groups]) / lengths
        return lengths, weights, np.searchsorted(limits, sides)

    def apply(self, z: Array, geometry: MapGeometry, labels: Labels | None = None) -> Array:
        """Compute the wanted measures. A window without a present cell has a cover of 0, and no D or lacunarity."""
        if labels is not None:
            return self._zone_by_zone(z, geometry, labels)
        values, gaps = self.blank(z), np.isnan(z)
        if gaps.all():
            return values
        # With the cells past the last window cut off, the windows lie in the same places when the array is turned.
        seen = tuple(slice((count - 1) * self.stride + self.window) for count in values.shape[1:])
        measured = _WindowMeasures(self, z[seen])
        with np.errstate(all="ignore"):
            for band, name in zip(values, self.measures, strict=True):
                band[:] = getattr(measured, name)
        np.copyto(values, np.nan, where=self.lacks_cells(gaps, measured.cells.valid_counts / self.window**2))
        return values

    def _zone_by_zone(self, z: Array, geometry: MapGeometry, labels: Labels) -> Array:
        """Measure each zone apart, since a box that is occupied in one zone may be empty in the next."""
        from scipy.ndimage import find_objects

        values, centres = self.blank(z), self.centres(labels)
        for label, box in enumerate(find_objects(centres), 1):
            if box is not None:
                seen = tuple(
                    slice(span.start * self.stride, (span.stop - 1) * self.stride + self.window)
                    for span in box
                )
                of_zone = self.apply(np.where(labels[seen] == label, z[seen], np.nan), geometry)
                np.copyto(values[:, *box], of_zone, where=centres[box] == label)
        return values


@dataclass(frozen=True)
class _Cells:
    """The valid and the present cells of a tile, and their numbers in boxes and in windows."""

    valid: BoolArray
    present: BoolArray
    window: int
    stride: int

    @classmethod
    def of(cls, z: Array, window: int, stride: int) -> "_Cells":
        return cls(z == z, z > 0, window, stride)

    def turned(self, right_angles: int) -> "_Cells":
        valid, present = (plain(np.rot90(cells, right_angles), bool) for cells in (self.valid, self.present))
        return _Cells(valid, present, self.window, self.stride)

    @cached
    def tables(self) -> tuple[Indices, Indices]:
        """The summed-area tables of the valid and of the present cells."""
        return summed_area_table(self.valid), summed_area_table(self.present)

    def in_boxes(self, side: int, stride: int = 1) -> tuple[Indices, Indices]:
        """Return the numbers of valid and of present cells in every ``stride``-th box of this side."""
        strips = (table[side::stride] - table[:-side:stride] for table in self.tables)
        valid, present = (strip[:, side::stride] - strip[:, :-side:stride] for strip in strips)
        return valid, present

    @cached
    def _in_windows(self) -> tuple[Indices, Indices]:
        return self.in_boxes(self.window, self.stride)

    @property
    def valid_counts(self) -> Indices:
        return self._in_windows[0]

    @property
    def present_counts(self) -> Indices:
        return self._in_windows[1]

    def over_whole_boxes(self, values: Array, side: int) -> Array:
        """Sum a value of each box over the boxes that lie wholly inside each window."""
        positions = self.window - side + 1
        return box_sums(values.astype(np.float32), positions, positions, self.stride)


@dataclass(frozen=True)
class _WindowMeasures:
    """The measures of all the windows of a tile. Each is computed when it is first asked for, as (rows, columns)."""

    moving: PatternWindow
    z: Array

    @cached
    def cells(self) -> _Cells:
        return _Cells.of(self.z, self.moving.window, self.moving.stride)

    @property
    def cover(self) -> Array:
        return self.cells.present_counts / self.cells.valid_counts

    @property
    def lacunarity(self) -> Array:
        """The mean squared mass over the squared mean mass, of the smallest fitted boxes inside each window."""
        side = int(self.moving.plan.lag_cells[0])
        valid, present, valid_squares, present_squares = (
            self.cells.over_whole_boxes(np.power(counts, power, dtype=np.float32), side)
            for power in (1, 2)
            for counts in self.cells.in_boxes(side)
        )
        return present_squares / valid_squares / (present / valid) ** 2

    @property
    def dimension(self) -> Array:
        """D, from the number of occupied boxes, which is the sum of their valid cells over the side to the power 4."""
        plan = self.moving.plan
        sides = plan.lag_cells.tolist()
        sums = self._cut_boxes()
        for of_side, side in zip(sums, sides, strict=True):
            valid, present = self.cells.in_boxes(side)
            of_side += self.cells.over_whole_boxes(valid * (present > 0), side)
        logs = np.log(sums, out=sums)
        weights = plan.slope_weights().tolist()
        slope = sum(weight * (of_side - logs[0]) for weight, of_side in zip(weights, logs, strict=True))
        return plan.law.dimension(np.asarray(slope) - 4)

    def _cut_boxes(self) -> Array:
        """Count the valid cells in the occupied boxes that each window cuts, as (sides, rows, columns)."""
        # Opposite edges are added first, since to transpose an array is slow.
        upright, sideways = (
            self._cut_at_top(self.cells.turned(angles))
            + self._cut_at_top(self.cells.turned(angles + 2))[:, ::-1, ::-1]
            for angles in (0, 1)
        )
        upright += np.rot90(sideways, -1, (1, 2))
        return upright

    def _cut_at_top(self, cells: _Cells) -> Array:
        """Do as ``_cut_boxes``, for only the top edge and the top left corner of each window."""
        shape = tuple((length - cells.window) // cells.stride + 1 for length in cells.valid.shape)
        sums = boxes_cut_at_corner(*cells.tables, *self.moving.corner_groups, shape, cells.stride)
        for of_side, side in zip(sums, self.moving.plan.lag_cells.tolist(), strict=True):
            if side > 1:
                at_edge = boxes_cut_from_above(*cells.tables, side, shape[0], cells.stride)
                of_side += sums_along_rows(at_edge, cells.window - side + 1, cells.stride)
        return sums
