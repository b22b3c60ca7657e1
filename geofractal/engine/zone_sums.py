"""The sums that a pass over a surface has gathered for each zone, and the scaling curves that they give."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, Indices, Spacings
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
"""The size of one sum as float64, and of its count."""
_BYTES_PER_FITTED_POINT = 96
"""The size of one row in the table of curves."""


class ZoneGeometry(NamedTuple):
    """Each zone's cell size on the ground, its jackknife blocks, and its squares in the comparison lattice."""

    spacing: Spacings
    blocks: JackknifeBlocks
    lattice: Lattice


@dataclass
class ZoneSums:
    """The sums of a run, with a row for each zone of the first band, then for each zone of the next band."""

    statistics: ZoneStatistics
    blocks: JackknifeBlocks
    lattice: Lattice
    trend: Array | None
    """Each row's mean and least-squares plane, if a plan needed them."""
    tallies: dict[str, Tally] = field(default_factory=dict)
    """The sums and counts of each plan, as (rows, jackknife blocks, lags)."""
    replicates: dict[str, Tally] = field(default_factory=dict)
    """For some plans, the same sums divided by lattice square instead: (replicates, lags), band after band."""

    def __len__(self) -> int:
        return len(self.statistics)

    def rows(self, index: slice) -> "ZoneSums":
        """Return the sums of some rows, without their replicates."""
        return replace(
            self,
            statistics=self.statistics.rows(index),
            trend=None if self.trend is None else self.trend[index],
            tallies=_rows(self.tallies, index),
            replicates={},
        )

    def bands(self) -> list["ZoneSums"]:
        """Split the sums, with their replicates, by band."""
        zones, replicates = len(self.lattice.spans), len(self.lattice)
        return [
            replace(
                self.rows(slice(band * zones, (band + 1) * zones)),
                replicates=_rows(self.replicates, slice(band * replicates, (band + 1) * replicates)),
            )
            for band in range(len(self) // zones)
        ]

    def put_replicates(self, rows: Indices, source: "ZoneSums") -> None:
        """Copy the replicates of a group of zones into these rows of the replicates of all zones."""
        for name, tally in source.replicates.items():
            if name not in self.replicates:
                count = len(self) // len(self.lattice.spans) * len(self.lattice)
                self.replicates[name] = tuple(
                    np.zeros((count, *part.shape[1:]), part.dtype) for part in tally
                )
            for totals, values in zip(self.replicates[name], tally, strict=False):
                totals[rows] = values

    def curves(self, name: str, plan: SurfacePlan, spacing: Spacings) -> CurveBatch:
        """Turn the sums of one plan into a scaling curve for each row, such as its variogram against distance."""
        # A zone that covers the whole grid was summed in finer blocks, which are merged into 16 with equal data.
        sums, counts, *signed = self.blocks.merge(self.tallies[name])
        # Several steps of the fit need the counts as floats, so they are converted once.
        counts = np.asarray(counts, float)
        scales = plan.scales(*spacing)
        flags = self.statistics.flags
        if plan.law.detrends:
            flags["flat"] = self.statistics.planar & ~flags["no_data"]
        if plan.detrended and signed:
            sums = _about_mean(sums, counts, signed[0])
        return CurveBatch(
            law=plan.law,
            scales=scales,
            sums=sums,
            counts=counts,
            default=np.broadcast_to(plan.default, scales.shape),
            samples=self.statistics.cells,
            directions=plan.directions,
            multiplier=scales**plan.scale_power,
            covariance_model=plan.covariance_model,
            min_count=plan.min_count,
            # A zone that is too small for the range gets no D, so that all the D of a run can be compared.
            whole_range=True,
            shortage_flag=plan.shortage_flag,
            enters_dimension=plan.enters_dimension,
            family=plan.family,
            fit_model=self.detrended_model(plan, spacing) if plan.detrended else plan.fit_model,
            flags=flags,
        )

    def detrended_model(self, plan: SurfacePlan, spacing: Spacings) -> DetrendedPowerLaw:
        """Return the model that allows for the variance which is lost with a plane of each zone's size."""
        down, across = self.statistics.sides(*spacing)
        lengths = {"x": across, "y": down}
        along = np.column_stack([lengths.get(name, np.sqrt(down * across)) for name in plan.directions])
        return DetrendedPowerLaw(plan.law, along, (down * across)[:, None] / along)


def check_size(
    zones: int, bands: int, blocks: int, plans: dict[str, SurfacePlan], summed_together: int
) -> None:
    """Refuse a run whose curves would not fit in memory. The sums of ``summed_together`` zones are held at once."""
    per_lag = max(_BYTES_PER_SUM * summed_together * blocks, _BYTES_PER_FITTED_POINT * zones)
    size = per_lag * bands * sum(len(plan.lag_cells) for plan in plans.values())
    if size > MOST_BYTES:
        raise InputError(
            f"The curves of {zones:,} zones in {bands} bands would take {size / 2**30:.0f} GB; the limit is "
            f"{MOST_BYTES // 2**30} GB. Run fewer bands or methods at a time, or pool zones with `zone_field`."
        )


def _rows(tallies: dict[str, Tally], index: slice) -> dict[str, Tally]:
    return {name: tuple(part[index] for part in tally) for name, tally in tallies.items()}


def _about_mean(squares: Array, counts: Array, signed: Array) -> Array:
    """Return each block's sum of squared differences about the mean difference of its whole zone.

    A plane adds the same amount to every difference at a lag, so this removes the zone's plane.
    """
    differences, pairs = (np.einsum("zbp->zp", part, dtype=float)[:, None] for part in (signed, counts))
    mean = differences / np.maximum(pairs, 1)
    return np.maximum(squares - mean * (2 * signed - mean * counts), 0)
