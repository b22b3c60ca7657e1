"""The test of whether each zone's D or roughness changed by more than the sensors account for."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from geofractal.base.types import Array, BoolArray, Indices
from geofractal.workflows.change.effects import PairedZones
from geofractal.workflows.change.sensor import SensorModel

FALSE_DISCOVERY_RATE = 0.05
LEAST_CHANGE_OF_D = 0.025
LEAST_RATIO = 1.05
"""The correction for the sensors is not exact, so a change must exceed this ratio or ``LEAST_CHANGE_OF_D``."""
FEWEST_REFERENCES = 20
"""With fewer reference zones, the coefficients of the sensors' model cannot be told from change."""
_FLOORS = np.array([LEAST_CHANGE_OF_D, np.log(LEAST_RATIO)])
_MOST_REFERENCES = 1000
"""The model is learnt from at most this many zones, which are evenly spread over all. More would add only time."""
_ERROR_CAP = 3
"""No zone's error exceeds this many times that of a typical zone of its size.

A change in one corner of a zone would otherwise inflate its own error, and would never be found.
"""
_CAPPED_CELLS = 1000
"""A smaller zone has a higher cap. One bright object on its edge can dominate it, and then its large error is real."""
_WIDEST_SPREAD = 0.2
"""If the log of the ratio of roughness scatters more than this about the model, the dates differ by more than sensors.

The regression would then take real change for the work of a sensor, and would hide it.
"""
_MOST_CHANGED = 0.25
"""If more than this share of the references changed, the model may have been learnt from the wrong ones."""
_MIXED_SPREAD = 0.075
_MIXED_ERRORS = 1.5
"""References that scatter by more than ``_MIXED_SPREAD``, and by this many times their errors, are of two kinds.

If about half of them changed, the model runs between the two halves, and neither half stands out from it.
"""
_EQUAL = 0.01
_FEWEST_INVERTED = 3
"""Changed zones count as measured equal if there are this many, and their median effects are under ``_EQUAL``.

A wider limit would often be met by chance, by a gain that happens to undo a real change.
"""
_SD_PER_MEDIAN = 1.4826
"""The standard deviation of a normal variable, as a multiple of the median of its absolute values."""


@dataclass(frozen=True)
class Changes:
    """The outcome for each zone in one band. The numbers are NaN for a zone that was not tested."""

    effects: Array
    half_widths: Array
    """Half the width of the 95% interval of each effect."""
    p: Array
    """The lowest false discovery rate at which the zone would count as changed."""

    @classmethod
    def untested(cls, zones: int) -> "Changes":
        return cls(np.full((zones, 2), np.nan), np.full((zones, 2), np.nan), np.full(zones, np.nan))

    @classmethod
    def as_measured(cls, all_zones: PairedZones) -> "Changes":
        """Return the effects and their intervals with no correction for the sensors, and with no p."""
        changes = cls.untested(len(all_zones))
        if len(measured := all_zones.testable):
            zones = all_zones.rows(measured)
            changes.effects[measured], errors = zones.effects(None)
            changes.half_widths[measured] = stdtrit(zones.blocks[:, None] - 1, 0.975) * errors
        return changes

    @property
    def changed(self) -> BoolArray:
        return self.p <= FALSE_DISCOVERY_RATE


@dataclass(frozen=True)
class _Baseline:
    """The effects of the reference zones under one model, against which those of any zone are judged."""

    model: SensorModel | None
    """Without a model, only the gain is allowed for, by the ``centre``."""
    is_reversed: bool
    """Whether the model predicts the first date from the second."""
    centre: Array
    spread: Array
    """The standard deviation of the effects, robustly estimated."""
    unit_error: Array
    """The median of the errors, each multiplied by the square root of its zone's number of cells."""

    @classmethod
    def of(
        cls, references: PairedZones, *, only_gain: bool = False, is_reversed: bool = False
    ) -> "_Baseline":
        """Learn a model of the sensors from the references, or learn only the gain."""
        zones = references.reversed() if is_reversed else references
        model = None
        if not only_gain:
            model = SensorModel.learn(zones.lags, zones.before.values, zones.after.values, zones.cells)
        effects, errors = zones.effects(model)
        centre = np.median(effects, axis=0)
        spread = _SD_PER_MEDIAN * np.median(np.abs(effects - centre), axis=0)
        return cls(
            model, is_reversed, centre, spread, np.median(errors * np.sqrt(zones.cells)[:, None], axis=0)
        )

    def departures(self, zones: PairedZones) -> tuple[Array, Array]:
        """Return how far the zones' effects lie from the centre, from the first date to the second, and the errors."""
        zones = zones.reversed() if self.is_reversed else zones
        effects, errors = zones.effects(self.model)
        caps = _ERROR_CAP * np.maximum(_CAPPED_CELLS / zones.cells, 1) / np.sqrt(zones.cells)
        # If most of the ground is the same on both dates to the last digit, a typical zone has no error at all.
        errors = np.minimum(errors, np.maximum(caps[:, None] * self.unit_error, _FLOORS / 2))
        if self.model:
            errors = np.hypot(
                errors, self.spread * np.sqrt(self.model.leverage(zones.before.values))[:, None]
            )
        departures = effects - self.centre
        # Two dates that agree exactly differ only by rounding, which must not be significant.
        return -departures if self.is_reversed else departures, np.maximum(errors, 1e-9)


