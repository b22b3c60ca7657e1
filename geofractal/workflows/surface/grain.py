"""The lags at which the grain of each zone is measured. ``scaling/grain.py`` fits it.

The lags lie on *rings*: they have about the same length on the ground in eight directions, whatever the form of the
cells. No direction is then measured more precisely than another, which would draw the azimuths of isotropic ground
away from it.

The azimuth counts from true north at the centroid of the zone's cells, so it has no meaning for a zone that surrounds
a pole. Without a CRS, or in a local one, north is the direction of y. In a plain array it is towards the first row.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.engine.zone_sums import ZoneSums
from geofractal.estimators.support.moments import moment_law
from geofractal.estimators.support.surface.plans import FEWEST_PAIRS, LONGEST_LAG, Domain, SurfacePlan
from geofractal.geo.ground import Grid
from geofractal.kernels.differences import sum_powers
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.grain import fit_grain
from geofractal.scaling.increments import IncrementModel
from geofractal.workflows.surface.roughness import fitted_range

_DIRECTIONS = 8
_RINGS = 3
"""The rings lie at both ends of the fitted range and in its middle. Three show how the variogram bends."""
_SMALLEST_RING = 2
"""The least radius, in cells. A smaller ring has too few directions, and shows mostly how the grid was made."""


@dataclass(frozen=True, eq=False)
class GrainRings:
    """The rings of lags on one grid."""

    grid: Grid
    centre_steps: Array
    """``Grid.steps_at`` the centre of the grid."""
    radii: Array
    """The radius of each ring on the ground, in rising order."""

    @classmethod
    def of(cls, grid: Grid, domain: Domain, methods: list[SurfacePlan]) -> "GrainRings":
        """Choose the rings for the ranges of these methods. With "auto" they lie at every octave of the curves."""
        (steps,) = grid.steps_at(np.array([grid.shape]) / 2)
        rings = cls(grid, steps, np.empty(0))
        if domain.scales != "auto":
            ranges = [fitted_range(plan, domain.spacing, domain.scales) for plan in methods]
            return replace(rings, radii=np.unique([rings._radii_for(ends) for ends in ranges]))
        longest = max(plan.scales_at(domain.spacing).max() for plan in methods)
        first, *_, last = rings._radii_for((0, longest))
        return replace(rings, radii=first * 2.0 ** np.arange(round(np.log2(last / first)) + 1))

    @property
    def _cell(self) -> float:
        """The side of a square that has the area of a cell."""
        down, across = self.centre_steps
        return float(np.sqrt(abs((down * across.conjugate()).imag)))

    def _radii_for(self, ends: tuple[float, float]) -> Array:
        """Return the radii for a fitted range. They span at least an octave, and keep within the longest lag."""
        spacings = self._cell**2 / np.abs(self.centre_steps)
        smallest = max(_SMALLEST_RING * self._cell, spacings.max())
        last = max(min(ends[1], LONGEST_LAG / 2 * spacings.min()), 2 * smallest)
        return np.geomspace(np.clip(ends[0], smallest, last / 2), last, _RINGS)

    def _vectors(self, radii: Array) -> Array:
        """Return the rows and columns of the lags that lie nearest to these rings, as (lags, 2), each lag once."""
        steps = self.centre_steps
        turns = np.exp(1j * (np.angle(steps[1]) + np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS))
        wanted = np.outer(radii, turns).ravel()
        exact = np.linalg.solve([steps.real, steps.imag], [wanted.real, wanted.imag]).T
        # On a sheared grid, the nearest cell on the ground may not be the one that rounding gives.
        near = np.rint(exact)[:, None].astype(np.int64) + list(product((0, -1, 1), repeat=2))
        misses = np.where(near.any(axis=2), np.abs(near @ steps - wanted[:, None]), np.inf)
        vectors = near[np.arange(len(near)), misses.argmin(axis=1)]
        # A lag and its opposite have the same differences, and the kernel looks only down or to the right.
        is_backward = np.where(vectors[:, 0] == 0, vectors[:, 1], vectors[:, 0]) < 0
        return np.unique(np.where(is_backward[:, None], -vectors, vectors), axis=0)

    def plan(self) -> SurfacePlan:
        """Return the plan that sums squared second differences on all the rings."""
        vectors = self._vectors(self.radii)
        below, right, left = (2 * int(part.max(initial=0)) for part in (*vectors.T, -vectors[:, 1]))
        return SurfacePlan(
            law=moment_law(2, 2, lowest=2),
            lag_cells=np.abs(vectors).max(axis=1),
            directions=np.full(len(vectors), "all"),
            default=np.ones(len(vectors), dtype=bool),
            reach=(below, right, left),
            measure=partial(sum_powers, vectors, 2, 2),
            order=2,
        )

    def fit(
        self, name: str, sums: ZoneSums, ends: tuple[float, float], has_dimension: BoolArray
    ) -> dict[str, Array]:
        """Return the columns of the grain over a fitted range, from the sums that the plan has under this name."""
        nearest = np.abs(np.log(self.radii / self._radii_for(ends)[:, None])).argmin(axis=1)
        vectors = self._vectors(self.radii[nearest])
        points = (vectors[:, None] == self._vectors(self.radii)).all(axis=2).argmax(axis=1)
        squares, counts = (part[:, :, points] for part in sums.blocks.merge(sums.tallies[name])[:2])
        # The cell numbered 0 has its centre at 0.5. A zone without cells has no centroid, and gets no grain.
        lags = self.grid.steps_at(np.nan_to_num(sums.statistics.centroids) + 0.5) @ vectors.T
        curves = CurveBatch(
            law=moment_law(2, 2, lowest=2),
            scales=np.abs(lags),
            sums=squares,
            counts=counts,
            default=np.ones(lags.shape, dtype=bool),
            samples=sums.statistics.cells,
            directions=np.full(len(vectors), "all"),
            multiplier=np.ones(lags.shape),
            covariance_model=self._covariance_model(vectors),
            min_count=FEWEST_PAIRS,
        )
        return fit_grain(curves, lags, has_dimension & ~sums.statistics.planar)

    def _covariance_model(self, vectors: Array) -> IncrementModel:
        """Return the model of the sampling error on isotropic ground.

        That model knows only square cells, so it is given the same lags on square cells of the same area.
        """
        steps = self.centre_steps
        square = vectors @ steps / self._cell * np.exp(-1j * np.angle(steps[1]))
        lag_cells = np.rint([square.imag, square.real]).astype(int).T
        return IncrementModel(tuple(map(tuple, lag_cells.tolist())), order=2, allows_smooth=True)
