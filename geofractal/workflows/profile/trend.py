"""Taking a hillside or a dip out of a profile."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_lsq_spline

from geofractal.base.types import Array
from geofractal.errors import InputError
from geofractal.estimators.support.profile.samples import Profile

_KNOTS_APART = 4
"""In upper scales. Second differences hardly see what so stiff a curve takes from the texture."""
_USUAL_UPPER_LAG, _CUBIC = 8, 3
_MOST_OVERHANG = 0.25


def without_line(profile: Profile) -> Profile:
    return replace(profile, z=profile.without_line())


def without_curve(profile: Profile) -> Profile:
    """Less a least-squares cubic spline, which follows a hillside."""
    level, known = without_line(profile), np.flatnonzero(~np.isnan(profile.z))
    limits = profile.scales
    upper = limits[1] / profile.spacing if isinstance(limits, tuple) else _USUAL_UPPER_LAG * profile.floor
    if not (pieces := int(len(known) / (_KNOTS_APART * max(upper, _USUAL_UPPER_LAG)))):
        return level
    # By count, so that no piece lies in a gap.
    knots = known[np.linspace(0, len(known) - 1, pieces + 1).astype(int)]
    spline = make_lsq_spline(known, level.z[known], np.pad(knots, _CUBIC, mode="edge"), _CUBIC)
    return replace(profile, z=level.z - spline(np.arange(len(level.z))))


def rectified(x: Array, z: Array, height_factor: float) -> tuple[Array, Array, float]:
    """Turned so that its Deming line, which is nearest to the points at right angles, lies level. And that line's dip.

    ``height_factor`` turns heights into the unit of the distances.
    """
    known = np.isfinite(x + z)
    if known.sum() < 3:
        return x, z, np.nan
    points = (x - x[known].mean()) + 1j * (z - z[known].mean()) * height_factor
    dip = np.angle(np.sum(points[known] ** 2)) / 2
    turned = points * np.exp(-1j * dip)
    rising = (np.mean(np.diff(turned.real[known][order]) > 0) for order in (np.s_[:], np.argsort(x[known])))
    if all(_MOST_OVERHANG < share < 1 - _MOST_OVERHANG for share in rising):
        raise InputError(
            f"Turned by its dip of {np.degrees(dip):.0f}°, the trace doubles back all along. `rectify` needs heights "
            "and distances in one unit: give `unit` and `height_unit`, or use `detrend` in its place."
        )
    return turned.real, turned.imag / height_factor, float(np.degrees(dip))
