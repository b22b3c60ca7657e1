"""The local D: the method's own fit, repeated from half to twice each scale."""

from dataclasses import replace

import numpy as np

from geofractal.base.types import Array
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.intervals import SamplingError
from geofractal.scaling.selection import SLACK, Selection

_HALF_WINDOW = np.log(2 * SLACK)
"""Half the width of a local fit, in log scale: one octave."""


def local_dimensions(batch: CurveBatch, chosen: Selection, error: SamplingError) -> dict[str, Array]:
    """Return the local D and the ends of its interval, each as (curves, points), with NaN at unusable points."""
    x = chosen.points.x
    # On square cells all directions have the same scales, so they share one window of points at each scale.
    _, centres, window_of = np.unique(np.nansum(x, axis=0), return_index=True, return_inverse=True)
    windows = chosen.usable & (np.abs(x - x.T[centres, :, None]) <= _HALF_WINDOW)
    fit = batch.fit_model.fit(replace(chosen.points, used=windows))
    dimension = batch.law.dimension(fit.slope)
    half_width = abs(batch.law.factor) * error.of_slope(fit)
    columns = {
        "local_dimension": dimension,
        "local_ci_low": dimension - half_width,
        "local_ci_high": dimension + half_width,
    }
    return {name: np.where(chosen.usable, column[window_of].T, np.nan) for name, column in columns.items()}
