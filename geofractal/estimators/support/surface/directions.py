"""The lags of a structure function in each direction, and the fits that compare the directions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.estimators.support.surface.plans import DIRECTIONS, LONGEST_LAG, Domain, unit_length
from geofractal.scaling.curve import Member
from geofractal.scaling.selection import SLACK, in_range

AXES = ("x", "y")


@dataclass(frozen=True)
class Lags:
    """The lags of a structure function, each with a length in cells and a direction.

    The fields have the same meanings as those of ``SurfacePlan``.
    """

    lag_cells: Array
    directions: Array
    default: BoolArray
    enters_dimension: BoolArray | None = None
    family: tuple[Member, ...] = ()

    @classmethod
    def of(cls, chosen: dict[str, tuple[Array, BoolArray]]) -> "Lags":
        """Join the results of ``Domain.choose_lags`` for several directions, given by the directions' names."""
        lag_cells, default = (np.concatenate(part) for part in zip(*chosen.values(), strict=True))
        directions = np.repeat(list(chosen), [len(lags) for lags, _ in chosen.values()])
        return cls(lag_cells, directions, default)

    @property
    def vectors(self) -> Array:
        """The offset of each lag in rows and columns, of shape (lags, 2)."""
        units = np.array([DIRECTIONS[name] for name in self.directions], dtype=np.int64)
        return units.reshape(-1, 2) * self.lag_cells[:, None]

    def scales(self, spacing: tuple[float, float]) -> Array:
        return np.hypot(*(self.vectors * spacing).T)


def along_axes(domain: Domain, default: tuple[int, int], given: Sequence[int] | None, order: int) -> Lags:
    """Choose lags along the rows and along the columns, as ``Domain.choose_lags`` does for one direction."""
    return Lags.of({name: domain.choose_lags(name, default, given, span=order) for name in AXES})


def in_four_directions(
    domain: Domain, default: tuple[int, int], given: Sequence[int] | None, order: int
) -> Lags:
    """Choose lags along the axes and the diagonals, with a member of the family for the D of each direction.

    The overall D still comes from the axes alone. Each direction is fitted inside the range of that D, and about the
    same middle scale. Real curves bend, so fits that lean towards different scales would differ even on isotropic
    ground.
    """
    axes = along_axes(domain, default, given, order)
    scales = axes.scales(domain.spacing)
    fitted = scales[in_range(scales, domain.scales) if isinstance(domain.scales, tuple) else axes.default]
    if len(fitted) < 2:
        return axes
    chosen = {}
    enters_dimension = []
    members = {}
    for name in DIRECTIONS:
        usual, usual_default = domain.choose_lags(name, default, given, span=order)
        if domain.scales == "auto":
            first, last = 0, LONGEST_LAG
            lag_cells = usual
        else:
            first, last = _centred_ends(fitted.min(), fitted.max(), float(unit_length(name, *domain.spacing)))
            ends = [end for end in (first, last) if end <= domain.longest_lag(name, order)]
            lag_cells = np.union1d(usual, ends)
        lag_cells = lag_cells.astype(np.int64)
        chosen[name] = lag_cells, np.isin(lag_cells, usual[usual_default])
        enters_dimension.append(np.isin(lag_cells, usual) & (name in AXES))
        members[name] = first, last
    lags = Lags.of(chosen)
    family = tuple(
        Member(
            (f"dimension_{name}", f"ci_low_{name}", f"ci_high_{name}"),
            (lags.directions == name) & (lags.lag_cells >= first) & (lags.lag_cells <= last),
        )
        for name, (first, last) in members.items()
    )
    return Lags(lags.lag_cells, lags.directions, lags.default, np.concatenate(enters_dimension), family)


def _centred_ends(low: float, high: float, unit: float) -> tuple[int, int]:
    """Return the first lag inside a range of scales, and the lag that lies as far inside the upper end, in log.

    The lags are in cells, and ``unit`` is the length of one cell on the ground.
    """
    first = math.ceil(low / SLACK / unit)
    mirrored = max(round(low * high / (first * unit) / unit), first + 1)
    return first, min(mirrored, math.floor(high * SLACK / unit))
