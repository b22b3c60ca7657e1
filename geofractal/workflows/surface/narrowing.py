"""The step that narrows the intervals of D and roughness on ground that levels off, as that of a DEM does.

Each zone is first fitted by itself, with the interval of the fBm model, and keeps its variogram in ``Fits.interim``.
When all the zones of a band are known, ``scaling/levelling.py`` pools those variograms, and the model is evaluated
again with them. The bend test, the local D, the D of each direction and the exponents of moments keep the fBm model.
So do maps and profiles, which do not take this step. A zone that calibration simulates whole gets its interval from
those simulations of fBm.
"""

import numpy as np

from geofractal.base.types import Array, Indices
from geofractal.estimators.support.surface.directions import AXES, Lags
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.surface.structure import signed_plan_at
from geofractal.kernels.tiles import Tally
from geofractal.scaling.detrended import HURSTS
from geofractal.scaling.fits import Fits
from geofractal.scaling.increments import IncrementModel
from geofractal.scaling.intervals import Z95
from geofractal.scaling.levelling import MeasuredVariogram, levelling_pools
from geofractal.scaling.regression import dot

_LONGEST_OCTAVE = 64
"""The variogram method measures this far by default, so its sums can serve without a further plan."""
_ROUGHNESS_MARGIN = 1.1
"""The factor that widens the model's error of roughness. The model assumes isotropic ground, and DEMs are not."""
_DETRENDING_MARGIN = 1.1
"""The factor that widens both errors with ``detrend``, since the model allows only roughly for the plane's removal.

Both margins are empirical. Without them, the errors are about a tenth too small on fields with the spectra of DEMs.
"""
_PLANE_NEGLIGIBLE = (8 * _LONGEST_OCTAVE) ** 2
"""In a zone of this many cells the plane hardly changes the variogram at any octave, so it needs no margin."""


