"""From evenly sampled profiles to the fits of each method."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geofractal.base.types import Array, Scales
from geofractal.engine.calibration import calibrate_profile
from geofractal.engine.running import Runner
from geofractal.engine.sources import Everything
from geofractal.engine.spike_search import Spikes, search_spikes
from geofractal.engine.tiling import TileByTile
from geofractal.errors import OptionError, warn
from geofractal.estimators.descriptors import profile as profile_descriptors
from geofractal.estimators.profile import structure
from geofractal.estimators.support.profile.samples import Profile
from geofractal.estimators.support.profile.statistics import inspect_profiles, sum_differences
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.kernels.spikes import NeighbourDifferences
from geofractal.scaling.curve import CurveBatch, Law, alike, concatenate_curves, single_curve
from geofractal.scaling.fits import Fits, join_fits
from geofractal.scaling.fitting import fit_curves
from geofractal.scaling.multifractal import moments_to_measure, structure_exponents
from geofractal.scaling.ranges import close_range, straight_stretch
from geofractal.scaling.response import keep_raw
from geofractal.scaling.roughness import roughness_columns
from geofractal.scaling.selection import SLACK, Limits
from geofractal.scaling.tilt import is_profile_curving, is_profile_tilted
from geofractal.workflows.arrays import ArraySurface
from geofractal.workflows.profile.request import ProfileRequest
from geofractal.workflows.profile.trend import without_curve, without_line

FEWEST_POINTS = 8
_TELLING_DIP = 15
"""In degrees. Here sigma_dh is 5% too large."""
_NOTHING = Law("none", offset=0, factor=1, lowest=1)


def _unchanged(profile: Profile) -> Profile:
    return profile


def closed_range(profiles: Sequence[Profile], request: ProfileRequest) -> Scales:
    """An open end is taken from the first method's own range on the longest profile."""

    def usual() -> tuple[float, float]:
        longest = max(profiles, key=lambda profile: profile.samples)
        curve = _curve_of(longest, next(iter(request.estimators.values())))
        fitted = curve.scales[curve.default & np.isfinite(curve.scales)]
        return (fitted.min(), fitted.max()) if len(fitted) else (longest.spacing, longest.spacing)

    return close_range(request.fit.scales, usual)


def fit_profiles(
    profiles: Sequence[Profile], requests: Sequence[ProfileRequest]
) -> tuple[dict[str, Fits], list[Spikes]]:
    """The requests differ only in their units. Curves that are alike are fitted at once, which is most of the work."""
    request = requests[0]
    for profile in profiles:
        _check_range(profile, request)
    prepare = without_curve if request.removes_curve else without_line if request.detrend else _unchanged
    raw = [
        one if one.scales == request.fit.scales else replace(one, scales=request.fit.scales)
        for one in profiles
    ]
    profiles = [prepare(profile) for profile in raw]
    statistics = inspect_profiles(raw)
    spikes = _find_spikes(raw, statistics.neighbour_differences)
    described = zip(raw, profiles, requests, strict=True) if request.descriptors else ()
    extras = pd.DataFrame([_describe(*arguments) for arguments in described])
    if request.rectify:
        extras["dip"] = np.array([profile.dip for profile in raw], float)
    results = {}
    for name, method in request.estimators.items():
        order, parts = [], []
        for rows, batch, limits in _batches(profiles, method):
            raised = {key: is_raised[rows] for key, is_raised in statistics.flags.items()}
            raised["flat"] |= statistics.straight[rows] & (request.detrend or batch.law.detrends)
            fits = fit_curves(replace(batch, flags=raised), limits)
            batch_profiles = [profiles[row] for row in rows]
            fits.flag(
                "spikes", [spikes[row].zones[0] for row in rows] & np.isfinite(fits.columns["dimension"])
            )
            fits.columns |= _roughness(batch_profiles, fits) | _exponents(batch_profiles, fits, request)
            if not batch.law.detrends:
                fits.flag("tilted", _is_tilted(batch_profiles, fits, request.detrend or request.rectify))
            if request.fit.scales == "auto":
                fits.flag_sill()
            if request.calibrate:
                keep_raw(fits)
                for row, profile in enumerate(batch_profiles):
                    calibrate_profile(fits, row, profile, method, prepare, limits, request.seed)
            order += rows
            parts.append(fits)
        results[name] = join_fits(parts).rows(np.argsort(order))
        results[name].columns |= _columns_of(extras)
    return results, spikes


