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
"""Lags lie up to this factor apart, so a curve that comes within it of a range's end reaches that end."""

STRAIGHT = 0.02
"""Largest RMS residual of a straight stretch, in log units scaled as D is."""

_MOST_CURVES_SEARCHED = 200
_EDGES_PER_OCTAVE = 4
NARROWEST_STRETCH = 4
"""As a ratio of its ends. Over less, any curve looks straight."""
_SAME_RANGE = 1.1


def check_scales(scales: object) -> Scales:
    """An open end becomes NaN, until ``close_range`` fills it."""
    if scales is None or (isinstance(scales, str) and scales == "auto"):
        return None if scales is None else "auto"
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
    """An open end is that of the usual range. If the other lies too near it, the range keeps its usual width."""
    if not isinstance(scales, tuple) or not np.isnan(scales).any():
        return scales
    (low, high), (usual_low, usual_high) = scales, usual()
    width = max(usual_high / usual_low, NARROWEST_STRETCH)
    if math.isnan(high):
        return low, usual_high if usual_high >= NARROWEST_STRETCH * low else low * width
    return usual_low if high >= 2 * usual_low else high / width, high


def refuse_scales_with_lags(scales: Scales) -> None:
    if scales is not None:
        raise OptionError("`lags` and `scales` both say what to fit. Give one of them.")


def check_lags(name: str, lag_cells: Sequence[int], smallest: int, largest: int) -> Array:
    if np.ndim(lag_cells) != 1 or len(set(lag_cells)) < 2:
        raise OptionError(
            f"`{name}` is {lag_cells!r}, but must list at least two different numbers of cells."
        )
    return np.unique(
        [whole(f"Each of `{name}`", step, smallest, max(largest, smallest)) for step in lag_cells]
    )


def choose_lags(
    scales: Scales, unit: float, *, smallest: int, usual: int, largest: int, from_lower_end: bool = False
) -> Array:
    """Whole numbers of cells to measure at, about two per octave: 1, 2, 3, 4, 6, 8, 12 and so on.

    They run to ``usual``. A given range adds its own ends, as far as ``largest``. With ``from_lower_end`` they
    climb from its first end, so that finer and coarser grids get the same scales on the ground.
    """
    top, ladder = min(usual, largest), _ladder(largest)
    if isinstance(scales, tuple):
        low = max(smallest, math.ceil(min(scales[0] / SLACK / unit, largest + 1)))
        high = math.floor(min(scales[1] * SLACK / unit, largest))
        # At long lags the slack spans several cells; keep to the nearest one.
        low = max(low, math.floor(min(scales[0] / unit, largest + 1)))
        high = min(high, math.ceil(min(scales[1] / unit, largest)))
        if low <= high:
            top = max(top, high)
            if from_lower_end:
                inside = {low * step // 2 for step in _ladder(2 * high // low) if step >= 2}
                ladder = {step for step in ladder if not low <= step <= high} | {
                    s for s in inside if s < high / 1.1
                }
            # A range of under two octaves gets steps of its own, so that it has enough to fit.
            ladder |= set(np.geomspace(low, high, 2 if high >= 4 * low else 5).round().astype(int))
    return np.array(sorted(step for step in ladder if smallest <= step <= top), dtype=np.int64)


def _ladder(top: int) -> set[int]:
    return {base << shift for base in (1, 3) for shift in range(max(top, 1).bit_length())}


def straight_stretch(batches: Sequence[CurveBatch]) -> tuple[float, float] | None:
    """The widest range over which the typical curve is straight, or else the straightest one.

    All curves share the answer, since D over different ranges cannot be compared.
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
    candidates = [
        (float(low), float(high), _crookedness(parts, (low, high)))
        for low in edges
        for high in edges
        if high > low and high / low >= min(NARROWEST_STRETCH, widest) / SLACK
    ]
    candidates = [candidate for candidate in candidates if np.isfinite(candidate[2])]
    if not candidates:
        return None
    limit = max(STRAIGHT, min(candidate[2] for candidate in candidates))
    straight = [candidate for candidate in candidates if candidate[2] <= limit]
    return max(straight, key=lambda candidate: (round(candidate[1] / candidate[0], 6), -candidate[0]))[:2]


def _crookedness(parts: list[tuple[CurveBatch, Points]], limits: tuple[float, float]) -> float:
    """The median curve's RMS residual. A curve that does not fill the range counts as crooked."""
    worst = []
    for batch, points in parts:
        used = points.used & in_range(batch.scales, limits)
        residuals = batch.fit_model.fit(replace(points, used=used)).residuals
        rms = np.sqrt((residuals**2).sum(axis=1) / np.maximum(used.sum(axis=1), 1))
        reaches_end = (used & (batch.scales >= limits[1] / FILLS_RANGE)).any(axis=1)
        could_bend = (used @ points.groups).max(axis=1) > batch.fit_model.fewest_points
        worst.append(
            np.where(reaches_end & could_bend, rms * abs(batch.law.factor), np.inf)[points.used.any(axis=1)]
        )
    ordered = np.sort(np.concatenate(worst))
    return float(ordered[(len(ordered) - 1) // 2])


def differing_ranges(lows: Array, highs: Array) -> str | None:
    """A warning if these fitted ranges differ by over a tenth."""
    if not len(lows) or (max(lows) <= _SAME_RANGE * min(lows) and max(highs) <= _SAME_RANGE * min(highs)):
        return None
    return (
        f"These rows were fitted over different ranges of scale (starting at {min(lows):.4g} to "
        f"{max(lows):.4g}, ending at "
        f"{min(highs):.4g} to {max(highs):.4g}). D changes with scale, so that alone can make them differ. "
        "Give `scales` that all can span."
    )