def _octaves(domain: Domain) -> Array:
    """Return the lags 1, 2, 4 and so on, in cells, up to a quarter of the grid."""
    longest = min(max(min(domain.shape) // 4, 1), _LONGEST_OCTAVE)
    return 2 ** np.arange(longest.bit_length())


def octaves_plan(domain: Domain) -> SurfacePlan:
    """Return a plan that sums differences and their squares at the octaves, along rows and columns."""
    lag_cells = _octaves(domain)
    lags = Lags.of(dict.fromkeys(AXES, (lag_cells, np.ones(len(lag_cells), dtype=bool))))
    return signed_plan_at(lags)


def method_with_variogram(domain: Domain, methods: dict[str, SurfacePlan]) -> str | None:
    """Return the name of a method that already sums the plain variogram at all the octaves, or None."""
    for name, plan in methods.items():
        # Only the variogram has a signed twin, and only that twin is detrended without an earlier pass.
        is_variogram = plan.signed is not None or (plan.detrended and not plan.needs_trend)
        if is_variogram and len(_points_at_octaves(domain, plan)) == 2 * len(_octaves(domain)):
            return name
    return None


def _points_at_octaves(domain: Domain, plan: SurfacePlan) -> Indices:
    """Return the indices of a plan's points at the octaves: those along one axis, and then those along the other."""
    return np.flatnonzero(np.isin(plan.lag_cells, _octaves(domain)) & np.isin(plan.directions, AXES))


def zone_variograms(domain: Domain, plan: SurfacePlan, tally: Tally, detrend: bool) -> dict[str, Array]:
    """Return each zone's variogram and pair counts, as (zones, octaves), from the sums of a plan.

    With ``detrend`` the variogram is about the zone's plane. The mean differences, which are that plane, are then
    returned too, as (zones, axes, octaves).
    """
    points = _points_at_octaves(domain, plan)

    def by_axis(part: Array) -> Array:
        return np.einsum("zbp->zp", part, dtype=float)[:, points].reshape(len(part), 2, -1)

    pairs = by_axis(tally[1])
    squares = by_axis(tally[0]) / np.maximum(pairs, 1)
    arrays = {"pairs": pairs.min(axis=1)}
    if detrend:
        arrays["mean_differences"] = by_axis(tally[2]) / np.maximum(pairs, 1)
        squares -= arrays["mean_differences"] ** 2
    return arrays | {"variogram": squares.mean(axis=1)}


def _about_common_plane(interim: dict[str, Array]) -> Array:
    """Return the detrended variograms with each zone's own plane put back, less the median plane of all zones.

    Without their own planes, small zones of fBm would level off too. Leaving out the common plane keeps the intervals
    the same on any hillside.
    """
    means = interim["mean_differences"]
    slopes = means[interim["pairs"][:, 0] > 0, :, :1]
    common = np.median(slopes, axis=0) * 2 ** np.arange(means.shape[2]) if len(slopes) else 0
    return interim["variogram"] + ((means - common) ** 2).mean(axis=1)


def narrow_intervals(fits: Fits, method: SurfacePlan, differences: SurfacePlan, detrend: bool) -> None:
    """Narrow the intervals of D and roughness in place, for all the zones of a band. No interval is widened.

    ``differences`` is the plan whose sums gave the roughness.
    """
    interim, columns = fits.interim, fits.columns
    fits.interim = {}
    cells = columns["samples"]
    margins = np.where(detrend & (cells < _PLANE_NEGLIGIBLE), _DETRENDING_MARGIN, 1)
    ground = _about_common_plane(interim) if detrend else interim["variogram"]
    for members, variogram in levelling_pools(ground, interim["variogram"], interim["pairs"], cells, detrend):
        zones = members[np.isfinite(columns["roughness"][members])]
        if not len(zones):
            continue
        weights, counts = fits.weights[zones], fits.points["count"][zones]
        half = margins[zones] * _half_width(method, variogram, weights, counts, cells[zones])
        low, high = _ends(fits, zones, np.fmax(half, fits.jackknife[zones]), method.detrended)
        _tighten(columns["ci_low"], columns["ci_high"], zones, low, high)

        weights, counts = interim["roughness_weights"][zones], interim["roughness_counts"][zones]
        half = margins[zones] * _half_width(differences, variogram, weights, counts, cells[zones])
        factor = np.exp(np.fmax(_ROUGHNESS_MARGIN * half, interim["roughness_jackknife"][zones]))
        rms = columns["roughness"][zones]
        _tighten(columns["roughness_low"], columns["roughness_high"], zones, rms / factor, rms * factor)


def _half_width(
    plan: SurfacePlan, variogram: MeasuredVariogram, weights: Array, counts: Array, cells: Array
) -> Array:
    """Return half the 95% interval of each zone's ``sum(weights * log values)``, by the model with this variogram.

    The result is infinite where that model does not apply, so that the first interval stays.
    """
    model = plan.covariance_model
    # Second differences are blind to long waves, and the other models do not rest on a variogram.
    if not isinstance(model, IncrementModel) or model.order != 1 or plan.is_tapered:
        return np.full(len(cells), np.inf)
    variance = model.variance(variogram, weights, counts, cells)
    is_beyond = weights[:, plan.lag_cells > variogram.longest_lag].any(axis=1)
    return Z95 * np.sqrt(np.where(is_beyond | (variance <= 0), np.inf, variance))


def _ends(fits: Fits, zones: Indices, half_width: Array, detrended: bool) -> tuple[Array, Array]:
    """Return the ends of the intervals of D that have this half width.

    The correction for detrending magnifies the error of the slope by a gain, which is part of the weights and so of
    ``half_width``. Beyond its highest H the correction is constant, so the part of an interval that lies there is not
    magnified. Most zones of a smooth DEM lie there.

    That correction restores the long waves that fBm would lose with its plane. Ground that levels off has fewer of
    them, so its true D lies between the corrected and the uncorrected D. The interval must therefore reach both.
    """
    dimension = fits.columns["dimension"][zones]
    if not detrended:
        return dimension - half_width, dimension + half_width
    gain = dot(fits.weights[zones], np.log(fits.points["scale"][zones])) / fits.law.factor
    limit = fits.law.lowest + fits.law.span - HURSTS[-1]
    magnified = (dimension - limit) * np.where(dimension < limit, gain, 1)
    low, high = (
        limit + end / np.where(end < 0, gain, 1) for end in (magnified - half_width, magnified + half_width)
    )
    weights = fits.weights[zones]
    logs = np.log(np.where(weights != 0, fits.points["value"][zones], 1))
    uncorrected = fits.law.offset + dot(weights, logs) / gain
    return low, np.maximum(high, uncorrected + half_width / gain)


def _tighten(lows: Array, highs: Array, zones: Indices, new_lows: Array, new_highs: Array) -> None:
    """Move the ends of these zones' intervals to the new ends, where that makes them narrower."""
    lows[zones] = np.maximum(lows[zones], new_lows)
    highs[zones] = np.minimum(highs[zones], new_highs)
