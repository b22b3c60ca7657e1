"""Higuchi's method: the normalised length of the curve through every k-th sample falls as k^-D.

The k sub-series are combined, each difference counting once, so gaps need no special care. D then equals
the madogram's.
"""

from collections.abc import Sequence

from geofractal.estimators.profile.structure import increment_curves
from geofractal.estimators.support.profile.samples import Profile
from geofractal.scaling.curve import CurveBatch, Law

_LAW = Law("normalised curve length", offset=0, factor=-1, lowest=1)


def measure(profile: Profile, *, lags: Sequence[int] | None = None) -> CurveBatch:
    lag_cells, default = profile.choose_lags((1, 8), lags)
    multiplier = (len(profile.z) - 1) / lag_cells**2
    return increment_curves((profile, *profile.others), _LAW, lag_cells, default, q=1, multiplier=multiplier)
