"""Checks of whether something other than the texture of the ground drives a map: slope, rounding or resampling."""

import math
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from geofractal.base.types import Array, BoolArray, Labels, Window
from geofractal.engine.old_cells import old_cells_of_zones
from geofractal.errors import warn
from geofractal.estimators.support.surface.detrending import detrended
from geofractal.estimators.support.surface.moving_window import MovingWindow
from geofractal.estimators.support.surface.plans import Domain
from geofractal.estimators.support.surface.windows import detrended_hursts
from geofractal.estimators.support.window_estimator import MapGeometry
from geofractal.estimators.surface import variogram
from geofractal.io.raster.bands import Raster
from geofractal.kernels.zone_statistics import ZoneStatistics
from geofractal.results.remarks import ScaleRange
from geofractal.scaling.detrended import BROWNIAN
from geofractal.scaling.flags import FLAGS
from geofractal.scaling.selection import SLACK
from geofractal.scaling.tilt import least_tilt_shift
from geofractal.workflows.maps.request import LARGEST_WINDOW, MapRequest
from geofractal.workflows.resampled import (
    SAFE_LAG,
    known_resolution,
    old_cell_sizes,
    warn_of_resampling,
    without_lags,
)
from geofractal.workflows.surface.fitting import has_few_values
from geofractal.zones.zoning import Zoning

WINDOW_PER_LAG = 4
"""A window is at least this many times as wide as its longest lag, as it is by default."""
_WINDOWS_TRIED_FOR_TILT = 400
_TILTED_BY_CHANCE = 0.075
"""The share of the windows that look tilted on level ground with H = 0.5."""
_FLAG_WORDS = {"quantized": "quantized", "flat_patches": "flat in patches", "saturated": "saturated"}


