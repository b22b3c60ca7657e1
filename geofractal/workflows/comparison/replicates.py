"""Types compared where they lie side by side: each block of the lattice that holds both is one replicate.

docs/methods.md, "Comparing types", gives the formulas and the reasons for them.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from geofractal.base.types import Array

BLOCK_TEST = "paired over blocks"
FEWEST_BLOCKS = 5
_MOST_BLOCKS = 64
"""Over more, and so smaller, blocks the test finds the slight bias of a ratio of few pairs."""
_SCALES_PER_BLOCK = 4
"""A block is this many times as wide as the longest scale, so that neighbours share few pairs."""
_DOUBLINGS = 4
"""From the stored blocks to the largest that are tried."""
_ROUGHNESS_POINTS = ["x", "y"]


class Effect(NamedTuple):
    """A weighted sum of the log ratios of two groups' curves."""

    size: float
    error: float
    freedom: float

    @property
    def t(self) -> float:
        # Two copies of one band differ by rounding alone, which its own error cannot judge.
        return self.size / max(self.error, 1e-9)

    @property
    def p(self) -> float:
        return float(2 * stdtr(self.freedom, -abs(self.t)))

    @property
    def with_interval(self) -> Array:
        return self.size + np.array([0, -1, 1]) * stdtrit(self.freedom, 0.975) * self.error


@dataclass(frozen=True)
class Contrast:
    """Two groups in the blocks that they share. The values are relative to their block, and weighted."""

    first: Array
    """(blocks, points)"""
    second: Array
    block_weights: Array
    places: Array
    """(blocks, 3): lattice, row and column."""
    points: Array
    """Which of the table's points these are."""
    correction: Array
    """(points,): how far the allowance for the zones' planes has moved the log ratio."""

    def __len__(self) -> int:
        return len(self.places)

    def effect(self, weights: Array) -> Effect:
        """Its error is a jackknife's, with the covariance of neighbouring blocks where that widens it."""
        blocks = len(self)
        if blocks < FEWEST_BLOCKS:
            return Effect(np.nan, np.nan, np.nan)
        first, second = self.first.sum(axis=0), self.second.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.log(first / second) @ weights
            shifts = np.log((first - self.first) / (second - self.second)) @ weights
            shifts -= shifts.mean()
            apart = np.abs(self.places[:, None] - self.places)
            neighbours = (apart[..., 0] == 0) & (apart.sum(axis=2) == 1)
            variance = (shifts @ shifts + max(shifts @ neighbours @ shifts, 0)) * blocks / (blocks - 1)
        # That allowance holds on fBm. Real ground may need none of it, or twice as much.
        variance += (self.correction @ weights) ** 2
        # Blocks of unequal weight count as fewer.
        freedom = self.block_weights.sum() ** 2 / (self.block_weights @ self.block_weights) - 1
        return Effect(size, np.sqrt(variance), freedom)


class _Pooled(NamedTuple):
    """Each group in blocks of one size."""

    places: Array
    counts: Array
    """(groups, blocks, points)"""
    values: Array
    """The same, over the value of all groups together in that block."""
    losses: Array
    """The same: the mean log of the share that the zones' planes have left."""


