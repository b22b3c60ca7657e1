"""The sampling error of the masses within growing radii, from how the sectors of the rings differ.

These masses share their inner rings, so they are strongly correlated. The jackknife keeps that correlation, because it
leaves out one sector of all the rings at a time. But near the centre one patch spans many sectors, which then agree
with each other, and the jackknife misses most of the error. The model therefore takes the patchiness of each ring from
rings further out, in which one sector is about as large as the whole circle is here.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from geofractal.base.cached import cached
from geofractal.base.types import Array, Indices
from geofractal.estimators.support.gliding import CELL_ERROR
from geofractal.scaling.curve import MeasuredErrors
from geofractal.scaling.intervals import Z95
from geofractal.scaling.selection import SLACK

_FURTHER_OUT = 12
"""The patchiness at a radius is measured over the two octaves that end at this multiple of it."""


@dataclass(frozen=True, eq=False)
class SectorSums:
    """The sums of one pattern around each centre."""

    radii: Array
    """The outer radius of each ring."""
    areas: Array
    """The whole area of each ring."""
    valid: Array
    """The valid area, as (centres, sectors, rings)."""
    masses: Array
    """The mass, as (centres, sectors, rings)."""

    @cached
    def _per_valid_area(self) -> Array:
        valid = self.valid.sum(axis=1)
        return np.divide(1, valid, out=np.zeros_like(valid), where=valid > 0)

    @cached
    def _factors(self) -> Array:
        """The factor that makes up each ring's mass for its gaps. A ring that is all gap passes its area outwards."""
        up_to = np.maximum.accumulate(np.cumsum(self.areas) * (self._per_valid_area > 0), axis=1)
        return np.diff(up_to, axis=1, prepend=0) * self._per_valid_area

    @cached
    def _departures(self) -> Array:
        """The mass of each sector minus the mass that it would have at the density of its ring."""
        return self.masses - self.valid * (self.masses.sum(axis=1) * self._per_valid_area)[:, None]

    @cached
    def masses_within(self) -> Array:
        """The mass within each radius, made up for the gaps, as (centres, rings)."""
        return np.cumsum(self._factors * self.masses.sum(axis=1), axis=1)

    @cached
    def shares(self) -> Array:
        """The share of the ground within each radius for which each sector stands, as (centres, sectors, rings)."""
        covered = np.cumsum(self._factors[:, None] * self.valid, axis=2)
        return _ratio(covered, covered.sum(axis=1, keepdims=True))

    def errors(self, first: int) -> MeasuredErrors:
        """Return the errors of the log masses from the ring ``first`` on."""
        masses = self.masses_within[:, first:]
        excess = np.cumsum(self._factors[:, None] * self._departures, axis=2)[..., first:]
        # The shifts are linear, since leaving out the only sector with any mass would give the log of 0.
        shifts = -_ratio(excess, masses[:, None] * (1 - self.shares[..., first:]))
        of_rings = self._factors**2 * self.masses.sum(axis=1) * self._patchiness()
        variances = np.cumsum(of_rings, axis=1)[:, first:]
        # Two circles share the error of the smaller one.
        shared = np.minimum(variances[:, :, None], variances[:, None, :])
        # This tilt of the whole curve stands for the effect of the cell size.
        tilt = CELL_ERROR * np.log(self.radii[first:] / self.radii[first])
        return MeasuredErrors(
            shifts, np.outer(tilt, tilt) + _ratio(shared, masses[:, :, None] * masses[:, None])
        )

    def _patchiness(self) -> Array:
        """Return the variance of each ring's mass over its mean, as (centres, rings). For single points it is 1.

        It is measured by how each sector's share of the mass changes from one octave of radii to the next. A sector
        that is rich at all distances, as along a road or a valley, does not change D, and so adds nothing.
        """
        has_mass = self.masses.sum(axis=1) > 0
        farthest = np.where(has_mass, self.radii, 0).max(axis=1, keepdims=True)
        ends = np.minimum(_FURTHER_OUT * self.radii, farthest)
        start, middle, end = (np.searchsorted(self.radii, SLACK * ends / part) for part in (4, 2, 1))
        change, expected = np.zeros((2, *self.masses.shape))
        for sign, rings in ((1, (start, middle)), (-1, (middle, end))):
            mass = _between(self.masses, *rings).sum(axis=1, keepdims=True)
            valid = _between(self.valid, *rings)
            shares = _ratio(valid, valid.sum(axis=1, keepdims=True))
            change += sign * _ratio(_between(self._departures, *rings), mass)
            expected += _ratio(shares * (1 - shares), mass)
        # The variance is itself estimated from a few sectors, so it is widened as Student's t widens an interval.
        sectors = np.maximum(_ratio(np.ones(1), (shares**2).sum(axis=1)), 2)
        widening = (stdtrit(sectors - 1, 0.975) / Z95) ** 2
        # Larger sectors see all the patches that smaller ones do, so the patchiness cannot fall with the radius.
        return np.maximum.accumulate(widening * _ratio((change**2).sum(axis=1), expected.sum(axis=1)), axis=1)


def _between(values: Array, starts: Indices, ends: Indices) -> Array:
    """Sum (centres, sectors, rings) values over the runs of rings that ``starts`` and ``ends`` give for each centre."""
    up_to = np.pad(values.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
    return np.take_along_axis(up_to, ends[:, None], 2) - np.take_along_axis(up_to, starts[:, None], 2)


def _ratio(numerators: Array, denominators: Array) -> Array:
    """Divide two arrays, and give 0 where the denominator is not positive."""
    return numerators / np.where(denominators > 0, denominators, np.inf)
