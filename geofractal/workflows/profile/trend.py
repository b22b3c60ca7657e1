"""The removal of a trend, such as a hillside or a dip, from a profile."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_lsq_spline

from geofractal.base.types import Array
from geofractal.errors import InputError
from geofractal.estimators.support.profile.samples import Profile

_KNOTS_APART = 4
"""The distance between the spline's knots, in multiples of the upper scale.

So stiff a curve takes almost nothing from the texture that second differences measure.
"""
_USUAL_UPPER_LAG = 8
"""The upper scale, in samples, that is assumed when no range is given. A shorter one is raised to it."""
_CUBIC = 3
_MOST_OVERHANG = 0.25
"""The share of the samples of a rectified trace that may run against its direction."""


def without_line(profile: Profile) -> Profile:
    return replace(profile, z=profile.without_line())


def without_curve(profile: Profile) -> Profile:
    """Return the profile minus a least-squares cubic spline, which follows a hillside.

    A profile that is too short for a spline loses only its least-squares line.
    """
    levelled = without_line(profile)
    known = np.flatnonzero(~np.isnan(profile.z))
    limits = profile.scales
    upper = (
        limits[1] / profile.spacing if isinstance(limits, tuple) else _USUAL_UPPER_LAG * profile.shortest_lag
    )
    spans = int(len(known) / (_KNOTS_APART * max(upper, _USUAL_UPPER_LAG)))
    if not spans:
        return levelled
    # The knots are spaced by the count of valid samples, so that no span lies wholly in a gap.
    knots = known[np.linspace(0, len(known) - 1, spans + 1).astype(int)]
    spline = make_lsq_spline(known, levelled.z[known], np.pad(knots, _CUBIC, mode="edge"), _CUBIC)
    return replace(profile, z=levelled.z - spline(np.arange(len(levelled.z))))


def rectified(x: Array, z: Array, height_factor: float) -> tuple[Array, Array, float]:
    """Turn a trace so that its Deming line lies level. Return its distances, its heights, and the dip in degrees.

    The Deming line is the line nearest to the samples, measured at right angles. ``height_factor`` converts heights to
    the unit of the distances.
    """
    known = np.isfinite(x + z)
    if known.sum() < 3:
        return x, z, np.nan
    # As complex numbers, the samples are turned by one multiplication.
    samples = (x - x[known].mean()) + 1j * (z - z[known].mean()) * height_factor
    dip = np.angle(np.sum(samples[known] ** 2)) / 2
    turned = samples * np.exp(-1j * dip)
    # The trace may advance in the order of its rows, or in that of its distances.
    rising = (np.mean(np.diff(turned.real[known][order]) > 0) for order in (np.s_[:], np.argsort(x[known])))
    if all(_MOST_OVERHANG < share < 1 - _MOST_OVERHANG for share in rising):
        raise InputError(
            f"Turned by its dip of {np.degrees(dip):.0f}°, the trace doubles back all along. `rectify` needs heights "
            "and distances in one unit: give `unit` and `height_unit`, or use `detrend` instead."
        )
    return turned.real, turned.imag / height_factor, float(np.degrees(dip))
