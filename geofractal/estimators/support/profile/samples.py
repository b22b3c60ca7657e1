"""An evenly sampled profile, and the sums that its methods share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Scales
from geofractal.kernels.compiled import plain
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.scaling.curve import CovarianceModel, CurveBatch, Law, single_curve
from geofractal.scaling.increments import IncrementModel
from geofractal.scaling.ranges import check_lags, choose_lags, refuse_scales_with_lags
from geofractal.scaling.selection import in_range

_choose_lags = lru_cache(maxsize=4096)(choose_lags)
"""Thousands of transects have few lengths among them."""


@dataclass(frozen=True)
class Profile:
    z: Array
    """float64, NaN in gaps."""
    spacing: float
    scales: Scales = None
    floor: int = 1
    """The shortest lag, in samples, that resampling has left untouched."""
    look_further: bool = True
    """Whether to measure beyond the fit, for the plot and the crossover."""
    others: tuple["Profile", ...] = ()
    """Profiles that differ from it in their heights alone. A method may give their curves too, after its own."""
    dip: float | None = None
    """The degrees by which it was turned level."""

    @cached
    def samples(self) -> int:
        return len(self.z) - int(np.count_nonzero(np.isnan(self.z)))

    def block_of(self, positions: Array) -> Array:
        return np.minimum(positions * JACKKNIFE_BLOCKS // len(self.z), JACKKNIFE_BLOCKS - 1).astype(np.int64)

    def default_range(self, low: float, high: float, span: int = 1) -> tuple[float, float]:
        """A method's usual range in samples, raised above the floor and shrunk for a short profile."""
        high = min(max(high, 8 * self.floor), len(self.z) / (4 * span))
        return max(min(low, high / 4), self.floor), high

    def choose_lags(
        self,
        default: tuple[int, int],
        given: Sequence[int] | None = None,
        *,
        smallest: int = 1,
        span: int = 1,
    ) -> tuple[Array, Array]:
        """The lags to measure at, in samples, and which of them the default fit takes."""
        smallest, largest = max(smallest, self.floor), (len(self.z) - 1) // span
        if given is not None:
            refuse_scales_with_lags(self.scales)
            lag_cells = check_lags("lags", given, smallest, largest)
            return lag_cells, np.ones(len(lag_cells), dtype=bool)
        usual = min(len(self.z) // (4 * span), 1024)
        lag_cells = _choose_lags(
            self.scales, self.spacing, smallest=smallest, usual=usual, largest=largest // 2
        ).copy()
        fitted = in_range(lag_cells, self.default_range(*default, span))
        if not self.look_further:
            keep = (
                in_range(lag_cells * self.spacing, self.scales) if isinstance(self.scales, tuple) else fitted
            )
            return lag_cells[keep], fitted[keep]
        return lag_cells, fitted

    def without_line(self) -> Array:
        """The heights less their least-squares line."""
        known = np.flatnonzero(~np.isnan(self.z))
        if len(known) < 2:
            return self.z
        x, height = np.arange(len(self.z)) - known.mean(), self.z - self.z[known].mean()
        return height - x * (x[known] @ height[known]) / (x[known] @ x[known])

    def block_sums(
        self, rows: Sequence[Array], positions: Sequence[Array] | None = None
    ) -> tuple[Array, Array]:
        """Sums and counts, (blocks, points), of a row of values per point. NaN is no value."""
        sums, counts = np.zeros((JACKKNIFE_BLOCKS, len(rows))), np.zeros((JACKKNIFE_BLOCKS, len(rows)))
        for point, values in enumerate(rows):
            known = np.flatnonzero(~np.isnan(values))
            blocks = self.block_of(known if positions is None else positions[point][known])
            sums[:, point] = np.bincount(blocks, values[known], JACKKNIFE_BLOCKS)
            counts[:, point] = np.bincount(blocks, minlength=JACKKNIFE_BLOCKS)
        return sums, counts

    def curve(
        self,
        law: Law,
        lag_cells: Array,
        default: Array,
        tally: tuple[Array, Array],
        *,
        multiplier: Array | float = 1.0,
        model: CovarianceModel | None = None,
    ) -> CurveBatch:
        scales = lag_cells * self.spacing
        return single_curve(law, scales, *tally, default, self.samples, multiplier=multiplier, model=model)


def end_to_end(profiles: Sequence[Profile]) -> tuple[Array, Array]:
    """All their heights, for one call of a kernel, and where each begins followed by where the last ends."""
    heights = [one.z for one in profiles]
    joined = plain(heights[0]) if len(heights) == 1 else np.concatenate(heights, dtype=float)
    return joined, np.cumsum([0, *map(len, heights)])


def increment_model(
    lag_cells: Array, *, q: float, order: int = 1, boxes: bool = False
) -> IncrementModel | None:
    """The model of increments at these lags, or its stand-in for disjoint ``boxes`` of these lengths."""
    lags = np.maximum(np.rint(lag_cells / order if boxes else lag_cells), 1).astype(int)
    if not len(lags):
        return None
    return IncrementModel(
        tuple((0, lag) for lag in lags.tolist()), order, q, 1, tuple(lag_cells) if boxes else 1.0
    )
