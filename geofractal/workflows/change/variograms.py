"""The variograms of each zone on one date, with what a jackknife needs to pair them with those of the other date."""

from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices, Spacings
from geofractal.engine.measurement import Measurement
from geofractal.engine.zone_sums import ZoneSums
from geofractal.estimators.support.moments import moment_law
from geofractal.estimators.support.surface.detrending import detrended
from geofractal.estimators.support.surface.directions import AXES, Lags
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.surface import structure, variogram
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits
from geofractal.scaling.fitting import fit_curves
from geofractal.scaling.selection import Limits, in_range
from geofractal.workflows.surface.roughness import end_lags, fitted_range, lags_at_ends

METHOD = "variogram"
SHORTEST_LAGS = (1, 2)
"""Blur and noise show most at these lags, in cells. They are measured even if the fit starts at a longer lag."""
_DIAGONALS = ("diagonal", "antidiagonal")
"""A blur also mixes in the diagonal neighbours. They are measured at a lag of one cell, and do not enter D."""


@dataclass(frozen=True)
class VariogramMeasurement(Measurement):
    """The measurement of D and roughness by the variogram alone, which keeps the effect of each jackknife block."""

    inspects_cells = True

    @classmethod
    def of(cls, domain: Domain, detrend: bool) -> "VariogramMeasurement":
        """Plan the fitted lags, the lag of the roughness and the lags from which the sensors are learnt."""
        domain = replace(domain.with_closed_range([variogram.plan]), look_further=domain.scales == "auto")
        usual = variogram.plan(domain).check(METHOD, domain)
        limits = fitted_range(
            usual, domain.spacing, None if isinstance(domain.scales, str) else domain.scales
        )
        chosen = {}
        for direction in AXES:
            is_along = usual.directions == direction
            further = [*SHORTEST_LAGS, end_lags(domain, direction, limits)[0]]
            lag_cells = np.union1d(usual.lag_cells[is_along], further).astype(np.int64)
            chosen[direction] = lag_cells, np.isin(lag_cells, usual.lag_cells[is_along & usual.default])
        lags = Lags.of(chosen | {name: (np.array([1]), np.array([False])) for name in _DIAGONALS})
        lags = replace(lags, enters_dimension=np.isin(lags.directions, AXES))
        plan = structure.plan_at(lags, moment_law(2, 1, lowest=2), order=1)
        return cls(domain, {METHOD: detrended(plan) if detrend else plan}, {}, [])

    @property
    def plan(self) -> SurfacePlan:
        return self.methods[METHOD]

    def roughness_lags(self, limits: Limits) -> BoolArray:
        """Mark the lag in each direction at which the roughness is taken. It is the same as that of ``surface``."""
        return lags_at_ends(self.plan, self.domain, fitted_range(self.plan, self.domain.spacing, limits))[0]

    def tested_lags(self, limits: Limits) -> BoolArray:
        """Mark the lags that the test for change needs. With `scales='auto'`, many others are measured too."""
        fitted = (
            self.plan.default
            if limits is None
            else in_range(self.plan.scales_at(self.domain.spacing), limits)
        )
        return fitted | np.isin(self.plan.lag_cells, SHORTEST_LAGS) | self.roughness_lags(limits)

    def fit(self, method: str, limits: Limits, sums: ZoneSums, spacing: Spacings) -> Fits:
        curves = self.curves(method, sums, spacing)
        fits = fit_curves(curves, limits)
        fits.interim |= _effects_of_blocks(curves)
        return fits


def _effects_of_blocks(curves: CurveBatch) -> dict[str, Array]:
    """Return the relative change of each value when a jackknife block is left out, and each block's share of the pairs.

    These arrays are the largest of a run, so they are kept in single precision.
    """
    values, counts = curves.totals
    pairs = curves.counts.sum(axis=2, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        shifts = (curves.counts - curves.sums / values[:, None]) / (counts[:, None] - curves.counts)
        shares = pairs / pairs.sum(axis=1, keepdims=True)
    return {
        "shifts": np.where(np.isfinite(shifts), shifts, 0).astype(np.float32),
        "shares": np.nan_to_num(shares).astype(np.float32),
    }


@dataclass(frozen=True)
class Variograms:
    """The variograms of some zones, in one band and on one date."""

    values: Array
    """The mean squared difference at each lag, as (zones, lags)."""
    shifts: Array
    """The relative change of each value when one jackknife block is left out, as (zones, blocks, lags)."""

    @classmethod
    def of(cls, fits: Fits, lags: BoolArray) -> "Variograms":
        shifts = fits.interim["shifts"]
        return cls(fits.points["value"][:, lags], shifts if lags.all() else shifts[..., lags])

    def rows(self, index: Indices | BoolArray | slice) -> "Variograms":
        return Variograms(self.values[index], self.shifts[index])

    @property
    def without_each_block(self) -> Array:
        """The values with each jackknife block left out in turn, as (zones, blocks, lags)."""
        # A value vanishes if all the variation lay in the block, and its log must still be finite.
        return self.values[:, None] * np.maximum(1 + self.shifts.astype(float), 1e-6)
