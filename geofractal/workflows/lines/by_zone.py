"""D of the lines in each zone or square.

The lines are measured uncut. Each step or box is then shared among the zones by the line that it holds of each, so
an edge makes no loose ends, which would bias D.
"""

from functools import partial
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geofractal.base.types import Array
from geofractal.engine.running import Runner
from geofractal.errors import InputError, OptionError, warn
from geofractal.estimators.registry import methods_of
from geofractal.estimators.support.line.cascade import cascade
from geofractal.estimators.support.line.ladder import Ladder, default_range, ladder_for
from geofractal.estimators.support.line.limits import fractal_limits, straightest
from geofractal.estimators.support.line.line_sets import LineSets
from geofractal.geo.ground import converted, metres_per_unit, true_plane, unit_name
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import coordinates_of, line_parts, walk_along
from geofractal.geo.networks import find_networks
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.vectors import is_vector, read_layer
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.results import assembly
from geofractal.results.tables import Results
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.fits import Fits
from geofractal.scaling.fitting import fit_curves
from geofractal.scaling.ranges import NARROWEST_STRETCH, close_range
from geofractal.scaling.selection import SLACK, in_range
from geofractal.workflows.lines.fitting import COUNTS_OVERLAPS_ONCE
from geofractal.workflows.lines.request import LineFileRequest
from geofractal.workflows.zone_layers import cut_by_squares, pieces_table, zone_shapes

_FEWEST_BINS, _MOST_BINS, _BINS_PER_VERTEX = 20_000, 1_000_000, 8


class _Members(NamedTuple):
    """Which stretches of the lines lie in which zones, ordered by zone."""

    names: pd.Series
    features: gpd.GeoDataFrame
    zones: Array
    bins: Array
    files: tuple[str, ...] = ()


def analyze_by_zone(
    vector: VectorLayer, ground: LineGround, request: LineFileRequest, runner: Runner
) -> Results:
    parts = ground.without_seams(line_parts(vector.frame.geometry.dropna().to_numpy()))
    firsts = np.array([0, len(parts)])
    lines = LineSets(*ground.place(*coordinates_of(parts), firsts), networks=find_networks(parts, firsts))
    if not lines.lengths[0] > 0:
        raise InputError(f"The lines of {vector.name} have no length on the ground. Check their CRS.")
    bins = int(np.clip(_BINS_PER_VERTEX * len(lines.points), _FEWEST_BINS, _MOST_BINS))
    bin_length = lines.along[-1] / bins
    middles = (np.arange(bins) + 0.5) * bin_length
    line_of_bin = np.searchsorted(lines.along[lines.starts[:-1]], middles, "right") - 1
    xy = walk_along(parts, ground).locate(line_of_bin, middles - lines.along[lines.starts[line_of_bin]])
    members = _members(xy, vector, request)
    lengths = np.bincount(members.zones, minlength=len(members.names)) * bin_length

    def usual() -> tuple[float, float]:
        low, high = (float(end[0]) for end in default_range(lines.vertex_spacing, lines.extents))
        spans = pd.DataFrame(lines.plane[np.searchsorted(lines.along, middles[members.bins])]).groupby(
            members.zones
        )
        across = (spans.max() - spans.min()).max(axis=1).median()
        return low, min(high, max(across / 2, NARROWEST_STRETCH * low))

    limits = close_range(request.fit.scales, usual) if isinstance(request.fit.scales, tuple) else usual()
    assert isinstance(limits, tuple)
    ladder = ladder_for(lines, limits)
    if limits[1] < 1.5 * limits[0] and not isinstance(request.fit.scales, tuple):
        raise InputError(
            f"The lines of {vector.name} have too few vertices for a usual range. Give `scales`."
        )
    in_network = lines.in_network[line_of_bin]
    series = []
    for name in request.fit.methods:
        fits = _fit(name, lines, ladder, members, bins, lengths, request, runner)
        if name not in COUNTS_OVERLAPS_ONCE:
            in_networks = np.bincount(members.zones, in_network[members.bins], len(lengths)) * bin_length
            fits.flag("branching", np.isfinite(fits.columns["dimension"]) & (in_networks > lengths / 2))
        series.append(assembly.Series("", name, fits))
    run = request.record(unit_name(vector.frame.crs), (*vector.files, *members.files))
    more = {"length_m" if vector.frame.crs else "length": lengths}
    return assembly.assemble("zone", members.names, members.features, series, run, more)


