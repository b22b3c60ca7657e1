"""The measured variogram of ground that levels off, for the model term of an interval.

The fBm model extends the fitted slope to all distances. At the H of a DEM, about 0.9, it then expects waves as long as
the zone to dominate the error. Real ground levels off, and lacks those waves. Its own variogram gives the right error.

A small zone cannot show whether its ground levels off, because a small piece of fBm often seems to. Zones of like
ground therefore share one variogram, and form a *pool*. A pool's variogram is used only if it levels off more
than that of fBm would by chance. Zones without such a pool keep the fBm model.

All variograms here are measured at the *octaves*: the lags of 1, 2, 4, 8 and so on cells. A *local H* is half the
log-log slope from one octave to the next.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array, Indices

_FEWEST_OCTAVES = 3
"""Lags of 1, 2 and 4 cells are needed to tell what kind of ground a zone has."""
_CHANCE_FALL = 1.5
"""On fBm, the local H falls by over this factor × lag / √cells in 1 or 2 runs of 100, for H from 0.6 to 0.9."""
_LEAST_FALL = 0.05
"""A smaller fall of the local H is ignored, however many cells show it."""
_LONGEST_SHARE = 0.25
"""Once a pool has levelled off, its variogram is trusted up to this share of √cells."""
_SHORT_MEMORY = 0.5
"""Below this H the long waves add almost nothing to the error, so the fBm model suits any ground."""
_LEAST_PAIRS_PER_CELL = 0.2
"""A zone takes no part at a lag at which it has fewer pairs than this, as a square has beyond 0.8 of its side."""
_PAIRS_PER_CELL_AT_PEAK = 0.6
"""About a zone's own plane, differences stop growing near half its side, where it has fewer pairs than this."""
_LARGE_ZONE = 256**2
"""A zone of this many cells can show by itself whether it levels off."""
_MOST_POOLS = 32
"""The limit on the pools of small zones, and on the large zones that stand alone. Each costs some milliseconds."""
_CLASS_WIDTHS = np.array([0.5, 0.1, 1.0])
"""The widths of the classes of ground, in the three measures of ``_classes``."""
_POOL_REACH = 2
"""A pool takes in the classes that lie up to this many widths from its central class."""


@dataclass(frozen=True, eq=False)
class MeasuredVariogram:
    """A smooth variogram with the given local H between the octaves. Beyond them it keeps the last local H."""

    hursts: Array

    @property
    def longest_lag(self) -> int:
        """The last octave, in cells."""
        return 1 << len(self.hursts)

    def __call__(self, distances: Array) -> Array:
        """Return the variogram at distances in cells, up to a constant factor."""
        # The covariance of increments is a second difference of the variogram, so the slope must have no jumps.
        # It runs linearly from the middle of each octave to the middle of the next.
        slopes = 2 * np.concatenate([self.hursts[:1], self.hursts])
        changes = np.diff(slopes, append=slopes[-1])
        log_starts = np.cumsum(slopes + changes / 2) - (slopes + changes / 2)
        position = np.log2(np.maximum(distances, 1)) + 0.5
        piece = np.minimum(position.astype(int), len(slopes) - 1)
        along = position - piece
        logs = log_starts[piece] + along * (slopes[piece] + along * (changes / 2)[piece])
        return np.exp2(logs) * (distances > 0)


def levelling_pools(
    values: Array, modelled: Array, pairs: Array, cells: Array, detrended: bool
) -> Iterator[tuple[Indices, MeasuredVariogram]]:
    """Yield the zones and the variogram of each pool that levels off. No zone is yielded twice.

    ``values`` and ``pairs`` are each zone's variogram and its pair counts, as (zones, octaves). ``modelled`` is the
    variogram of the heights that were fitted. It differs from ``values`` if the zones were ``detrended``. That would
    make fBm level off too, and so cannot serve for the test.
    """
    is_measured = (pairs >= _LEAST_PAIRS_PER_CELL * cells[:, None]) & np.isfinite(values) & (modelled > 0)
    is_measured = np.logical_and.accumulate(is_measured, axis=1)
    zones = np.flatnonzero(is_measured.sum(axis=1) >= _FEWEST_OCTAVES)
    if not len(zones):
        return
    # Both ends of an octave get the same weight, so that a zone which drops out at a long lag makes no false bend.
    values, modelled = (np.where(is_measured, curves, 0) for curves in (values, modelled))
    weights = (pairs * is_measured)[zones, 1:]
    ends = [curves[zones, end] for curves in (values, modelled) for end in (np.s_[:-1], np.s_[1:])]
    cells_taking_part = (cells[:, None] * is_measured)[zones, 1:]
    terms = np.stack([cells_taking_part, weights, *(weights * end for end in ends)], axis=1)
    for members, sums in _pools(values[zones], cells[zones], terms):
        variogram = _levelling_variogram(sums[:, sums[0] > 0], detrended)
        if variogram is not None:
            yield zones[members], variogram


