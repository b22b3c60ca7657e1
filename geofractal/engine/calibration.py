"""Calibration: correcting a method's bias by running it on simulations whose true D is known.

The same method and range are run on exact fractional Brownian motion (fBm) that has the user's own shape and gaps,
for a series of H. The measured D is then looked up in that response.
"""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain, islice

import numpy as np

from geofractal.base.types import Array, BoolArray, Window, cut_into_tiles
from geofractal.engine.running import Runner
from geofractal.engine.surface import Surface
from geofractal.engine.tile_sums import halo_of
from geofractal.engine.zone_sums import ZoneSums
from geofractal.errors import OptionError, whole
from geofractal.estimators.support.profile.samples import Profile
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.kernels.heights import Encoding, Stored
from geofractal.kernels.jackknife_blocks import JackknifeBlocks
from geofractal.kernels.lattice import Lattice
from geofractal.kernels.tiles import Labelling, Tally, Tile
from geofractal.kernels.trend import Trend, tile_moments
from geofractal.kernels.zone_statistics import ZoneStatistics, inspect_cells
from geofractal.scaling.curve import CurveBatch, concatenate_curves
from geofractal.scaling.fits import Fits
from geofractal.scaling.response import Simulated, calibrate_row, keep_raw
from geofractal.scaling.selection import Limits
from geofractal.simulate import exact
from geofractal.zones.zoning import Zoning

HURSTS = np.array([0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95])
"""The simulated values of H. They lie closer together at high H, where results scatter most and the response bends."""
REALISATIONS = 48
"""The number of simulations for each H."""
LARGEST_SIDE = 256
"""A larger zone is calibrated on its fullest square of this side, or of twice this side if the range needs it."""
LONGEST_PROFILE = 2**20
_NEARLY_WHOLE = 0.9
"""Simulations of a square that has this share of a zone's cells scatter as the whole zone would."""
_MOST_SQUARES_TRIED = 64
"""The search for a zone's fullest square ends after this many."""
_SIMULATIONS_KEPT = 64
"""This many of the latest sets of simulations are kept, for further zones, bands or runs with the same gaps."""

_kept: OrderedDict[Hashable, Simulated] = OrderedDict()

_Simulator = Callable[[bool], Simulated]
"""A function that gives the simulated curves of one row. Its argument asks for lags beyond the fitted range too."""


def _calibrate(
    bands: Sequence[Fits], prepare: Callable[[int, int], tuple[_Simulator, bool]], runner: Runner
) -> None:
    """Keep each raw D, and correct every row that has one. Surfaces and profiles share this step.

    For a row and a band, ``prepare`` returns the simulator, and whether that covers the whole zone or profile. The
    bands of a row come one after another, since they mostly have the same gaps, and so share their simulations.
    """
    for fits in bands:
        keep_raw(fits)
    measured = np.argwhere(np.column_stack([fits.has_dimension for fits in bands])).tolist()
    for row, band in Runner(progress=runner.progress).map(list, measured, len(measured)):
        simulate, is_whole = prepare(row, band)
        calibrate_row(bands[band], row, simulate, whole_domain=is_whole)