def _fit(
    method: str,
    lines: LineSets,
    ladder: Ladder,
    members: _Members,
    bins: int,
    lengths: Array,
    request: LineFileRequest,
    runner: Runner,
) -> Fits:
    module, scales, default = methods_of("line")[method].module, ladder.scales[0], ladder.default[0]
    sizes = np.bincount(members.zones, minlength=len(lengths))
    blocks = (
        (np.arange(len(members.zones)) - (sizes.cumsum() - sizes)[members.zones])
        * JACKKNIFE_BLOCKS
        // sizes[members.zones]
    )
    sums, measured = (
        np.zeros((len(lengths), JACKKNIFE_BLOCKS, len(scales))),
        np.flatnonzero(np.isfinite(scales)),
    )
    counted = runner.map(
        partial(module.count_along, lines, bins=bins), scales[measured].tolist(), len(measured)
    )
    for point, counts in zip(measured, counted, strict=True):
        in_blocks = np.bincount(
            members.zones * JACKKNIFE_BLOCKS + blocks, counts[members.bins], len(lengths) * JACKKNIFE_BLOCKS
        )
        sums[:, :, point] = np.maximum(in_blocks, 0).reshape(-1, JACKKNIFE_BLOCKS)
    if request.fit.scales == "auto":
        default = in_range(
            scales, tuple(straightest(scales[None], sums.sum(axis=(0, 1))[None], default[None])[0])
        )
    # A zone with less line than one of the longest steps would only borrow its neighbours' D.
    sums[~(lengths >= scales[default].max(initial=0))] = 0
    totals, everywhere = sums.sum(axis=1), partial(np.tile, reps=(len(lengths), 1))
    curves = CurveBatch(
        law=module.LAW,
        scales=everywhere(scales),
        sums=sums,
        counts=np.broadcast_to(totals[:, None] / JACKKNIFE_BLOCKS, sums.shape),
        default=everywhere(default),
        samples=np.ceil(sizes * len(lines.points) / bins).astype(np.int64),
        directions=np.full(len(scales), "all"),
        multiplier=totals,
        model=cascade,
        shortage_flag="too_short",
        flags={"no_data": sizes == 0},
    )
    fits = fit_curves(curves, None)
    fits.columns |= fractal_limits(
        curves.scales, np.where(np.isfinite(fits.columns["dimension"])[:, None], totals, 0)
    )
    fits.flag("below_resolution", fits.columns["scale_min"] * SLACK < lines.vertex_spacing)
    return fits


def _members(xy: Array, vector: VectorLayer, request: LineFileRequest) -> _Members:
    """``xy`` is the middle of each stretch."""
    crs = vector.frame.crs
    members = None if request.zone_options.zones is None else _in_zones(xy, crs, request)
    if members is not None and not len(members.bins):
        raise InputError(f"No line of {vector.name} lies in a zone. Check the CRS of both.")
    if request.zone_options.grid is None:
        assert members is not None
        return members
    plane = true_plane(crs, vector.frame.total_bounds, xy)
    side = request.zone_options.grid / metres_per_unit(plane)
    bins = np.arange(len(xy)) if members is None else members.bins
    # Rows run southwards, as a raster's do.
    places = np.floor(converted(xy[bins], crs, plane)[:, ::-1] * [-1, 1] / side).astype(np.int64)
    corners, square_of_bin = np.unique(places, axis=0, return_inverse=True)
    count = 1 if members is None else len(members.names)
    keys, pieces = np.unique(
        square_of_bin.ravel() * count + (members.zones if members else 0), return_inverse=True
    )
    numbers, owners = np.divmod(keys, count)
    (rows, columns), order = corners[numbers].T, np.argsort(pieces, kind="stable")
    outlines = shapely.box(columns * side, -(rows + 1) * side, (columns + 1) * side, -rows * side)
    table = pd.DataFrame(
        {"square": numbers + 1, "row": rows - rows.min() + 1, "column": columns - columns.min() + 1}
    )
    if members is None:
        features = gpd.GeoDataFrame(table[["row", "column"]], geometry=outlines, crs=plane)
        return _Members(
            table["square"], features.to_crs(crs) if crs else features, pieces[order], bins[order]
        )
    on_plane = partial(converted, source=members.features.crs, target=plane)
    zones = shapely.make_valid(shapely.transform(members.features.geometry.to_numpy(), on_plane))
    names, table = pieces_table(members.names, members.features, owners, table)
    features = gpd.GeoDataFrame(table, geometry=cut_by_squares(zones[owners], outlines), crs=plane)
    return _Members(
        names, features.to_crs(crs) if crs else features, pieces[order], bins[order], members.files
    )


def _in_zones(xy: Array, crs: pyproj.CRS | None, request: LineFileRequest) -> _Members:
    if not is_vector(request.zone_options.zones):
        raise OptionError(
            "The `zones` of lines must be a vector layer. Turn a raster of classes into polygons first."
        )
    layer = read_layer(
        request.zone_options.zones, request.zone_layer, request.encoding, chosen_by="zone_layer"
    )
    if layer.crs is None and crs is not None:
        warn(f"{layer.name} has no CRS, and is taken to be in that of the lines.")
    shapes = zone_shapes(
        layer, request.zone_options.zone_field, request.zone_options.buffer, layer.crs or crs
    )
    points = shapely.points(converted(xy, crs, layer.crs))
    zones, bins = shapely.STRtree(points).query(shapes.features.geometry.to_numpy(), "intersects")
    order = np.lexsort([bins, zones])
    return _Members(shapes.names, shapes.features, zones[order], bins[order], layer.files)
