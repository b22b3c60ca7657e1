"""Calibration: how a method's measured D responds to the true D in simulations, and the inverse of that response."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from geofractal.base.cached import cached
from geofractal.base.types import Array
from geofractal.scaling.crossover import bend_at, fit_sides
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits
from geofractal.scaling.fitting import dimensions_only, member_batch
from geofractal.scaling.selection import Limits, select

_WEAKEST_RESPONSE = 0.1
"""A method cannot be calibrated if its measured D changes by less than this per unit of true D."""
_MARGIN = 1.08
"""The factor that widens the simulated spread, since quantiles from a few hundred simulations are uncertain."""


@dataclass(frozen=True)
class Response:
    """The mean and the spread of a method's measured D, as functions of the true D."""

    true: Array
    """A fine grid of true D, which runs on beyond the possible range so that no result is clipped."""
    mean: Array
    """The mean measured D at each true D. It always rises, so it can be inverted."""
    below: Array
    """The distance from the mean down to the 2.5% quantile."""
    above: Array
    """The distance from the mean up to the 97.5% quantile. It differs from ``below``, since high H skews results."""

    @classmethod
    def fit(cls, true: Array, measured: Array) -> "Response | None":
        """Fit a smooth response to simulations, or return None if the method does not respond to the true D.

        ``measured`` has a row of simulated results for each D in ``true``.
        """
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
        clipped = np.clip(grid, true.min(), true.max())
        slopes = np.maximum(mean.deriv()(clipped), overall / 4)
        rising = np.concatenate([[0], np.cumsum((slopes[1:] + slopes[:-1]) / 2 * np.diff(grid))])
        rising += np.average(means - np.interp(true, grid, rising), weights=deviations**-2)

        spread = Polynomial.fit(true, np.log(deviations), 3)
        scores = (measured - np.interp(true, grid, rising)[:, None]) / np.exp(spread(true))[:, None]
        order = np.argsort(true)
        tails = np.array(
            [np.nanquantile(scores[np.abs(true - d) < 0.25], [0.025, 0.975]) for d in true[order]]
        )
        below, above = (
            _MARGIN * np.exp(spread(clipped)) * np.interp(clipped, true[order], np.maximum(tail, 1.96))
            for tail in (-tails[:, 0], tails[:, 1])
        )
        return cls(grid, rising, below, above)

    def invert(self, raw: float, least_half_width: float, simulated: bool) -> tuple[float, float, float]:
        """Return the calibrated D and the ends of its interval: the true values whose results could include ``raw``.

        The spread of results is at least ``least_half_width``. The simulated spread counts only if ``simulated``.
        """
        highest = self.mean + np.fmax(self.above * simulated, least_half_width)
        lowest = self.mean - np.fmax(self.below * simulated, least_half_width)
        low = np.interp(raw, np.maximum.accumulate(highest), self.true)
        high = np.interp(raw, np.minimum.accumulate(lowest[::-1])[::-1], self.true)
        return float(np.interp(raw, self.mean, self.true)), float(low), float(high)


_SIDES = ("dimension_below", "dimension_above")


def keep_raw(fits: Fits) -> None:
    """Copy the columns of D to columns that start with ``raw_``, before calibration replaces them."""
    for name in ("dimension", *_SIDES):
        fits.columns[f"raw_{name}"] = fits.columns[name].copy()


@dataclass(frozen=True, eq=False)
class Simulated:
    """A method's curves on exact fBm. They are ordered by true D, with the same number of curves for each."""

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
        """The response of each member of the family, under the names of the member's columns."""
        return {
            member.columns: self._response(dimensions_only(member_batch(self.curves, member), self.limits))
            for member in self.curves.family
        }

    def beside(self, crossover: float) -> list[Response | None]:
        """Return the responses of D below and of D above a bend at the scale ``crossover``."""
        chosen = select(self.curves, self.limits)
        knots = np.full(len(self.curves), np.log(crossover))
        points = replace(chosen.points, used=chosen.usable)
        bend = fit_sides(self.curves.fit_model, points, bend_at(points, knots))
        slopes = bend.slope_below, bend.slope_above
        return [self._response(self.curves.law.dimension(slope)) for slope in slopes]


def calibrate_row(
    fits: Fits, row: int, simulate: Callable[[bool], Simulated], *, whole_domain: bool = True
) -> None:
    """Replace every D in one row of ``fits`` by its calibrated value.

    ``simulate`` is told whether the curves must go on beyond the fitted range, as they must for a crossover. Without
    ``whole_domain``, the simulations cover only part of the domain, and give the bias but not the spread.
    """
    columns = fits.columns
    has_crossover = np.isfinite(columns["crossover"][row])
    simulated = simulate(bool(has_crossover))
    if simulated.response is None:
        fits.flag("calibration_failed", np.arange(len(fits)) == row)
        return

    def invert(names: tuple[str, ...], response: Response | None, least: float, spread: bool) -> None:
        values = response.invert(columns[names[0]][row], least, spread) if response else (np.nan,) * 3
        for name, value in zip(names, values, strict=False):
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
