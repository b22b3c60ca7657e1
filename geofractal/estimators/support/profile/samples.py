"""An evenly sampled profile, and the sums that its methods share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Indices, Scales
from geofractal.kernels.compiled import plain
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.scaling.curve import CovarianceModel, CurveBatch, Law, single_curve
from geofractal.scaling.increments import IncrementModel
from geofractal.scaling.ranges import check_lags, choose_lags
from geofractal.scaling.selection import in_range

_choose_lags = lru_cache(maxsize=4096)(choose_lags)
"""The choice of lags is cached, because thousands of transects have only a few different lengths."""


@dataclass(frozen=True)
class Profile:
    """Evenly spaced heights along a line, with the range of scales that the user asked for."""

    z: Array
    """The heights as float64, with NaN in gaps."""
    spacing: float
    """The distance between neighbouring samples."""
    scales: Scales = None
    """The range to fit: (low, high) as distances, "auto" for the straight stretch, or None for the method's default."""
    shortest_lag: int = 1
    """The shortest lag, in samples, that resampling has left untouched."""
    look_further: bool = True
    """Whether to measure also at lags outside the fitted range, for the plot and the crossover."""
    others: tuple["Profile", ...] = ()
    """More profiles, which differ from this one only in their heights.

    To save time, a method may return their curves too, after the curve of this profile.
    """
    dip: float | None = None
    """The angle in degrees by which the profile was rotated to lie level, or None if it was not rotated."""

    @cached
    def samples(self) -> int:
        """The number of valid heights."""
        return len(self.z) - int(np.count_nonzero(np.isnan(self.z)))

    def block_of(self, positions: Array) -> Indices:
        """Return the jackknife block of each position, which is counted in samples from the start."""
        return np.minimum(positions * JACKKNIFE_BLOCKS // len(self.z), JACKKNIFE_BLOCKS - 1).astype(np.int64)

    def default_range(self, low: float, high: float, span: int = 1) -> tuple[float, float]:
        """Adapt a method's default range, in samples: raise it above ``floor``, and shrink it for a short profile."""
        high = min(max(high, 8 * self.shortest_lag), len(self.z) / (4 * span))
        return max(min(low, high / 4), self.shortest_lag), high

    def choose_lags(
        self,
        default: tuple[int, int],
        given: Sequence[int] | None = None,
        *,
        smallest: int = 1,
        span: int = 1,
    ) -> tuple[Array, BoolArray]:
        """Return the lags to measure at, in samples, and a mask of those in the default fit.

        The arguments have the same meanings as those of ``Domain.choose_lags`` for surfaces.
        """
        smallest, largest = max(smallest, self.shortest_lag), (len(self.z) - 1) // span
        if given is not None:
            lag_cells = check_lags(given, self.scales, smallest, largest)
            return lag_cells, np.ones(len(lag_cells), dtype=bool)
        usual = min(len(self.z) // (4 * span), 1024)
        lag_cells = _choose_lags(
            self.scales, self.spacing, smallest=smallest, usual=usual, largest=largest // 2
        ).copy()
        fitted = in_range(lag_cells, self.default_range(*default, span))
        if self.look_further:
            return lag_cells, fitted
        keep = in_range(lag_cells * self.spacing, self.scales) if isinstance(self.scales, tuple) else fitted
        return lag_cells[keep], fitted[keep]

    def without_line(self) -> Array:
        """Return the heights minus their least-squares line."""
        known = np.flatnonzero(~np.isnan(self.z))
        if len(known) < 2:
            return self.z
        x = np.arange(len(self.z)) - known.mean()
        height = self.z - self.z[known].mean()
        return height - x * (x[known] @ height[known]) / (x[known] @ x[known])

    def block_sums(
        self, rows: Sequence[Array], positions: Sequence[Array] | None = None
    ) -> tuple[Array, Array]:
        """Return the sums and the counts, each of shape (blocks, lags), of one row of values for each lag.

        NaN values are skipped. ``positions`` says where each value lies along the profile, if not at its own index.
        """
        sums, counts = np.zeros((JACKKNIFE_BLOCKS, len(rows))), np.zeros((JACKKNIFE_BLOCKS, len(rows)))
        for lag_index, values in enumerate(rows):
            known = np.flatnonzero(~np.isnan(values))
            blocks = self.block_of(known if positions is None else positions[lag_index][known])
            sums[:, lag_index] = np.bincount(blocks, values[known], JACKKNIFE_BLOCKS)
            counts[:, lag_index] = np.bincount(blocks, minlength=JACKKNIFE_BLOCKS)
        return sums, counts

    def curve(
        self,
        law: Law,
        lag_cells: Array,
        default: BoolArray,
        tally: tuple[Array, Array],
        *,
        multiplier: Array | float = 1.0,
        model: CovarianceModel | None = None,
    ) -> CurveBatch:
        """Return the profile's scaling curve, as a batch of one, from the sums and counts in ``tally``."""
        scales = lag_cells * self.spacing
        return single_curve(law, scales, *tally, default, self.samples, multiplier=multiplier, model=model)


def end_to_end(profiles: Sequence[Profile]) -> tuple[Array, Indices]:
    """Join the profiles' heights, so that one call of a kernel handles them all.

    Return the joined heights, and the index at which each profile starts, followed by the total length.
    """
    heights = [profile.z for profile in profiles]
    joined = plain(heights[0]) if len(heights) == 1 else np.concatenate(heights, dtype=float)
    return joined, np.cumsum([0, *map(len, heights)])


def increment_model(
    lag_cells: Array, *, q: float, order: int = 1, boxes: bool = False
) -> IncrementModel | None:
    """Return the covariance model of differences at these lags, or None if there are no lags.

    With ``boxes``, the model stands in for that of disjoint boxes of these lengths.
    """
    lags = np.maximum(np.rint(lag_cells / order if boxes else lag_cells), 1).astype(int)
    if not len(lags):
        return None
    vectors = tuple((0, lag) for lag in lags.tolist())
    return IncrementModel(vectors, order, q, axes=1, cells_per_count=tuple(lag_cells) if boxes else 1.0)
