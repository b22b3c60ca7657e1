"""D of the lines in each zone or grid square.

The lines are not cut at the edge of a zone, since their loose ends would bias D. Instead, each ruler step or box is
shared among the stretches of line that it covers, and a zone adds up the shares of its own stretches.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Indices, runs_of
from geofractal.engine.running import Runner
from geofractal.errors import InputError
from geofractal.estimators.registry import methods_of
from geofractal.estimators.support.line.cascade import cascade
from geofractal.estimators.support.line.ladder import Ladder, default_range, shared_ladder
from geofractal.estimators.support.line.limits import straightest
from geofractal.geo.ground import unit_name
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import line_parts
from geofractal.geo.line_places import PlacedLines
from geofractal.geo.vector_layer import VectorLayer
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.results import assembly
from geofractal.results.tables import Results
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.ranges import NARROWEST_STRETCH, close_ends
from geofractal.scaling.selection import in_range
from geofractal.workflows.lines.fitting import fit_counts
from geofractal.workflows.lines.request import LineFileRequest
from geofractal.workflows.lines.zone_lines import ZoneLines, lines_for_zones
from geofractal.zones.along_lines import LineZones, line_zones

_NO_COUNT = 1e-7
"""A smaller count is only the rounding error of the cumulative sums, and its logarithm would ruin the fit."""


def analyze_by_zone(
    vector: VectorLayer, ground: LineGround, request: LineFileRequest, runner: Runner
) -> Results:
    """Measure the lines that enter the zones as one set, and give each zone a D from its share of the counts."""
    parts = ground.without_seams(line_parts(vector.frame.geometry.dropna().to_numpy()))
    no_length = InputError(f"The lines of {vector.name} have no length on the ground. Check their CRS.")
    if not len(parts):
        raise no_length
    placed = PlacedLines.of(parts, ground)
    zones = line_zones(placed, vector.name, request.zone_options, request.zone_layer, request.encoding)
    scales = request.fit.scales
    shares = _Shares(zones, lines_for_zones(placed, zones, scales[1] if isinstance(scales, tuple) else 0))
    if not shares.lengths.any():
        raise no_length

    limits = close_ends(scales, shares.default_range) if isinstance(scales, tuple) else shares.default_range()
    if limits[1] < 1.5 * limits[0] and not isinstance(scales, tuple):
        raise InputError(
            f"The lines of {vector.name} have too few vertices for a usual range. Give `scales`."
        )
    ladder = shared_ladder(shares.measured.lines, limits, shares.vertex_spacing, shares.measured.widths)
    is_network = shares.by_zone(shares.stretch_lengths * shares.measured.in_network) > shares.lengths / 2
    series = []
    for name in request.fit.methods:
        curves, counts = shares.count(name, ladder, scales == "auto", runner)
        fits = fit_counts(name, curves, counts, None, shares.vertex_spacing, is_network)
        series.append(assembly.Series("", name, fits))
    run = request.record(unit_name(vector.frame.crs), (*vector.files, *zones.files))
    columns = {"length_m" if vector.frame.crs else "length": shares.lengths}
    return assembly.assemble("zone", zones.names, zones.features, series, run, columns)


@dataclass(frozen=True, eq=False)
class _Shares:
    """The share that each zone has of the measured lines."""

    zones: LineZones
    measured: ZoneLines

    def by_zone(self, values: Array) -> Array:
        """Sum a value of each stretch over the stretches of each zone."""
        return np.bincount(self.zones.zones, values, len(self.zones.names))

    @cached
    def stretch_lengths(self) -> Array:
        return self.measured.stops - self.measured.starts

    @cached
    def lengths(self) -> Array:
        return self.by_zone(self.stretch_lengths)

    @cached
    def vertex_spacing(self) -> Array:
        """The mean length of the segments in each zone, which is NaN for a zone without a line."""
        return self.lengths / np.where(self.lengths > 0, self.by_zone(self.measured.segments), np.nan)

    def default_range(self) -> tuple[float, float]:
        """Return the default range of the lines in all zones, cut off at half their width in the median zone."""
        spacing = self.lengths.sum(keepdims=True) / self.measured.segments.sum()
        low, high = (float(end[0]) for end in default_range(spacing, self.measured.lines.extents))
        return low, min(high, max(float(np.nanmedian(self.measured.widths)) / 2, NARROWEST_STRETCH * low))

    @cached
    def _blocks(self) -> tuple[Array, Array, Indices]:
        """The stretches, divided so that each zone has jackknife blocks of equal length.

        The three arrays hold the start of each part, its stop, and its block, counted through all the zones.
        """
        zones, lengths = self.zones.zones, self.stretch_lengths
        before = lengths.cumsum() - lengths - (self.lengths.cumsum() - self.lengths)[zones]
        block_length = np.maximum(self.lengths[zones] / JACKKNIFE_BLOCKS, 1e-300)
        first, last = np.clip(np.array([before, before + lengths]) / block_length, 0, JACKKNIFE_BLOCKS - 1)
        owners, blocks = runs_of(first.astype(np.int64), last.astype(np.int64) - first.astype(np.int64) + 1)
        starts, stops = (
            self.measured.starts[owners]
            + np.clip(edge * block_length[owners] - before[owners], 0, lengths[owners])
            for edge in (blocks, blocks + 1)
        )
        return starts, stops, zones[owners] * JACKKNIFE_BLOCKS + blocks

    def count(self, method: str, ladder: Ladder, is_auto: bool, runner: Runner) -> tuple[CurveBatch, Array]:
        """Count one method's steps or boxes at each scale. Return each zone's curve, and its counts at each scale."""
        module, lines = methods_of("line")[method].module, self.measured.lines
        scales, default = np.fmax.reduce(ladder.scales), ladder.default[0]
        starts, stops, blocks = self._blocks
        edges, ends = np.unique(np.concatenate([starts, stops, [0, lines.along[-1]]]), return_inverse=True)
        sums = np.zeros((len(self.lengths), JACKKNIFE_BLOCKS, len(scales)))
        points = np.flatnonzero(np.isfinite(scales))
        count_at = partial(module.count_along, lines, edges=edges)
        for point, counts in zip(
            points, runner.map(count_at, scales[points].tolist(), len(points)), strict=True
        ):
            at_starts, at_stops = np.append(0, counts.cumsum())[ends[:-2]].reshape(2, -1)
            in_blocks = np.bincount(blocks, at_stops - at_starts, sums[:, :, 0].size)
            sums[:, :, point] = np.where(in_blocks > _NO_COUNT, in_blocks, 0).reshape(-1, JACKKNIFE_BLOCKS)
        sums *= np.isfinite(ladder.scales)[:, None]
        if is_auto:
            limits = straightest(scales[None], sums.sum(axis=(0, 1))[None], default[None])[0]
            default = in_range(scales, tuple(limits))
        # A zone with less line than one of the longest steps would only borrow its neighbours' D.
        sums[~(self.lengths >= scales[default].max(initial=0))] = 0
        totals = sums.sum(axis=1)
        vertices = self.by_zone(np.floor(self.zones.stops) - np.ceil(self.zones.starts) + 1)
        curves = CurveBatch(
            law=module.LAW,
            scales=np.tile(scales, (len(totals), 1)),
            sums=sums,
            counts=np.broadcast_to(totals[:, None] / JACKKNIFE_BLOCKS, sums.shape),
            default=np.tile(default, (len(totals), 1)),
            samples=np.maximum(vertices, self.lengths > 0).astype(np.int64),
            directions=np.full(len(scales), "all"),
            multiplier=totals,
            covariance_model=cascade,
            shortage_flag="too_short",
            flags={"no_data": ~(self.lengths > 0)},
        )
        return curves, totals
