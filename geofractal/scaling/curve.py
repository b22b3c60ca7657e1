"""Scaling curves: a statistic against scale, and the law by which its log-log slope gives D.

A method measures sums and counts, and ``fitting.py`` does the rest. Take the variogram of a surface:

* ``kernels/differences.py`` sums squared differences and counts pairs in each tile.
* The engine adds up the tiles into a ``CurveBatch``. It has a curve for each zone and band, and keeps the sums of each
  jackknife block apart.
* A *point* of a curve is one lag in one direction. Its scale is the lag's length on the ground, and its value is sum /
  count over all blocks.
* The values grow as scale^(2H), where H is the Hurst exponent, and D = 3 − H.
  So the ``Law`` is D = 3 − 0.5 × slope.

``ScalingCurve`` is the public form of one curve, after the fit.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, BoolArray
from geofractal.scaling.regression import POWER_LAW, FitModel

CovarianceModel = Callable[[Array, Array, Array], Array]
"""A function that gives the covariance of the log values, as (curves, points, points), for the interval of D.

Its arguments are H (curves,), the counts (curves, points) and the samples (curves,).
"""


@dataclass(frozen=True, eq=False)
class IndependentPoints:
    """The ``CovarianceModel`` of points that are uncorrelated, and that are each a mean of independent terms."""

    variance: Array | float
    """The variance of the log value at a count of 1: one number for all points, or one for each."""

    def __call__(self, hurst: Array, counts: Array, samples: Array) -> Array:
        return np.eye(counts.shape[1]) * (self.variance / np.maximum(counts, 1))[:, None, :]


@dataclass(frozen=True, eq=False)
class MeasuredErrors:
    """The sampling error of a statistic that is no ratio of sums, as its method has measured it for each curve."""

    shifts: Array
    """The change in each log value when a jackknife block is left out, as (curves, blocks, points)."""
    covariance: Array
    """The covariance of the log values by the method's model, as (curves, points, points)."""

    def rows(self, index: slice | Array) -> "MeasuredErrors":
        return MeasuredErrors(self.shifts[index], self.covariance[index])


@dataclass(frozen=True)
class Law:
    """The rule by which a method's curve gives D: ``offset + factor * slope``, for the slope in log-log."""

    statistic: str
    """The name of the curve's values, such as ``"mean squared difference"``."""
    offset: float
    factor: float
    lowest: float
    """The D of a smooth object: 2 for surfaces, 1 for profiles and lines, 0 for patterns."""
    power: float = 1.0
    """The power of the heights in the statistic. The amplitude is (the fitted statistic at scale 1) ** (1 / power)."""
    scale: str = "lag"
    """The name of the curve's scales."""
    biased: bool = False
    """Whether the method has a known bias, so that its D is flagged until it is calibrated."""
    least_bend: float = 0.1
    """The least change of D that is flagged as a bend. It is larger for a method that bends on exact fBm."""
    detrends: bool = False
    """Whether the statistic ignores a plane or a line, and so measures only rounding noise on an exact plane."""
    span: float = 1.0
    """The highest possible D minus the lowest."""
    in_height_unit: bool = True
    """Whether the amplitude is proportional to the heights, so that it is a kind of roughness."""
    bend_margin: float = 1.5
    """The factor by which a change of slope must exceed its 95% interval, since the bend is the best of many tried."""

    def dimension(self, slope: Array) -> Array:
        return self.offset + self.factor * slope

    def hurst(self, dimension: Array) -> Array:
        return self.lowest + self.span - dimension


@dataclass(frozen=True, eq=False)
class Member:
    """A further D that is fitted to some of a curve's points, such as the D of one direction."""

    columns: tuple[str, str, str]
    """The names of the result columns for this D and the two ends of its interval."""
    points: BoolArray
    """Which points belong to this member, as (points,)."""


