"""This module puts points in order along their track, and recognises points that cover an area and form no track.

A track may wind, loop, cross itself and return on itself. Points are no track in three cases: consecutive points are
not neighbours; the points lie as densely across their path as along it; or the path sweeps many parallel lines.
"""

import numpy as np
import shapely
from scipy.spatial import KDTree

from geofractal.base.types import Array, Indices

_DETOUR = 1.5
"""A path is a detour if it is this many times as long as another path through the same points."""
_JUMP = 10
"""A step of this many median steps is a jump from one part of a path to another."""
_FEWEST_POINTS = 12
"""The shape of fewer points than this cannot be judged."""
_MOST_BEAMS = 8
"""The most beams of an altimeter that are looked for in alternating rows."""
_LEAST_ADVANCE = 1.25
"""Points are in order if two or more steps lead this many times as far as one. A random walk has the ratio √2."""
_ZIGZAG = 3
"""On a single track, the median step is at most this many times the median distance to a second neighbour."""
_FEWEST_LINES = 8
"""A path along this many parallel lines is a survey of an area. With fewer, it may be a road with hairpin bends."""
_CHORD = 5
"""The number of steps over which a heading is taken, which evens out the errors of the positions."""
_SAMPLED_POINTS = 2000
"""Roughly the most points from which a median distance is taken."""


def steps_of(places: Array) -> Array:
    """Return the distance from each place to the next."""
    return np.linalg.norm(np.diff(places, axis=0), axis=1)


def track_order(places: Array) -> Indices | None:
    """Return the order of points along their track, or None if they form no track.

    ``places`` has a row of two or three coordinates for each point, in one unit of length. The order is that of the
    rows, unless these are shuffled, in which case it follows the main axis of the points.
    """
    order = np.arange(len(places))
    if len(places) < 3 or steps_of(places).sum() <= _DETOUR * np.linalg.norm(places[-1] - places[0]):
        return order
    centred = places - places.mean(axis=0)
    xy = centred @ np.linalg.eigh(centred.T @ centred)[1][:, [-1, -2]]
    along_axis = np.argsort(xy[:, 0], kind="stable")
    steps = steps_of(xy)
    # Rows that are in order are sorted only if their jumps make the detour, and not if the track really turns back.
    detour = _DETOUR * steps_of(xy[along_axis]).sum()
    if steps.sum() > detour and not (
        _advance(_moves(xy)) > _LEAST_ADVANCE and _without_jumps(steps).sum() > detour
    ):
        order = along_axis
    path = _moves(xy[order])
    if len(path) >= _FEWEST_POINTS and (_is_scattered(path) or _fills_area(path) or _sweeps_lines(path)):
        return None
    return order


def _moves(xy: Array) -> Array:
    """Return the points without those that repeat the point before."""
    return xy[np.append(True, steps_of(xy) > 0)]


def _without_jumps(steps: Array) -> Array:
    return steps[steps <= _JUMP * np.median(steps[steps > 0])]


def _advance(path: Array) -> float:
    """Return the least median distance between points that are a few rows apart, in median steps.

    This is nearly 2 on a smooth track, 1 for points in random order, and less for beams in alternating rows.
    """
    lags = range(1, min(_MOST_BEAMS, len(path) // 3) + 1)
    starts = np.random.default_rng(0).permutation(len(path) - len(lags))[:_SAMPLED_POINTS]
    distances = [np.median(np.linalg.norm(path[starts + lag] - path[starts], axis=1)) for lag in lags]
    return float(min(distances[1:]) / distances[0]) if len(distances) > 1 else 1.0


def _is_scattered(path: Array) -> bool:
    """Tell whether the path leaps to and fro, past points that lie much nearer than the next one."""
    advance = _advance(path)
    if advance > _LEAST_ADVANCE:
        return False
    sample = path[:: len(path) // _SAMPLED_POINTS + 1]
    second_neighbour = np.median(KDTree(path).query(sample, [3])[0])
    # A few dozen scattered points have no near neighbours, but a step between them crosses much of their extent.
    longest_step = min(_ZIGZAG * second_neighbour, np.ptp(path[:, 0]) / _JUMP)
    return bool(advance < 1 / _DETOUR or np.median(steps_of(path)) > longest_step)


def _fills_area(path: Array) -> bool:
    """Tell whether most of the convex hull lies in squares, two steps wide, that hold points as all around them do."""
    side = 2 * np.median(steps_of(path))
    squares = np.floor(path / side)
    # Each square gets one number, with room for a neighbour at each end of a row.
    row_length = np.ptp(squares[:, 1]) + 2
    occupied = np.unique(squares @ [row_length, 1])
    is_surrounded = np.all(
        [np.isin(occupied + offset, occupied) for offset in (1, -1, row_length, -row_length)], axis=0
    )
    if is_surrounded.sum() < _FEWEST_POINTS:
        return False
    hull = shapely.convex_hull(shapely.linestrings(path))
    return bool(is_surrounded.sum() * side**2 > 0.7 * hull.area)


def _sweeps_lines(path: Array) -> bool:
    """Tell whether the path runs along many long parallel lines that lie side by side, as a survey does."""
    chords = (path[_CHORD:] - path[:-_CHORD]) @ [1, 1j]
    degrees = np.degrees(np.angle(chords)).round().astype(int) % 180
    counts = np.bincount(degrees, minlength=180)
    heading = np.argmax(sum(np.roll(counts, shift) for shift in range(-10, 11)))
    is_parallel = np.abs((degrees - heading + 90) % 180 - 90) <= 10
    # Less than half will do, because a survey may have a second set of lines across the first.
    if is_parallel.mean() < 0.4:
        return False
    turned = (path @ [1, 1j]) * np.exp(-0.5j * np.angle(np.sum(chords[is_parallel] ** 2)))
    along, across = turned.real, turned.imag
    steps = steps_of(path)
    on_line = steps <= _JUMP * np.median(steps)
    # A track that winds as it advances has short legs, and one that is repeated stays within a narrow strip.
    if steps[on_line].sum() < 0.75 * _FEWEST_LINES * np.ptp(across):
        return False
    lines: list[int] = []
    for cut in np.quantile(along, [0.3, 0.5, 0.7]):
        crossings = across[1:][np.diff(along > cut) & on_line]
        width = np.ptp(crossings) if len(crossings) else 0
        is_wide = width > np.ptp(along) / 20
        # The laps of a loop cross the cut in a few bunches, which count as one line each.
        lines.append(int(np.sum(np.histogram(crossings, 3 * _FEWEST_LINES)[0] > 0)) if is_wide else 0)
    return bool(np.median(lines) >= _FEWEST_LINES)