def _generator(seed: int, index: int) -> np.random.Generator:
    """Return a random stream that no plain seed gives, so that a user's own simulations are never those used here."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0xCA11B, index)))


def _cached(
    method: Callable[..., object],
    gaps: BoolArray,
    context: tuple[Hashable, ...],
    simulate: _Simulator,
    further: bool,
) -> Simulated:
    """Return the simulations that were kept for this method, these gaps and this context, or make and keep them."""
    key = (repr(method), gaps.shape, hashlib.sha256(gaps.tobytes()).digest(), context, further)
    simulated = _kept.pop(key) if key in _kept else simulate(further)
    _kept[key] = simulated
    if len(_kept) > _SIMULATIONS_KEPT:
        _kept.popitem(last=False)
    return simulated


def calibrate_profiles(
    fits: Fits,
    profiles: Sequence[Profile],
    method: Callable[[Profile], CurveBatch],
    detrend: Callable[[Profile], Profile],
    limits: Limits,
    seed: int,
) -> None:
    """Correct the D of each profile in place. ``detrend`` is applied to each simulation, as it was to the data."""
    if (longest := max(len(profile.z) for profile in profiles)) > LONGEST_PROFILE:
        raise OptionError(
            f"The profile has {longest:,} points; calibration takes at most {LONGEST_PROFILE:,}."
        )
    seed = whole("seed", seed, 0)

    def simulate(profile: Profile, further: bool) -> Simulated:
        curves = []
        for index, hurst in enumerate(HURSTS):
            random = _generator(seed, index)
            for _ in range(REALISATIONS):
                z = np.where(np.isnan(profile.z), np.nan, exact.profile((len(profile.z),), hurst, random))
                curves.append(
                    method(detrend(replace(profile, z=z, look_further=further or profile.scales == "auto")))
                )
        return Simulated(2 - HURSTS, concatenate_curves(curves), limits)

    def prepare(row: int, _: int) -> tuple[_Simulator, bool]:
        profile = profiles[row]
        context = (profile.spacing, profile.scales, profile.shortest_lag, detrend, limits, seed)
        return partial(_cached, method, np.isnan(profile.z), context, partial(simulate, profile)), True

    _calibrate([fits], prepare, Runner())


class SurfaceCalibration:
    """The calibration of one surface method on one grid. It refuses a range that is too long to simulate."""

    def __init__(
        self, method: Callable[[Domain], SurfacePlan], domain: Domain, seed: int, runner: Runner
    ) -> None:
        self._method = method
        self._domain = domain
        self._seed = whole("seed", seed, 0)
        self._runner = runner
        self._plan = method(replace(domain, look_further=domain.scales == "auto"))
        longest = max(self._plan.reach)
        if longest > LARGEST_SIDE:
            raise OptionError(
                f"The range reaches {longest} cells; calibration takes at most {LARGEST_SIDE}. Lower the upper scale."
            )
        self._side = LARGEST_SIDE if 2 * longest <= LARGEST_SIDE else 2 * LARGEST_SIDE

    def apply(self, bands: Sequence[Fits], surface: Surface, zoning: Zoning, limits: Limits) -> None:
        """Correct the D of each zone and band in place, from simulations with the gaps of the zone's fullest square."""

        def prepare(zone: int, band: int) -> tuple[_Simulator, bool]:
            window, z = self._fullest_square(surface, band, zoning, zone)
            if self._plan.is_shift_invariant:
                window = Window(0, 0, *window.shape)
            gaps = np.isnan(z)
            relief = self._relief(z)
            context = (self._domain, window, relief, limits, self._seed)
            simulate = partial(self._simulate, window, gaps, relief, limits)
            is_whole = np.sum(~gaps) >= _NEARLY_WHOLE * bands[band].columns["samples"][zone]
            return partial(_cached, self._method, gaps, context, simulate), is_whole

        _calibrate(bands, prepare, self._runner)

    def _relief(self, z: Array) -> float:
        """Return the RMS difference to give the simulations. It matters only to a method that has a ``z_factor``."""
        differences = np.diff(z)
        if getattr(self._method, "keywords", {}).get("z_factor") is None or np.isnan(differences).all():
            return 1.0
        return float(np.sqrt(np.nanmean(differences**2)))

    def _fullest_square(self, surface: Surface, band: int, zoning: Zoning, zone: int) -> tuple[Window, Array]:
        """Find the square with the most valid cells of a zone. Return it with its heights, NaN outside the zone."""
        extent = Window(*zoning.bounds[zone].tolist()).clip(surface.shape)
        side = self._side
        rows, columns = (-(-length // side) for length in extent.shape)
        order = np.random.default_rng(0).permutation(rows * columns)
        filled = cut_into_tiles(extent.shape, (side, side), surface.footprint - extent[:2] * 2)
        # The holes of a mosaic are not read, except where the search starts and where it may end.
        is_read = np.isin(order, [square.top // side * columns + square.left // side for square in filled])
        is_read[: _MOST_SQUARES_TRIED + 1 : _MOST_SQUARES_TRIED] = True
        most_valid = -1
        for tried in np.flatnonzero(is_read).tolist():
            row, column = divmod(int(order[tried]), columns)
            window = Window(0, 0, side, side).shift(extent.top + row * side, extent.left + column * side)
            window = window.overlap(extent)
            z = next(islice(surface.read_stored(window), band, None)).heights()
            z[~zoning.cells_of(zone, window)] = np.nan
            if (valid := int(np.sum(~np.isnan(z)))) > most_valid:
                most_valid, fullest = valid, (window, z)
            if most_valid == self._side**2 or (most_valid > 0 and tried >= _MOST_SQUARES_TRIED):
                break
        return fullest

    def _simulate(
        self, core: Window, gaps: BoolArray, relief: float, limits: Limits, further: bool
    ) -> Simulated:
        """Run the method on simulated surfaces that fill the window ``core`` and have these gaps."""
        plan = self._method(self._domain) if further else self._plan
        dy, dx = self._domain.spacing
        # Using the raster's own rows and columns keeps a method's boxes where they were on the real data.
        window = halo_of([plan]).around(core)
        labelling = Labelling.whole(window, core)
        side = 1 << (max(core.shape) - 1).bit_length()
        bank = _surface_bank(side, round(dy / dx, 2), self._seed, self._runner.workers)

        def tile_of(heights: Array) -> Tile:
            return Tile.of(Stored.padded(heights[core.within(core)] * relief, gaps, core, window), labelling)

        def measure(fields: Array) -> list[Tally]:
            tallies = []
            for heights in fields:
                tile = tile_of(heights)
                if plan.needs_trend:
                    trend = Trend(1)
                    trend.add(labelling.zones, tile_moments(tile))
                    tile = replace(tile, trend=trend.table)
                tallies.append(plan.measure(tile))
            return tallies

        tallies = list(chain.from_iterable(self._runner.local.map(measure, bank, len(bank))))
        # All simulations have the same valid cells, which is all that a fit asks of the zone statistics.
        statistics = ZoneStatistics(len(tallies))
        statistics.add(np.arange(len(tallies)), inspect_cells(tile_of(bank[0][0]), Encoding(bank[0].dtype)))
        tally = tuple(np.stack(part) for part in zip(*tallies, strict=True))
        totals = ZoneSums(
            statistics, JackknifeBlocks.single(core), Lattice.of_one_square(len(tallies)), None, {"": tally}
        )
        spacing = np.full(len(tallies), dy), np.full(len(tallies), dx)
        return Simulated(3 - HURSTS, totals.curves("", plan, spacing), limits)


@lru_cache(maxsize=4)
def _surface_bank(side: int, aspect: float, seed: int, workers: int) -> list[Array]:
    """Simulate the surfaces for each H. Any part of an exact surface is exact, so they suit every smaller zone too."""

    def realise(index: int) -> Array:
        random = _generator(seed, index)
        fields = [
            exact.surface((side, side), HURSTS[index], random, aspect=aspect) for _ in range(REALISATIONS)
        ]
        return np.array(fields, dtype=np.float32)

    return list(Runner(workers).map(realise, range(len(HURSTS)), len(HURSTS)))