def _columns_of(table: pd.DataFrame) -> dict[str, Array]:
    return {name: table[name].to_numpy() for name in table}


def _check_range(profile: Profile, request: ProfileRequest) -> None:
    shortest = profile.floor * profile.spacing
    if (
        isinstance(request.fit.scales, tuple)
        and profile.samples >= FEWEST_POINTS
        and request.fit.scales[1] < 1.25 * shortest
    ):
        raise OptionError(
            f"The range ends at {request.fit.scales[1]:g}, but the profile's shortest usable lag is {shortest:.4g}. "
            f"Scales are distances, not numbers of points: try {shortest:.4g} to {8 * shortest:.4g}."
        )


def _batches(
    profiles: Sequence[Profile], method: Callable[[Profile], CurveBatch]
) -> Iterator[tuple[list[int], CurveBatch, Limits]]:
    """Curves that can be fitted at once, with the rows of their profiles and their range."""
    members, curves = zip(*_measure(profiles, method), strict=True)
    scales = profiles[0].scales
    limits = [straight_stretch([curve]) if isinstance(scales, str) else scales for curve in curves]
    for group in alike(curves, limits):
        rows = [row for index in group for row in members[index]]
        yield rows, concatenate_curves([curves[index] for index in group]), limits[group[0]]


def _measure(
    profiles: Sequence[Profile], method: Callable[[Profile], CurveBatch]
) -> Iterator[tuple[list[int], CurveBatch]]:
    """Profiles of one length are offered together, since a short one takes far longer to set up than to sum."""
    groups: dict[Hashable, list[int]] = {}
    for row, one in enumerate(profiles):
        is_alone = one.scales == "auto" or one.samples < FEWEST_POINTS
        groups.setdefault(row if is_alone else (len(one.z), one.spacing, one.floor), []).append(row)
    for rows in groups.values():
        first, *others = (profiles[row] for row in rows)
        curves = _curve_of(replace(first, others=tuple(others)) if others else first, method)
        yield rows[: len(curves)], curves
        for row in rows[len(curves) :]:
            yield [row], _curve_of(profiles[row], method)


def _curve_of(profile: Profile, method: Callable[[Profile], CurveBatch]) -> CurveBatch:
    if profile.samples >= FEWEST_POINTS and (curve := method(profile)).scales.size:
        return curve
    nothing = np.zeros((JACKKNIFE_BLOCKS, 1))
    return single_curve(
        _NOTHING, np.array([np.nan]), nothing, nothing, np.ones(1, dtype=bool), profile.samples
    )


def _describe(raw: Profile, profile: Profile, request: ProfileRequest) -> dict[str, float]:
    if profile.samples < FEWEST_POINTS:
        return {}
    if request.height_unit and not request.unit:
        warn(
            f"Heights are in {request.height_unit}, and the descriptors take distances to be too. "
            "`unit` says otherwise."
        )
    if request.unit and request.along is None and _dip(raw, request.height_factor) > _TELLING_DIP:
        warn(
            f"A trace dips by over {_TELLING_DIP}°, which raises sigma_dh and JRC even without its line. "
            "`rectify=True` turns it level."
        )
    return profile_descriptors.describe(raw, profile, request.unit, request.height_factor)


def _dip(profile: Profile, height_factor: float) -> float:
    known = np.flatnonzero(~np.isnan(profile.z))
    slope = np.polyfit(known * profile.spacing, profile.z[known] * height_factor, 1)[0]
    return float(np.degrees(np.arctan(abs(slope))))


