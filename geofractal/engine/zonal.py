"""The zonal run, which surfaces and patterns share: sum the cells of each zone, look for spikes, and fit.

There are two strategies, which give the same results except for rounding.

*Tile by tile.* Each task reads one tile and returns its sums for all the zones in it. The sums are added up in this
process, and fitted when the last tile is done. This suits zones of any size, but the sums of all zones are held at
once, and each further pass reads the raster again.

*Group by group.* Small zones that lie together form a group. One task reads the window around a group, keeps it for
all passes if memory allows, and returns finished fits. The fitting is thus shared among the workers, and the sums of
a million zones are never held together.

A run with many small zones measures those group by group, and any larger ones tile by tile. The exception
is ``scales="auto"``, which always goes tile by tile.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geofractal.base.types import Indices
from geofractal.engine.measurement import Measurement
from geofractal.engine.replicates import Columns
from geofractal.engine.running import Runner, release_freed_memory
from geofractal.engine.spike_search import SEARCH_HALO, Spikes, search_spikes
from geofractal.engine.surface import Surface
from geofractal.engine.tile_sums import sum_surface, summing_needs
from geofractal.engine.tiling import Halo, HeldWindow, TileByTile, Tiling, may_hold_cells
from geofractal.engine.zone_sums import ZoneGeometry, ZoneSums, check_size
from geofractal.kernels.lattice import Lattice
from geofractal.kernels.zone_statistics import ZoneStatistics
from geofractal.scaling.fits import Fits, join_fits
from geofractal.scaling.ranges import straight_stretch
from geofractal.scaling.selection import Limits
from geofractal.zones.groups import group_zones
from geofractal.zones.zoning import Zoning

_LARGEST_SMALL_ZONE = 512
"""A zone is small if it spans at most this many cells each way. That is half the side of a usual tile."""
_FEWEST_GROUPED = 500
"""Groups are used only if there are at least this many small zones, because each group costs some milliseconds."""
_MOST_ROWS_IN_GROUP = 4096
"""The maximum of zones × bands in a group. Their sums then take as much memory as a tile."""


@dataclass(frozen=True)
class BandFits:
    """The results of one band, for all the zones. Each dictionary has an entry for each method."""

    fits: dict[str, Fits]
    limits: dict[str, Limits]
    """The range that was fitted, or None for the method's default range."""
    replicates: dict[str, Columns]
    statistics: ZoneStatistics
    spikes: Spikes


@dataclass
class _Measured:
    """The results for some of the zones, with a row for each zone of the first band, then of the next band."""

    fits: dict[str, Fits]
    limits: dict[str, Limits]
    sums: ZoneSums
    """Only the statistics and the replicates are kept. The other sums are not needed after the fit."""
    spikes: list[Spikes]
    """The spikes of each band."""

    def blank(self, lattice: Lattice) -> "_Measured":
        """Return empty results of the same kind, with room for all the zones of this lattice."""
        bands, zones = len(self.spikes), len(lattice.spans)
        return _Measured(
            {method: fits.blank(bands * zones) for method, fits in self.fits.items()},
            self.limits,
            replace(self.sums, statistics=ZoneStatistics(bands * zones), lattice=lattice, replicates={}),
            [Spikes(np.zeros(zones, bool))] * bands,
        )

    def put(self, zones: Indices, part: "_Measured") -> None:
        """Copy the results of these zones into their rows."""
        lattice = self.sums.lattice
        bands = np.arange(len(self.spikes))[:, None]
        rows = (bands * len(lattice.spans) + zones).ravel()
        for method, fits in part.fits.items():
            self.fits[method].put(rows, fits)
        self.sums.statistics.add(rows, part.sums.statistics.tallies)
        self.sums.put_replicates((bands * len(lattice) + lattice.replicates_of(zones)).ravel(), part.sums)
        self.spikes = [
            so_far.with_zones(zones, more) for so_far, more in zip(self.spikes, part.spikes, strict=True)
        ]


