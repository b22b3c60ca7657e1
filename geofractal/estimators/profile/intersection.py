"""The intersection method: D is 1 plus the box dimension of the points where the profile meets its trend."""

from collections.abc import Sequence

import numpy as np

from geofractal.estimators.support.profile.samples import Profile, increment_model
from geofractal.scaling.curve import CurveBatch, Law

_LAW = Law(
    "boxes per unit of distance",
    offset=1,
    factor=-1,
    lowest=1,
    scale="box",
    biased=True,
    least_bend=np.inf,
    detrends=True,
)


def measure(profile: Profile, *, lags: Sequence[int] | None = None) -> CurveBatch:
    lag_cells, default = profile.choose_lags((2, 64), lags)
    height = profile.without_line()
    crossings = np.concatenate([[0], np.cumsum(np.diff(height > 0))])
    gaps = np.concatenate([[0], np.cumsum(np.isnan(np.diff(height)))])
    # Placing a box at every position averages the count over all offsets of the grid of boxes.
    filled = [np.where(gaps[k:] > gaps[:-k], np.nan, crossings[k:] > crossings[:-k]) for k in lag_cells]
    tally = profile.block_sums(filled)
    multiplier = 1 / (lag_cells * profile.spacing)
    model = increment_model(lag_cells, q=1.0)
    return profile.curve(_LAW, lag_cells, default, tally, multiplier=multiplier, model=model)
