"""The pass over a surface that gathers the sums of every zone, band and plan."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, Indices
from geofractal.engine.measurement import Measurement
from geofractal.engine.tiling import Cutout, Halo, Job, PassNeeds, Tiling
from geofractal.engine.zone_sums import ZoneGeometry, ZoneSums
from geofractal.estimators.support.surface.plans import SurfacePlan
from geofractal.kernels.bundles import BUNDLE_BYTES_PER_CELL
from geofractal.kernels.compiled import lean_kernel
from geofractal.kernels.lattice import Lattice
from geofractal.kernels.tiles import Tally
from geofractal.kernels.trend import Trend, tile_moments
from geofractal.kernels.zone_statistics import INSPECTION_REACH, ZoneStatistics, count_cells, inspect_cells

_WORKING_BYTES_PER_CELL = 56
"""The memory for a tile's heights, its labels, and a method's scratch arrays."""


def halo_of(plans: Iterable[SurfacePlan]) -> Halo:
    """Return the halo that the kernels of these plans and of the zone statistics need."""
    reaches = [(*INSPECTION_REACH, 0), *((*plan.reach, plan.reach_above) for plan in plans)]
    below, right, left, above = np.max(reaches, axis=0).tolist()
    return Halo(above, left, below, right)


def summing_needs(plans: Iterable[SurfacePlan], bands: int, lattice: Lattice | None = None) -> PassNeeds:
    return PassNeeds(halo_of(plans), _WORKING_BYTES_PER_CELL + min(8 * bands, BUNDLE_BYTES_PER_CELL), lattice)


class _TileSums(NamedTuple):
    """The sums of one band of one tile, for the zones of one labelling.

    A kernel sums by slot. A slot is the set of cells that share a zone, a jackknife block and a lattice square.
    """

    band: int
    zones: Indices
    statistics: Array
    """A row of ``ZoneStatistics`` for each of ``zones``."""
    blocks: Indices
    """The jackknife block of each slot, among the blocks of all zones."""
    replicate_numbers: Indices
    """The replicate of each slot, among the replicates of all zones."""
    tallies: dict[str, Tally]
    """The sums and counts of each plan, as (slots, lags)."""


def sum_surface(tiling: Tiling, geometry: ZoneGeometry, measurement: Measurement) -> ZoneSums:
    """Run the kernel of each plan on every tile, and add up the results by zone and jackknife block.

    The tiles are added in a fixed order, so the sums do not depend on the number of workers. If a plan needs each
    zone's least-squares plane, an earlier pass finds the planes.
    """
    plans, blocks, lattice = measurement.plans, geometry.blocks, geometry.lattice
    bands, zones = len(tiling.surface.encodings), len(blocks.layout)
    needs = summing_needs(plans.values(), bands, lattice)
    trend = (
        _find_trends(tiling, needs, bands, zones)
        if any(plan.needs_trend for plan in plans.values())
        else None
    )
    total = ZoneSums(ZoneStatistics(bands * zones), blocks, lattice, trend)
    pair_count_type = np.uint32 if tiling.surface.shape[0] * tiling.surface.shape[1] < 2**31 else np.int64

    def job_for(near: Indices) -> Job[list[_TileSums]]:
        trends = None if trend is None else trend.reshape(bands, zones, -1)[:, near]
        return partial(_sum_tile, plans, measurement.inspects_cells, near, trends)

    def allocate(name: str, parts: int) -> None:
        lags = len(plans[name].lag_cells)
        types = (float, float if plans[name].counts_masses else pair_count_type, float)[:parts]
        total.tallies[name] = tuple(np.zeros((len(total), blocks.count, lags), dtype) for dtype in types)
        if name in measurement.replicated:
            total.replicates[name] = tuple(np.zeros((bands * len(lattice), lags), dtype) for dtype in types)

    for sums in chain.from_iterable(tiling.map(needs, job_for)):
        total.statistics.add(sums.band * zones + sums.zones, sums.statistics)
        block_rows = sums.band * zones * blocks.count + sums.blocks
        replicate_rows = sums.band * len(lattice) + sums.replicate_numbers
        for name, tally in sums.tallies.items():
            if name not in total.tallies:
                allocate(name, len(tally))
            for index, part in enumerate(np.ascontiguousarray(part, float) for part in tally):
                _add_to(total.tallies[name][index].reshape(len(total) * blocks.count, -1), block_rows, part)
                if name in measurement.replicated:
                    _add_to(total.replicates[name][index], replicate_rows, part)
    # If no zone had a valid cell, no tile was returned. Three parts suit any plan: sums, counts and signed sums.
    for name in plans.keys() - total.tallies.keys():
        allocate(name, 3)
    return total


def _sum_tile(
    plans: dict[str, SurfacePlan], inspect: bool, near: Indices, trends: Array | None, cutout: Cutout
) -> list[_TileSums]:
    """Run every plan's kernel on a cutout. ``trends`` has the planes of the zones ``near``, for each band."""
    results = []
    block_count = cutout.layout.blocks
    for band, tile in cutout.tiles():
        statistics = inspect_cells(tile, cutout.surface.encodings[band]) if inspect else count_cells(tile)
        if not statistics.any():
            continue
        if trends is not None:
            table = np.full((len(cutout.layout.zones), trends.shape[2]), np.nan)
            table[near] = trends[band]
            tile = replace(tile, trend=table)
        zones, slots = tile.labelling.zones, tile.labelling.slots
        replicates, block_in_zone = np.divmod(slots.keys, block_count)
        blocks = zones[slots.zones] * block_count + block_in_zone
        tallies = {name: plan.measure(tile) for name, plan in plans.items()}
        results.append(_TileSums(band, zones, statistics, blocks, replicates, tallies))
    return results


def _find_trends(tiling: Tiling, needs: PassNeeds, bands: int, zones: int) -> Array:
    """Make a pass that finds the mean and the least-squares plane of each zone in each band."""
    trend = Trend(bands * zones)
    by_tile = tiling.map(needs._replace(halo=Halo()), lambda _: _plane_sums_of_tile)
    for band, present, moments in chain.from_iterable(by_tile):
        trend.add(band * zones + present, moments)
    return trend.table


def _plane_sums_of_tile(cutout: Cutout) -> list[tuple[int, Indices, tuple[Array, Array, Array]]]:
    return [(band, tile.labelling.zones, tile_moments(tile)) for band, tile in cutout.tiles()]


@lean_kernel
def _add_to(totals: Array, rows: Indices, part: Array) -> None:
    """Do what ``np.add.at(totals, rows, part)`` does, but far faster and without holding Python's lock."""
    for index in range(len(rows)):
        row = rows[index]
        for lag_index in range(totals.shape[1]):
            totals[row, lag_index] += part[index, lag_index]
