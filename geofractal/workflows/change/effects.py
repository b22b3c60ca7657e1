"""How much each zone's D and roughness differ between the dates, with the errors of a paired jackknife.

An *effect* is the change in D or the log of the ratio of roughness. Arrays of effects have those two as their last
axis.
"""

from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray, Indices
from geofractal.estimators.support.surface.directions import Lags
from geofractal.scaling.fits import Fits
from geofractal.scaling.selection import Limits
from geofractal.workflows.change.sensor import SensorModel
from geofractal.workflows.change.variograms import VariogramMeasurement, Variograms

_FEWEST_BLOCKS = 4
"""A zone is tested only if its pairs of cells fill this many jackknife blocks."""
_ZONES_AT_ONCE = 1024


@dataclass(frozen=True)
class PairedZones:
    """The variograms of some zones on both dates, in one band."""

    lags: Lags
    before: Variograms
    after: Variograms
    weights: Array
    """How much D changes with the log of each value, as (zones, lags)."""
    roughness_lags: BoolArray
    shares: Array
    """Each jackknife block's share of its zone's pairs of cells, as (zones, blocks)."""
    cells: Array

    @classmethod
    def of(
        cls, before: Fits, after: Fits, measurement: VariogramMeasurement, limits: Limits
    ) -> "PairedZones":
        """Pair the fits of one band, at the lags that the test needs."""
        plan, kept = measurement.plan, measurement.tested_lags(limits)
        # The weights of the two dates differ only with detrending, whose fit is not a straight line.
        weights = (before.weights + after.weights)[:, kept] / 2
        shares, cells = before.interim["shares"].astype(float), before.columns["samples"]
        return cls(
            Lags(plan.lag_cells[kept], plan.directions[kept], plan.default[kept]),
            Variograms.of(before, kept),
            Variograms.of(after, kept),
            weights,
            measurement.roughness_lags(limits)[kept],
            shares,
            cells,
        )

    def __len__(self) -> int:
        return len(self.cells)

    def rows(self, index: Indices | slice) -> "PairedZones":
        arrays = {name: getattr(self, name)[index] for name in ("weights", "shares", "cells")}
        return replace(self, before=self.before.rows(index), after=self.after.rows(index), **arrays)

    def reversed(self) -> "PairedZones":
        return replace(self, before=self.after, after=self.before)

    @cached
    def blocks(self) -> Array:
        """The effective number of jackknife blocks in each zone, which is smaller if their sizes are unequal."""
        squares = np.sum(self.shares**2, axis=1)
        return np.divide(1, squares, out=np.zeros(len(self)), where=squares > 0)

    @cached
    def testable(self) -> Indices:
        """The zones that have a D on both dates, vary at every lag, and fill enough jackknife blocks."""
        varies = ((self.before.values > 0) & (self.after.values > 0)).all(axis=1)
        has_blocks = np.rint(self.blocks) >= _FEWEST_BLOCKS
        return np.flatnonzero(varies & has_blocks & np.isfinite(self.weights).all(axis=1))

    def effects(self, model: SensorModel | None) -> tuple[Array, Array]:
        """Return the effects of the second date against the ``model`` of it, or else against the first date.

        The second array holds their errors, from a jackknife that leaves the same block out of both dates. The ground
        is the same on both, so its own variation cancels.
        """
        parts = [
            self.rows(slice(start, start + _ZONES_AT_ONCE))._jackknife(model)
            for start in range(0, len(self), _ZONES_AT_ONCE)
        ]
        effects, errors = (np.concatenate(part) for part in zip(*parts, strict=True))
        return effects, errors

    @property
    def squared_roughness(self) -> Array:
        """The mean squared difference at the lag of the roughness, as (zones, dates)."""
        dates = self.before, self.after
        return np.column_stack([date.values[:, self.roughness_lags].mean(axis=1) for date in dates])

    @property
    def plain_effects(self) -> Array:
        """The effects as they were measured, with no correction for the sensors."""
        return self._contrast(self.before.values[:, None], self.after.values[:, None], None)[:, 0]

    def _jackknife(self, model: SensorModel | None) -> tuple[Array, Array]:
        effects = self._contrast(self.before.values[:, None], self.after.values[:, None], model)
        shifts = (
            self._contrast(self.before.without_each_block, self.after.without_each_block, model) - effects
        )
        return effects[:, 0], np.sqrt(np.einsum("zbe,zb->ze", shifts**2, 1 - self.shares))

    def _contrast(self, first: Array, second: Array, model: SensorModel | None) -> Array:
        """Return the effects of the second values against the first. Both have the shape (zones, any number, lags)."""

        def log_ratio(expected: Array, seen: Array) -> Array:
            return model.log_ratio(expected, seen) if model else np.log(seen / expected)

        first = model.predict(first) if model else first
        squares = (values[..., self.roughness_lags].mean(axis=2) for values in (first, second))
        change_of_d = np.einsum("zbl,zl->zb", log_ratio(first, second), self.weights)
        return np.stack([change_of_d, log_ratio(*squares) / 2], axis=2)
