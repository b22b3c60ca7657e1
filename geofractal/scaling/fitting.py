"""From curves to D: choose the points, fit them, and flag what is in doubt."""

from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, Scales
from geofractal.scaling.crossover import Crossover, find_crossover
from geofractal.scaling.curve import CurveBatch, Member
from geofractal.scaling.fits import Fits, join_fits
from geofractal.scaling.intervals import SamplingError
from geofractal.scaling.local import local_dimensions
from geofractal.scaling.ranges import FILLS_RANGE, straight_stretch
from geofractal.scaling.regression import Fit, span
from geofractal.scaling.selection import Limits, Selection, select

ROWS_AT_ONCE = 1024
"""Their covariance matrices then stay in the processor's cache."""
_ONLY_BESIDE_A_DIMENSION = ("few_samples", "quantized")


def fit_curves(batch: CurveBatch, scales: Scales = None) -> Fits:
    limits = straight_stretch([batch]) if isinstance(scales, str) else scales
    starts = range(0, len(batch), ROWS_AT_ONCE)
    return join_fits([_fit(batch.rows(slice(start, start + ROWS_AT_ONCE)), limits) for start in starts])


def dimensions_only(batch: CurveBatch, limits: Limits) -> Array:
    """D without interval or flags, for the many runs of a calibration."""
    return batch.law.dimension(batch.fit_model.fit(select(batch, limits).points).slope)


def _fit(batch: CurveBatch, limits: Limits) -> Fits:
    law, chosen = batch.law, select(batch, limits)
    fit = batch.fit_model.fit(chosen.points)
    error = SamplingError(batch, law.hurst(law.dimension(fit.slope)))
    crossover = find_crossover(law, chosen, error)
    columns = _columns(batch, chosen, fit, error) | crossover.columns
    values, counts = batch.totals
    points = {"scale": batch.scales, "value": values, "count": counts, "fitted": chosen.points.used}
    points["fit"] = np.where(chosen.points.used, values / np.exp(fit.residuals), np.nan)
    points |= local_dimensions(batch, chosen, error)
    flags = _flags(batch, chosen, limits, columns, crossover)
    jackknife = abs(law.factor) * error.jackknife(fit.weights)
    fits = Fits(law, columns, flags, points, batch.directions, jackknife, law.factor * fit.weights)
    fits.flag_range()
    for member in batch.family:
        _add_member(fits, batch, member, limits)
    return fits


def _columns(batch: CurveBatch, chosen: Selection, fit: Fit, error: SamplingError) -> dict[str, Array]:
    law = batch.law
    dimension, half_width = law.dimension(fit.slope), abs(law.factor) * error.of_slope(fit)
    low, high = span(batch.scales, chosen.wanted if batch.whole_range else chosen.points.used)
    with np.errstate(over="ignore"):
        amplitude = np.exp(fit.intercept / law.power)
    return {
        "dimension": dimension,
        "ci_low": dimension - half_width,
        "ci_high": dimension + half_width,
        "hurst": law.hurst(dimension),
        "amplitude": amplitude,
        "r2": fit.r2,
        "scale_min": np.where(np.isfinite(low), low, np.nan),
        "scale_max": np.where(np.isfinite(high), high, np.nan),
        "samples": batch.samples.astype(np.int64),
        "fit_error": abs(law.factor) * fit.slope_error,
    }


def _flags(
    batch: CurveBatch, chosen: Selection, limits: Limits, columns: dict[str, Array], crossover: Crossover
) -> dict[str, Array]:
    flags, sound = dict(batch.flags), chosen.sound
    for name in _ONLY_BESIDE_A_DIMENSION:
        flags[name] = flags.get(name, False) & sound
    return flags | {
        batch.shortage_flag: chosen.short,
        "flat": chosen.flat,
        "partial_range": sound & (limits is not None and columns["scale_max"] < limits[1] / FILLS_RANGE),
        "no_fit": sound & np.isnan(columns["dimension"]),
        "curved": crossover.curved,
        "uncalibrated": sound & batch.law.biased,
    }


def member_batch(batch: CurveBatch, member: Member) -> CurveBatch:
    """The curves as one member sees them."""
    default = np.broadcast_to(member.points, batch.scales.shape)
    return replace(
        batch, law=member.law or batch.law, enters_dimension=member.points, default=default, family=()
    )


def _add_member(fits: Fits, batch: CurveBatch, member: Member, limits: Limits) -> None:
    curves_of_member = member_batch(batch, member)
    points, law = select(curves_of_member, limits).points, curves_of_member.law
    fit = curves_of_member.fit_model.fit(points)
    exponent = law.dimension(fit.slope)
    hurst = fits.columns["hurst"] if member.law else law.hurst(exponent)
    half_width = abs(law.factor) * SamplingError(curves_of_member, hurst).of_slope(fit)
    fits.columns |= zip(member.columns, (exponent, exponent - half_width, exponent + half_width), strict=True)
    # The directions that D leaves out have their own fit to show.
    new = points.used & ~np.isin(batch.directions, batch.directions[batch.enters_dimension])
    fits.points["fitted"] = fits.points["fitted"] | new
    fits.points["fit"] = np.where(new, fits.points["value"] / np.exp(fit.residuals), fits.points["fit"])
