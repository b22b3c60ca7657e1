"""The test of types where they lie side by side, in the lattice squares that hold both.

A replicate is one zone's share of one lattice square. A point is one of the fitted points of the scaling curve.
docs/methods.md, "Comparing types", gives the formulas and the reasons for them. It calls a lattice square a block.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from geofractal.base.types import Array, Indices
from geofractal.workflows.comparison.statistics import BLOCK_TEST

FEWEST_SQUARES = 5
"""Two groups that share fewer lattice squares are not tested."""
_MOST_SQUARES = 64
"""With more, and so smaller, lattice squares, the test would detect the slight bias of a ratio of few pairs."""
_SCALES_PER_SQUARE = 4
"""A lattice square is this many times as wide as the longest scale, or more, so that neighbours share few pairs."""
_DOUBLINGS = 4
"""How often the side of the stored lattice squares is doubled to give the largest size that is tried."""
_ROUGHNESS_POINTS = ["x", "y"]
_STRIP_REACH = 1.5
"""Two lattice squares may share a strip if they lie less than this many squares apart, measured across the strips."""
_FEWEST_STRIPS = 1.5
"""With fewer separate lines of squares than this, there is one strip or one border, and no scatter between strips."""
_LEAST_SHARE_IN_STRIPS = 0.25
"""A direction of strips counts if the zones that run in that direction hold this share of a group's cells."""


class Effect(NamedTuple):
    """A weighted sum of the log ratios of two groups' curves, with its standard error and degrees of freedom."""

    size: float
    error: float
    freedom: float

    @property
    def t(self) -> float:
        # Two copies of one band differ only by rounding. The floor on the error keeps that from being significant.
        return self.size / max(self.error, 1e-9)

    @property
    def p(self) -> float:
        return float(2 * stdtr(self.freedom, -abs(self.t)))

    @property
    def with_interval(self) -> Array:
        """The size, followed by the lower and upper ends of its 95% interval."""
        return self.size + np.array([0, -1, 1]) * stdtrit(self.freedom, 0.975) * self.error


@dataclass(frozen=True)
class Contrast:
    """The curves of two groups in the lattice squares that they share."""

    first: Array
    """(squares, points): the first group's values, relative to their square and multiplied by its weight."""
    second: Array
    square_weights: Array
    places: Array
    """(squares, 3): the lattice, row and column of each square."""
    points: Indices
    """The positions of these points among all points of the table of replicates."""
    correction: Array
    """(points,): how far the correction for detrending the zones has moved the log ratio."""
    strip_angles: Array
    """The directions in which either group lies in straight strips, in degrees clockwise from the rows."""

    def __len__(self) -> int:
        return len(self.places)

    def effect(self, weights: Array) -> Effect:
        """Return the sum of the groups' log ratios, with one weight for each point. It is NaN with too few squares.

        The standard error is from a jackknife that leaves out each lattice square in turn. The covariance of
        neighbouring squares is added where it is positive. If a group lies in strips, whole strips are also tried as
        the replicates, and the wider interval is taken.
        """
        squares = len(self)
        if squares < FEWEST_SQUARES:
            return Effect(np.nan, np.nan, np.nan)
        first, second = self.first.sum(axis=0), self.second.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.log(first / second) @ weights
            shifts = np.log((first - self.first) / (second - self.second)) @ weights
            shifts -= shifts.mean()
            apart = np.abs(self.places[:, None] - self.places)
            neighbours = (apart[..., 0] == 0) & (apart.sum(axis=2) == 1)
            variance = (shifts @ shifts + max(shifts @ neighbours @ shifts, 0)) * squares / (squares - 1)
        # Squares of unequal weight give fewer degrees of freedom.
        freedom = self.square_weights.sum() ** 2 / (self.square_weights @ self.square_weights) - 1
        # The correction for detrending holds on fBm. Real ground may need none of it, or twice as much.
        doubt = (self.correction @ weights) ** 2
        effects = [
            Effect(size, np.sqrt(variance + doubt), freedom)
            for variance, freedom in [(variance, freedom), *self._between_strips(shifts)]
        ]
        return max(effects, key=lambda effect: effect.with_interval[2])

    def _between_strips(self, shifts: Array) -> Iterator[tuple[float, float]]:
        """Yield a variance and its degrees of freedom for each direction of strips, from the jackknife's shifts.

        All squares along one strip may be correlated, however far apart they are.
        """
        shares = self.square_weights**2 / (self.square_weights @ self.square_weights)
        for angle in np.radians(self.strip_angles):
            across = self.places[:, 1:] @ [np.cos(angle), -np.sin(angle)]
            together = np.maximum(1 - np.abs(across[:, None] - across) / _STRIP_REACH, 0)
            strips = 1 / (shares @ together @ shares)
            if strips >= _FEWEST_STRIPS:
                yield shifts @ together @ shifts * strips / (strips - 1), strips - 1


