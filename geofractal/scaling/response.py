"""How a method's D responds to the true H in simulations, and the inverse of that."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from geofractal.base.cached import cached
from geofractal.base.types import Array
from geofractal.scaling.crossover import bend_at
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits
from geofractal.scaling.fitting import dimensions_only, member_batch
from geofractal.scaling.selection import Limits, select

_WEAKEST_RESPONSE = 0.1
_MARGIN = 1.08
"""Quantiles that come from a few hundred simulations are themselves uncertain."""


@dataclass(frozen=True)
class Response:
    true: Array
    """A fine grid of D, which runs on beyond the possible range so that no result is clipped."""
    mean: Array
    below: Array
    """From the mean down to the 2.5% quantile. At high H the results are skewed, so ``above`` differs."""
    above: Array

    @classmethod
    def fit(cls, true: Array, measured: Array) -> "Response | None":
        """From the true D of each row of ``measured``. None if the method does not respond."""
        usable = np.isfinite(measured).mean(axis=1) >= 0.5
        if usable.sum() < 6:
            return None
        true, measured = true[usable], measured[usable]
        means = np.nanmean(measured, axis=1)
        deviations = np.maximum(np.nanstd(measured, axis=1, ddof=1), 1e-6)
        mean = Polynomial.fit(true, means, 4, w=deviations**-0.5)
        overall = (mean(true.max()) - mean(true.min())) / np.ptp(true)
        if overall < _WEAKEST_RESPONSE:
            return None
        grid = np.linspace(true.min() - 20, true.max() + 20, 8001)
        held = np.clip(grid, true.min(), true.max())
        slopes = np.maximum(mean.deriv()(held), overall / 4)
        rising = np.concatenate([[0], np.cumsum((slopes[1:] + slopes[:-1]) / 2 * np.diff(grid))])
        rising += np.average(means - np.interp(true, grid, rising), weights=deviations**-2)

        spread = Polynomial.fit(true, np.log(deviations), 3)
        scores = (measured - np.interp(true, grid, rising)[:, None]) / np.exp(spread(true))[:, None]
        order = np.argsort(true)
        tails = np.array(
            [np.nanquantile(scores[np.abs(true - d) < 0.25], [0.025, 0.975]) for d in true[order]]
        )
        below, above = (
            _MARGIN * np.exp(spread(held)) * np.interp(held, true[order], np.maximum(tail, 1.96))
            for tail in (-tails[:, 0], tails[:, 1])
        )
        return cls(grid, rising, below, above)

    def invert(self, raw: float, least_half_width: float, simulated: bool) -> tuple[float, float, float]:
        """D and its interval: the true values whose spread of results would hold ``raw``."""
        highest = self.mean + np.fmax(self.above * simulated, least_half_width)
        lowest = self.mean - np.fmax(self.below * simulated, least_half_width)
        low = np.interp(raw, np.maximum.accumulate(highest), self.true)
        high = np.interp(raw, np.minimum.accumulate(lowest[::-1])[::-1], self.true)
        return float(np.interp(raw, self.mean, self.true)), float(low), float(high)


_SIDES = ("dimension_below", "dimension_above")


def keep_raw(fits: Fits) -> None:
    for name in ("dimension", *_SIDES):
        fits.columns[f"raw_{name}"] = fits.columns[name].copy()


@dataclass(frozen=True, eq=False)
class Simulated:
    """A method's curves on exact fBm, the same number for each true D."""

    true: Array
    curves: CurveBatch
    limits: Limits

    def _response(self, measured: Array) -> Response | None:
        return Response.fit(self.true, measured.reshape(len(self.true), -1))

    @cached
    def response(self) -> Response | None:
        return self._response(dimensions_only(self.curves, self.limits))

    @cached
    def family(self) -> dict[tuple[str, str, str], Response | None]:
        """Of the members that are a D."""
        return {
            member.columns: self._response(dimensions_only(member_batch(self.curves, member), self.limits))
            for member in self.curves.family
            if member.law is None
        }

    def beside(self, crossover: float) -> list[Response | None]:
        """Of the two slopes that meet at this scale."""
        chosen = select(self.curves, self.limits)
        bend = bend_at(
            replace(chosen.points, used=chosen.usable), np.full(len(self.curves), np.log(crossover))
        )
        return [
            self._response(self.curves.law.dimension(slope)) for slope in (bend.slope_below, bend.slope_above)
        ]


def correct(
    fits: Fits, row: int, simulate: Callable[[bool], Simulated], *, whole_domain: bool = True
) -> None:
    """Replace every D of a row. Simulations of only part of the domain give the bias, but not the spread.

    ``simulate`` is told whether the curves have to go on beyond the fit, as those of a crossover do.
    """
    columns, has_crossover = fits.columns, np.isfinite(fits.columns["crossover"][row])
    simulated = simulate(bool(has_crossover))
    if simulated.response is None:
        fits.flag("calibration_failed", np.arange(len(fits)) == row)
        return

    def invert(names: tuple[str, ...], response: Response | None, least: float, spread: bool) -> None:
        found = response.invert(columns[names[0]][row], least, spread) if response else (np.nan,) * 3
        for name, value in zip(names, found, strict=False):
            columns[name][row] = value

    least = fits.jackknife[row] if whole_domain else columns["ci_high"][row] - columns["dimension"][row]
    invert(("dimension", "ci_low", "ci_high"), simulated.response, least, whole_domain)
    for names, response in simulated.family.items():
        invert(names, response, columns[names[2]][row] - columns[names[0]][row], False)
    if has_crossover:
        for name, response in zip(_SIDES, simulated.beside(columns["crossover"][row]), strict=True):
            invert((name,), response, 0, False)
    columns["hurst"][row] = fits.law.hurst(columns["dimension"][row])
    fits.flags["uncalibrated"][row] = False
    fits.flag_range()
