"""The divider method: the profile's length, in horizontal steps, falls as step^(1 - D).

Without scaling, the length is nearly the same at every step and D comes out as 1. So the heights are first
scaled until their range equals the profile's horizontal length.
"""

from collections.abc import Sequence

import numpy as np

from geofractal.estimators.support.profile.samples import Profile, increment_model
from geofractal.scaling.curve import CurveBatch, Law

_LAW = Law(
    "length per unit of distance", offset=1, factor=-1, lowest=1, scale="step", biased=True, least_bend=0.3
)


def measure(profile: Profile, *, lags: Sequence[int] | None = None) -> CurveBatch:
    lag_cells, default = profile.choose_lags((1, 8), lags)
    z = profile.z * ((len(profile.z) - 1) / (np.nanmax(profile.z) - np.nanmin(profile.z) or 1.0))
    tally = profile.block_sums([np.sqrt(1 + ((z[lag:] - z[:-lag]) / lag) ** 2) for lag in lag_cells])
    return profile.curve(_LAW, lag_cells, default, tally, model=increment_model(lag_cells, q=1.0))
