"""The interface between a surface or pattern method and the engine.

A method's ``plan`` function takes a ``Domain`` and returns a ``SurfacePlan``. The plan says at which lags to measure,
how to sum one tile, and how the sums give D.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Array, BoolArray, Scales
from geofractal.errors import InputError, OptionError
from geofractal.kernels.tiles import Tally, Tile
from geofractal.scaling.curve import CovarianceModel, Law, Member
from geofractal.scaling.ranges import check_lags, choose_lags, close_range
from geofractal.scaling.regression import POWER_LAW, FitModel, direction_matrix, slope_weights
from geofractal.scaling.selection import in_range

LONGEST_LAG = 2048
"""The longest lag, in cells. The limit exists because every tile needs a margin at least this wide."""

FEWEST_PAIRS = 8
"""The fewest pairs of cells that a lag needs. The log of a mean of fewer squared differences is badly biased."""


DIRECTIONS = {"x": (0, 1), "y": (1, 0), "diagonal": (1, 1), "antidiagonal": (1, -1)}
"""The offset in rows and columns of a lag of one cell, in each direction."""


def unit_length(direction: str, dy: Array | float, dx: Array | float) -> Array:
    """Return the length on the ground of a lag of one cell, where rows are ``dy`` and columns ``dx`` apart.

    A box has no direction, so its lag uses the geometric mean of the two spacings.
    """
    if direction not in DIRECTIONS:
        return np.sqrt(np.multiply(dy, dx))
    rows, columns = DIRECTIONS[direction]
    return np.hypot(rows * dy, columns * dx)


@dataclass(frozen=True)
class Domain:
    """The grid to be measured and the range of scales that the user asked for, from which a method makes its plan."""

    shape: tuple[int, int]
    """The numbers of rows and columns of the whole grid, or of one window of a map."""
    spacing: tuple[float, float]
    """The distance on the ground between rows, and that between columns."""
    scales: Scales = None
    """The range to fit: (low, high) on the ground, "auto" for the straight stretch, or None for the method's default.

    An end that the user left open is NaN until ``with_closed_range`` fills it in.
    """
    zoned: bool = False
    """Whether the grid is divided into zones. The spectral method then uses smaller windows."""
    look_further: bool = True
    """Whether to measure also at lags outside the fitted range, for the plot, and to find where the curve bends."""
    zone_side: int | None = None
    """The side of the typical zone in cells, or None. The pattern methods adapt their default range to this side."""

    def with_closed_range(self, methods: Iterable[Callable[["Domain"], "SurfacePlan"]]) -> "Domain":
        """Return the domain with any open end of ``scales`` filled in from the first method's default range."""

        def default_range() -> tuple[float, float]:
            domain = replace(self, scales=None)
            plan = next(iter(methods))(domain).check("the method", domain)
            fitted = plan.scales_at(self.spacing)[plan.default]
            return float(fitted.min()), float(fitted.max())

        return replace(self, scales=close_range(self.scales, default_range))

    def _extent(self, direction: str) -> int:
        return {"x": self.shape[1], "y": self.shape[0]}.get(direction, min(self.shape))

    def longest_lag(self, direction: str, span: int) -> int:
        """Return the longest lag, in cells, at which a difference that covers ``span`` lags fits in the grid."""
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
    ) -> tuple[Array, BoolArray]:
        """Return the lags to measure at in one direction, in cells, and a mask of those in the default fit.

        ``default`` is the first and the last lag of the method's default fit. ``given`` is the user's option `lags`,
        which replaces the whole choice. ``smallest`` is the shortest lag that the method can measure, and ``span``
        the number of lags that one difference covers. ``longest`` is how many cells a difference may cover when
        measuring beyond the fit; "auto" doubles it. With ``from_lower_end``, the lags inside a given range are spaced
        from its lower end, so that grids of different resolutions get the same scales.
        """
        extent = self._extent(direction)
        largest = self.longest_lag(direction, span)
        if given is not None:
            largest_anywhere = min((max(self.shape) - 1) // span, LONGEST_LAG)
            lag_cells = check_lags(given, self.scales, smallest, largest_anywhere)
            lag_cells = lag_cells[lag_cells <= largest]
            return lag_cells, np.ones(len(lag_cells), dtype=bool)
        unit = float(unit_length(direction, *self.spacing))
        # A lag over half the grid has too few independent pairs to fit. Lags beyond the fit end at a quarter of it.
        fit_to = min(default[1], extent // (2 * span))
        measure_to = max(fit_to, min(2 * longest if self.scales == "auto" else longest, extent // 4) // span)
        lag_cells = choose_lags(
            self.scales,
            unit,
            smallest=smallest,
            usual=measure_to,
            largest=largest,
            from_lower_end=from_lower_end,
        )
        fitted = (lag_cells >= default[0]) & (lag_cells <= fit_to)
        if not self.look_further:
            keep = in_range(lag_cells * unit, self.scales) if isinstance(self.scales, tuple) else fitted
            return lag_cells[keep], fitted[keep]
        return lag_cells, fitted


@dataclass(frozen=True, eq=False)
class SurfacePlan:
    """A method applied to one grid: the lags, the kernel that sums a tile, and the law that gives D.

    The arrays have one entry for each point of the scaling curve, that is, for each lag in each direction. A plan is
    sent to the workers, so it must be picklable.
    """

    law: Law
    """How the log-log slope of the curve gives D."""
    lag_cells: Array
    """The length of each lag (or box side, or wavelength), in cells."""
    directions: Array
    """The direction of each lag: a key of ``DIRECTIONS``, or another name such as "all" for a lag without one.

    The fit gives each name an intercept of its own.
    """
    default: BoolArray
    """Which lags are fitted when the user gives no range."""
    reach: tuple[int, int, int]
    """How many cells below, to the right and to the left of a cell the kernel looks. This sets the tiles' halo."""
    measure: Callable[[Tile], Tally]
    """The kernel, which returns one tile's sums and counts, each of shape (slots, lags)."""
    reach_above: int = 0
    """How many cells above a cell the kernel looks."""
    covariance_model: CovarianceModel | None = None
    """The covariance of the log statistic between lags. Its interval is used if it is wider than the jackknife's."""
    scale_power: float = 0.0
    """The curve's value is the sum over the count, times the scale to this power."""
    min_count: int = 1
    """The fewest pairs, boxes or windows that a lag needs in order to be fitted."""
    shortage_flag: str = "too_few_samples"
    """The flag that a zone gets when it has too little data for the fit."""
    needs_trend: bool = False
    """Whether the kernel reads ``Tile.trend``. The engine then finds each zone's mean and plane in an earlier pass."""
    enters_dimension: BoolArray | None = None
    """Which lags may enter the fit of D, or None for all. The other lags are measured only for the ``family``."""
    family: tuple[Member, ...] = ()
    """The dimensions that are fitted beside the overall D, such as the D of each direction."""
    fit_model: FitModel = POWER_LAW
    """The model that is fitted to the curve. The default is a straight line in log-log space."""
    anchored: Callable[[Array, int], Array] | None = None
    """The kernel for moving windows, or None if the plan cannot be mapped.

    It takes the heights and a lag index, and returns the statistic of the pair or square that starts at each cell.
    """
    counts_masses: bool = False
    """Whether the counts are masses or weights, which must be stored as floats."""
    signed: "SurfacePlan | None" = None
    """For a plan that sums squared first differences: a twin plan that also sums the differences themselves.

    The twin gives the mean difference, and so can detrend without an earlier pass.
    """
    is_shift_invariant: bool = False
    """Whether the same cells give the same sums wherever they lie in the raster. Boxes on a fixed grid do not."""
    order: int = 1
    """The order of the differences: 1 or 2."""
    detrended: bool = False
    """Whether each zone's plane is removed. The fit must then allow for the long waves that are lost with it."""
    is_tapered: bool = False
    """Whether the heights are tapered towards the edges, so that they no longer have the variogram of the ground."""
    has_replicates: bool = True
    """Whether a part of a zone has the same curve as the whole zone, and so can be a replicate in a comparison.

    This is false for a level set, which crosses only some parts.
    """

    def scales(self, dy: Array, dx: Array) -> Array:
        """Return the lags' lengths on the ground, of shape (zones, lags), from each zone's spacing."""
        lengths = {name: unit_length(name, dy, dx) for name in set(self.directions)}
        return np.column_stack([lengths[name] for name in self.directions]) * self.lag_cells

    def scales_at(self, spacing: tuple[float, float]) -> Array:
        """Return the lags' lengths on the ground, of shape (lags,), for one spacing."""
        return self.scales(np.array(spacing[:1]), np.array(spacing[1:]))[0]

    def slope_weights(self) -> Array:
        """Return the weights whose dot product with the log values at all the lags is the least-squares slope."""
        every_lag = np.ones(len(self.lag_cells), dtype=bool)
        return slope_weights(np.log(self.lag_cells), every_lag, direction_matrix(self.directions))

    def check(self, method: str, domain: Domain) -> "SurfacePlan":
        """Return the plan, or raise an error before any work is done if no direction has enough lags to fit."""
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
