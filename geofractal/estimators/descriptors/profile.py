"""Measures of a profile other than D."""

import math
from dataclasses import replace

import numpy as np

from geofractal.base.types import Array
from geofractal.base.units import METRES
from geofractal.estimators.profile import rms_cor, spectral, structure
from geofractal.estimators.support.profile.samples import Profile
from geofractal.scaling.fitting import dimensions_only, fit_curves

MILLIMETRES = {unit: 1000 * metres for unit, metres in METRES.items()}
"""The length of each unit in millimetres."""
JRC_LAG_MM = 1.27
"""The only lag at which the relation between Z2 and the joint roughness coefficient (JRC) holds."""
_JRC_STEP_TOLERANCE = 0.03
"""The share by which a profile's nearest lag may differ from ``JRC_LAG_MM``."""


def describe(raw: Profile, profile: Profile, unit: str | None, height_factor: float) -> dict[str, float]:
    """Return a profile's descriptors by column name. Those that are heights are in the profile's height unit.

    ``profile`` is ``raw`` as the methods measure it, which may be detrended. ``unit`` is the unit of the distances,
    and ``height_factor`` converts heights to that unit.
    """
    raw, profile = (replace(version, z=version.z * height_factor) for version in (raw, profile))
    z, spacing = profile.z, profile.spacing
    residuals = raw.without_line()
    rq = math.sqrt(np.nanmean(residuals**2))
    variance = float(np.nanvar(raw.z))
    limits = profile.scales if isinstance(profile.scales, tuple) else None
    second, first = (dimensions_only(structure.measure(profile, q=q), limits)[0] for q in (2, 1))
    return {
        "rq": rq / height_factor,
        "ra": float(np.nanmean(np.abs(residuals))) / height_factor,
        "rq_per_length": rq / ((len(z) - 1) * spacing) if len(z) > 1 else math.nan,
        "z2": _z2(z, 1, spacing),
        "jrc": _jrc(profile, unit),
        "jrc_stigsson": _stigssons_jrc(replace(profile, z=residuals), limits, unit),
        "sigma_dh": math.sqrt(_mean(rms_cor.squared_deviations(z, 1))) / height_factor,
        "sigma_dh_spectral": _sigma_of_fitted_spectrum(profile, limits) / height_factor,
        "trend_share": 100 * (1 - rq**2 / variance) if variance else math.nan,
        "multiscaling": float(second - first),
    }


def sigma_from_spectrum(first_power: float, hurst: float, samples: int) -> float:
    """Return the standard deviation of differences between neighbours, from the fitted |DFT|² of the longest wave."""
    waves = np.arange(1, samples // 2, dtype=float)
    shares = waves ** -(hurst + 0.5) * np.sin(np.pi * waves / samples)
    return 2 * math.sqrt(2 * first_power * (shares @ shares)) / samples


def jrc_from_z2(z2: float) -> float:
    return 32.2 + 32.47 * math.log10(z2) if z2 > 0 else math.nan


def jrc_from_asperity(sigma_at_1_mm: float, hurst: float) -> float:
    """Return JRC by Stigsson and Mas Ivars's relation, from the standard deviation in mm of differences at 1 mm."""
    return -4.3 + 54.6 * sigma_at_1_mm + 4.3 * hurst


def _stigssons_jrc(rectified: Profile, limits: tuple[float, float] | None, unit: str | None) -> float:
    """Return Stigsson's JRC. The deviation at 1 mm is read from the fitted power law, so any spacing will do."""
    if unit is None:
        return math.nan
    fit = fit_curves(rms_cor.measure(rectified), limits).columns
    hurst = float(fit["hurst"][0])
    return jrc_from_asperity(float(fit["amplitude"][0]) * MILLIMETRES[unit] ** (1 - hurst), hurst)


def _mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def _z2(z: Array, lag: int, spacing: float) -> float:
    """Return Z2, the RMS slope at this lag."""
    return math.sqrt(_mean((z[lag:] - z[:-lag]) ** 2)) / (lag * spacing)


def _jrc(profile: Profile, unit: str | None) -> float:
    """Return JRC from Z2, or NaN unless some lag is close to 1.27 mm, since the relation holds only at that lag."""
    if unit is None:
        return math.nan
    spacing_mm = profile.spacing * MILLIMETRES[unit]
    lag = round(JRC_LAG_MM / spacing_mm)
    if abs(lag * spacing_mm / JRC_LAG_MM - 1) > _JRC_STEP_TOLERANCE:
        return math.nan
    return jrc_from_z2(_z2(profile.z, lag, profile.spacing))


def _sigma_of_fitted_spectrum(profile: Profile, limits: tuple[float, float] | None) -> float:
    """Fit a power law to the profile's spectrum, and return the ``sigma_from_spectrum`` of that law."""
    curve = spectral.measure(replace(profile, scales=limits))
    if curve.scales.shape[1] < 2:
        return math.nan
    fit = fit_curves(curve, limits).columns
    hurst = float(fit["hurst"][0])
    samples = len(profile.z)
    density = fit["amplitude"][0] ** 2 * (samples * profile.spacing) ** (2 * hurst + 1)
    return sigma_from_spectrum(density * samples / profile.spacing, hurst, samples)
