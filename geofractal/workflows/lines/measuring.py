"""The measurement of line geometries in metres on the ground, from the features to their ``Results``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.base.types import Array, BoolArray, Geometries, Indices
from geofractal.engine.running import Runner, release_freed_memory
from geofractal.estimators.support.line.ladder import default_range
from geofractal.estimators.support.line.line_sets import LineSets
from geofractal.geo.ground import unit_name
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import coordinates_of, parts_of_each
from geofractal.geo.networks import find_networks
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.raster.bands import Raster
from geofractal.results import assembly
from geofractal.results.backdrop import Backdrop
from geofractal.results.tables import Results
from geofractal.scaling.fits import Fits, join_fits
from geofractal.scaling.ranges import close_range
from geofractal.workflows.lines.fitting import fit_line_sets, shared_stretch
from geofractal.workflows.lines.request import LineRequest

_VERTICES_PER_TASK = 100_000
"""Roughly the number of vertices that one task measures."""
_FEATURES_PER_TASK = 512
"""Roughly the greatest number of features in one task, however few vertices they have."""
_MANY_PARTS = 10_000
"""After a task has prepared more parts than this, the memory that it freed is returned to the system."""
_MOST_VERTICES_SEARCHED = 20_000
"""Only this many vertices of a line are searched for a crossing. A path that crosses itself does so many times."""


@dataclass(frozen=True)
class LineGeometries:
    """The geometries to measure, each of which is one set of lines."""

    geometries: Geometries
    ground: LineGround
    bridges: Geometries | None = None
    """The chords across the gaps of each geometry, with None for a geometry that has no gaps."""
    resolution: float = 0.0
    """The cell size, if the lines were traced on a raster, and otherwise 0. Traced lines neither branch nor cross."""

    def rows(self, index: Indices | BoolArray) -> "LineGeometries":
        bridges = None if self.bridges is None else self.bridges[index]
        return replace(self, geometries=self.geometries[index], bridges=bridges)

    def usual_range(self) -> tuple[float, float]:
        """Return the default range of scales of the longest geometry."""
        longest = np.nan_to_num(shapely.length(self.geometries)).argmax(keepdims=True)
        lines, _ = self.rows(longest).on_ground()
        low, high = default_range(lines.vertex_spacing, lines.extents)
        return float(low[0]), float(high[0])

    def on_ground(self) -> tuple[LineSets, BoolArray]:
        """Return the sets of lines in ground units, and tell which sets have a line that crosses itself.

        The parts on both sides of a gap are joined by its chord, so that they are measured as one line.
        """
        geometries = self.geometries.copy()
        bridges = np.full(len(geometries), None) if self.bridges is None else self.bridges
        has_gaps = shapely.is_geometry(bridges)
        if has_gaps.any():
            pairs = np.column_stack([geometries[has_gaps], bridges[has_gaps]])
            geometries[has_gaps] = shapely.geometrycollections(pairs)
        parts, firsts = parts_of_each(geometries, self.ground)
        lines = LineSets(*self.ground.place(*coordinates_of(parts), firsts), self.resolution)
        if has_gaps.any():
            chords, owners = shapely.get_parts(bridges, return_index=True)
            chord_lines = LineSets(*self.ground.place(*coordinates_of(chords), np.array([0, len(chords)])))
            lines = replace(lines, gap_lengths=chord_lines.line_lengths, gap_sets=owners)
        if self.resolution:
            return lines, np.zeros(len(lines), bool)
        lines = replace(lines, networks=find_networks(parts, firsts))
        # Lines in a network do not count: streets that were joined end to end may well cross themselves.
        return lines, (lines.per_set(_crosses_itself(parts) & ~lines.in_network) > 0) & ~has_gaps


def _crosses_itself(parts: Geometries) -> BoolArray:
    """Tell which parts cross themselves. A part whose length is not finite is taken not to."""
    searched = parts.copy()
    for index in np.flatnonzero(shapely.get_num_coordinates(parts) > _MOST_VERTICES_SEARCHED):
        searched[index] = shapely.linestrings(shapely.get_coordinates(parts[index])[:_MOST_VERTICES_SEARCHED])
    crossing = np.isfinite(shapely.length(searched))
    crossing[crossing] = ~shapely.is_simple(searched[crossing])
    return crossing


def _cut_into_tasks(geometries: Geometries) -> list[Indices]:
    """Group consecutive geometries into tasks of about equal work, and return the rows of each task."""
    work = np.maximum(shapely.get_num_coordinates(geometries), _VERTICES_PER_TASK // _FEATURES_PER_TASK)
    return np.split(np.arange(len(work)), np.flatnonzero(np.diff(work.cumsum() // _VERTICES_PER_TASK)) + 1)


class FittedLines(NamedTuple):
    """The request with its range of scales completed, the length of each feature, and the fits of each method."""

    request: LineRequest
    lengths: Array
    fits: dict[str, Fits]


def fit_features(
    features: gpd.GeoDataFrame,
    request: LineRequest,
    resolution: float,
    runner: Runner,
    bridges: Geometries | None = None,
    sets_range: BoolArray | None = None,
) -> FittedLines:
    """Measure each feature as one set of lines.

    ``resolution`` is the cell size if the lines were traced on a raster, and otherwise 0. ``bridges`` holds the chords
    across each feature's gaps. ``sets_range`` marks the features from which ``scales="auto"`` chooses one range
    for all.
    """
    ground = LineGround(features.crs, features.total_bounds)
    geometries = LineGeometries(features.geometry.to_numpy(), ground, bridges, resolution)
    methods = request.estimators
    request = request.with_scales(close_range(request.fit.scales, geometries.usual_range))
    stretches = None
    if request.fit.scales == "auto" and sets_range is not None:
        stretches = shared_stretch(geometries.rows(sets_range).on_ground()[0], methods)

    def measure(rows: Indices) -> tuple[Array, dict[str, Fits]]:
        lines, self_crossing = geometries.rows(rows).on_ground()
        if len(lines.owners) > _MANY_PARTS:
            release_freed_memory()
        fitted = fit_line_sets(lines, self_crossing, methods, request.fit.scales, stretches)
        return lines.lengths, {name: fits.without_empty_curves() for name, fits in fitted.items()}

    tasks = _cut_into_tasks(geometries.geometries)
    lengths, fits = zip(*runner.map(measure, tasks, len(tasks)), strict=True)
    by_method = {name: join_fits([task_fits[name] for task_fits in fits]) for name in methods}
    del fits
    release_freed_memory()
    return FittedLines(request, np.concatenate(lengths), by_method)


def line_results(
    names: pd.Series,
    features: gpd.GeoDataFrame,
    request: LineRequest,
    source: Raster | VectorLayer,
    runner: Runner,
    *,
    bridges: Geometries | None = None,
    sets_range: BoolArray | None = None,
    amend: Callable[[dict[str, Fits]], None] | None = None,
    files: Sequence[str] | None = None,
) -> Results:
    """Measure the features as ``fit_features`` does, and assemble the results.

    ``source`` is the layer that the lines were read from, or the raster that they were traced on. ``amend`` may add
    columns and flags to the fits of each method before they are laid out. ``files`` are all the inputs of the run, if
    it has more than those of ``source``.
    """
    raster = source if isinstance(source, Raster) else None
    resolution = 0.0 if raster is None else max(raster.grid.spacing)
    backdrop = None if raster is None else Backdrop.of(raster)
    request, lengths, fits = fit_features(features, request, resolution, runner, bridges, sets_range)
    if amend:
        amend(fits)
    series = [assembly.Series("", name, of_method) for name, of_method in fits.items()]
    run = request.record(unit_name(features.crs), files or source.files, raster)
    length_column = {"length_m" if features.crs else "length": lengths}
    return assembly.assemble("line", names, features, series, run, length_column, backdrop=backdrop)
