"""From curves to D, with interval, crossover and flags."""

from dataclasses import dataclass, replace

import numpy as np

from geofractal._types import Array, Scales
from geofractal.scaling.crossover import find_bend
from geofractal.scaling.curve import CurveBatch, Law
from geofractal.scaling.flags import FLAGS, SEPARATOR
from geofractal.scaling.intervals import SamplingError
from geofractal.scaling.ranges import in_range, straight_stretch
from geofractal.scaling.regression import direction_matrix, fit_lines, span

_BEND_MARGIN = 1.5
"""The bend is the best of many tried, so it must clear its 95% interval by this factor."""
_ROWS_AT_ONCE = 512
_FATAL = ("no_data", "empty", "outside", "flat")


@dataclass(eq=False)
class Fits:
    """Results for a batch: ``columns`` and ``flags`` per curve, the other arrays per curve and point."""

    law: Law
    columns: dict[str, Array]
    flags: dict[str, Array]
    scales: Array
    values: Array
    counts: Array
    fitted: Array
    directions: Array
    jackknife: Array
    """Per curve: half the interval of D by the jackknife alone."""

    def __len__(self) -> int:
        return len(self.scales)

    def flag(self, name: str, where: Array | bool) -> None:
        self.flags[name] = self.flags.get(name, np.zeros(len(self), dtype=bool)) | where

    def flag_texts(self) -> Array:
        names = [name for name in FLAGS if name in self.flags]
        codes = sum(self.flags[name].astype(np.int64) << bit for bit, name in enumerate(names))
        distinct, index = np.unique(codes, return_inverse=True)
        texts = [SEPARATOR.join(n for bit, n in enumerate(names) if code >> bit & 1) for code in distinct]
        return np.array(texts, dtype=object)[index]

    def flag_range(self) -> None:
        dimension = self.columns["dimension"]
        self.flags["out_of_range"] = np.abs(dimension - self.law.lowest - 0.5) > 0.5 + 1e-6


def fit_curves(batch: CurveBatch, scales: Scales = None) -> Fits:
    limits = straight_stretch([batch]) if isinstance(scales, str) else scales
    parts = [
        _fit(batch.rows(slice(start, start + _ROWS_AT_ONCE)), limits)
        for start in range(0, len(batch), _ROWS_AT_ONCE)
    ]
    fits = parts[0] if len(parts) == 1 else join_fits(parts)
    if batch.pooled is not None:
        for direction in dict.fromkeys(batch.directions):
            alone = _fit_direction(batch, direction, limits)
            for name, column in alone.items():
                fits.columns[f"{name}_{direction}"] = column
    return fits


def dimensions_only(batch: CurveBatch, limits: tuple[float, float] | None) -> Array:
    """D without interval or flags, for the many runs of a calibration."""
    values, counts = batch.totals()
    wanted, present = _select(batch, counts, limits)
    used = wanted & present & (values > 0)
    lines = fit_lines(
        np.log(batch.scales), np.log(np.where(used, values, 1.0)), used, direction_matrix(batch.directions)
    )
    return batch.law.dimension(lines.slope)


def _fit_direction(batch: CurveBatch, direction: str, limits: tuple[float, float] | None) -> dict[str, Array]:
    alone = replace(batch, pooled=batch.directions == direction)
    parts = [
        _fit(alone.rows(slice(start, start + _ROWS_AT_ONCE)), limits).columns
        for start in range(0, len(batch), _ROWS_AT_ONCE)
    ]
    return {
        name: np.concatenate([part[name] for part in parts]) for name in ("dimension", "ci_low", "ci_high")
    }


def _select(batch: CurveBatch, counts: Array, limits: tuple[float, float] | None) -> tuple[Array, Array]:
    """The points that the range asks for, and those that have enough data."""
    wanted = batch.default if limits is None else in_range(batch.scales, limits)
    present = (counts > 0) & (counts >= batch.min_count)
    if batch.pooled is None:
        return wanted, present
    return wanted & batch.pooled, present & batch.pooled


