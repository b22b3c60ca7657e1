"""The allowance for neighbouring zones being alike: the modified t-test of Clifford, Richardson and Hémon (1989).

If two variables both change smoothly across a map, n zones say less about their relation than n independent samples
would. The correlation of the measured values is estimated in classes of distance. That gives the true variance of a
slope or of a difference between groups, and from it an effective number of zones.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geofractal.base.types import Array, Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_RADIUS_RATIO = 1.5
"""Each class of distance reaches this many times as far as the class before it."""
_CELLS_PER_RADIUS = 3
"""Zones are merged into cells this many times as narrow as a class's radius. That keeps the cost linear in n."""
_MOST_CLASSES = 40
_FEWEST_EFFECTIVE = 3
"""The effective number of zones is at least this, so that a test keeps one degree of freedom."""


class _WithinRadius(NamedTuple):
    """The pairs of zones that lie within one radius of each other, held as pairs of cells."""

    members: "csr_array"
    """(cells, zones): 1 where the zone lies in the cell."""
    pairs: "csr_array"
    """(cells, cells): 1 where the first cell has the lower number, and the two lie within the radius."""

    @classmethod
    def of(cls, centres: Array, radius: float) -> "_WithinRadius":
        from scipy.sparse import csr_array
        from scipy.spatial import KDTree

        cells = _number_rows((centres // (radius / _CELLS_PER_RADIUS)).astype(np.int64))
        members = csr_array((np.ones(len(cells)), (cells, np.arange(len(cells)))))
        cell_centres = members @ centres / np.bincount(cells)[:, None]
        first, second = KDTree(cell_centres).query_pairs(radius, output_type="ndarray").T
        return cls(members, csr_array((np.ones(len(first)), (first, second)), (len(cell_centres),) * 2))

    def products(self, variables: Array) -> Array:
        """Sum the products of every two columns over the ordered pairs of zones, each zone with itself included."""
        sums = self.members @ variables
        one_way = sums.T @ (self.pairs @ sums)
        return one_way + one_way.T + sums.T @ sums


class Neighbours:
    """The classes of distance between some zones. ``centres`` has a row of Cartesian coordinates for each zone."""

    def __init__(self, centres: Array) -> None:
        from scipy.spatial import KDTree

        centres = centres - centres.min(axis=0)
        distinct = np.unique(centres, axis=0)
        self._radii = []
        if len(distinct) > 1:
            width = float(np.linalg.norm(centres.max(axis=0)))
            # The first class holds the nearest neighbours, which on a grid are those that share a side.
            nearest = np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])
            radius = max(1.2 * nearest, width / _RADIUS_RATIO**_MOST_CLASSES)
            while radius < width * _RADIUS_RATIO:
                self._radii.append(_WithinRadius.of(centres, radius))
                radius *= _RADIUS_RATIO

    def _by_class(self, variables: Array) -> Array:
        """Sum the products of every two columns over the pairs of different zones in each class of distance."""
        return np.diff(
            [variables.T @ variables, *(within.products(variables) for within in self._radii)], axis=0
        )

    def covariance(self, weights: Array, values: Array) -> Array:
        """Return the covariance matrix of some weighted sums of the values, in units of the variance of one value.

        ``weights`` is (zones, sums). If the values were independent, the result would be ``weights.T @ weights``.
        """
        standardised = (values - values.mean()) / max(values.std(), 1e-300)
        sums = self._by_class(np.column_stack([standardised, np.ones(len(values))]))
        correlations = sums[:, 0, 0] / np.maximum(sums[:, 1, 1], 1)
        return weights.T @ weights + np.tensordot(correlations, self._by_class(weights), 1)


def effective_count(count: int, inflation: float) -> float:
    """Return the number of independent zones that ``count`` zones are worth, if a variance is inflated this much."""
    return min(max(1 + count / max(inflation, 1), _FEWEST_EFFECTIVE), count)


def widened(error: float, count: int, effective: float) -> float:
    """Return a standard error that was computed for ``count`` independent zones, for the effective number instead."""
    return error * math.sqrt((count - 2) / (effective - 2))


def _number_rows(rows: Indices) -> Indices:
    """Give equal rows of whole numbers the same number, counting from 0."""
    numbers = np.zeros(len(rows), np.int64)
    for column in rows.T:
        numbers = np.unique(numbers * (column.max() + 1) + column, return_inverse=True)[1]
    return numbers