@dataclass(frozen=True, eq=False)
class ScalingCurve:
    """A statistic against scale. All arrays have one entry per point.

    Parameters
    ----------
    scales : array
        Lags, box sides or wavelengths, in the unit of the input's distances.
    values : array
        The statistic, in a power of the input's units.
    counts : array
        The pairs, boxes or windows behind each value.
    directions : array of str
        Such as ``"x"`` and ``"y"``, or ``"all"``.
    fitted : array of bool
        Which points were fitted.
    statistic : str
        What the values are.
    scale_name : str
        What the scales are.
    fit : array
        The fitted curve at the fitted points, and NaN at the others.
    local_dimension : array
        D from half to twice each scale.
    local_ci : (points, 2) array
        The 95% interval of ``local_dimension``.
    lacunarity : array
        The lacunarity at each box side, for a pattern that was measured with ``descriptors``.

    Examples
    --------
    >>> import geofractal as gf
    >>> curve = gf.profile_dimension(gf.simulate.profile(1000, 0.5, seed=1), spacing=10).curve
    >>> curve.scales[curve.fitted].tolist()
    [10.0, 20.0, 30.0, 40.0, 60.0, 80.0]
    """

    scales: Array
    values: Array
    counts: Array
    directions: Array
    fitted: BoolArray
    statistic: str = "statistic"
    scale_name: str = "scale"
    fit: Array = field(default_factory=lambda: np.empty(0))
    local_dimension: Array = field(default_factory=lambda: np.empty(0))
    local_ci: Array = field(default_factory=lambda: np.empty((0, 2)))
    lacunarity: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class CurveBatch:
    """The curves of many zones, bands or lines, as sums and counts per jackknife block.

    The value at a point is ``multiplier * sum(sums) / sum(counts)``, where the sums run over the blocks.
    """

    law: Law
    scales: Array
    """The scale of each point, as (curves, points). It is NaN where a curve has fewer points than the others."""
    sums: Array
    """The sums of the statistic, as (curves, blocks, points)."""
    counts: Array
    """The numbers of pairs, boxes or windows behind the sums, as (curves, blocks, points)."""
    default: BoolArray
    """Which points are fitted if the user gives no range of scales, as (curves, points)."""
    samples: Array
    """The number of valid cells, samples or vertices behind each curve, as (curves,)."""
    directions: Array
    """The name of each point's direction, as (points,). Each direction gets an intercept of its own."""
    multiplier: Array
    """The factor that turns a point's mean into its value, as (curves, points)."""
    covariance_model: CovarianceModel | None = None
    """The model of sampling error. Without a model, intervals come from the jackknife alone."""
    min_count: float = 0
    """A point with a smaller count is not fitted."""
    whole_range: bool = False
    """Whether a curve needs data at every point of the range in at least one direction, or else gets no D."""
    shortage_flag: str = "too_few_samples"
    """The flag for a curve that has too few points to fit."""
    enters_dimension: BoolArray | None = None
    """Which points may enter D, as (points,), or None for all. The others are measured only for the ``family``."""
    family: tuple[Member, ...] = ()
    """The further dimensions that are fitted beside the overall D."""
    fit_model: FitModel = POWER_LAW
    """The function that is fitted to the points. The default is a straight line in log-log."""
    flags: dict[str, BoolArray] = field(default_factory=dict)
    """The flags that the measurement has already raised, each as (curves,)."""
    errors: MeasuredErrors | None = None
    """The sampling error, if the method measures it. It then replaces that from the blocks and the model."""

    def __len__(self) -> int:
        return len(self.samples)

    def rows(self, index: slice | Array) -> "CurveBatch":
        """Return a batch of the chosen curves."""
        arrays = ("scales", "sums", "counts", "default", "samples", "multiplier")
        return replace(
            self,
            fit_model=self.fit_model.rows(index),
            errors=self.errors and self.errors.rows(index),
            flags={name: raised[index] for name, raised in self.flags.items()},
            **{name: getattr(self, name)[index] for name in arrays},
        )

    @cached
    def totals(self) -> tuple[Array, Array]:
        """The value and the count of every point over all blocks, each as (curves, points)."""
        # Over a short middle axis, einsum is three times as quick as sum.
        sums, counts = (np.einsum("cbp->cp", part, dtype=float) for part in (self.sums, self.counts))
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.multiplier * sums / counts, counts


def single_curve(
    law: Law,
    scales: Array,
    sums: Array,
    counts: Array,
    default: BoolArray,
    samples: int,
    *,
    multiplier: Array | float = 1.0,
    model: CovarianceModel | None = None,
) -> CurveBatch:
    """Return a batch of one curve without directions, from sums and counts of shape (blocks, points)."""
    return CurveBatch(
        law=law,
        scales=np.asarray(scales, dtype=float)[None],
        sums=sums[None],
        counts=(counts if np.shape(counts) == sums.shape else np.broadcast_to(counts, sums.shape))[None],
        default=default[None],
        samples=np.array([samples]),
        directions=np.full(len(scales), "all"),
        multiplier=np.full((1, len(scales)), multiplier, float),
        covariance_model=model,
    )


def group_compatible(curves: Sequence[CurveBatch], besides: Sequence[Hashable]) -> list[list[int]]:
    """Group the batches that can be fitted together, and return the indices of each group.

    The batches of a group have equal scales, law and model, and equal entries in ``besides``.
    """
    groups: dict[Hashable, list[int]] = {}
    for index, (curve, other) in enumerate(zip(curves, besides, strict=True)):
        groups.setdefault((curve.scales[0].tobytes(), curve.law, curve.covariance_model, other), []).append(
            index
        )
    return list(groups.values())


def concatenate_curves(curves: list[CurveBatch]) -> CurveBatch:
    """Join batches of one method, padding the shorter curves."""
    ends = np.cumsum([len(curve) for curve in curves]).tolist()
    points = max(1, *(curve.scales.shape[1] for curve in curves))

    def padded(name: str, fill: float) -> Array:
        first = getattr(curves[0], name)
        joined = np.full((ends[-1], *first.shape[1:-1], points), fill, dtype=first.dtype)
        for start, end, curve in zip([0, *ends], ends, curves, strict=False):
            joined[start:end, ..., : curve.scales.shape[1]] = getattr(curve, name)
        return joined

    return replace(
        curves[0],
        scales=padded("scales", np.nan),
        sums=padded("sums", 0),
        counts=padded("counts", 0),
        default=padded("default", False),
        multiplier=padded("multiplier", 1),
        samples=np.concatenate([curve.samples for curve in curves]),
        directions=np.full(points, "all"),
        flags={name: np.concatenate([curve.flags[name] for curve in curves]) for name in curves[0].flags},
    )
