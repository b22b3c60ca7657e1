"""RMS-COR: the standard deviation of height differences, about their own mean, grows as lag^H."""

from collections.abc import Sequence

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.profile.samples import Profile, increment_model
from geofractal.scaling.curve import CurveBatch, Law

_LAW = Law(
    "variance of differences",
    offset=2,
    factor=-0.5,
    lowest=1,
    power=2,
    detrends=True,
    biased=True,
    least_bend=0.2,
)


def measure(profile: Profile, *, lags: Sequence[int] | None = None) -> CurveBatch:
    lag_cells, default = profile.choose_lags((1, 8), lags)
    tally = profile.block_sums([squared_deviations(profile.z, lag) for lag in lag_cells])
    return profile.curve(_LAW, lag_cells, default, tally, model=increment_model(lag_cells, q=2.0))


def squared_deviations(z: Array, lag: int) -> Array:
    """Return the squared deviation of each difference at this lag from the mean difference, with NaN at gaps."""
    differences = z[lag:] - z[:-lag]
    known = differences[~np.isnan(differences)]
    return (differences - known.mean()) ** 2 if len(known) else differences