def _pools(values: Array, cells: Array, terms: Array) -> Iterator[tuple[Indices, Array]]:
    """Yield the zones that use each pool, and the sum of ``terms`` over all the zones of like ground.

    Each pool is centred on the class with the most cells that no earlier pool has served.
    """
    is_alone = cells >= max(_LARGE_ZONE, cells.sum() / _MOST_POOLS)
    for zone in np.flatnonzero(is_alone):
        yield np.array([zone]), terms[zone]
    small = np.flatnonzero(~is_alone)
    if not len(small):
        return
    classes, class_of = _classes(values[small], cells[small])
    by_class = [np.bincount(class_of, term) for term in terms[small].reshape(len(small), -1).T]
    sums = np.transpose(by_class).reshape(-1, *terms.shape[1:])
    waiting_cells = np.bincount(class_of, cells[small])
    for _ in range(_MOST_POOLS):
        if not waiting_cells.any():
            return
        is_like = (np.abs(classes - classes[waiting_cells.argmax()]) <= _POOL_REACH).all(axis=1)
        yield small[(is_like & (waiting_cells > 0))[class_of]], sums[is_like].sum(axis=0)
        waiting_cells[is_like] = 0


def _classes(values: Array, cells: Array) -> tuple[Array, Indices]:
    """Sort zones into classes of ground. Return the classes, as (classes, 3) whole numbers, and the class of each zone.

    The three measures are the log2 of the RMS second difference at one cell, the H of second differences, and the log2
    of the number of cells. Second differences are blind to long waves. A pool chosen by D would instead collect the
    pieces of fBm that lack those waves by chance, and would seem to level off.
    """
    # The mean squared second difference is 4 γ(h) − γ(2h). On a plane it is 0, or less through edge effects.
    squares = np.maximum(4 * values[:, :2] - values[:, 1:3], 1e-3 * values[:, :2])
    log_rms = np.log2(squares) / 2
    measures = np.column_stack([log_rms[:, 0], log_rms[:, 1] - log_rms[:, 0], np.log2(cells)])
    # Counting from the medians makes the classes independent of the unit of the heights.
    numbers = np.rint((measures - np.quantile(measures, 0.5, axis=0, method="lower")) / _CLASS_WIDTHS).astype(
        int
    )
    numbers -= numbers.min(axis=0)
    codes = np.ravel_multi_index(tuple(numbers.T), numbers.max(axis=0) + 1)
    _, firsts, class_of = np.unique(codes, return_index=True, return_inverse=True)
    return numbers[firsts], class_of


def _levelling_variogram(sums: Array, detrended: bool) -> MeasuredVariogram | None:
    """Return a pool's variogram as far as it can be trusted, or None if it does not clearly level off.

    ``sums`` has a column for each octave. Its rows are the zones' cells, their pairs, and both variograms at the
    octave's two ends.
    """
    cells, pairs, shorter, longer, modelled_shorter, modelled_longer = sums
    hursts = np.log2(longer / shorter) / 2
    lags = 2.0 ** np.arange(1, len(hursts) + 1)
    highest = np.maximum.accumulate(hursts)
    has_fallen = highest - hursts > np.maximum(_CHANCE_FALL * lags / np.sqrt(cells), _LEAST_FALL)
    if highest[-1] < _SHORT_MEMORY or not has_fallen.any():
        return None
    octaves = np.flatnonzero(has_fallen | (lags <= _LONGEST_SHARE * np.sqrt(cells)))[-1] + 1
    modelled = np.clip(np.log2(modelled_longer / modelled_shorter)[:octaves] / 2, 0, 1)
    if detrended and (pairs < _PAIRS_PER_CELL_AT_PEAK * cells)[:octaves].any():
        modelled = np.append(modelled, 0)
    return MeasuredVariogram(modelled)