class Replicates:
    """The rows of ``Results.replicates`` for one band and method, or for the bands that are compared."""

    def __init__(self, table: Mapping[str, Array], groups: Array, column: str) -> None:
        """``groups`` has each row's group, and ``column`` is "dimension" or "roughness"."""
        self._codes, names = pd.factorize(groups)
        self._numbers = {name: number for number, name in enumerate(names)}
        self._is_roughness = column == "roughness"
        fitted = [name.removeprefix("weight_") for name in table if name.startswith("weight_")]
        points = _ROUGHNESS_POINTS if self._is_roughness else fitted

        def numbers(part: str, labels: list[str]) -> Array:
            return np.nan_to_num(np.column_stack([table[f"{part}_{label}"] for label in labels]))

        self._sums, self._counts = numbers("sum", points), numbers("count", points)
        is_detrended = f"kept_{points[0]}" in table
        kept = numbers("kept", points) if is_detrended else np.ones(self._sums.shape)
        self._losses = self._counts * np.log(np.where(kept > 0, kept, 1))
        self._places = np.column_stack([table["lattice"], table["row"], table["column"]])
        self._least, self._power = table["least_count"].max(), table["power"].max()
        scales = numbers("scale", fitted)
        self._scales = scales.max(axis=0)
        fewest = np.ceil(np.log2(_SCALES_PER_BLOCK * scales.max() / table["block_side"].min() / 1.1))
        sizes = range(max(int(fewest), 0), max(int(fewest), _DOUBLINGS) + 1)
        self._sizes = [self._pooled(sizes[0])]
        for doublings in sizes[1:]:
            if len(self._sizes[-1].places) > FEWEST_BLOCKS:
                self._sizes.append(self._pooled(doublings))
        # Roughness is the root of the mean square, in both directions.
        weights = np.full(self._sums.shape, 0.25) if self._is_roughness else numbers("weight", points)
        shares = np.eye(len(names))[self._codes].T * self._counts.max(axis=1)
        self._weights = shares @ weights / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)

    def _pooled(self, doublings: int) -> _Pooled:
        places = self._places >> [0, doublings, doublings]
        keys = np.ravel_multi_index(tuple(places.T), places.max(axis=0) + 1)
        _, firsts, blocks = np.unique(keys, return_index=True, return_inverse=True)
        sums, counts, losses = np.zeros((3, len(self._numbers), len(firsts), self._sums.shape[1]))
        for totals, parts in ((sums, self._sums), (counts, self._counts), (losses, self._losses)):
            np.add.at(totals, (self._codes, blocks), parts)
        # Each group is scaled to its own mean, so that a block's value is that of the place, whatever lies there.
        levels = _quotient(sums.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True))
        together = _quotient(_quotient(sums, levels).sum(axis=0), counts.sum(axis=0))
        return _Pooled(
            places[firsts], counts, _quotient(_quotient(sums, counts), together), _quotient(losses, counts)
        )

    def _pair(self, a: Hashable, b: Hashable) -> tuple[Contrast, Array]:
        """In the size of block that gives most replicates, which the counts alone decide. With the points' weights."""
        if a not in self._numbers or b not in self._numbers:
            return Contrast(*np.empty((6, 0))), np.empty(0)
        pair = np.array([self._numbers[a], self._numbers[b]])
        # Where the fit is no straight line, the two differ, and their mean is right to second order.
        weights = self._weights[pair].mean(axis=0)
        points = np.flatnonzero(weights)
        counts = [pooled.counts[pair][:, :, points].min(axis=2, initial=np.inf) for pooled in self._sizes]
        shared = [np.flatnonzero(((fewest >= self._least) & (fewest > 0)).all(axis=0)) for fewest in counts]
        allowed = [size for size, blocks in enumerate(shared) if len(blocks) <= _MOST_BLOCKS] or [-1]
        size = max(allowed, key=lambda size: len(shared[size]))
        pooled, blocks = self._sizes[size], shared[size]
        block_weights = (1 / counts[size][:, blocks]).sum(axis=0) ** -0.5
        first, second = pooled.values[np.ix_(pair, blocks, points)] * block_weights[:, None]
        losses = (
            np.average(pooled.losses[np.ix_(pair, blocks, points)], 1, block_weights)
            if len(blocks)
            else np.zeros(2)
        )
        contrast = Contrast(
            first, second, block_weights, pooled.places[blocks], points, losses[0] - losses[1]
        )
        return contrast, weights[points]

    def test(self, a: Hashable, b: Hashable) -> dict[str, object]:
        """Columns of ``Comparison.tests``. The effect is a's D less b's, or a's roughness over b's."""
        contrast, weights = self._pair(a, b)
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
        """The method's amplitude in a over that in b, at each half octave of scale. Empty if that is no roughness."""
        contrast, _ = self._pair(a, b)
        if len(contrast) < FEWEST_BLOCKS or np.isnan(self._power):
            return pd.DataFrame()
        logs = np.log(self._scales[contrast.points])
        steps = np.rint(2 * (logs - logs.min()) / np.log(2))
        means = [(steps == step) / np.sum(steps == step) for step in np.unique(steps)]
        rows = [[mean @ logs, *contrast.effect(mean / self._power).with_interval] for mean in means]
        return pd.DataFrame(np.exp(rows), columns=["scale", "ratio", "low", "high"])


def _quotient(top: Array, bottom: Array) -> Array:
    """0 where there is nothing to divide by."""
    return np.divide(
        top, bottom, out=np.zeros(np.broadcast_shapes(top.shape, bottom.shape)), where=bottom > 0
    )
