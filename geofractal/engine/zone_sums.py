"""What a pass over a surface has summed, and the curves that come of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import InputError
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.kernels.jackknife_blocks import JackknifeBlocks
from geofractal.kernels.lattice import Lattice
from geofractal.kernels.tiles import Tally
from geofractal.kernels.zone_statistics import ZoneStatistics
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.detrended import DetrendedPowerLaw

MOST_BYTES = 8 * 2**30
_BYTES_PER_SUM = 12
"""A float64 and its count."""
_BYTES_PER_FITTED_POINT = 96
"""In the table of curves."""


@dataclass
class ZoneSums:
    """It has a row for each zone of the first band, then of the next. Its ``curves`` go to the fit."""

    statistics: ZoneStatistics
    blocks: JackknifeBlocks
    lattice: Lattice
    trend: Array | None
    tallies: dict[str, Tally] = field(default_factory=dict)
    """Per plan, each part as (rows, blocks, points)."""
    replicates: dict[str, Tally] = field(default_factory=dict)
    """The same sums, for some plans, as (replicates, points), band after band."""

    def __len__(self) -> int:
        return len(self.statistics)

    def rows(self, index: slice) -> "ZoneSums":
        """Without replicates."""
        return replace(
            self,
            statistics=self.statistics.rows(index),
            trend=None if self.trend is None else self.trend[index],
            tallies=_rows(self.tallies, index),
            replicates={},
        )

    def bands(self) -> list["ZoneSums"]:
        zones, replicates = len(self.lattice.spans), len(self.lattice)
        return [
            replace(
                self.rows(slice(band * zones, (band + 1) * zones)),
                replicates=_rows(self.replicates, slice(band * replicates, (band + 1) * replicates)),
            )
            for band in range(len(self) // zones)
        ]

    def put_replicates(self, rows: Array, part: "ZoneSums") -> None:
        for name, tally in part.replicates.items():
            if name not in self.replicates:
                count = len(self) // len(self.lattice.spans) * len(self.lattice)
                self.replicates[name] = tuple(np.zeros((count, *one.shape[1:]), one.dtype) for one in tally)
            for totals, values in zip(self.replicates[name], tally, strict=False):
                totals[rows] = values

    def curves(self, name: str, plan: SurfacePlan, spacing: tuple[Array, Array]) -> CurveBatch:
        sums, counts, *signed = self.blocks.merge(self.tallies[name])
        scales, flags, shape = plan.scales(*spacing), self.statistics.flags, plan.fit_model
        if plan.law.detrends:
            flags["flat"] = self.statistics.planar & ~flags["no_data"]
        if plan.detrended:
            sums = _about_mean(sums, counts, signed[0]) if signed else sums
            shape = self.detrended_shape(plan, spacing)
        return CurveBatch(
            law=plan.law,
            scales=scales,
            sums=sums,
            counts=counts,
            default=np.broadcast_to(plan.default, scales.shape),
            samples=self.statistics.cells,
            directions=plan.directions,
            multiplier=scales**plan.scale_power,
            model=plan.model,
            min_count=plan.min_count,
            whole_range=True,
            shortage_flag=plan.shortage_flag,
            enters_dimension=plan.enters_dimension,
            family=plan.family,
            fit_model=shape,
            flags=flags,
        )

    def detrended_shape(self, plan: SurfacePlan, spacing: tuple[Array, Array]) -> DetrendedPowerLaw:
        down, across = self.statistics.sides(*spacing)
        lengths = {"x": across, "y": down}
        along = np.column_stack([lengths.get(name, np.sqrt(down * across)) for name in plan.directions])
        return DetrendedPowerLaw(plan.law, along, (down * across)[:, None] / along)


def check_size(
    zones: int, bands: int, blocks: int, plans: dict[str, SurfacePlan], summed_together: int
) -> None:
    """Of all the ``zones``, the sums of so many are held at one time."""
    per_point = max(_BYTES_PER_SUM * summed_together * blocks, _BYTES_PER_FITTED_POINT * zones)
    size = per_point * bands * sum(len(plan.lag_cells) for plan in plans.values())
    if size > MOST_BYTES:
        raise InputError(
            f"The curves of {zones:,} zones in {bands} bands would take {size / 2**30:.0f} GB; the limit is "
            f"{MOST_BYTES // 2**30} GB. Run fewer bands or methods at a time, or pool zones with `zone_field`."
        )


def _rows(tallies: dict[str, Tally], index: slice) -> dict[str, Tally]:
    return {name: tuple(part[index] for part in tally) for name, tally in tallies.items()}


def _about_mean(squares: Array, counts: Array, signed: Array) -> Array:
    """Each block's sum of squares about its whole zone's mean."""
    lag_cells, pairs = (np.einsum("zbp->zp", part, dtype=float)[:, None] for part in (signed, counts))
    mean = lag_cells / np.maximum(pairs, 1)
    return np.maximum(squares - mean * (2 * signed - mean * counts), 0)
