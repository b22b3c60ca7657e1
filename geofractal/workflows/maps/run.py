"""Computing the planned maps of one raster, one after another, with the warnings about each."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from geofractal.base.types import Array, Window
from geofractal.engine.running import Runner
from geofractal.engine.spike_search import search_spikes
from geofractal.engine.tiling import TileByTile
from geofractal.errors import InputError, warn
from geofractal.geo.ground import unit_name
from geofractal.io.raster.mosaic import with_tiles_where
from geofractal.results.record import Run
from geofractal.workflows.data_warnings import warn_of_bad_cells
from geofractal.workflows.maps.doubts import warn_of_doubts, warn_of_few_values
from geofractal.workflows.maps.planning import MapPlan, PlannedWindow, Subject, plan_job
from geofractal.workflows.maps.smooth_ground import warn_of_smooth_ground
from geofractal.workflows.maps.tiles import MapSample, compute_map
from geofractal.zones.source import ZoneSource
from geofractal.zones.zones import Zones

LEAK_OF_ZONES = (
    "This map was made within `zones`, so its values show where their borders are, even on pure noise. It would leak "
    "the labels to a classifier that is trained on those zones. For a classifier, leave out `zones`."
)


@dataclass
class MapRun:
    """The maps of one raster, with its zones placed and its files open."""

    plan: MapPlan
    zones: Zones
    runner: Runner
    time: str | None
    """The date of the raster, if it is one of a series."""
    _has_found_smooth_ground: bool = False
    """Smooth ground is reported only once in a run, since the search for a better range takes time."""
    _bands_of_classes: set[int] = field(default_factory=set)
    """The bands that were found to be masks or maps of classes, which get no further warning in any window."""

    @classmethod
    @contextmanager
    def started(
        cls, plan: MapPlan, zone_source: ZoneSource, runner: Runner, time: str | None = None
    ) -> Iterator["MapRun"]:
        """Place the zones on the raster, and close the files of both afterwards."""
        raster = plan.raster
        with raster.reading(), closing(zone_source.place_on(raster.grid, runner, outlined=False)) as placed:
            if plan.request.zone_options.has_zones:
                plan = replace(plan, raster=with_tiles_where(raster, placed.zoning.touches))
            yield cls(plan, placed, runner, time)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The files that the run reads."""
        return *self.plan.raster.files, *self.zones.files

    def record(self, windows: Sequence[PlannedWindow], band: str | None = None) -> Run:
        """Make the record of the maps in these windows. Its range spans the ranges that are fitted in all of them."""
        raster = self.plan.raster
        lows, highs = zip(*(window.job.fitted_range for window in windows), strict=True)
        sizes = [window.size for window in windows]
        request = replace(self.plan.request, band=band, window=sizes if len(sizes) > 1 else sizes[0])
        request = request.with_scales((min(lows), max(highs)))
        run = request.record(unit_name(raster.grid.crs), self.inputs, raster)
        if self.time:
            run["options"]["rasters"][0]["time"] = self.time
        run["options"]["roughness_lags"] = windows[0].roughness_lags
        return run

    def compute(
        self, subject: Subject, window: PlannedWindow, write: Callable[[Array, Window], None]
    ) -> MapSample:
        """Compute one map, pass each of its tiles to ``write``, and return a sample of it.

        The quality of a band's cells does not depend on the window, so it is checked only with the first.
        """
        raster, zoning = self.plan.raster.only([subject.band]), self.zones.zoning
        is_first = window is self.plan.windows[0]
        job = window.job if is_first else replace(window.job, inspects_cells=False, probe=None)
        tiling = TileByTile(subject.surface_in(self.plan.raster), zoning, self.runner)
        sample, statistics, tilted = compute_map(tiling, job, write)
        if is_first and subject is self.plan.subjects[0] and len(zoning) > 1:
            warn(LEAK_OF_ZONES)
        if not len(sample.centres):
            raise InputError(self._why_empty(subject))
        if subject.pattern is not None:
            if "cover" in sample.values and not sample.values["cover"].any() and is_first:
                warn(
                    f"The pattern ‘{subject.name}’ is absent from nearly all windows, so these have a cover of 0 "
                    "and no D. Check `threshold` or `classes`."
                )
            return sample
        if is_first and warn_of_few_values(raster, zoning, statistics):
            self._bands_of_classes.add(subject.band)
        elif is_first:
            spikes = search_spikes(tiling, [statistics.neighbour_differences])
            warn_of_bad_cells(raster, spikes, bool(statistics.flags["suspect_nodata"].any()))
            warn_of_doubts(raster, self.zones, statistics, tilted, window.request)
        if not self._has_found_smooth_ground and subject.band not in self._bands_of_classes:
            plan_map = partial(plan_job, raster.grid)
            self._has_found_smooth_ground = warn_of_smooth_ground(
                subject.name, tiling, job, sample, window.request, plan_map, self.record([window])
            )
        return sample

    def _why_empty(self, subject: Subject) -> str:
        """Return the error for a map in which no window has a value."""
        request, name = self.plan.request, self.plan.raster.name
        too_few = f"have under {request.min_valid:.0%} of valid cells"
        if request.zone_options.has_zones:
            too_few += " in their zone"
        if subject.pattern is None:
            return (
                f"No window of band {subject.name} of {name} gives a D: all are flat, or {too_few}. Check `nodata` and "
                "`mask`, or lower `min_valid`."
            )
        return (
            f"No window of {name} gives a value for the pattern ‘{subject.name}’: all lack that pattern, or {too_few}. "
            "Check `threshold`, `classes`, `nodata` and `mask`, or lower `min_valid`."
        )
