"""From the rings around each centre to its D, its bend and its flags."""

from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Indices
from geofractal.engine.ring_sums import sum_rings
from geofractal.engine.running import Runner
from geofractal.errors import OptionError
from geofractal.estimators.pattern.radial import Rings
from geofractal.geo.space import Space
from geofractal.kernels.rings import MASS, PRESENT_AREA, PRESENT_CELLS, SECTORS, SUMS, VALID_AREA
from geofractal.scaling.crossover import find_bend
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits, join_fits
from geofractal.scaling.fitting import fit_curves
from geofractal.scaling.ranges import straight_stretch
from geofractal.scaling.regression import dot
from geofractal.scaling.selection import select
from geofractal.workflows.pattern.presence import Presence

PLAIN_DIMENSION = "plain_dimension"
"""The name in ``Fits.interim`` of the D that the masses give without any allowance for the frame and for gaps."""
_WELL_SEEN = 0.4
"""A D is flagged if less than this share of a fitted ring is valid. A straight shore or edge leaves a half."""
_MOST_SEARCHED = 200
"""At most this many centres take part in the search for a straight stretch."""
_COPIES_IN_A_FIT = 3
"""The fit of one pattern takes about this many times the memory of its sums."""
_GROUPED_CELLS = 1024
"""Centres are taken in the order of squares of this many cells, so that a group of them needs few tiles."""


@dataclass(frozen=True)
class RadialMeasurement:
    """The patterns of one raster, and the rings in which they are summed."""

    pattern: Presence
    space: Space
    rings: Rings
    has_masses: bool
    """Whether the user gave masses. Otherwise the values of a weighted pattern are numbers of points."""
    runner: Runner

    def fit(self, places: Array, *, is_auto: bool) -> list[Fits]:
        """Return the fits of each pattern, with a row for each of the centres at these places.

        The centres are measured in groups that fit the memory. With ``is_auto``, the range is the straight stretch.
        """
        limits = float(self.rings.radii[self.rings.first]), self.rings.high
        if not self._areas.all():
            raise OptionError(
                "The upper scale reaches beyond the far side of the Earth. Give `scales` in metres."
            )
        if is_auto:
            placed = places[np.isfinite(places[:, 0])]
            sums = self._sums(placed[:: len(placed) // _MOST_SEARCHED + 1])
            limits = straight_stretch([self._curves(of_pattern)[0] for of_pattern in sums]) or limits
        groups = self._groups(places)
        parts = [[self._fit(sums, limits) for sums in self._sums(places[group])] for group in groups]
        order = np.argsort(np.concatenate(groups))
        return [join_fits(list(of_pattern)).rows(order) for of_pattern in zip(*parts, strict=True)]

    @cached
    def _areas(self) -> Array:
        return np.pi * np.diff(self.space.chords(self.rings.radii) ** 2, prepend=0)

    def _groups(self, places: Array) -> list[Indices]:
        """Divide the centres into groups of neighbours, whose sums each take at most the memory budget."""
        order = np.lexsort(np.floor(places / (_GROUPED_CELLS * max(self.space.grid.spacing))).T)
        # Each worker may hold the sums of a tile, beside those of the whole group.
        copies = len(self.pattern.encodings) * (self.runner.workers + 1) + _COPIES_IN_A_FIT
        bytes_per_centre = 8 * SECTORS * len(self.rings.radii) * SUMS * copies
        size = max(int(self.runner.memory * 2**20 / bytes_per_centre), 1)
        return np.split(order, np.arange(size, len(order), size))

    def _sums(self, places: Array) -> Array:
        return sum_rings(self.pattern, self.space, places, self.rings.radii, self.runner)

    @property
    def _counted(self) -> tuple[str, int, int]:
        """The name of the statistic, the sum that gives it, and the sum that counts its cells or points."""
        if self.has_masses:
            return "mass within the radius", MASS, PRESENT_CELLS
        if self.pattern.weighted:
            return "points within the radius", MASS, MASS
        return "present area within the radius", PRESENT_AREA, PRESENT_CELLS

    def _curves(self, sums: Array) -> tuple[CurveBatch, Array]:
        statistic, mass, number = self._counted
        return self.rings.curves(
            statistic, self._areas, sums[..., VALID_AREA], sums[..., mass], sums[..., number]
        )

    def _fit(self, sums: Array, limits: tuple[float, float]) -> Fits:
        """Fit one pattern around a group of centres, and add its cover, its strongest bend and its flags."""
        batch, seen = self._curves(sums)
        fits = fit_curves(batch, limits)
        chosen = select(batch, limits)
        bend = find_bend(replace(chosen.points, used=chosen.usable))
        fitted = fits.points["fitted"]
        within = sums.sum(axis=1).cumsum(axis=1)[:, self.rings.first :]
        last = within[np.arange(len(fits)), fitted.shape[1] - 1 - fitted[:, ::-1].argmax(axis=1)]
        least_seen = np.where(fitted, seen, 1).min(axis=1)
        fits.columns |= {
            "bend_radius": np.exp(bend.log_scale),
            "bend_change": bend.slope_above - bend.slope_below,
            "cover": last[:, PRESENT_AREA] / np.where(fits.has_dimension, last[:, VALID_AREA], np.nan),
            "valid_share": np.where(fits.has_dimension, least_seen, np.nan),
        }
        fits.points["valid_share"] = seen
        fits.flag_measured("partly_seen", least_seen < _WELL_SEEN)
        # An even pattern has a D of 2, so chance alone would put half of its estimates above that.
        fits.flags["out_of_range"] &= fits.columns["ci_low"] > 2
        plain_masses = within[..., self._counted[1]]
        fits.interim[PLAIN_DIMENSION] = dot(fits.weights, np.log(np.where(fitted, plain_masses, 1)))
        return fits
