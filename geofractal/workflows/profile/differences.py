"""The plain differences of profiles, which give their roughness and their moments, and show a tilt."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofractal.base.types import Array, BoolArray
from geofractal.estimators.profile import structure
from geofractal.estimators.support.profile.samples import Profile
from geofractal.estimators.support.profile.statistics import difference_means
from geofractal.scaling.fits import Fits
from geofractal.scaling.multifractal import moments_to_measure, structure_exponents
from geofractal.scaling.roughness import measure_roughness
from geofractal.scaling.selection import SLACK
from geofractal.scaling.tilt import is_profile_curving, is_profile_tilted
from geofractal.workflows.profile.request import ProfileRequest


@dataclass(frozen=True)
class ProfileDifferences:
    """The ``HeightDifferences`` of a batch of profiles, each computed over that profile's own fitted range."""

    profiles: list[Profile]
    request: ProfileRequest

    def roughness(self, fits: Fits) -> dict[str, Array]:
        """Return the columns of the roughness at the shortest whole lag in each profile's fitted range."""
        spacings = np.array([profile.spacing for profile in self.profiles])
        lags = np.ceil(np.nan_to_num(fits.columns["scale_min"] / SLACK / spacings, nan=1)).astype(np.int64)
        columns: dict[str, Array] = {}
        is_used = np.ones(1, dtype=bool)
        for lag in np.unique(lags)[:, None]:
            rows = np.flatnonzero(lags == lag)
            squares = structure.increment_curves(
                [self.profiles[row] for row in rows], fits.law, lag, is_used, q=2
            )
            roughness = measure_roughness(squares, is_used, fits.columns["hurst"][rows])
            for name, values in roughness.columns.items():
                columns.setdefault(name, np.empty(len(lags)))[rows] = values
        return columns

    def exponents(self, fits: Fits) -> dict[str, Array]:
        """Return the columns of the moments' exponents, each fitted over the range of that profile's D."""
        if self.request.moments is None:
            return {}
        moments = moments_to_measure(self.request.moments, self.request.order)
        rows: list[dict[str, float]] = [{} for _ in self.profiles]
        for row in np.flatnonzero(fits.has_dimension):
            curves = {
                (q, order): structure.measure(self.profiles[row], q=q, order=order) for q, order in moments
            }
            limits = fits.columns["scale_min"][row], fits.columns["scale_max"][row]
            exponents = structure_exponents(curves, self.request.moments, limits)
            rows[row] = {name: column[0] for name, column in exponents.items()}
        return columns_of(pd.DataFrame(rows))

    def is_tilted(self, fits: Fits) -> BoolArray:
        """Tell whether a slope drives D. If the profiles were levelled, only a changing slope can still do so."""
        spacings, lengths = np.array([(profile.spacing, profile.samples) for profile in self.profiles]).T
        ends = np.column_stack([fits.columns["scale_min"], fits.columns["scale_max"]]) / spacings[:, None]
        lower, upper = np.maximum(np.rint(np.nan_to_num(ends)), 1).astype(np.int64).T
        lags = np.column_stack([lower, np.maximum(upper // 2, lower + 1), upper])
        means, squares, bends = difference_means(self.profiles, lags)
        is_tilted = is_profile_curving(squares, bends, lags, lengths)
        if not (self.request.detrend or self.request.rectify):
            is_tilted |= is_profile_tilted(means[:, ::2], squares[:, ::2], lags[:, ::2], lengths)
        return is_tilted


def columns_of(table: pd.DataFrame) -> dict[str, Array]:
    return {name: table[name].to_numpy() for name in table}