def measure_zones(
    surface: Surface, zoning: Zoning, measurement: Measurement, runner: Runner
) -> list[BandFits]:
    """Carry out a measurement in every zone, and return the results of each band."""
    band_count = len(surface.encodings)
    # With very many bands and methods the lattice is made coarser, which keeps the table of replicates small.
    lattice = Lattice.over(zoning.bounds, band_count * len(measurement.replicated))
    is_grouped = zoning.sides <= _LARGEST_SMALL_ZONE
    # With "auto", the range depends on the curves of all the zones, so no group could be fitted by itself.
    if is_grouped.sum() < _FEWEST_GROUPED or measurement.domain.scales == "auto":
        is_grouped[:] = False
    small, large = np.flatnonzero(is_grouped), np.flatnonzero(~is_grouped)
    check_size(len(zoning), band_count, zoning.blocks.count, measurement.plans, len(large))
    if not len(small):
        return _by_band(_tile_by_tile(surface, zoning, lattice, measurement, runner), zoning, measurement)
    groups = _group_by_group(surface, zoning, lattice, small, measurement, runner)
    zones, part = next(groups)
    measured = part.blank(lattice)
    measured.put(zones, part)
    for zones, part in groups:
        measured.put(zones, part)
    release_freed_memory()
    if len(large):
        measured.put(
            large, _tile_by_tile(surface, zoning.only(large), lattice.only(large), measurement, runner)
        )
    return _by_band(measured, zoning, measurement)


def _tile_by_tile(
    surface: Surface, zoning: Zoning, lattice: Lattice, measurement: Measurement, runner: Runner
) -> _Measured:
    geometry = ZoneGeometry(zoning.spacing, zoning.blocks, lattice)
    return _sum_and_fit(measurement, runner.local, (TileByTile(surface, zoning, runner), geometry))


def _group_by_group(
    surface: Surface,
    zoning: Zoning,
    lattice: Lattice,
    zones: Indices,
    measurement: Measurement,
    runner: Runner,
) -> Iterator[tuple[Indices, _Measured]]:
    """Measure these zones in groups of neighbours, and yield the zones and the results of each group."""
    band_count = len(surface.encodings)
    needs = summing_needs(measurement.plans.values(), band_count)
    tile = needs.tile_shape(surface, runner, margin=int(np.median(zoning.sides[zones])))
    needs = needs._replace(halo=Halo(*map(max, needs.halo, SEARCH_HALO)))
    most = max(_MOST_ROWS_IN_GROUP // band_count, 1)
    # Zones in the holes of a mosaic read nothing, so they form groups however far apart they lie.
    is_read = may_hold_cells(zoning.bounds[zones], surface, needs.halo)
    groups = group_zones(zoning.bounds, zones[is_read], tile, most) if is_read.any() else []
    unread = zones[~is_read]
    groups += [unread[start : start + most] for start in range(0, len(unread), most)]

    def task(group: Indices) -> tuple[Tiling, ZoneGeometry]:
        members = zoning.only(group)
        geometry = ZoneGeometry(members.spacing, members.blocks, lattice.only(group))
        is_remote = runner.client is not None
        return HeldWindow.around(
            surface, members, needs._replace(lattice=geometry.lattice), is_remote
        ), geometry

    results = runner.map(
        partial(_sum_and_fit, measurement, Runner()), map(task, groups), len(groups), in_batches=True
    )
    return zip(groups, results, strict=True)


def _sum_and_fit(
    measurement: Measurement, fit_runner: Runner, task: tuple[Tiling, ZoneGeometry]
) -> _Measured:
    """Sum the zones of a tiling, search them for spikes, and fit each method. Both strategies end here."""
    tiling, geometry = task
    sums = sum_surface(tiling, geometry, measurement)
    bands = sums.bands()
    spikes = search_spikes(tiling, [band.statistics.neighbour_differences for band in bands])
    measured = _Measured({}, {}, replace(sums, trend=None, tallies={}), spikes)
    dy, dx = np.tile(geometry.spacing, len(bands))
    chunks = [slice(start, start + _MOST_ROWS_IN_GROUP) for start in range(0, len(sums), _MOST_ROWS_IN_GROUP)]

    def fit(method: str, rows: slice) -> Fits:
        return measurement.fit(method, measured.limits[method], sums.rows(rows), (dy[rows], dx[rows]))

    for method in measurement.methods:
        limits = measurement.domain.scales
        if isinstance(limits, str):
            limits = straight_stretch([measurement.curves(method, band, geometry.spacing) for band in bands])
        measured.limits[method] = limits
        measured.fits[method] = join_fits(list(fit_runner.map(partial(fit, method), chunks, len(chunks))))
    return measured


def _by_band(measured: _Measured, zoning: Zoning, measurement: Measurement) -> list[BandFits]:
    """Split the results by band, and add each method's replicates."""
    bands = []
    for index, (sums, spikes) in enumerate(zip(measured.sums.bands(), measured.spikes, strict=True)):
        rows = slice(index * len(zoning), (index + 1) * len(zoning))
        fits = {method: all_bands.rows(rows) for method, all_bands in measured.fits.items()}
        replicates = {
            method: measurement.replicates(method, limits, sums, zoning.spacing, fits[method])
            for method, limits in measured.limits.items()
        }
        bands.append(BandFits(fits, measured.limits, replicates, sums.statistics, spikes))
    return bands
