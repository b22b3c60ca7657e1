"""Summing, searching for spikes and fitting: small zones group by group, and the others over all the tiles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array
from geofractal.engine.running import Runner
from geofractal.engine.sources import Heights, Zoning
from geofractal.engine.spike_search import SEARCH_HALO, Spikes, search_spikes
from geofractal.engine.tile_sums import sum_surface, summing_pass
from geofractal.engine.tiling import Halo, OneWindow, TileByTile, Tiling
from geofractal.engine.zone_groups import SomeZones, group_zones
from geofractal.engine.zone_sums import ZoneSums, check_size
from geofractal.kernels.lattice import Lattice
from geofractal.kernels.zone_statistics import ZoneStatistics
from geofractal.scaling.fits import Fits, join_fits
from geofractal.scaling.fitting import ROWS_AT_ONCE
from geofractal.scaling.ranges import straight_stretch
from geofractal.scaling.selection import Limits
from geofractal.workflows.surface.measurement import Measurement

_LARGEST_SMALL_ZONE = 512
"""In cells each way: half the side of a usual tile."""
_FEWEST_GROUPED = 500
"""A group costs some milliseconds. Fewer small zones than this are not worth that."""
_MOST_ROWS_IN_GROUP = 4096
"""Zones times bands. Their sums take as much memory as a tile."""


class ZoneGeometry(NamedTuple):
    """Of each zone."""

    spacing: tuple[Array, Array]
    lattice: Lattice

    def only(self, zones: Array) -> "ZoneGeometry":
        return ZoneGeometry((self.spacing[0][zones], self.spacing[1][zones]), self.lattice.only(zones))


@dataclass
class Measured:
    """With a row for each zone of the first band, then of the next."""

    fits: dict[str, Fits]
    limits: dict[str, Limits]
    """Both by method."""
    sums: ZoneSums
    """Only the statistics and the replicates are left."""
    spikes: list[Spikes]
    """By band."""

    def blank(self, lattice: Lattice) -> "Measured":
        """Of the same kind, with room for all the zones of this lattice."""
        bands, zones = len(self.spikes), len(lattice.spans)
        return Measured(
            {method: fits.blank(bands * zones) for method, fits in self.fits.items()},
            self.limits,
            replace(self.sums, statistics=ZoneStatistics(bands * zones), lattice=lattice, replicates={}),
            [Spikes(np.zeros(zones, bool))] * bands,
        )

    def put(self, zones: Array, part: "Measured") -> None:
        lattice, bands = self.sums.lattice, np.arange(len(self.spikes))[:, None]
        rows = (bands * len(lattice.spans) + zones).ravel()
        for method, fits in part.fits.items():
            self.fits[method].put(rows, fits)
        self.sums.statistics.add(rows, part.sums.statistics.tallies)
        self.sums.put_replicates((bands * len(lattice) + lattice.replicates_of(zones)).ravel(), part.sums)
        self.spikes = [
            so_far.with_zones(zones, more) for so_far, more in zip(self.spikes, part.spikes, strict=True)
        ]


def measure_zones(
    surface: Heights,
    zoning: Zoning,
    bounds: Array,
    places: ZoneGeometry,
    measurement: Measurement,
    runner: Runner,
) -> Measured:
    bands = len(surface.encodings)
    sides = (bounds[:, 2:] - bounds[:, :2]).max(axis=1)
    is_small = sides <= _LARGEST_SMALL_ZONE
    # A range that is chosen for its straightness has to see all the curves first.
    is_small &= is_small.sum() >= _FEWEST_GROUPED and measurement.domain.scales != "auto"
    small, large = np.flatnonzero(is_small), np.flatnonzero(~is_small)
    check_size(len(bounds), bands, zoning.blocks.count, measurement.plans, len(large))
    if not len(small):
        return _measure(measurement, runner.local, (TileByTile(surface, zoning, bounds, runner), places))
    summing = summing_pass(measurement.plans.values(), bands)
    tile = summing.tile_shape(surface, runner, margin=int(np.median(sides[small])))
    groups = group_zones(bounds, small, tile, max(_MOST_ROWS_IN_GROUP // bands, 1))

    def only(zones: Array) -> tuple[TileByTile, ZoneGeometry]:
        return TileByTile(surface, SomeZones(zoning, zones), bounds[zones], runner), places.only(zones)

    def held(zones: Array) -> tuple[Tiling, ZoneGeometry]:
        tiling, its_places = only(zones)
        return OneWindow.of(
            tiling, its_places.lattice, Halo(*map(max, summing.halo, SEARCH_HALO))
        ), its_places

    def parts() -> Iterator[tuple[Array, Measured]]:
        found = runner.map(
            partial(_measure, measurement, Runner()), map(held, groups), len(groups), in_batches=True
        )
        yield from zip(groups, found, strict=True)
        if len(large):
            yield large, _measure(measurement, runner.local, only(large))

    whole = None
    for zones, part in parts():
        whole = whole or part.blank(places.lattice)
        whole.put(zones, part)
    assert whole is not None
    return whole


def _measure(measurement: Measurement, fitting: Runner, zones: tuple[Tiling, ZoneGeometry]) -> Measured:
    tiling, places = zones
    sums = sum_surface(tiling, measurement.plans, places.lattice, measurement.replicated)
    bands = sums.bands()
    spikes = search_spikes(tiling, [band.statistics.neighbour_differences for band in bands])
    dy, dx = np.tile(places.spacing, len(bands))
    chunks = [slice(start, start + ROWS_AT_ONCE) for start in range(0, len(sums), ROWS_AT_ONCE)]
    measured = Measured({}, {}, replace(sums, trend=None, tallies={}), spikes)

    def fit(method: str, rows: slice) -> Fits:
        return measurement.fit(method, measured.limits[method], sums.rows(rows), (dy[rows], dx[rows]))

    for method, plan in measurement.methods.items():
        if isinstance(scales := measurement.domain.scales, str):
            scales = straight_stretch([band.curves(method, plan, places.spacing) for band in bands])
        measured.limits[method] = scales
        measured.fits[method] = join_fits(list(fitting.map(partial(fit, method), chunks, len(chunks))))
    return measured
