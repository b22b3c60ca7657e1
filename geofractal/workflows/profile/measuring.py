"""From evenly sampled profiles to the fits of each method."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geofractal.base.types import Scales
from geofractal.engine.calibration import calibrate_profiles
from geofractal.engine.running import Runner
from geofractal.engine.spike_search import Spikes, search_spikes
from geofractal.engine.tiling import TileByTile
from geofractal.errors import OptionError, warn
from geofractal.estimators.descriptors import profile as profile_descriptors
from geofractal.estimators.support.profile.samples import Profile
from geofractal.estimators.support.profile.statistics import inspect_profiles
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.kernels.spikes import NeighbourDifferences
from geofractal.scaling.curve import CurveBatch, Law, concatenate_curves, group_compatible, single_curve
from geofractal.scaling.fits import Fits, join_fits
from geofractal.scaling.height_fits import fit_heights
from geofractal.scaling.ranges import close_range, straight_stretch
from geofractal.scaling.selection import Limits
from geofractal.workflows.arrays import ArraySurface
from geofractal.workflows.profile.differences import ProfileDifferences, columns_of
from geofractal.workflows.profile.request import ProfileRequest
from geofractal.workflows.profile.trend import without_curve, without_line
from geofractal.zones.zoning import Zoning

FEWEST_SAMPLES = 8
"""A profile with fewer valid samples is not measured."""
_TELLING_DIP = 15
"""The dip, in degrees, at which the descriptor sigma_dh is 5% too large."""
_NOTHING = Law("none", offset=0, factor=1, lowest=1)
"""The law of the empty curve that stands for a profile which is too short."""


def _unchanged(profile: Profile) -> Profile:
    return profile


def closed_range(profiles: Sequence[Profile], request: ProfileRequest) -> Scales:
    """Fill an open end of the user's range from the first method's default range on the longest profile."""

    def usual() -> tuple[float, float]:
        longest = max(profiles, key=lambda profile: profile.samples)
        curve = _curve_of(longest, next(iter(request.estimators.values())))
        fitted = curve.scales[curve.default & np.isfinite(curve.scales)]
        return (fitted.min(), fitted.max()) if len(fitted) else (longest.spacing, longest.spacing)

    return close_range(request.fit.scales, usual)


def fit_profiles(
    profiles: Sequence[Profile], requests: Sequence[ProfileRequest]
) -> tuple[dict[str, Fits], list[Spikes]]:
    """Return the fits of each method for all the profiles, and the spikes of each profile.

    Each profile has its own request, but these differ only in their units. Fitting is most of the work, so curves
    with the same scales are fitted together.
    """
    request = requests[0]
    scales = request.fit.scales
    for profile in profiles:
        _check_range(profile, request)
    detrend = _unchanged
    if request.detrend:
        detrend = without_curve if request.removes_curve else without_line
    raw = [profile if profile.scales == scales else replace(profile, scales=scales) for profile in profiles]
    profiles = [detrend(profile) for profile in raw]
    statistics = inspect_profiles(raw)
    spikes = _find_spikes(raw, statistics.neighbour_differences)
    extras = pd.DataFrame(map(_describe, raw, profiles, requests) if request.descriptors else [])
    if request.rectify:
        extras["dip"] = np.array([profile.dip for profile in raw], float)
    results = {}
    for name, method in request.estimators.items():
        order, parts = [], []
        for rows, batch, limits in _batches(profiles, method):
            members = [profiles[row] for row in rows]
            flags = {flag: is_raised[rows] for flag, is_raised in statistics.flags.items()}
            flags["flat"] |= statistics.straight[rows] & (request.detrend or batch.law.detrends)
            differences = ProfileDifferences(members, request)
            fits = fit_heights(replace(batch, flags=flags), limits, differences, scales == "auto")
            if request.calibrate:
                calibrate_profiles(fits, members, method, detrend, limits, request.seed)
            order += rows
            parts.append(fits)
        fits = results[name] = join_fits(parts).rows(np.argsort(order))
        fits.flag_measured("spikes", np.concatenate([of_profile.zones for of_profile in spikes]))
        fits.columns |= columns_of(extras)
    return results, spikes


def _check_range(profile: Profile, request: ProfileRequest) -> None:
    """Refuse a range that ends before the profile has two lags."""
    shortest = profile.shortest_lag * profile.spacing
    if (
        isinstance(request.fit.scales, tuple)
        and profile.samples >= FEWEST_SAMPLES
        and request.fit.scales[1] < 1.25 * shortest
    ):
        raise OptionError(
            f"The range ends at {request.fit.scales[1]:g}, but the profile's shortest usable lag is {shortest:.4g}. "
            f"Scales are distances, not numbers of points: try {shortest:.4g} to {8 * shortest:.4g}."
        )


def _batches(
    profiles: Sequence[Profile], method: Callable[[Profile], CurveBatch]
) -> Iterator[tuple[list[int], CurveBatch, Limits]]:
    """Yield the batches of curves that can be fitted together, each with the rows of its profiles and its range."""
    members, curves = zip(*_measure(profiles, method), strict=True)
    scales = profiles[0].scales
    limits = [straight_stretch([curve]) if isinstance(scales, str) else scales for curve in curves]
    for group in group_compatible(curves, limits):
        rows = [row for index in group for row in members[index]]
        yield rows, concatenate_curves([curves[index] for index in group]), limits[group[0]]


def _measure(
    profiles: Sequence[Profile], method: Callable[[Profile], CurveBatch]
) -> Iterator[tuple[list[int], CurveBatch]]:
    """Run a method on the profiles, and yield its curves with the rows of their profiles.

    Profiles of one length are offered to the method together, since a short profile takes far longer to set up than
    to sum. A method that cannot take several returns the curve of the first, and is then called for each other one.
    """
    groups: dict[Hashable, list[int]] = {}
    for row, profile in enumerate(profiles):
        is_alone = profile.scales == "auto" or profile.samples < FEWEST_SAMPLES
        groups.setdefault(
            row if is_alone else (len(profile.z), profile.spacing, profile.shortest_lag), []
        ).append(row)
    for rows in groups.values():
        first, *others = (profiles[row] for row in rows)
        curves = _curve_of(replace(first, others=tuple(others)) if others else first, method)
        yield rows[: len(curves)], curves
        for row in rows[len(curves) :]:
            yield [row], _curve_of(profiles[row], method)


def _curve_of(profile: Profile, method: Callable[[Profile], CurveBatch]) -> CurveBatch:
    if profile.samples >= FEWEST_SAMPLES and (curve := method(profile)).scales.size:
        return curve
    nothing = np.zeros((JACKKNIFE_BLOCKS, 1))
    return single_curve(
        _NOTHING, np.array([np.nan]), nothing, nothing, np.ones(1, dtype=bool), profile.samples
    )


def _describe(raw: Profile, profile: Profile, request: ProfileRequest) -> dict[str, float]:
    """Return the descriptors of a profile, given before and after detrending, and warn of what biases them."""
    if profile.samples < FEWEST_SAMPLES:
        return {}
    if request.height_unit and not request.unit:
        warn(
            f"Heights are in {request.height_unit}, and the descriptors take distances to be in the same unit. "
            "If they are not, give the unit of the distances with `unit`."
        )
    if request.unit and request.along is None and _dip(raw, request.height_factor) > _TELLING_DIP:
        warn(
            f"A trace dips by over {_TELLING_DIP}°, which raises sigma_dh and JRC even after detrending. "
            "`rectify=True` turns the trace level."
        )
    return profile_descriptors.describe(raw, profile, request.unit, request.height_factor)


def _dip(profile: Profile, height_factor: float) -> float:
    known = np.flatnonzero(~np.isnan(profile.z))
    slope = np.polyfit(known * profile.spacing, profile.z[known] * height_factor, 1)[0]
    return float(np.degrees(np.arctan(abs(slope))))


def _find_spikes(profiles: list[Profile], differences: NeighbourDifferences) -> list[Spikes]:
    """Search each suspect profile for spikes, as if it were a surface of one row."""
    spikes = [Spikes(np.zeros(1, bool))] * len(profiles)
    for index in np.flatnonzero(differences.heavy_tailed):
        row = ArraySurface(profiles[index].z[None])
        tiling = TileByTile(row, Zoning.whole(row.shape, (1, 1)), Runner(tile_size=2**20))
        (spikes[index],) = search_spikes(tiling, [NeighbourDifferences(differences.powers[[index]])])
    return spikes


def place_along(spikes: Spikes, profile: Profile) -> str:
    return f"a distance of {spikes.largest['column'][0] * profile.spacing:.6g} from the start"


def warn_of_jrc(fits: Fits, unit: str | None, spacing: float) -> None:
    """Warn if JRC is blank or negative. A user who gave no unit is not interested in JRC, and gets no warning."""
    if unit is None or "jrc" not in fits.columns:
        return
    jrc = fits.columns["jrc"]
    if np.isnan(jrc).any():
        warn(
            f"jrc is blank: it holds only at a lag of {profile_descriptors.JRC_LAG_MM} mm, and no multiple of the "
            f"step of {spacing:g} {unit} is within 3% of that lag. jrc_stigsson holds at any step."
        )
    if np.any(jrc < 0):
        warn(
            "jrc is negative: the profile is smoother than a profile of JRC 0, so the formula does not apply. "
            "Check `unit` and `height_unit`."
        )