@dataclass(frozen=True)
class ChangeTest:
    """The test for change in one band, once it has learnt from the reference zones what the sensors do."""

    _baseline: _Baseline
    _plain: _Baseline
    _references: PairedZones

    @classmethod
    def learn(cls, references: PairedZones) -> "ChangeTest | None":
        """Learn from the testable zones among the references. Return None if they are too few.

        A sharp, clean image predicts a blurred or noisy one far better than the reverse. Both ways are therefore
        fitted, and the closer fit is used. If neither date follows from the other, only the gain is allowed for, and a
        change has to exceed the scatter of the references.
        """
        usable = references.testable
        if len(usable) < FEWEST_REFERENCES:
            return None
        references = references.rows(thinned(usable))
        plain = _Baseline.of(references, only_gain=True)
        both_ways = [_Baseline.of(references, is_reversed=is_reversed) for is_reversed in (False, True)]
        if max(baseline.spread[1] for baseline in both_ways) > _WIDEST_SPREAD:
            return cls(plain, plain, references)
        return cls(min(both_ways, key=lambda baseline: baseline.spread[1]), plain, references)

    @property
    def allows_only_for_gain(self) -> bool:
        return self._baseline.model is None

    @property
    def is_doubtful(self) -> bool:
        """Whether so many of the references changed that they may not show what the sensors do."""
        spread = self._baseline.spread[1]
        typical_error = np.median(self._baseline.unit_error[1] / np.sqrt(self._references.cells))
        is_mixed = spread > max(_MIXED_SPREAD, _MIXED_ERRORS * typical_error)
        changed = self.run(self._references).changed
        # If nearly all the ground changed alike, the zones that stand out are those that were measured as equal.
        measured = self._references.plain_effects[changed]
        is_inverted = (
            len(measured) >= _FEWEST_INVERTED and (np.abs(np.median(measured, axis=0)) < _EQUAL).all()
        )
        return bool(is_mixed or is_inverted or changed.mean() > _MOST_CHANGED)

    def _may_be_noise(self, zones: PairedZones, effects: Array) -> BoolArray:
        """Mark the zones in which noise may be half the variation, on the date on which they are relatively rougher.

        The noise of a date is at most the variogram of its smoothest reference zone.
        """
        is_near_noise = zones.squared_roughness < 2 * self._references.squared_roughness.min(axis=0)
        return np.where(effects[:, 1] > 0, is_near_noise[:, 1], is_near_noise[:, 0])

    def run(self, all_zones: PairedZones) -> Changes:
        """Test each zone, and control the false discovery rate over all of them."""
        changes = Changes.untested(len(all_zones))
        if not len(tested := all_zones.testable):
            return changes
        zones = all_zones.rows(tested)
        freedom = zones.blocks[:, None] - 1
        effects, errors = self._baseline.departures(zones)
        sizes = np.abs(effects)
        floors = np.maximum(_FLOORS, self._plain.spread) if self.allows_only_for_gain else _FLOORS
        p = stdtr(freedom, (floors - sizes) / errors) + stdtr(freedom, (-floors - sizes) / errors)
        # The model may be wrong for an unusual zone, so the plain comparison of the dates must point the same way.
        p[effects * (zones.plain_effects - self._plain.centre) <= 0] = 1
        if self.allows_only_for_gain:
            p[self._may_be_noise(zones, effects)] = 1
        changes.effects[tested] = effects
        changes.half_widths[tested] = stdtrit(freedom, 0.975) * errors
        # Either measure can show a change, so the smaller p of the two is doubled.
        changes.p[tested] = benjamini_hochberg(2 * p.min(axis=1))
        return changes


def thinned(zones: Indices) -> Indices:
    """Return at most ``_MOST_REFERENCES`` of these zones, evenly spread over the list."""
    return zones[:: -(-len(zones) // _MOST_REFERENCES) or 1]


def benjamini_hochberg(p: Array) -> Array:
    """Return the p-values after the step-up correction for the false discovery rate.

    SciPy has the same in ``scipy.stats``, which takes longer to import than a small run takes.
    """
    falling = np.argsort(-p)
    corrected = np.empty(len(p))
    corrected[falling] = np.minimum.accumulate(p[falling] * len(p) / np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)
