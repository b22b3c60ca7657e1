"""The variogram: the structure function with q = 2."""

from collections.abc import Sequence

from geofractal.estimators.profile import structure
from geofractal.estimators.support.profile.samples import Profile
from geofractal.scaling.curve import CurveBatch


def measure(
    profile: Profile, *, order: int = 1, lags: Sequence[int] | None = None, hann: bool = False
) -> CurveBatch:
    return structure.measure(profile, q=2, order=order, lags=lags, hann=hann)
