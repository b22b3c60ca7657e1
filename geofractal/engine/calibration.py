"""Bias correction: run the same method and range on exact fBm over the user's own shape and mask."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice

import numpy as np

from geofractal.base.types import Array, Window, cut_into_tiles
from geofractal.engine.running import Runner
from geofractal.engine.sources import Surface, Zoning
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
from geofractal.scaling.response import Simulated, correct, keep_raw
from geofractal.scaling.selection import Limits
from geofractal.simulate import exact

HURSTS = np.array([0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95])
"""Closer together at high H, where results scatter most and the response bends."""
REALISATIONS = 48
LARGEST_SIDE = 256
"""A larger zone is calibrated on its fullest square of this side; twice that if the range needs it."""
LONGEST_PROFILE = 2**20
_NEARLY_WHOLE = 0.9
"""A square with this share of a zone's cells scatters as the zone does."""
_MOST_SQUARES_TRIED = 64
_RESPONSES_KEPT = 64

_responses: OrderedDict[Hashable, Simulated] = OrderedDict()


def _generator(seed: int, index: int) -> np.random.Generator:
    """A stream that no plain seed gives, so a user's simulations are never the ones calibrated on."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0xCA11B, index)))


def _remembered(
    method: Callable[..., object],
    gaps: Array,
    context: tuple[Hashable, ...],
    find: Callable[[], Simulated],
) -> Simulated:
    key = (repr(method), gaps.shape, hashlib.sha256(gaps.tobytes()).digest(), context)
    response = _responses.pop(key) if key in _responses else find()
    _responses[key] = response
    if len(_responses) > _RESPONSES_KEPT:
        _responses.popitem(last=False)
    return response


def calibrate_profile(
    fits: Fits,
    row: int,
    profile: Profile,
    method: Callable[[Profile], CurveBatch],
    prepare: Callable[[Profile], Profile],
    limits: Limits,
    seed: int,
) -> None:
    if len(profile.z) > LONGEST_PROFILE:
        raise OptionError(
            f"The profile has {len(profile.z):,} points; calibration takes at most {LONGEST_PROFILE:,}."
        )
    seed, gaps = whole("seed", seed, 0), np.isnan(profile.z)

    def find(further: bool) -> Simulated:
        curves = []
        for index, hurst in enumerate(HURSTS):
            random = _generator(seed, index)
            for _ in range(REALISATIONS):
                z = np.where(gaps, np.nan, exact.profile((len(gaps),), hurst, random))
                curves.append(
                    method(prepare(replace(profile, z=z, look_further=further or profile.scales == "auto")))
                )
        return Simulated(2 - HURSTS, concatenate_curves(curves), limits)

    def simulate(further: bool) -> Simulated:
        context = (profile.spacing, profile.scales, profile.floor, prepare, limits, seed, further)
        return _remembered(method, gaps, context, partial(find, further))

    if np.isfinite(fits.columns["dimension"][row]):
        correct(fits, row, simulate)


class SurfaceCalibration:
    def __init__(
        self, method: Callable[[Domain], SurfacePlan], domain: Domain, seed: int, runner: Runner
    ) -> None:
        self._method, self._domain, self._seed, self._runner = method, domain, whole("seed", seed, 0), runner
        self._plan = method(replace(domain, look_further=domain.scales == "auto"))
        longest = max(self._plan.reach)
        if longest > LARGEST_SIDE:
            raise OptionError(
                f"The range reaches {longest} cells; calibration takes at most {LARGEST_SIDE}. Lower the upper scale."
            )
        self._side = LARGEST_SIDE if 2 * longest <= LARGEST_SIDE else 2 * LARGEST_SIDE

    def apply(
        self, bands: Sequence[Fits], surface: Surface, zoning: Zoning, bounds: Array, limits: Limits
    ) -> None:
        """A zone's bands come together, since they mostly have the same gaps, and so share their simulations."""
        for fits in bands:
            keep_raw(fits)
        rows = np.argwhere(
            np.column_stack([np.isfinite(fits.columns["dimension"]) for fits in bands])
        ).tolist()
        for zone, band in Runner(progress=self._runner.progress).map(list, rows, len(rows)):
            extent = Window(*bounds[zone].tolist()).clip(surface.shape)
            window, z = self._fullest_square(surface, band, zoning, zone, extent)
            gaps, fits = np.isnan(z), bands[band]
            window = Window(0, 0, *window.shape) if self._plan.is_shift_invariant else window
            simulate = partial(self._remembered, window, gaps, self._relief(z), limits)
            is_whole = np.sum(~gaps) >= _NEARLY_WHOLE * fits.columns["samples"][zone]
            correct(fits, zone, simulate, whole_domain=is_whole)

    def _relief(self, z: Array) -> float:
        """Only a finite exaggeration makes a method's response depend on the size of the relief."""
        steps = np.diff(z)
        if getattr(self._method, "keywords", {}).get("z_factor") is None or np.isnan(steps).all():
            return 1.0
        return float(np.sqrt(np.nanmean(steps**2)))

    def _remembered(
        self, window: Window, gaps: Array, relief: float, limits: Limits, further: bool
    ) -> Simulated:
        plan = self._method(self._domain) if further else self._plan
        context = (self._domain, window, relief, limits, self._seed, further)
        return _remembered(
            self._method, gaps, context, partial(self._simulate, plan, window, gaps, relief, limits)
        )

    def _fullest_square(
        self, surface: Surface, band: int, zoning: Zoning, zone: int, extent: Window
    ) -> tuple[Window, Array]:
        squares = cut_into_tiles(extent.shape, (self._side, self._side))
        best: tuple[int, Window, Array] = (-1, extent, np.empty((0, 0)))
        for tried, index in enumerate(np.random.default_rng(0).permutation(len(squares))):
            window = squares[index].shift(extent.top, extent.left)
            z = next(islice(surface.read_stored(window), band, None)).heights()
            inside = np.zeros(window.shape, dtype=bool)
            for labels in zoning.part(window).labels(window):
                inside |= labels == zone + 1
            z[~inside] = np.nan
            best = max(best, (int(np.sum(~np.isnan(z))), window, z), key=lambda candidate: candidate[0])
            if best[0] == self._side**2 or (best[0] > 0 and tried >= _MOST_SQUARES_TRIED):
                break
        return best[1:]

    def _simulate(
        self, plan: SurfacePlan, core: Window, gaps: Array, relief: float, limits: Limits
    ) -> Simulated:
        dy, dx = self._domain.spacing
        # The raster's own coordinates keep boxes and windows where they were.
        window = halo_of([plan]).around(core)
        labelling = Labelling.whole(window, core)
        side = 1 << (max(core.shape) - 1).bit_length()
        bank = _surface_bank(side, round(dy / dx, 2), self._seed, self._runner.workers)

        def tile_of(heights: Array) -> Tile:
            return Tile.of(Stored.padded(heights[core.within(core)] * relief, gaps, core, window), labelling)

        def measure(fields: Array) -> list[Tally]:
            found = []
            for heights in fields:
                tile = tile_of(heights)
                if plan.needs_trend:
                    trend = Trend(1)
                    trend.add(labelling.zones, tile_moments(tile))
                    tile = replace(tile, trend=trend.table)
                found.append(plan.measure(tile))
            return found

        tallies = [tally for found in self._runner.local.map(measure, bank, len(bank)) for tally in found]
        # All have the same cells, which is all that a fit asks of the zone statistics.
        statistics = ZoneStatistics(len(tallies))
        statistics.add(np.arange(len(tallies)), inspect_cells(tile_of(bank[0][0]), Encoding(bank[0].dtype)))
        stacked = tuple(np.stack(part) for part in zip(*tallies, strict=True))
        totals = ZoneSums(
            statistics, JackknifeBlocks.single(core), Lattice.of_one_block(len(tallies)), None, {"": stacked}
        )
        spacing = np.full(len(tallies), dy), np.full(len(tallies), dx)
        return Simulated(3 - HURSTS, totals.curves("", plan, spacing), limits)


@lru_cache(maxsize=4)
def _surface_bank(side: int, aspect: float, seed: int, workers: int) -> list[Array]:
    """Any part of an exact surface is exact, so one set serves every zone and band up to this size."""

    def realise(index: int) -> Array:
        random = _generator(seed, index)
        fields = [
            exact.surface((side, side), HURSTS[index], random, aspect=aspect) for _ in range(REALISATIONS)
        ]
        return np.array(fields, dtype=np.float32)

    return list(Runner(workers).map(realise, range(len(HURSTS)), len(HURSTS)))
