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
JRC_STEP_MM = 1.27
_JRC_STEP_TOLERANCE = 0.03


def describe(raw: Profile, profile: Profile, unit: str | None, height_factor: float) -> dict[str, float]:
    """``profile`` is ``raw`` as it is measured, which may be without its line. Heights stay in their own unit."""
    raw, profile = (replace(one, z=one.z * height_factor) for one in (raw, profile))
    found = _in_one_unit(raw, profile, unit)
    return found | {
        name: found[name] / height_factor for name in ("rq", "ra", "sigma_dh", "sigma_dh_spectral")
    }


def _in_one_unit(raw: Profile, profile: Profile, unit: str | None) -> dict[str, float]:
    z, spacing = profile.z, profile.spacing
    residuals = raw.without_line()
    rq = math.sqrt(np.nanmean(residuals**2))
    variance = float(np.nanvar(raw.z))
    limits = profile.scales if isinstance(profile.scales, tuple) else None
    second, first = (dimensions_only(structure.measure(profile, q=q), limits)[0] for q in (2, 1))
    return {
        "rq": rq,
        "ra": float(np.nanmean(np.abs(residuals))),
        "rq_per_length": rq / ((len(z) - 1) * spacing) if len(z) > 1 else math.nan,
        "z2": _z2(z, 1, spacing),
        "jrc": _jrc(profile, unit),
        "jrc_stigsson": _stigssons_jrc(replace(profile, z=residuals), limits, unit),
        "sigma_dh": math.sqrt(_mean(rms_cor.squared_deviations(z, 1))),
        "sigma_dh_spectral": _sigma_of_fitted_spectrum(replace(profile, scales=limits), limits),
        "trend_share": 100 * (1 - rq**2 / variance) if variance else math.nan,
        "multiscaling": float(second - first),
    }


def sigma_from_spectrum(first_power: float, hurst: float, points: int) -> float:
    """The deviation of neighbours' differences, from the fitted |DFT|² of the longest wave."""
    waves = np.arange(1, points // 2, dtype=float)
    shares = waves ** -(hurst + 0.5) * np.sin(np.pi * waves / points)
    return 2 * math.sqrt(2 * first_power * (shares @ shares)) / points


def jrc_from_z2(z2: float) -> float:
    return 32.2 + 32.47 * math.log10(z2) if z2 > 0 else math.nan


def jrc_from_asperity(sigma_at_1_mm: float, hurst: float) -> float:
    """Stigsson and Mas Ivars's relation, with the deviation of height differences in mm."""
    return -4.3 + 54.6 * sigma_at_1_mm + 4.3 * hurst


def _stigssons_jrc(rectified: Profile, limits: tuple[float, float] | None, unit: str | None) -> float:
    """The deviation at 1 mm is read off the fitted line, so any step will do."""
    if unit is None:
        return math.nan
    fit, per_unit = fit_curves(rms_cor.measure(rectified), limits).columns, MILLIMETRES[unit]
    hurst = float(fit["hurst"][0])
    return jrc_from_asperity(float(fit["amplitude"][0]) * per_unit ** (1 - hurst), hurst)


def _mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def _z2(z: Array, lag: int, spacing: float) -> float:
    return math.sqrt(_mean((z[lag:] - z[:-lag]) ** 2)) / (lag * spacing)


def _jrc(profile: Profile, unit: str | None) -> float:
    """NaN unless some lag is 1.27 mm: the relation holds at that step alone."""
    if unit is None:
        return math.nan
    step = profile.spacing * MILLIMETRES[unit]
    lag = round(JRC_STEP_MM / step)
    if abs(lag * step / JRC_STEP_MM - 1) > _JRC_STEP_TOLERANCE:
        return math.nan
    return jrc_from_z2(_z2(profile.z, lag, profile.spacing))


def _sigma_of_fitted_spectrum(profile: Profile, limits: tuple[float, float] | None) -> float:
    curve = spectral.measure(profile)
    if curve.scales.shape[1] < 2:
        return math.nan
    fit = fit_curves(curve, limits).columns
    hurst, points = float(fit["hurst"][0]), len(profile.z)
    density = fit["amplitude"][0] ** 2 * (points * profile.spacing) ** (2 * hurst + 1)
    return sigma_from_spectrum(density * points / profile.spacing, hurst, points)