def _exponents(profiles: list[Profile], fits: Fits, request: ProfileRequest) -> dict[str, Array]:
    if request.moments is None:
        return {}
    powers = moments_to_measure(request.moments, request.order)
    rows: list[dict[str, float]] = [{} for _ in profiles]
    for row in np.flatnonzero(np.isfinite(fits.columns["dimension"])):
        batches = {(q, order): structure.measure(profiles[row], q=q, order=order) for q, order in powers}
        span = fits.columns["scale_min"][row], fits.columns["scale_max"][row]
        rows[row] = {name: column[0] for name, column in structure_exponents(batches, span).items()}
    return _columns_of(pd.DataFrame(rows))


def _roughness(profiles: list[Profile], fits: Fits) -> dict[str, Array]:
    """At the shortest whole lag in the fitted range."""
    spacings = np.array([profile.spacing for profile in profiles])
    lags = np.ceil(np.nan_to_num(fits.columns["scale_min"] / SLACK / spacings, nan=1)).astype(np.int64)
    columns: dict[str, Array] = {}
    at = np.ones(1, dtype=bool)
    for lag in np.unique(lags)[:, None]:
        rows = np.flatnonzero(lags == lag)
        squares = structure.increment_curves([profiles[row] for row in rows], fits.law, lag, at, q=2)
        for name, values in roughness_columns(squares, at, fits.columns["hurst"][rows]).items():
            columns.setdefault(name, np.empty(len(lags)))[rows] = values
    return columns


def _is_tilted(profiles: list[Profile], fits: Fits, is_levelled: bool) -> Array:
    """Over the fitted range. Of a profile that was levelled, whether a changing slope still drives D."""
    spacings, lengths = np.array([(one.spacing, one.samples) for one in profiles]).T
    ends = np.column_stack([fits.columns["scale_min"], fits.columns["scale_max"]]) / spacings[:, None]
    lower, upper = np.maximum(np.rint(np.nan_to_num(ends)), 1).astype(np.int64).T
    lags = np.column_stack([lower, np.maximum(upper // 2, lower + 1), upper])
    means, squares, bends = sum_differences(profiles, lags)
    is_tilted = is_profile_curving(squares, bends, lags, lengths)
    if not is_levelled:
        is_tilted |= is_profile_tilted(means[:, ::2], squares[:, ::2], lags[:, ::2], lengths)
    return is_tilted & np.isfinite(fits.columns["dimension"])


def _find_spikes(profiles: list[Profile], steps: NeighbourDifferences) -> list[Spikes]:
    """Each as a surface of one row."""
    found = [Spikes(np.zeros(1, bool))] * len(profiles)
    for index in np.flatnonzero(steps.heavy_tailed):
        row, profile_steps = (
            ArraySurface(profiles[index].z[None]),
            NeighbourDifferences(steps.powers[[index]]),
        )
        whole = np.array([[0, 0, *row.shape]])
        tiling = TileByTile(row, Everything(row.shape), whole, Runner(tile_size=2**20))
        (found[index],) = search_spikes(tiling, [profile_steps])
    return found


def place_along(spikes: Spikes, profile: Profile) -> str:
    return f"a distance of {spikes.largest['column'][0] * profile.spacing:.6g} from the start"


def warn_of_jrc(fits: Sequence[Fits], unit: str | None, spacing: float) -> None:
    """Without a unit nobody is after JRC."""
    if unit is None or "jrc" not in fits[0].columns:
        return
    jrc = np.concatenate([method_fits.columns["jrc"] for method_fits in fits])
    if np.isnan(jrc).any():
        warn(
            f"jrc is blank: it holds only at a lag of {profile_descriptors.JRC_STEP_MM} mm, and no multiple of the "
            f"step of {spacing:g} {unit} is within 3% of that. jrc_stigsson holds at any step."
        )
    if np.any(jrc < 0):
        warn(
            "jrc is negative: the profile is smoother than the smoothest that the relation was made for, whose JRC "
            "is 0. Check `unit` and `height_unit`."
        )
