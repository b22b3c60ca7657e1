"""The intrinsic method: mean squared second differences, fitted as A·h^2H + c through the instrument's footprint.

Tilt and noise do not affect the method, and blur hardly does.
"""

from collections.abc import Sequence
from dataclasses import replace

from geofractal.estimators.profile.structure import increment_curves
from geofractal.estimators.support.moments import intrinsic_law
from geofractal.estimators.support.profile.samples import Profile
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.footprint import SeenThroughFootprint


def measure(profile: Profile, *, lags: Sequence[int] | None = None) -> CurveBatch:
    # The fit runs to longer lags than on a surface, since a profile has far fewer samples to separate H from c.
    lag_cells, default = profile.choose_lags((1, 32), lags, span=2)
    curves = increment_curves(
        (profile, *profile.others), intrinsic_law(lowest=1), lag_cells, default, q=2, order=2
    )
    return replace(curves, fit_model=SeenThroughFootprint(lag_cells, axes=1))
