"""What a surface method declares: where it measures, how it sums a tile, and how the sums give D."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Array, Scales
from geofractal.errors import InputError, OptionError
from geofractal.kernels.tiles import Tally, Tile
from geofractal.scaling.curve import CovarianceModel, Law, Member
from geofractal.scaling.ranges import check_lags, choose_lags, close_range, refuse_scales_with_lags
from geofractal.scaling.regression import POWER_LAW, FitModel
from geofractal.scaling.selection import in_range

LONGEST_LAG = 2048
"""In cells. Every tile carries a halo this wide, which is what bounds it."""

FEWEST_PAIRS = 8
"""The log of a mean of fewer squares is badly biased."""


DIRECTIONS = {"x": (0, 1), "y": (1, 0), "diagonal": (1, 1), "antidiagonal": (1, -1)}


def unit_length(direction: str, dy: Array | float, dx: Array | float) -> Array:
    """Ground length of one step. Squares of cells, which have no direction, use the mean side."""
    if direction not in DIRECTIONS:
        return np.sqrt(np.multiply(dy, dx))
    rows, columns = DIRECTIONS[direction]
    return np.hypot(rows * dy, columns * dx)


@dataclass(frozen=True)
class Domain:
    """The grid to be measured, and the range asked for."""

    shape: tuple[int, int]
    spacing: tuple[float, float]
    """Between rows, and between columns."""
    scales: Scales = None
    zoned: bool = False
    look_further: bool = True
    """Whether to measure beyond the fit, for the plot and the crossover."""
    zone_side: int | None = None
    """Of the usual zone, in cells, for the methods whose range suits it."""

    def with_closed_range(self, methods: Iterable[Callable[["Domain"], "SurfacePlan"]]) -> "Domain":
        """An open end is taken from the first method's own range."""

        def usual() -> tuple[float, float]:
            domain = replace(self, scales=None)
            plan = next(iter(methods))(domain).check("the method", domain)
            fitted = plan.scales_at(self.spacing)[plan.default]
            return float(fitted.min()), float(fitted.max())

        return replace(self, scales=close_range(self.scales, usual))

    def _extent(self, direction: str) -> int:
        return {"x": self.shape[1], "y": self.shape[0]}.get(direction, min(self.shape))

    def longest_lag(self, direction: str, span: int) -> int:
        """``span`` is the number of steps that one difference covers."""
        return min((self._extent(direction) - 1) // span, LONGEST_LAG)

    def choose_lags(
        self,
        direction: str,
        default: tuple[int, int],
        given: Sequence[int] | None = None,
        *,
        smallest: int = 1,
        span: int = 1,
        longest: int = 64,
        from_lower_end: bool = False,
    ) -> tuple[Array, Array]:
        """The steps to measure at, in cells, and which of them the default fit takes."""
        extent, largest = self._extent(direction), self.longest_lag(direction, span)
        if given is not None:
            refuse_scales_with_lags(self.scales)
            lag_cells = check_lags("lags", given, smallest, min((max(self.shape) - 1) // span, LONGEST_LAG))
            lag_cells = lag_cells[lag_cells <= largest]
            return lag_cells, np.ones(len(lag_cells), dtype=bool)
        unit = float(unit_length(direction, *self.spacing))
        # A lag over half the grid has too few independent pairs to fit, and one over a quarter to plot.
        fit_to = min(default[1], extent // (2 * span))
        usual = max(fit_to, min(2 * longest if self.scales == "auto" else longest, extent // 4) // span)
        lag_cells = choose_lags(
            self.scales, unit, smallest=smallest, usual=usual, largest=largest, from_lower_end=from_lower_end
        )
        fitted = (lag_cells >= default[0]) & (lag_cells <= fit_to)
        if not self.look_further:
            keep = in_range(lag_cells * unit, self.scales) if isinstance(self.scales, tuple) else fitted
            return lag_cells[keep], fitted[keep]
        return lag_cells, fitted


@dataclass(frozen=True, eq=False)
class SurfacePlan:
    """A method's lags on one grid, its kernel and its law. It travels to the workers, so it must be picklable."""

    law: Law
    lag_cells: Array
    """(points,) in cells."""
    directions: Array
    default: Array
    reach: tuple[int, int, int]
    """How far below, to the right and to the left of a cell the kernel looks."""
    measure: Callable[[Tile], Tally]
    reach_above: int = 0
    model: CovarianceModel | None = None
    scale_power: float = 0.0
    """The curve is the mean times the scale to this power."""
    min_count: int = 1
    shortage_flag: str = "too_few_samples"
    needs_trend: bool = False
    enters_dimension: Array | None = None
    family: tuple[Member, ...] = ()
    fit_model: FitModel = POWER_LAW
    anchored: Callable[[Array, int], Array] | None = None
    """For maps: from heights and a point, the statistic of the pair or square that starts at each cell."""
    counts_masses: bool = False
    """Whether its counts are masses, and so no whole numbers."""
    signed: "SurfacePlan | None" = None
    """If it sums squared differences: its twin that sums the differences too, from which their mean can be taken."""
    is_shift_invariant: bool = False
    """Whether equal cells give equal sums wherever they lie, as boxes on the raster's lattice do not."""
    order: int = 1
    """Of its differences."""
    detrended: bool = False
    """Whether each zone's plane is taken out, so that the fit has to allow for what goes with it."""
    has_replicates: bool = True
    """Whether a part of a zone shows the zone's curve. A level set crosses only some parts."""

    def scales(self, dy: Array, dx: Array) -> Array:
        """(zones, points) on the ground, from each zone's spacing."""
        lengths = {name: unit_length(name, dy, dx) for name in set(self.directions)}
        return np.column_stack([lengths[name] for name in self.directions]) * self.lag_cells

    def scales_at(self, spacing: tuple[float, float]) -> Array:
        """(points,) on the ground, for one spacing."""
        return self.scales(np.array(spacing[:1]), np.array(spacing[1:]))[0]

    def check(self, method: str, domain: Domain) -> "SurfacePlan":
        """Refuse, before any work, a range that holds no line to fit."""
        size = f"{domain.shape[0]} × {domain.shape[1]} cells"
        fewest = {2: "two", 3: "three"}[self.fit_model.fewest_points]
        if len(self.lag_cells) >= 2:
            scales = self.scales_at(domain.spacing)
            wanted = in_range(scales, domain.scales) if isinstance(domain.scales, tuple) else self.default
            if any(
                np.sum(wanted & (self.directions == name)) >= self.fit_model.fewest_points
                for name in set(self.directions)
            ):
                return self
        if not isinstance(domain.scales, tuple):
            raise InputError(
                f"A grid of {size} is too small for {method}, which needs at least {fewest} scales."
            )
        cell = math.sqrt(domain.spacing[0] * domain.spacing[1])
        raise OptionError(
            f"The range {domain.scales[0]:g} to {domain.scales[1]:g} holds fewer than {fewest} scales that {method} "
            f"can measure on {size} of about {cell:.4g}. Scales are ground distances, not numbers of cells: "
            f"try {4 * cell:.4g} to {16 * cell:.4g}."
        )
