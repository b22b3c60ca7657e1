"""Planning the maps of one raster before any is computed: what is mapped, and how each size of window is measured."""

import logging
from dataclasses import dataclass, replace
from typing import NamedTuple

from geofractal.engine.running import Runner
from geofractal.engine.surface import Surface
from geofractal.errors import InputError, OptionError, warn
from geofractal.estimators.support.pattern_window import PatternWindow
from geofractal.estimators.support.surface.detrending import detrended
from geofractal.estimators.support.surface.moving_window import MovingWindow
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.support.surface.window_anisotropy import Cross
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Raster
from geofractal.scaling.ranges import FILLS_RANGE
from geofractal.workflows.maps.doubts import TiltProbe
from geofractal.workflows.maps.request import MapRequest, PatternMapRequest
from geofractal.workflows.maps.tiles import MapJob, map_grid
from geofractal.workflows.pattern.presence import Presence, presence_in
from geofractal.workflows.surface.roughness import end_lags

_NEAR = 1.1
"""The user is told if a lag of roughness differs from the scale asked for by more than this factor."""


class Subject(NamedTuple):
    """One band or one pattern that is mapped."""

    name: str
    band: int
    """The index of the band of the raster from which the subject is read."""
    pattern: Presence | None = None
    """The rule that says which cells are present, or None for a surface."""

    def surface_in(self, raster: Raster) -> Surface:
        band = raster.only([self.band])
        return band if self.pattern is None else replace(self.pattern, source=band)


class PlannedWindow(NamedTuple):
    """The work for one size of window."""

    job: MapJob
    request: MapRequest
    """The request with this size of window alone, and with the range that is fitted in it."""

    @property
    def size(self) -> int:
        return self.job.moving.window

    @property
    def roughness_lags(self) -> dict[str, float]:
        """The length on the ground of the lag of each measure of roughness."""
        moving = self.job.moving
        lags = moving.roughness if isinstance(moving, MovingWindow) else {}
        return {
            name: _lag_length(lags[name], self.job.grid.spacing) for name in moving.measures if name in lags
        }


@dataclass(frozen=True)
class MapPlan:
    """All the maps of one raster, of which there is one for each subject and each size of window."""

    raster: Raster
    subjects: list[Subject]
    windows: list[PlannedWindow]
    request: MapRequest

    @classmethod
    def of(
        cls, raster: Raster, request: MapRequest, runner: Runner, drawn_from: str | None = None
    ) -> "MapPlan":
        """Plan the maps. If the raster was drawn from a layer, ``drawn_from`` is the kind of its geometries."""
        windows = [_planned(raster.grid, replace(request, window=window)) for window in request.windows]
        if not isinstance(request, PatternMapRequest):
            subjects = [Subject(band.name, index) for index, band in enumerate(raster.bands)]
            return cls(raster, subjects, windows, request)
        with raster.reading():
            pattern, names = presence_in(raster, request.pattern, runner, drawn_from, offers_masses=False)
        if not isinstance(pattern.source, Raster):
            raise TypeError("The pattern of a raster must be read from a raster.")
        rules = [replace(pattern, classes=(value,)) for value in pattern.classes] or [pattern]
        subjects = [
            Subject(name, index // len(rules), rules[index % len(rules)]) for index, name in enumerate(names)
        ]
        return cls(pattern.source, subjects, windows, request)

    @property
    def grid(self) -> Grid:
        """The grid of the maps."""
        return map_grid(self.raster.grid, int(self.request.step))


def _planned(grid: Grid, request: MapRequest) -> PlannedWindow:
    """Plan one size of window, and warn if its fitted scales end well short of the user's range."""
    job = plan_job(grid, request)
    _, greatest = job.fitted_range
    if isinstance(request.fit.scales, tuple) and greatest < request.fit.scales[1] / FILLS_RANGE:
        warn(
            f"A window of {request.window} cells holds scales up to {greatest:.4g} only, so the fit ends there."
        )
    return PlannedWindow(job, request.with_scales(job.fitted_range))


def plan_job(grid: Grid, request: MapRequest) -> MapJob:
    """Make the method's plan for the request's one size of window, and refuse the options that a map cannot take."""
    ((method, make_plan),) = request.estimators.items()
    (window,), stride = request.windows, int(request.step)
    if window**2 * request.min_valid > min(grid.shape[0], window) * min(grid.shape[1], window):
        raise InputError(f"A window of {window} is too large for {grid.shape[0]} × {grid.shape[1]} cells.")
    domain = Domain((window, window), grid.spacing, request.fit.scales, look_further=False)
    domain = domain.with_closed_range([make_plan])
    plan = make_plan(domain).check(method, domain)
    is_zoned = request.zone_options.has_zones
    if isinstance(request, PatternMapRequest):
        return MapJob(
            grid, PatternWindow(plan, window, stride, request.min_valid, request.measure_names), is_zoned
        )
    if plan.anchored is None or plan.family:
        raise OptionError(
            "A map takes neither `hann` nor `per_direction`. The map's bands anisotropy and azimuth show the direction."
        )
    if request.detrend:
        plan = detrended(plan)
        if plan.anchored is None:
            raise OptionError(
                f"A map can detrend only the variogram, not {method}. `order=2` frees the madogram of slope."
            )
    second_lag = sorted(set(plan.lag_cells.tolist()))[1]
    moving = MovingWindow(
        plan,
        window,
        stride,
        request.min_valid,
        request.measure_names,
        roughness=_roughness_lags(domain, plan, request),
        levelled=request.detrend,
        cross=Cross.around(second_lag, grid.spacing, longest=(window - 2) // plan.order),
    )
    may_be_tilted = moving.is_fitted and not plan.law.detrends
    probe = TiltProbe.of(moving, domain, map_grid(grid, stride).shape) if may_be_tilted else None
    return MapJob(grid, moving, is_zoned, inspects_cells=True, probe=probe)


def _roughness_lags(domain: Domain, plan: SurfacePlan, request: MapRequest) -> dict[str, tuple[int, int]]:
    """Give each measure of roughness its lag in cells along rows and along columns.

    The first is at the start of the fitted range, as the roughness of a zone is. The others are at ``roughness_at``.
    """
    fitted = plan.scales_at(domain.spacing)
    (dy, dx), window = domain.spacing, domain.shape[0]
    x, y = (end_lags(domain, direction, (fitted.min(), fitted.max()))[0] for direction in "xy")
    lags = {"roughness": (int(x), int(y))}
    for name, scale in request.roughness_scales.items():
        lag_cells = lags[name] = round(scale / dx), round(scale / dy)
        if min(lag_cells) < 1 or max(lag_cells) >= window:
            raise OptionError(
                f"`roughness_at` has {scale:g}, but a window of {window} of these cells holds scales from "
                f"{max(dy, dx):.4g} to {(window - 1) * min(dy, dx):.4g}. Scales are ground distances; a larger "
                "`window` holds longer ones."
            )
        length = _lag_length(lag_cells, domain.spacing)
        if not 1 / _NEAR < length / scale < _NEAR:
            logging.getLogger("geofractal").info(
                "The nearest lag to %g is %.4g, and is used instead.", scale, length
            )
    return lags


def _lag_length(lag_cells: tuple[int, int], spacing: tuple[float, float]) -> float:
    """Return the mean length on the ground of a lag along rows and a lag along columns."""
    return (lag_cells[0] * spacing[1] + lag_cells[1] * spacing[0]) / 2
