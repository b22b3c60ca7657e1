"""Higuchi's method: the normalised length of the curve through every k-th point falls as k^-D.

The k sub-series are pooled, each difference counting once, so gaps need no special care. D then equals
the madogram's.
"""

from collections.abc import Sequence

from geofractal.estimators.profile.samples import Profile, increment_model
from geofractal.estimators.profile.structure import sum_increments
from geofractal.scaling.curve import CurveBatch, Law

_LAW = Law("normalised curve length", offset=0, factor=-1, lowest=1)


def measure(profile: Profile, *, lags: Sequence[int] | None = None) -> CurveBatch:
    steps, default = profile.steps((1, 8), lags)
    tally = sum_increments(profile.z, profile.block_edges, steps, 1.0, 1)
    multiplier = (len(profile.z) - 1) / steps**2
    return profile.curve(
        _LAW, steps, default, tally, multiplier=multiplier, model=increment_model(steps, q=1.0)
    )
