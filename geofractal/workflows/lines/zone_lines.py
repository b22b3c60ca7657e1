"""The lines that are measured for some zones: the stretches in the zones, and a little of their way beyond.

A line that ended at the edge of a zone would have a loose end there, which biases D. A line that crosses the edge is
therefore followed some way outside, and so is a network. All other lines are left out, so they cannot change a result.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geofractal.base.types import Array, BoolArray, Geometries, Indices, runs_of
from geofractal.estimators.support.line.line_sets import LineSets
from geofractal.geo.line_ground import LineGround
from geofractal.geo.line_parts import coordinates_of
from geofractal.geo.line_places import PlacedLines
from geofractal.geo.networks import find_networks
from geofractal.scaling.ranges import NARROWEST_STRETCH
from geofractal.zones.along_lines import LineZones

_FOLLOWED = 2
"""A line is followed beyond a zone for at least this many times the zone's width, and the upper scale."""
_DEFAULT_SPACINGS = 4 * NARROWEST_STRETCH
"""Without an upper scale, this many vertex spacings stand for it, which leaves room for the narrowest default range."""


class ZoneLines(NamedTuple):
    """One set of lines on the ground, with the stretches of ``LineZones`` as distances along that set."""

    lines: LineSets
    starts: Array
    stops: Array
    in_network: BoolArray
    """Whether each stretch belongs to a network."""
    segments: Array
    """The number of segments in each stretch. A segment that an end of the stretch cuts counts by its share."""
    widths: Array
    """The width of the lines in each zone, which is the longer side of the rectangle around them."""


def lines_for_zones(placed: PlacedLines, zones: LineZones, upper_scale: float) -> ZoneLines:
    """Put the lines that the zones need on the ground. ``upper_scale`` is the user's, or 0 if none was given."""
    # These are the ends of each stretch, and the vertices between them.
    first = np.floor(zones.starts).astype(np.int64)
    stretch_of, places = runs_of(first, np.ceil(zones.stops).astype(np.int64) - first + 1)
    inside = placed.at(np.clip(places, zones.starts[stretch_of], zones.stops[stretch_of]))
    ground = LineGround(placed.ground.crs, np.concatenate([inside.min(axis=0), inside.max(axis=0)]))
    plane = ground.place(inside, np.arange(len(inside) + 1), np.array([0, len(inside)])).plane
    by_zone = pd.DataFrame(plane).groupby(zones.zones[stretch_of])
    widths = (by_zone.max() - by_zone.min()).max(axis=1).reindex(range(len(zones.names))).to_numpy()

    if not upper_scale > 0:
        # In a zone that holds few vertices, the default range is wider than the zone.
        steps = np.linalg.norm(np.diff(ground.positions(placed.xy[places]), axis=0), axis=1)
        in_stretch = np.diff(stretch_of) == 0
        spacings = pd.Series(steps[in_stretch]).groupby(zones.zones[stretch_of[1:][in_stretch]]).mean()
        upper_scales = _DEFAULT_SPACINGS * spacings.reindex(range(len(widths))).to_numpy()
    else:
        upper_scales = np.full(len(widths), upper_scale)
    is_inside = placed.segments_within(zones.starts, zones.stops)
    reach = _FOLLOWED * np.fmax(widths, upper_scales)[zones.zones]
    segments, line_of = _unbroken(placed, is_inside | _are_near(placed, ground, zones, reach, ~is_inside))
    parts = _as_lines(placed, segments, line_of)
    is_wanted = np.bincount(line_of, is_inside[segments]) > 0
    networks = [lines for lines in find_networks(parts, np.array([0, len(parts)])) if is_wanted[lines].any()]
    is_wanted[np.concatenate([np.empty(0, int), *networks])] = True
    numbers = is_wanted.cumsum() - 1
    segments, line_of = segments[is_wanted[line_of]], numbers[line_of[is_wanted[line_of]]]
    on_ground = ground.place(*coordinates_of(parts[is_wanted]), np.array([0, is_wanted.sum()]))
    lines = LineSets(*on_ground, networks=tuple(numbers[network] for network in networks))

    begins, ends = np.split(ground.positions(placed.xy[np.concatenate([segments, segments + 1])]), 2)
    lengths = np.nan_to_num(np.linalg.norm(ends - begins, axis=1), posinf=0)
    # On the globe a long segment is an arc, which is a little longer than this chord.
    lengths *= (lines.line_lengths / np.maximum(np.bincount(line_of, lengths), 1e-300))[line_of]
    rank_of = np.zeros(len(placed.xy), np.int64)
    rank_of[segments] = np.arange(len(segments))
    last = np.ceil(zones.stops).astype(np.int64) - 1
    ranks = rank_of[first] + (zones.starts - first), rank_of[last] + (zones.stops - last)
    starts, stops, counted_before, counted_after = (
        np.interp(end, np.arange(len(segments) + 1), np.append(0, values.cumsum()))
        for values in (lengths, ground.divisions(lengths))
        for end in ranks
    )
    in_network = lines.in_network[line_of[rank_of[first]]]
    return ZoneLines(lines, starts, stops, in_network, counted_after - counted_before, widths)


