"""One pass over a surface that gathers the sums of every zone, band and method."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array
from geofractal.engine.tiling import Cutout, Halo, Job, PassNeeds, Tiling
from geofractal.engine.zone_sums import ZoneSums
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.kernels.bundles import BUNDLE_BYTES_PER_CELL
from geofractal.kernels.compiled import lean_kernel
from geofractal.kernels.lattice import Lattice
from geofractal.kernels.tiles import Tally
from geofractal.kernels.trend import Trend, tile_moments
from geofractal.kernels.zone_statistics import INSPECTION_REACH, ZoneStatistics, count_cells, inspect_cells

_WORKING_BYTES_PER_CELL = 56
"""Heights, labels, runs and a method's scratch arrays."""


def halo_of(plans: Iterable[SurfacePlan]) -> Halo:
    """What these and the zone statistics need."""
    reaches = [(*INSPECTION_REACH, 0), *((*plan.reach, plan.reach_above) for plan in plans)]
    below, right, left, above = np.max(reaches, axis=0).tolist()
    return Halo(above, left, below, right)


def summing_pass(plans: Iterable[SurfacePlan], bands: int, lattice: Lattice | None = None) -> PassNeeds:
    return PassNeeds(halo_of(plans), _WORKING_BYTES_PER_CELL + min(8 * bands, BUNDLE_BYTES_PER_CELL), lattice)


def _find_trends(cutout: Cutout) -> list[tuple[int, Array, tuple[Array, Array, Array]]]:
    return [(band, tile.labelling.zones, tile_moments(tile)) for band, tile in cutout.tiles()]


class _TileSums(NamedTuple):
    """Of one band, in one layer of zones."""

    band: int
    zones: Array
    statistics: Array
    blocks: Array
    """Of each slot: its row among the jackknife blocks of all zones."""
    replicates: Array
    """Of each slot."""
    tallies: dict[str, Tally]


def _sum_tile(
    plans: dict[str, SurfacePlan], inspect: bool, near: Array, trends: Array | None, cutout: Cutout
) -> list[_TileSums]:
    """``trends`` is (bands, zones, columns), for the zones that are ``near``."""
    parts, count = [], cutout.layout.blocks
    for band, tile in cutout.tiles():
        statistics = inspect_cells(tile, cutout.surface.encodings[band]) if inspect else count_cells(tile)
        if not statistics.any():
            continue
        if trends is not None:
            table = np.full((len(cutout.layout.zones), trends.shape[2]), np.nan)
            table[near] = trends[band]
            tile = replace(tile, trend=table)
        zones, slots = tile.labelling.zones, tile.labelling.slots
        replicates, blocks = np.divmod(slots.keys, count)
        tallies = {name: plan.measure(tile) for name, plan in plans.items()}
        parts.append(
            _TileSums(band, zones, statistics, zones[slots.zones] * count + blocks, replicates, tallies)
        )
    return parts


def sum_surface(
    tiling: Tiling,
    plans: dict[str, SurfacePlan],
    lattice: Lattice,
    replicated: Collection[str] = (),
    inspect: bool = True,
) -> ZoneSums:
    """Methods that need each zone's trend cost one pass more.

    Without ``inspect``, a zone's valid cells are only counted. The plans named in ``replicated`` are summed
    by the blocks of the ``lattice`` as well.
    """
    surface, blocks = tiling.surface, tiling.blocks
    bands, zones = len(surface.encodings), len(blocks.layout)
    needs, total = (
        summing_pass(plans.values(), bands, lattice),
        ZoneSums(ZoneStatistics(bands * zones), blocks, lattice, None),
    )
    if any(plan.needs_trend for plan in plans.values()):
        gathered = Trend(bands * zones)
        for band, present, moments in chain.from_iterable(
            tiling.map(needs._replace(halo=Halo()), lambda _: _find_trends)
        ):
            gathered.add(band * zones + present, moments)
        total.trend = gathered.table

    def job_for(near: Array) -> Job[list[_TileSums]]:
        trends = None if total.trend is None else total.trend.reshape(bands, zones, -1)[:, near]
        return partial(_sum_tile, plans, inspect, near, trends)

    count_type = np.uint32 if surface.shape[0] * surface.shape[1] < 2**31 else np.int64

    def start(name: str, parts: int) -> None:
        points, kinds = (
            len(plans[name].lag_cells),
            (float, float if plans[name].counts_masses else count_type, float),
        )
        total.tallies[name] = tuple(
            np.zeros((len(total), blocks.count, points), kind) for kind in kinds[:parts]
        )
        if name in replicated:
            total.replicates[name] = tuple(
                np.zeros((bands * len(lattice), points), kind) for kind in kinds[:parts]
            )

    for found in chain.from_iterable(tiling.map(needs, job_for)):
        total.statistics.add(found.band * zones + found.zones, found.statistics)
        block_rows = found.band * zones * blocks.count + found.blocks
        replicate_rows = found.band * len(lattice) + found.replicates
        for name, tally in found.tallies.items():
            if name not in total.tallies:
                start(name, len(tally))
            for index, part in enumerate(np.ascontiguousarray(part, float) for part in tally):
                _add_to(total.tallies[name][index].reshape(len(total) * blocks.count, -1), block_rows, part)
                if name in replicated:
                    _add_to(total.replicates[name][index], replicate_rows, part)
    for name in plans.keys() - total.tallies.keys():
        start(name, 3)
    return total


@lean_kernel
def _add_to(totals: Array, rows: Array, part: Array) -> None:
    """As ``np.add.at``, but far faster, and while the workers hold Python's lock."""
    for index in range(len(rows)):
        row = rows[index]
        for point in range(totals.shape[1]):
            totals[row, point] += part[index, point]
