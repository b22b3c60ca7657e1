"""The range of scales: checking a given one, choosing what to measure, finding a straight stretch."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, Scales
from geofractal.errors import OptionError, positive, whole
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.regression import Points
from geofractal.scaling.selection import SLACK, in_range, select

FILLS_RANGE = 1.5
"""Lags lie up to this factor apart, so a curve that comes within this factor of a range's end counts as reaching it."""

STRAIGHT = 0.02
"""The largest RMS residual of a straight stretch, in log units times the law's factor."""

_MOST_CURVES_SEARCHED = 200
"""About this many curves, those with the most samples, take part in the search for a straight stretch."""
_EDGES_PER_OCTAVE = 4
"""The most candidates per octave for an end of the straight stretch."""
NARROWEST_STRETCH = 4
"""The least ratio of a stretch's upper end to its lower end. Over a narrower range, any curve looks straight."""
_SAME_RANGE = 1.1
"""Fitted ranges count as the same if their ends differ by no more than this factor."""


def check_scales(scales: object) -> Scales:
    """Check the option ``scales``, and return a pair of floats, ``"auto"`` or None.

    An open end becomes NaN, until ``close_range`` fills it.
    """
    if scales is None:
        return None
    if isinstance(scales, str) and scales == "auto":
        return "auto"
    ends = np.asarray(scales, dtype=object)
    if ends.shape != (2,):
        raise OptionError(f"`scales` is {scales!r}, but must be a least and a greatest scale, or 'auto'.")
    if all(end is None for end in ends):
        return None
    low, high = (
        math.nan if end is None else positive(f"The {name} scale", end)
        for name, end in zip(("lower", "upper"), ends, strict=True)
    )
    if low >= high:
        raise OptionError(f"`scales` is {low:g} to {high:g}, but the first must be below the second.")
    return low, high


def close_range(scales: Scales, usual: Callable[[], tuple[float, float]]) -> Scales:
    """Fill an open end of ``scales`` from the method's usual range.

    If the given end lies too near the usual other end, or beyond it, the range gets the usual width instead.
    """
    return close_ends(scales, usual) if isinstance(scales, tuple) else scales


def close_ends(scales: tuple[float, float], usual: Callable[[], tuple[float, float]]) -> tuple[float, float]:
    """Do the work of ``close_range`` for a range that is given by its ends, of which an open one is NaN."""
    if not np.isnan(scales).any():
        return scales
    low, high = scales
    usual_low, usual_high = usual()
    width = max(usual_high / usual_low, NARROWEST_STRETCH)
    if math.isnan(high):
        return low, (usual_high if usual_high >= NARROWEST_STRETCH * low else low * width)
    return (usual_low if high >= 2 * usual_low else high / width), high


def check_lags(lag_cells: Sequence[int], scales: Scales, smallest: int, largest: int) -> Array:
    """Check the option ``lags``, which excludes ``scales``, and return the lags sorted and without repeats."""
    if scales is not None:
        raise OptionError("`lags` and `scales` both say what to fit. Give one of them.")
    if np.ndim(lag_cells) != 1 or len(set(lag_cells)) < 2:
        raise OptionError(f"`lags` is {lag_cells!r}, but must list at least two different numbers of cells.")
    return np.unique([whole("Each of `lags`", lag, smallest, max(largest, smallest)) for lag in lag_cells])