def _are_near(
    placed: PlacedLines, ground: LineGround, zones: LineZones, reach: Array, candidates: BoolArray
) -> BoolArray:
    """Mark the segments among the ``candidates`` that have an end within ``reach`` of either end of any stretch.

    A line that enters a zone answers only to its own stretches. Any other line may be part of a network, and answers to
    all. Each reach is rounded up to a power of two, so that a few searches serve all the zones.
    """
    segments = np.flatnonzero(candidates & placed.has_segment)
    is_near = np.zeros(len(placed.xy), bool)
    if not len(segments):
        return is_near
    ends = placed.at(np.concatenate([zones.starts, zones.stops]))
    positions = ground.positions(np.vstack([ends, placed.xy[segments], placed.xy[segments + 1]]))
    is_on_ground = np.isfinite(positions.sum(axis=1))
    positions[~is_on_ground] = 0
    radii = np.tile(2 ** np.ceil(np.log2(np.maximum(reach, 1e-300))), 2)
    is_within = np.zeros(2 * len(segments), bool)
    places = np.concatenate([zones.starts, zones.stops, segments, segments])
    lines = np.searchsorted(placed.starts, places, "right")
    enters = np.isin(lines[len(ends) :], lines[: len(ends)])
    # A fourth coordinate puts the lines out of each other's reach.
    separated = np.column_stack([positions, lines * 2 * radii.max()])
    for radius in np.unique(radii):
        for points, asked in ((separated, enters), (positions, ~enters)):
            tree = KDTree(points[: len(ends)][radii == radius])
            distances, _ = tree.query(points[len(ends) :][asked], distance_upper_bound=radius)
            is_within[asked] |= np.isfinite(distances)
    is_near[segments] = is_within.reshape(2, -1).any(axis=0) & is_on_ground[len(ends) :].reshape(2, -1).all(
        axis=0
    )
    return is_near


def _unbroken(placed: PlacedLines, is_kept: BoolArray) -> tuple[Indices, Indices]:
    """Gather the kept segments into unbroken lines. Return the segments in their new order, and the line of each.

    If a ring is broken, the line that passes through the ring's first vertex stays whole.
    """
    segments = np.flatnonzero(is_kept)
    line_of = np.append(0, np.cumsum(np.diff(segments) > 1))
    first, last = placed.starts[:-1], placed.starts[1:] - 1
    is_ring = (placed.xy[first] == placed.xy[last]).all(axis=1) & is_kept[first] & is_kept[last - 1]
    heads, tails = (line_of[np.searchsorted(segments, ends[is_ring])] for ends in (first, last - 1))
    joined = np.arange(line_of[-1] + 1)
    joined[heads] = tails
    order = np.lexsort([joined[line_of] != line_of, joined[line_of]])
    return segments[order], np.unique(joined[line_of[order]], return_inverse=True)[1]


def _as_lines(placed: PlacedLines, segments: Indices, line_of: Indices) -> Geometries:
    """Return the lines that consecutive segments form."""
    ends = np.flatnonzero(np.diff(line_of, append=-1)) + 1
    vertices = np.insert(segments, ends, segments[ends - 1] + 1)
    return shapely.linestrings(placed.xy[vertices], indices=np.insert(line_of, ends, line_of[ends - 1]))
