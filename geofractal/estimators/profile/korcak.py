"""Korcak's law: the number of intervals between crossings of a level that are l or longer falls as l^(1 - D)."""

from collections.abc import Sequence

import numpy as np

from geofractal.errors import whole
from geofractal.estimators.support.profile.samples import Profile, increment_model
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.scaling.curve import CurveBatch, Law

_LAW = Law(
    "intervals at least this long",
    offset=1,
    factor=-1,
    lowest=1,
    scale="length",
    biased=True,
    least_bend=np.inf,
)


def measure(profile: Profile, *, levels: int = 64, lags: Sequence[int] | None = None) -> CurveBatch:
    """Count the intervals at least as long as each lag, summed over evenly spaced levels.

    An interval that holds a gap is skipped.
    """
    levels = whole("levels", levels, 1, 10_000)
    lag_cells, default = profile.choose_lags((1, 8), lags)
    z = profile.z
    low, high = np.nanmin(z), np.nanmax(z)
    gaps_before = np.cumsum(np.isnan(z))
    sums = np.zeros((JACKKNIFE_BLOCKS, len(lag_cells)))
    for level in low + (np.arange(levels) + 0.5) * (high - low) / levels:
        above, below = z > level, z <= level
        before = np.flatnonzero(above[:-1] & below[1:] | below[:-1] & above[1:])
        lengths = np.diff(before + (level - z[before]) / (z[before + 1] - z[before]))
        unbroken = np.diff(gaps_before[before]) == 0
        np.add.at(sums, profile.block_of(before[:-1][unbroken]), lengths[unbroken, None] >= lag_cells)
    counts = profile.block_sums([z])[1]
    model = increment_model(lag_cells, q=1.0)
    return profile.curve(_LAW, lag_cells, default, (sums, counts), multiplier=profile.samples, model=model)