def _fit(batch: CurveBatch, limits: tuple[float, float] | None) -> Fits:
    law = batch.law
    values, counts = batch.totals()
    wanted, present = _select(batch, counts, limits)
    groups = direction_matrix(batch.directions)
    usable = present & (values > 0)
    x, y = np.log(batch.scales), np.log(np.where(usable, values, 1.0))

    flags = dict(batch.flags)
    none = np.zeros(len(batch), dtype=bool)
    nothing = flags.get("no_data", none) | flags.get("empty", none) | flags.get("outside", none)
    in_each = (wanted & present) @ groups
    enough = (in_each >= 2).any(axis=1)
    complete = ((in_each >= 2) & (in_each == wanted @ groups)).any(axis=1)
    short = ~(complete if batch.whole_range else enough)
    flags[batch.shortage_flag] = short & ~nothing
    flags["flat"] = (flags.get("flat", none) | _is_flat(wanted & present, usable, groups)) & ~short
    sound = ~short & ~np.any([flags[name] for name in _FATAL if name in flags], axis=0)

    used = wanted & usable & sound[:, None]
    lines = fit_lines(x, y, used, groups)
    dimension = law.dimension(lines.slope)
    error = SamplingError(batch, counts, law.hurst(dimension))
    half_width = abs(law.factor) * error.half_width(lines.weights)

    bend = find_bend(x, y, usable & sound[:, None], groups)
    change = np.abs(bend.slope_above - bend.slope_below)
    curved = (change * abs(law.factor) > law.least_bend) & (
        change > _BEND_MARGIN * error.half_width(bend.weights)
    )

    low, high = span(batch.scales, wanted if batch.whole_range else used)
    flags["partial_range"] = sound & (high < (limits[1] / 1.5 if limits else 0))
    flags["curved"] = curved
    flags["uncalibrated"] = sound & law.biased
    for name in ("few_samples", "quantized"):
        flags[name] = flags.get(name, none) & sound
    with np.errstate(over="ignore"):
        amplitude = np.exp(lines.intercept / law.power)
    columns = {
        "dimension": dimension,
        "ci_low": dimension - half_width,
        "ci_high": dimension + half_width,
        "hurst": law.hurst(dimension),
        "amplitude": amplitude,
        "r2": lines.r2,
        "scale_min": np.where(np.isfinite(low), low, np.nan),
        "scale_max": np.where(np.isfinite(high), high, np.nan),
        "samples": batch.samples.astype(np.int64),
        "fit_error": abs(law.factor) * lines.slope_error,
        "crossover": np.where(curved, np.exp(bend.log_scale), np.nan),
        "dimension_below": np.where(curved, law.dimension(bend.slope_below), np.nan),
        "dimension_above": np.where(curved, law.dimension(bend.slope_above), np.nan),
    }
    fits = Fits(
        law,
        columns,
        flags,
        batch.scales,
        values,
        counts,
        used,
        batch.directions,
        abs(law.factor) * error.jackknife(lines.weights),
    )
    fits.flag_range()
    return fits


def _is_flat(measured: Array, positive: Array, groups: Array) -> Array:
    """Whether no direction varies at all its scales. Straight ridges vary in one, which then gives D."""
    in_each = measured @ groups
    return ~((in_each >= 2) & ((measured & positive) @ groups == in_each)).any(axis=1)


def join_fits(parts: list[Fits]) -> Fits:
    """Rows of one method. What a part lacks is padded: points, columns or flags."""
    widest = max(parts, key=lambda part: (len(part.directions), part.counts.any()))

    def by_name(tables: list[dict[str, Array]], fill: float) -> dict[str, Array]:
        names = dict.fromkeys(name for table in tables for name in table)
        return {
            name: np.concatenate(
                [
                    table[name] if name in table else np.full(len(part), fill)
                    for table, part in zip(tables, parts, strict=True)
                ]
            )
            for name in names
        }

    def by_point(name: str) -> Array:
        arrays = [getattr(part, name) for part in parts]
        return np.concatenate(
            [np.pad(array, ((0, 0), (0, len(widest.directions) - array.shape[1]))) for array in arrays]
        )

    return replace(
        widest,
        columns=by_name([part.columns for part in parts], np.nan),
        flags=by_name([part.flags for part in parts], False),
        jackknife=np.concatenate([part.jackknife for part in parts]),
        scales=by_point("scales"),
        values=by_point("values"),
        counts=by_point("counts"),
        fitted=by_point("fitted"),
    )
