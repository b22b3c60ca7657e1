"""What an estimator hands over: a statistic against scale, and how its slope gives D."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array
from geofractal.scaling.regression import POWER_LAW, FitModel

CovarianceModel = Callable[[Array, Array, Array], Array]
"""From H (n), counts (n, points) and samples (n) to the covariance of the log statistic."""


@dataclass(frozen=True)
class Law:
    """D = ``offset + factor * slope`` for the log-log slope of ``statistic`` against ``scale``."""

    statistic: str
    offset: float
    factor: float
    lowest: float
    """D of a smooth object: 2 for surfaces, 1 for profiles and lines, 0 for patterns."""
    power: float = 1.0
    """The amplitude is this root of the fitted statistic at a scale of one unit."""
    scale: str = "lag"
    biased: bool = False
    least_bend: float = 0.1
    """The least change of D that is flagged as a bend; more for a method that bends on exact fBm."""
    detrends: bool = False
    """Whether the statistic is blind to a plane or a line, so that one leaves it only rounding noise."""
    span: float = 1.0
    """From the lowest possible D to the highest."""
    in_height_unit: bool = True
    """Whether the amplitude is proportional to the heights, so that it is a kind of roughness."""

    def dimension(self, slope: Array) -> Array:
        return self.offset + self.factor * slope

    def hurst(self, dimension: Array) -> Array:
        return self.lowest + self.span - dimension


@dataclass(frozen=True, eq=False)
class Member:
    """One of a family of exponents beside D, such as that of a direction. It is fitted to points of its own."""

    columns: tuple[str, str, str]
    """For the exponent and the two ends of its interval."""
    points: Array
    law: Law | None = None
    """If it is not the curve's."""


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
        The 95% interval of that.
    lacunarity : array
        Of a pattern with ``descriptors``: at each side of the box.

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
    fitted: Array
    statistic: str = "statistic"
    scale_name: str = "scale"
    fit: Array = field(default_factory=lambda: np.empty(0))
    local_dimension: Array = field(default_factory=lambda: np.empty(0))
    local_ci: Array = field(default_factory=lambda: np.empty((0, 2)))
    lacunarity: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class CurveBatch:
    """The curves of many zones, bands or lines, as sums per jackknife block.

    A curve's value is ``multiplier * sum(sums) / sum(counts)``.
    """

    law: Law
    scales: Array
    """(curves, points), NaN where a curve has fewer points."""
    sums: Array
    """(curves, blocks, points)"""
    counts: Array
    """(curves, blocks, points)"""
    default: Array
    """(curves, points): the method's default fit."""
    samples: Array
    """(curves,)"""
    directions: Array
    """(points,): each direction gets an intercept of its own."""
    multiplier: Array
    """(curves, points)"""
    model: CovarianceModel | None = None
    min_count: float = 0
    whole_range: bool = False
    """Whether a curve that lacks an end of the range gets no D, rather than a shorter fit."""
    shortage_flag: str = "too_few_samples"
    enters_dimension: Array | None = None
    """(points,): those that enter D; the rest serve only the ``family``."""
    family: tuple[Member, ...] = ()
    fit_model: FitModel = POWER_LAW
    flags: dict[str, Array] = field(default_factory=dict)
    """What the measurement already knows of each curve."""

    def __len__(self) -> int:
        return len(self.samples)

    def rows(self, index: slice | Array) -> "CurveBatch":
        arrays = ("scales", "sums", "counts", "default", "samples", "multiplier")
        return replace(
            self,
            fit_model=self.fit_model.rows(index),
            flags={name: raised[index] for name, raised in self.flags.items()},
            **{name: getattr(self, name)[index] for name in arrays},
        )

    @cached
    def totals(self) -> tuple[Array, Array]:
        """The value and the count of every point."""
        # Over a short middle axis, einsum is three times as quick as sum.
        sums, counts = (np.einsum("cbp->cp", part, dtype=float) for part in (self.sums, self.counts))
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.multiplier * sums / counts, counts


def single_curve(
    law: Law,
    scales: Array,
    sums: Array,
    counts: Array,
    default: Array,
    samples: int,
    *,
    multiplier: Array | float = 1.0,
    model: CovarianceModel | None = None,
    shortage_flag: str = "too_few_samples",
) -> CurveBatch:
    """A batch of one curve without directions, from sums and counts of shape (blocks, points)."""
    return CurveBatch(
        law=law,
        scales=np.asarray(scales, dtype=float)[None],
        sums=sums[None],
        counts=(counts if np.shape(counts) == sums.shape else np.broadcast_to(counts, sums.shape))[None],
        default=default[None],
        samples=np.array([samples]),
        directions=np.full(len(scales), "all"),
        multiplier=np.full((1, len(scales)), multiplier, float),
        model=model,
        shortage_flag=shortage_flag,
    )


def alike(curves: Sequence[CurveBatch], besides: Sequence[Hashable]) -> list[list[int]]:
    """Groups of batches that can be fitted as one: equal in scales, law, model, and what else is given."""
    groups: dict[Hashable, list[int]] = {}
    for index, (curve, other) in enumerate(zip(curves, besides, strict=True)):
        groups.setdefault((curve.scales[0].tobytes(), curve.law, curve.model, other), []).append(index)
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
