"""The public function that measures the fractal dimension of one profile."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from geofractal.base.types import Array, GivenScales
from geofractal.errors import InputError, OptionError, positive
from geofractal.io.raster.data_arrays import is_data_array
from geofractal.kernels.heights import HUGE, Encoding
from geofractal.options.docstrings import public
from geofractal.scaling.estimate import Estimate, first_estimate
from geofractal.workflows.arrays import numeric_array
from geofractal.workflows.data_warnings import warn_of_sill, warn_of_spikes
from geofractal.workflows.profile.measuring import closed_range, fit_profiles, place_along, warn_of_jrc
from geofractal.workflows.profile.request import ProfileRequest
from geofractal.workflows.profile.resampling import profile_of


@public("profile")
def profile_dimension(
    z: ArrayLike,
    *,
    method: str = "variogram",
    x: ArrayLike | None = None,
    spacing: float = 1.0,
    scales: GivenScales = None,
    calibrate: bool = False,
    detrend: bool = False,
    descriptors: bool = False,
    unit: str | None = None,
    height_unit: str | None = None,
    moments: Sequence[float] | None = None,
    seed: int = 0,
    rectify: bool = False,
    **options: object,
) -> Estimate:
    """Estimate the fractal dimension of a self-affine profile: height against distance.

    Parameters
    ----------
    z : 1-D array
        Heights, in any unit. NaN and masked values are gaps.
    method : str
        One of the profile methods that ``geofractal methods`` lists.
    x : 1-D array, optional
        The distance of each height, in any unit of length. The distances may be uneven, and in any order. For a
        DataArray they are taken from its coordinate.
    spacing : float
        The distance between neighbouring heights, if ``x`` is not given.
    scales : (float, float) or "auto", optional
        The least and greatest scale to fit, in the unit of the distances. ``"auto"`` takes the longest straight
        stretch of the curve. By default each method has its own range.
    unit : str, optional
        The unit of distances and heights, such as ``"mm"``, which the descriptor JRC needs.

    Returns
    -------
    Estimate
        D, from 1 for a smooth profile to 2 for noise, with its interval, range and flags.

    Examples
    --------
    >>> import geofractal as gf
    >>> round(gf.profile_dimension(gf.simulate.profile(10_000, 0.3, seed=1)).dimension, 1)
    1.7
    """
    request = ProfileRequest.from_arguments(locals()).with_one_method()
    heights = _floats(z, "z")
    if x is None and spacing == 1.0 and is_data_array(z) and z.dims[-1] in z.coords:
        coordinate = z[z.dims[-1]]
        x = coordinate if coordinate.dtype.kind in "iuf" else None
    if x is None:
        profile = profile_of(positive("spacing", spacing), heights, request)
    else:
        if spacing != 1.0:
            raise OptionError("Both `x` and `spacing` were given; the distances must come from one of them.")
        distances = _floats(x, "x")
        if distances.shape != heights.shape:
            raise InputError(
                f"x has {len(distances)} values and z has {len(heights)}, but their lengths must be equal."
            )
        profile = profile_of(distances, heights, request)
    if not profile.samples:
        raise InputError("z has no valid value: it is empty, or all NaN or masked.")
    fitted, (spikes,) = fit_profiles([profile], [request.with_scales(closed_range([profile], request))])
    ((name, fits),) = fitted.items()
    if fits.flags["spikes"][0]:
        warn_of_spikes("z", spikes, Encoding(heights.dtype), place_along(spikes, profile), from_file=False)
    warn_of_sill([fits])
    warn_of_jrc(fits, request.unit, profile.spacing)
    return first_estimate(name, fits)


def _floats(values: ArrayLike, name: str) -> Array:
    """Return a 1-D argument as float64, with NaN for masked values and for those too large to be real."""
    stored, masked = numeric_array(values, name, 1)
    numbers = np.ascontiguousarray(stored, dtype=float)
    if len(numbers) and not -HUGE < numbers.min() <= numbers.max() < HUGE:
        numbers = np.where(np.abs(numbers) < HUGE, numbers, np.nan)
    return numbers if masked is None else np.where(masked, np.nan, numbers)
