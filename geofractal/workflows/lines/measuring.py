"""From geometries to the fit of each method, in metres on the ground."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.base.types import Array
from geofractal.engine.running import Runner, release_freed_memory
from geofractal.estimators.support.line.ladder import default_range
from geofractal.estimators.support.line.line_sets import LineSets
from geofractal.geo.ground import unit_name
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import coordinates_of, parts_of_each
from geofractal.geo.networks import find_networks
from geofractal.io.raster.bands import Raster
from geofractal.results import assembly
from geofractal.results.backdrop import Backdrop
from geofractal.results.tables import Results
from geofractal.scaling.fits import Fits, join_fits
from geofractal.scaling.ranges import close_range
from geofractal.workflows.lines.fitting import fit_line_sets, shared_stretch
from geofractal.workflows.lines.request import LineRequest

_VERTICES_PER_TASK, _FEATURES_PER_TASK = 100_000, 512
_MANY_PARTS = 10_000
_MOST_VERTICES_SEARCHED = 20_000
"""For a crossing. A path that has one has many."""


@dataclass(frozen=True)
class LineGeometries:
    """Geometries to measure, each as one set."""

    geometries: Array
    ground: LineGround
    bridges: Array | None = None
    """For each geometry the chords across its gaps, or None."""
    resolution: float = 0.0
    """The size of the cells, for traced lines. Those neither branch nor cross."""

    def rows(self, index: Array) -> "LineGeometries":
        bridges = None if self.bridges is None else self.bridges[index]
        return replace(self, geometries=self.geometries[index], bridges=bridges)

    def usual_range(self) -> tuple[float, float]:
        """That of the longest."""
        lines = self.rows(np.nan_to_num(shapely.length(self.geometries)).argmax(keepdims=True)).on_ground()[0]
        low, high = default_range(lines.vertex_spacing, lines.extents)
        return float(low[0]), float(high[0])

    def on_ground(self) -> tuple[LineSets, Array]:
        """The sets, and which of them have a line that crosses itself."""
        geometries = self.geometries.copy()
        has_gaps = (
            np.zeros(len(geometries), bool) if self.bridges is None else shapely.is_geometry(self.bridges)
        )
        if self.bridges is not None and has_gaps.any():
            pairs = np.column_stack([geometries[has_gaps], self.bridges[has_gaps]])
            geometries[has_gaps] = shapely.geometrycollections(pairs)
        parts, firsts = parts_of_each(geometries, self.ground)
        lines = LineSets(*self.ground.place(*coordinates_of(parts), firsts), self.resolution)
        if self.bridges is not None and has_gaps.any():
            chords, owners = shapely.get_parts(self.bridges, return_index=True)
            apart = LineSets(*self.ground.place(*coordinates_of(chords), np.array([0, len(chords)])))
            lines = replace(lines, gap_lengths=apart.line_lengths, gap_sets=owners)
        if self.resolution:
            return lines, np.zeros(len(lines), bool)
        lines = replace(lines, networks=find_networks(parts, firsts))
        # Streets that were joined end to end may well cross themselves.
        return lines, (lines.per_set(_crosses_itself(parts) & ~lines.in_network) > 0) & ~has_gaps


def _crosses_itself(parts: Array) -> Array:
    searched = parts.copy()
    for long in np.flatnonzero(shapely.get_num_coordinates(parts) > _MOST_VERTICES_SEARCHED):
        searched[long] = shapely.linestrings(shapely.get_coordinates(parts[long])[:_MOST_VERTICES_SEARCHED])
    crossing = np.isfinite(shapely.length(searched))
    crossing[crossing] = ~shapely.is_simple(searched[crossing])
    return crossing


def line_results(
    names: pd.Series,
    features: gpd.GeoDataFrame,
    request: LineRequest,
    inputs: Iterable[str],
    runner: Runner,
    *,
    resolution: float = 0.0,
    bridges: Array | None = None,
    sets_range: Array | None = None,
    backdrop: Backdrop | None = None,
    raster: Raster | None = None,
) -> Results:
    """``sets_range`` marks the features by which ``"auto"`` chooses one range for all."""
    ground = LineGround(features.crs, features.total_bounds)
    shapes, methods = (
        LineGeometries(features.geometry.to_numpy(), ground, bridges, resolution),
        request.estimators,
    )
    request, stretches = request.with_scales(close_range(request.fit.scales, shapes.usual_range)), None
    if request.fit.scales == "auto" and sets_range is not None:
        stretches = shared_stretch(shapes.rows(sets_range).on_ground()[0], methods)

    def measure(rows: Array) -> tuple[Array, dict[str, Fits]]:
        lines, paths = shapes.rows(rows).on_ground()
        if len(lines.owners) > _MANY_PARTS:
            release_freed_memory()
        fitted = fit_line_sets(lines, paths, methods, request.fit.scales, stretches)
        return lines.lengths, {name: fits.without_empty_curves() for name, fits in fitted.items()}

    work = np.maximum(
        shapely.get_num_coordinates(shapes.geometries), _VERTICES_PER_TASK // _FEATURES_PER_TASK
    )
    tasks = np.split(np.arange(len(work)), np.flatnonzero(np.diff(work.cumsum() // _VERTICES_PER_TASK)) + 1)
    lengths, fits = zip(*runner.map(measure, tasks, len(tasks)), strict=True)
    series = [
        assembly.Series("", name, join_fits([task_fits[name] for task_fits in fits])) for name in methods
    ]
    del fits
    release_freed_memory()
    run = request.record(unit_name(features.crs), inputs, raster)
    more = {"length_m" if features.crs else "length": np.concatenate(lengths)}
    return assembly.assemble("line", names, features, series, run, more, backdrop=backdrop)
