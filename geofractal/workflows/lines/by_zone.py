"""D of the lines in each zone or grid square.

The lines are measured uncut, since the loose ends at a zone's edge would bias D. They are divided into short bins of
equal length. Each ruler step or box is counted in the bins that it covers, and a zone adds up the counts of its bins.
"""

from functools import partial

import numpy as np
import pandas as pd

from geofractal.base.types import Array
from geofractal.engine.running import Runner
from geofractal.errors import InputError
from geofractal.estimators.registry import methods_of
from geofractal.estimators.support.line.cascade import cascade
from geofractal.estimators.support.line.ladder import Ladder, default_range, ladder_for
from geofractal.estimators.support.line.limits import straightest
from geofractal.estimators.support.line.line_sets import LineSets
from geofractal.geo.ground import unit_name
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import coordinates_of, line_parts, walk_along
from geofractal.geo.networks import find_networks
from geofractal.geo.vector_layer import VectorLayer
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.results import assembly
from geofractal.results.tables import Results
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.ranges import NARROWEST_STRETCH, close_range
from geofractal.scaling.selection import in_range
from geofractal.workflows.lines.fitting import fit_counts
from geofractal.workflows.lines.request import LineFileRequest
from geofractal.zones.along_lines import LineZones, line_zones

_BINS_PER_VERTEX = 8
"""Bins are far shorter than the shortest ruler, which spans two vertices or more."""
_FEWEST_BINS, _MOST_BINS = 20_000, 1_000_000


def analyze_by_zone(
    vector: VectorLayer, ground: LineGround, request: LineFileRequest, runner: Runner
) -> Results:
    """Measure all the lines of a layer as one set, and give each zone a D from its share of the counts."""
    parts = ground.without_seams(line_parts(vector.frame.geometry.dropna().to_numpy()))
    firsts = np.array([0, len(parts)])
    lines = LineSets(*ground.place(*coordinates_of(parts), firsts), networks=find_networks(parts, firsts))
    if not lines.lengths[0] > 0:
        raise InputError(f"The lines of {vector.name} have no length on the ground. Check their CRS.")
    bin_count = int(np.clip(_BINS_PER_VERTEX * len(lines.vertices), _FEWEST_BINS, _MOST_BINS))
    bin_length = lines.along[-1] / bin_count
    middles = (np.arange(bin_count) + 0.5) * bin_length
    line_of_bin = np.searchsorted(lines.along[lines.starts[:-1]], middles, "right") - 1
    xy = walk_along(parts, ground).locate(line_of_bin, middles - lines.along[lines.starts[line_of_bin]])
    zones = line_zones(xy, vector, request.zone_options, request.zone_layer, request.encoding)
    lengths = np.bincount(zones.zones, minlength=len(zones.names)) * bin_length

    scales = request.fit.scales
    usual = partial(_default_range, lines, zones, middles)
    limits = close_range(scales, usual) if isinstance(scales, tuple) else usual()
    assert isinstance(limits, tuple)
    ladder = ladder_for(lines, limits)
    if limits[1] < 1.5 * limits[0] and not isinstance(scales, tuple):
        raise InputError(
            f"The lines of {vector.name} have too few vertices for a usual range. Give `scales`."
        )
    is_in_network = lines.in_network[line_of_bin][zones.bins]
    network_lengths = np.bincount(zones.zones, is_in_network, len(lengths)) * bin_length
    is_network = network_lengths > lengths / 2
    series = []
    for name in request.fit.methods:
        curves, counts = _count(name, lines, ladder, zones, bin_count, lengths, scales == "auto", runner)
        fits = fit_counts(name, curves, counts, None, lines, is_network)
        series.append(assembly.Series("", name, fits))
    run = request.record(unit_name(vector.frame.crs), (*vector.files, *zones.files))
    columns = {"length_m" if vector.frame.crs else "length": lengths}
    return assembly.assemble("zone", zones.names, zones.features, series, run, columns)


def _default_range(lines: LineSets, zones: LineZones, middles: Array) -> tuple[float, float]:
    """Return the default range of the whole set, cut off at half the width of the lines in the median zone."""
    low, high = (float(end[0]) for end in default_range(lines.vertex_spacing, lines.extents))
    xy = pd.DataFrame(lines.plane[np.searchsorted(lines.along, middles[zones.bins])]).groupby(zones.zones)
    width = (xy.max() - xy.min()).max(axis=1).median()
    return low, min(high, max(width / 2, NARROWEST_STRETCH * low))


def _count(
    method: str,
    lines: LineSets,
    ladder: Ladder,
    zones: LineZones,
    bin_count: int,
    lengths: Array,
    is_auto: bool,
    runner: Runner,
) -> tuple[CurveBatch, Array]:
    """Count one method's steps or boxes in the bins at each scale, and add them up by zone.

    Return the curve of each zone, and the counts as (zones, scales).
    """
    module = methods_of("line")[method].module
    scales, default = ladder.scales[0], ladder.default[0]
    sizes = np.bincount(zones.zones, minlength=len(lengths))
    # A zone's jackknife blocks are equal runs of its bins.
    rank_in_zone = np.arange(len(zones.zones)) - (sizes.cumsum() - sizes)[zones.zones]
    blocks = zones.zones * JACKKNIFE_BLOCKS + rank_in_zone * JACKKNIFE_BLOCKS // sizes[zones.zones]
    sums = np.zeros((len(lengths), JACKKNIFE_BLOCKS, len(scales)))
    measured = np.flatnonzero(np.isfinite(scales))
    count_at = partial(module.count_along, lines, bins=bin_count)
    for point, counts in zip(
        measured, runner.map(count_at, scales[measured].tolist(), len(measured)), strict=True
    ):
        in_blocks = np.bincount(blocks, counts[zones.bins], len(lengths) * JACKKNIFE_BLOCKS)
        sums[:, :, point] = np.maximum(in_blocks, 0).reshape(-1, JACKKNIFE_BLOCKS)
    if is_auto:
        limits = straightest(scales[None], sums.sum(axis=(0, 1))[None], default[None])[0]
        default = in_range(scales, tuple(limits))
    # A zone with less line than one of the longest steps would only borrow its neighbours' D.
    sums[~(lengths >= scales[default].max(initial=0))] = 0
    totals = sums.sum(axis=1)
    curves = CurveBatch(
        law=module.LAW,
        scales=np.tile(scales, (len(lengths), 1)),
        sums=sums,
        counts=np.broadcast_to(totals[:, None] / JACKKNIFE_BLOCKS, sums.shape),
        default=np.tile(default, (len(lengths), 1)),
        samples=np.ceil(sizes * len(lines.vertices) / bin_count).astype(np.int64),
        directions=np.full(len(scales), "all"),
        multiplier=totals,
        covariance_model=cascade,
        shortage_flag="too_short",
        flags={"no_data": sizes == 0},
    )
    return curves, totals
