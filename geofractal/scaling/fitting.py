"""The fit of D to a batch of curves: choosing the points, fitting them, and flagging what is in doubt.

All curves of a ``CurveBatch`` (``curve.py``) go through these stages together:

* ``select`` picks the points that lie in the range of scales and have enough data (``selection.py``).
* The batch's ``fit_model`` fits log value against log scale (``regression.py``). Usually it is a least-squares line,
  with one slope for all directions and an intercept for each. The ``Law`` turns the slope into D.
* The slope is a weighted sum of the log values. ``SamplingError`` gives the 95% interval of any such sum, as the wider
  of a model's and the jackknife's (``intervals.py``).
* The same points give the crossover (``crossover.py``) and D against scale (``local.py``).

The result is a ``Fits``, with a row for each curve. A curve that cannot be fitted gets NaN, and a flag that says why.
"""

from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, BoolArray, Scales
from geofractal.scaling.crossover import find_crossover
from geofractal.scaling.curve import CurveBatch, Member
from geofractal.scaling.fits import Fits, join_fits
from geofractal.scaling.intervals import SamplingError
from geofractal.scaling.local import local_dimensions
from geofractal.scaling.ranges import FILLS_RANGE, straight_stretch
from geofractal.scaling.regression import Fit, span
from geofractal.scaling.selection import Limits, Selection, select

_ROWS_AT_ONCE = 1024
"""The number of curves that are fitted at a time. Their covariance matrices then stay in the processor's cache."""
_FLAGS_THAT_NEED_A_FIT = ("few_samples", "quantized")
"""Flags that cast doubt on a D, and so are dropped from a curve that cannot be fitted."""


def fit_curves(batch: CurveBatch, scales: Scales = None) -> Fits:
    """Fit D to every curve of a batch.

    ``scales`` is a range, or None for the method's default points, or ``"auto"`` for the widest range over which the
    curves are straight.
    """
    limits = straight_stretch([batch]) if isinstance(scales, str) else scales
    starts = range(0, len(batch), _ROWS_AT_ONCE)
    return join_fits([_fit(batch.rows(slice(start, start + _ROWS_AT_ONCE)), limits) for start in starts])


def dimensions_only(batch: CurveBatch, limits: Limits) -> Array:
    """Return each curve's D without interval or flags, which is quicker for the many runs of a calibration."""
    return batch.law.dimension(batch.fit_model.fit(select(batch, limits).points).slope)


def _fit(batch: CurveBatch, limits: Limits) -> Fits:
    """Fit one chunk of curves over ``limits``, through the stages that the module's docstring lists."""
    law = batch.law
    chosen = select(batch, limits)
    fit = batch.fit_model.fit(chosen.points)
    error = SamplingError(batch, law.hurst(law.dimension(fit.slope)))
    bend_columns, curved = find_crossover(law, batch.fit_model, chosen, error)
    columns = _columns(batch, chosen, fit, error) | bend_columns
    values, counts = batch.totals
    points = {"scale": batch.scales, "value": values, "count": counts, "fitted": chosen.points.used}
    points["fit"] = np.where(chosen.points.used, values / np.exp(fit.residuals), np.nan)
    points |= local_dimensions(batch, chosen, error)
    flags = _flags(batch, chosen, limits, columns, curved)
    jackknife = abs(law.factor) * error.jackknife(fit.weights)
    fits = Fits(law, columns, flags, points, batch.directions, jackknife, law.factor * fit.weights)
    fits.flag_range()
    for member in batch.family:
        _add_member(fits, batch, member, limits)
    return fits


def _columns(batch: CurveBatch, chosen: Selection, fit: Fit, error: SamplingError) -> dict[str, Array]:
    """Return the result columns that follow from the fit: D and its interval, H, amplitude, range and quality.

    The amplitude comes from the mean intercept of the directions. ``fit_error`` is the plain least-squares error of the
    slope, in units of D. It treats the points as independent, so it is not the basis of the interval.
    """
    law = batch.law
    dimension = law.dimension(fit.slope)
    half_width = abs(law.factor) * error.of_slope(fit)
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
    batch: CurveBatch, chosen: Selection, limits: Limits, columns: dict[str, Array], curved: BoolArray
) -> dict[str, BoolArray]:
    """Return the flags of the measurement together with those of the selection and the fit, each as (curves,)."""
    flags = dict(batch.flags)
    can_be_fitted = chosen.sound
    for name in _FLAGS_THAT_NEED_A_FIT:
        flags[name] = flags.get(name, False) & can_be_fitted
    return flags | {
        batch.shortage_flag: chosen.short,
        "flat": chosen.flat,
        "partial_range": can_be_fitted
        & (limits is not None and columns["scale_max"] < limits[1] / FILLS_RANGE),
        "no_fit": can_be_fitted & np.isnan(columns["dimension"]),
        "curved": curved,
        "uncalibrated": can_be_fitted & batch.law.biased,
    }


def member_batch(batch: CurveBatch, member: Member) -> CurveBatch:
    """Return the batch with only the points of ``member``, so that its D is the member's D."""
    default = np.broadcast_to(member.points, batch.scales.shape)
    return replace(batch, enters_dimension=member.points, default=default, family=())


def _add_member(fits: Fits, batch: CurveBatch, member: Member, limits: Limits) -> None:
    """Fit one member of the batch's family, and add its D, interval and fitted points to ``fits``."""
    curves = member_batch(batch, member)
    law = batch.law
    points = select(curves, limits).points
    fit = curves.fit_model.fit(points)
    dimension = law.dimension(fit.slope)
    half_width = abs(law.factor) * SamplingError(curves, law.hurst(dimension)).of_slope(fit)
    low, high = dimension - half_width, dimension + half_width
    fits.columns |= zip(member.columns, (dimension, low, high), strict=True)
    # In the directions that D leaves out, the stored curve shows the member's fit.
    new = points.used & ~np.isin(batch.directions, batch.directions[batch.enters_dimension])
    fits.points["fitted"] = fits.points["fitted"] | new
    fits.points["fit"] = np.where(new, fits.points["value"] / np.exp(fit.residuals), fits.points["fit"])