@dataclass(frozen=True)
class TiltProbe:
    """A test for slope, which compares the variogram's D with and without the plane in a sample of the windows.

    The sample is a regular pattern over the whole map, so it does not depend on the tiles.
    """

    plain: MovingWindow
    level: MovingWindow
    every: int
    """One in this many rows and columns of the map is tried."""
    limit: float
    """A window is tilted if removing its plane raises D by more than this."""

    @classmethod
    def of(cls, moving: MovingWindow, domain: Domain, map_shape: tuple[int, int]) -> "TiltProbe":
        plan = variogram.plan(replace(domain, scales=None), lags=sorted(set(moving.plan.lag_cells.tolist())))
        plain = MovingWindow(plan, moving.window, moving.stride, moving.min_valid, debiased=False)
        every = min(math.isqrt(math.prod(map_shape) // _WINDOWS_TRIED_FOR_TILT), *map_shape)
        level, side = replace(plain, plan=detrended(plan)), np.array(moving.window)
        limit = least_tilt_shift(detrended_hursts(level.plan, side, side)[BROWNIAN])
        return cls(plain, level, max(every, 1), float(limit))

    def tilted(
        self, z: Array, labellings: list[Labels] | None, place: Window, geometry: MapGeometry
    ) -> BoolArray:
        """Tell for each sampled window of a tile that gives a D whether it is tilted. ``z`` covers ``place``."""
        side, stride = self.plain.window, self.plain.stride
        tops, lefts = self._starts(place.top, z.shape[0]), self._starts(place.left, z.shape[1])
        if not (len(tops) and len(lefts)):
            return np.empty(0, bool)
        # The sampled windows are put side by side in one array, which is then measured without overlap.
        cells = np.ix_(*(np.add.outer(starts, np.arange(side)).ravel() for starts in (tops, lefts)))
        heights = z[cells]
        if labellings is not None:
            labels = reduce(
                np.maximum, (labels[cells] for labels in labellings), np.zeros(heights.shape, np.int32)
            )
            centres = labels[side // 2 :: side, side // 2 :: side].repeat(side, 0).repeat(side, 1)
            heights[(labels != centres) | (labels == 0)] = np.nan
        dy, dx = geometry.spacing
        geometry = MapGeometry((dy[tops // stride], dx[tops // stride]), geometry.axes)
        (plain,) = replace(self.plain, stride=side).apply(heights, geometry)
        (level,) = replace(self.level, stride=side).apply(heights, geometry)
        return (level - plain > self.limit)[np.isfinite(level - plain)]

    def _starts(self, origin: int, length: int) -> Array:
        """Return where the sampled windows start along one axis of a tile, whose first cell is ``origin``."""
        side, stride = self.plain.window, self.plain.stride
        starts = np.arange(0, length - side + 1, stride)
        return starts[(origin + starts + side // 2) // stride % self.every == self.every // 2]


def warn_of_few_values(raster: Raster, zoning: Zoning, statistics: ZoneStatistics) -> bool:
    """Warn if a band that is mapped as a surface is a mask or a map of classes, and tell whether it is."""
    if not (statistics.mostly_tied.any() and has_few_values(raster, 0, zoning)):
        return False
    warn(
        f"Band {raster.bands[0].name} has only a few different values, like a mask or a map of classes. It is not a "
        "surface, so this map's D means little. Map it as a pattern with `method='box'`, or measure it by zone with "
        "'geofractal pattern'. If it is a surface, its values are quantized too coarsely to give a D."
    )
    return True


def warn_of_doubts(
    raster: Raster, zoning: Zoning, statistics: ZoneStatistics, tilted: BoolArray, request: MapRequest
) -> None:
    """Warn if the band's values are of poor quality, or if more sampled windows are tilted than chance explains.

    The ``scales`` of the request are the range that was fitted.
    """
    name = raster.bands[0].name
    (factors,) = old_cells_of_zones(raster, zoning, statistics.centroids)
    old_cell = old_cell_sizes(factors, zoning.spacing, known_resolution(raster)).max()
    if not isinstance(request.fit.scales, tuple):
        raise TypeError("The request of a map must hold the range that was fitted.")
    if request.fit.scales[0] * SLACK < SAFE_LAG * old_cell:
        side = np.median(np.minimum(*statistics.sides(np.ones(1), np.ones(1)))[statistics.cells > 0])
        warn_of_resampling(raster, {0: old_cell}, request, partial(_options_for, raster, request, side))
    flags = statistics.flags
    flags["quantized"] &= statistics.mostly_tied_in(factors[:, 1])
    for flag, state in _FLAG_WORDS.items():
        if (is_raised := flags[flag]).any():
            where = f" in {is_raised.sum():,} of {len(is_raised):,} zones" if len(is_raised) > 1 else ""
            warn(f"Band {name} is {state}{where}. {FLAGS[flag]}")
    separate_windows = math.prod(raster.shape) / request.windows[0] ** 2
    chance = _TILTED_BY_CHANCE + max(_TILTED_BY_CHANCE, 2 * math.sqrt(_TILTED_BY_CHANCE / separate_windows))
    if len(tilted) and (share := np.mean(tilted)) > chance:
        warn(
            f"In {share:.0%} of the windows of band {name}, the slope drives D, so this is partly a "
            "map of slope. `detrend=True` takes the slope out."
        )


def _options_for(raster: Raster, request: MapRequest, zone_side: float, scales: ScaleRange) -> str | None:
    """Return the options with which a map fits a range, or None if its window would not fit in the typical zone."""
    lag = math.ceil(scales.high / min(raster.grid.spacing))
    (present,) = request.windows
    window = max(present, WINDOW_PER_LAG * lag + 1)
    if window > max(min(zone_side, LARGEST_WINDOW), present):
        return None
    domain = Domain((window, window), raster.grid.spacing, scales[:2], look_further=False)
    for method, make_plan in without_lags(request).estimators.items():
        make_plan(domain).check(method, domain)
    return scales.option + (f" and `window={window}`" if window > present else "")