def choose_lags(
    scales: Scales, unit: float, *, smallest: int, usual: int, largest: int, from_lower_end: bool = False
) -> Array:
    """Return the lags to measure at, in cells, about two per octave: 1, 2, 3, 4, 6, 8, 12 and so on.

    ``unit`` is the ground length of a lag of one cell. The lags run from ``smallest`` to ``usual``. A given range adds
    its own ends, as far as ``largest``. With ``from_lower_end``, the lags inside the range are multiples of its lower
    end, so that finer and coarser grids get the same scales on the ground.
    """
    top = min(usual, largest)
    ladder = _ladder(largest)
    if isinstance(scales, tuple):
        low = max(smallest, math.ceil(min(scales[0] / SLACK / unit, largest + 1)))
        high = math.floor(min(scales[1] * SLACK / unit, largest))
        # At long lags the slack spans several cells; keep to the nearest one.
        low = max(low, math.floor(min(scales[0] / unit, largest + 1)))
        high = min(high, math.ceil(min(scales[1] / unit, largest)))
        if low <= high:
            top = max(top, high)
            if from_lower_end:
                inside = {low * lag // 2 for lag in _ladder(2 * high // low) if lag >= 2}
                ladder = {lag for lag in ladder if not low <= lag <= high}
                ladder |= {lag for lag in inside if lag < high / 1.1}
            # A range of under two octaves gets extra lags, so that it has enough points to fit.
            ladder |= set(np.geomspace(low, high, 2 if high >= 4 * low else 5).round().astype(int))
    return np.array(sorted(lag for lag in ladder if smallest <= lag <= top), dtype=np.int64)


def _ladder(top: int) -> set[int]:
    """Return the lags 1, 2, 3, 4, 6, 8, 12 and so on. Some may exceed ``top``."""
    return {base << shift for base in (1, 3) for shift in range(max(top, 1).bit_length())}


def straight_stretch(batches: Sequence[CurveBatch]) -> tuple[float, float] | None:
    """Return the widest range over which the median curve is straight, or else the straightest range.

    All curves share the answer, since D over different ranges cannot be compared. The result is None if no range can be
    fitted.
    """
    parts = []
    for batch in batches:
        largest = np.argsort(-batch.samples, kind="stable")[: _MOST_CURVES_SEARCHED // len(batches) + 1]
        batch = batch.rows(largest)
        points = select(replace(batch, whole_range=False, flags={}), (0, np.inf)).points
        if points.used.any():
            parts.append((batch, points))
    if not parts:
        return None
    edges = np.unique(np.concatenate([batch.scales[points.used] for batch, points in parts]))
    edges = edges[np.unique(np.round(np.log2(edges) * _EDGES_PER_OCTAVE), return_index=True)[1]]
    widest = edges[-1] / edges[0]
    crookedness = {
        (float(low), float(high)): _crookedness(parts, (low, high))
        for low in edges
        for high in edges
        if high > low and high / low >= min(NARROWEST_STRETCH, widest) / SLACK
    }
    finite = [rms for rms in crookedness.values() if np.isfinite(rms)]
    if not finite:
        return None
    limit = max(STRAIGHT, min(finite))
    straight = [ends for ends, rms in crookedness.items() if rms <= limit]
    # Among equally wide ranges, the lowest wins.
    return max(straight, key=lambda ends: (round(ends[1] / ends[0], 6), -ends[0]))


def _crookedness(parts: list[tuple[CurveBatch, Points]], limits: tuple[float, float]) -> float:
    """Return the median over the curves of the RMS residual within ``limits``, times the law's factor.

    A curve counts as infinitely crooked if it stops short of the upper limit, or has too few points to show a bend.
    """
    per_curve = []
    for batch, points in parts:
        used = points.used & in_range(batch.scales, limits)
        residuals = batch.fit_model.fit(replace(points, used=used)).residuals
        rms = np.sqrt((residuals**2).sum(axis=1) / np.maximum(used.sum(axis=1), 1))
        reaches_end = (used & (batch.scales >= limits[1] / FILLS_RANGE)).any(axis=1)
        could_bend = (used @ points.groups).max(axis=1) > batch.fit_model.fewest_points
        scaled = np.where(reaches_end & could_bend, rms * abs(batch.law.factor), np.inf)
        per_curve.append(scaled[points.used.any(axis=1)])
    ordered = np.sort(np.concatenate(per_curve))
    return float(ordered[(len(ordered) - 1) // 2])


def differing_ranges(lows: Array, highs: Array) -> str | None:
    """Return a warning if the lower or the upper ends of fitted ranges differ by over a tenth, or else None."""
    if not len(lows) or (max(lows) <= _SAME_RANGE * min(lows) and max(highs) <= _SAME_RANGE * min(highs)):
        return None
    return (
        f"These rows were fitted over different ranges of scale (starting at {min(lows):.4g} to "
        f"{max(lows):.4g}, ending at {min(highs):.4g} to {max(highs):.4g}). D changes with scale, "
        "so the ranges alone can make the rows differ. Give `scales` that every row can span."
    )