class _Merged(NamedTuple):
    """The replicates of each group, merged into lattice squares of one size."""

    places: Array
    """(squares, 3): the lattice, row and column of each square."""
    counts: Array
    """(groups, squares, points): the number of pairs, or other samples, behind each value."""
    values: Array
    """(groups, squares, points): the group's statistic, divided by that of all groups together in the square."""
    losses: Array
    """(groups, squares, points): the mean log of the share of the statistic that detrending has left."""


class Replicates:
    """The rows of ``Results.replicates`` for one band and method, or for the bands that are compared."""

    def __init__(self, table: Mapping[str, Array], groups: Array, column: str) -> None:
        """Merge the replicates into lattice squares of each size that a test may use.

        ``groups`` holds the group of each row of ``table``. ``column`` is "dimension" or "roughness".
        """
        self._codes, names = pd.factorize(groups)
        self._numbers = {name: number for number, name in enumerate(names)}
        self._is_roughness = column == "roughness"
        fitted = [name.removeprefix("weight_") for name in table if name.startswith("weight_")]
        points = _ROUGHNESS_POINTS if self._is_roughness else fitted

        def columns(part: str, labels: list[str]) -> Array:
            return np.nan_to_num(np.column_stack([table[f"{part}_{label}"] for label in labels]))

        self._sums = columns("sum", points)
        self._counts = columns("count", points)
        is_detrended = f"kept_{points[0]}" in table
        kept = columns("kept", points) if is_detrended else np.ones(self._sums.shape)
        self._losses = self._counts * np.log(np.where(kept > 0, kept, 1))
        self._places = np.column_stack([table["lattice"], table["row"], table["column"]])
        self._angles = table.get("strip_angle", np.full(len(groups), np.nan)).astype(float)
        self._least_count = table["least_count"].max()
        self._power = table["power"].max()
        scales = columns("scale", fitted)
        self._scales = scales.max(axis=0)
        # The squares may be about a tenth narrower than _SCALES_PER_SQUARE asks.
        widening = _SCALES_PER_SQUARE * scales.max() / table["block_side"].min() / 1.1
        fewest_doublings = max(int(np.ceil(np.log2(widening))), 0)
        self._by_size = [self._merge(fewest_doublings)]
        for doublings in range(fewest_doublings + 1, _DOUBLINGS + 1):
            if len(self._by_size[-1].places) > FEWEST_SQUARES:
                self._by_size.append(self._merge(doublings))
        # Roughness is the root of the mean square, in both directions.
        weights = np.full(self._sums.shape, 0.25) if self._is_roughness else columns("weight", points)
        shares = np.eye(len(names))[self._codes].T * self._counts.max(axis=1)
        self._weights = shares @ weights / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)

    def _merge(self, doublings: int) -> _Merged:
        """Sum each group's replicates in squares whose side is the stored side doubled ``doublings`` times."""
        places = self._places >> [0, doublings, doublings]
        keys = np.ravel_multi_index(tuple(places.T), places.max(axis=0) + 1)
        _, firsts, squares = np.unique(keys, return_index=True, return_inverse=True)
        sums, counts, losses = np.zeros((3, len(self._numbers), len(firsts), self._sums.shape[1]))
        for totals, parts in ((sums, self._sums), (counts, self._counts), (losses, self._losses)):
            np.add.at(totals, (self._codes, squares), parts)
        # Each group is scaled to its own mean, so that a square's value does not depend on which groups lie there.
        means = _quotient(sums.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True))
        together = _quotient(_quotient(sums, means).sum(axis=0), counts.sum(axis=0))
        values = _quotient(_quotient(sums, counts), together)
        return _Merged(places[firsts], counts, values, _quotient(losses, counts))

    def _contrast(self, a: Hashable, b: Hashable) -> tuple[Contrast, Array]:
        """Return two groups in their shared lattice squares, and the weight of each point in the effect.

        The size of square is the one that gives most shared squares, up to ``_MOST_SQUARES``. Only the counts decide
        the size, never the values.
        """
        if a not in self._numbers or b not in self._numbers:
            return Contrast(*np.empty((7, 0))), np.empty(0)
        pair = np.array([self._numbers[a], self._numbers[b]])
        # The two groups' weights differ where the fit is not a straight line. Their mean is right to second order.
        weights = self._weights[pair].mean(axis=0)
        points = np.flatnonzero(weights)
        counts = [merged.counts[pair][:, :, points].min(axis=2, initial=np.inf) for merged in self._by_size]
        shared = [
            np.flatnonzero(((fewest >= self._least_count) & (fewest > 0)).all(axis=0)) for fewest in counts
        ]
        allowed = [size for size, squares in enumerate(shared) if len(squares) <= _MOST_SQUARES] or [-1]
        size = max(allowed, key=lambda size: len(shared[size]))
        merged = self._by_size[size]
        squares = shared[size]
        square_weights = (1 / counts[size][:, squares]).sum(axis=0) ** -0.5
        chosen = np.ix_(pair, squares, points)
        first, second = merged.values[chosen] * square_weights[:, None]
        losses = np.average(merged.losses[chosen], 1, square_weights) if len(squares) else np.zeros(2)
        places = merged.places[squares]
        angles = np.union1d(self.strip_angles(a), self.strip_angles(b))
        contrast = Contrast(first, second, square_weights, places, points, losses[0] - losses[1], angles)
        return contrast, weights[points]

    def strip_angles(self, group: Hashable) -> Array:
        """Return the directions in which much of a group lies in straight strips. For most groups there are none."""
        in_group = self._codes == self._numbers[group]
        angles, which = np.unique(self._angles[in_group], return_inverse=True)
        counts = np.bincount(which, self._counts[in_group, 0])
        return angles[np.isfinite(angles) & (counts >= _LEAST_SHARE_IN_STRIPS * counts.sum())]

    def test(self, a: Hashable, b: Hashable) -> dict[str, object]:
        """Test two groups, and return their columns of ``Comparison.tests``.

        The effect is the D of ``a`` minus that of ``b``, or the roughness of ``a`` divided by that of ``b``.
        """
        contrast, weights = self._contrast(a, b)
        effect = contrast.effect(weights)
        sizes = np.exp(effect.with_interval) if self._is_roughness else effect.with_interval
        return {
            "test": BLOCK_TEST,
            "blocks": len(contrast),
            **dict(zip(("effect", "effect_low", "effect_high"), sizes, strict=True)),
            "t": effect.t,
            "df": effect.freedom,
            "p": effect.p,
        }

    def ratios(self, a: Hashable, b: Hashable) -> pd.DataFrame:
        """Return the method's amplitude in ``a`` divided by that in ``b``, at each half octave of scale.

        The table is empty if the groups share too few squares, or if the method's statistic is not a power of the
        height, and so measures no roughness.
        """
        contrast, _ = self._contrast(a, b)
        if len(contrast) < FEWEST_SQUARES or np.isnan(self._power):
            return pd.DataFrame()
        logs = np.log(self._scales[contrast.points])
        half_octaves = np.rint(2 * (logs - logs.min()) / np.log(2))
        averages = [
            (half_octaves == number) / np.sum(half_octaves == number) for number in np.unique(half_octaves)
        ]
        rows = [
            [weights @ logs, *contrast.effect(weights / self._power).with_interval] for weights in averages
        ]
        return pd.DataFrame(np.exp(rows), columns=["scale", "ratio", "low", "high"])


def _quotient(top: Array, bottom: Array) -> Array:
    """Divide two arrays, giving 0 where the divisor is not positive."""
    zeros = np.zeros(np.broadcast_shapes(top.shape, bottom.shape))
    return np.divide(top, bottom, out=zeros, where=bottom > 0)
