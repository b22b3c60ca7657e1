"""A method's fit in a moving window, at a cost per cell that does not depend on the window."""

from dataclasses import dataclass

import numpy as np

from geofractal._types import Array
from geofractal.estimators.compiled import exact_kernel
from geofractal.estimators.surface.plans import DIRECTIONS, SurfacePlan
from geofractal.estimators.surface.structure import increment_powers

BANDS = ("dimension", "standard_error", "amplitude", "r2", "anisotropy", "azimuth")
_HURSTS = np.linspace(0, 1, 21)


@dataclass(frozen=True, eq=False)
class MovingWindow:
    plan: SurfacePlan
    """Made for a grid of the window's size, with only the points that are fitted."""
    window: int
    step: int
    min_valid: float
    errors: Array
    """The model's standard error in a full window, at each of ``_HURSTS``."""

    @classmethod
    def of(cls, plan: SurfacePlan, window: int, step: int, min_valid: float) -> "MovingWindow":
        assert plan.model is not None
        logs = np.log(plan.steps)
        centred = logs - np.array([logs[plan.directions == name].mean() for name in plan.directions])
        weights = centred / (centred @ centred)
        pairs = (window - plan.steps) * np.where(plan.directions == "all", window - plan.steps, window)
        covariance = plan.model(_HURSTS, np.tile(pairs, (len(_HURSTS), 1)), np.full(len(_HURSTS), window**2))
        return cls(
            plan, window, step, min_valid, abs(plan.law.factor) * np.sqrt(covariance @ weights @ weights)
        )

    def apply(self, z: Array, spacing: tuple[Array, Array], axes: Array) -> Array:
        """The ``BANDS`` for every ``step``-th window that fits in ``z``.

        ``spacing`` is per row of the result. ``axes`` holds unit vectors (east, north) of a step to the next
        column and to the next row.
        """
        half, gaps = self.window // 2, np.isnan(z)
        shape = tuple((side - self.window) // self.step + 1 for side in z.shape)
        out = np.full((len(BANDS), *shape), np.nan, np.float32)
        if gaps.all():
            return out
        complete = not gaps.any()
        with np.errstate(all="ignore"):
            out[0], out[2], out[3] = self._fit(z, spacing, complete)
            hurst = self.plan.law.hurst(out[0])
            share = np.float32(1) if complete else self._mean((~gaps).astype(np.float32), z.shape, True)
            out[1] = np.interp(hurst, _HURSTS, self.errors) / np.sqrt(share)
            out[4], out[5] = self._anisotropy(z, hurst, spacing, axes, complete)
        unusable = gaps[half :: self.step, half :: self.step][: shape[0], : shape[1]] | (
            share < self.min_valid - 1e-6
        )
        np.copyto(out, np.nan, where=unusable | np.isnan(out[0]))
        return out

    def _mean(self, values: Array, shape: tuple[int, ...], complete: bool) -> Array:
        """Over the pairs or squares that lie wholly in each window; NaN if there are too few."""
        rows, columns = (self.window - (full - side) for full, side in zip(shape, values.shape, strict=True))
        if complete:
            return _box_sums(values, rows, columns, self.step) / np.float32(rows * columns)
        counts = _box_sums((values == values).astype(np.float32), rows, columns, self.step)
        counts[counts < self.plan.min_count] = np.nan
        return _box_sums(np.fmax(values, 0, out=values), rows, columns, self.step) / counts

    def _fit(self, z: Array, spacing: tuple[Array, Array], complete: bool) -> tuple[Array, Array, Array]:
        """One slope and an intercept per direction, over the directions that have every lag."""
        plan = self.plan
        assert plan.anchored is not None
        log_scales = np.log(plan.scales(*spacing))
        totals: Array | float = 0.0
        for direction in dict.fromkeys(plan.directions):
            points = np.flatnonzero(plan.directions == direction)
            x = np.log(plan.steps[points])
            x = (x - x.mean()).astype(np.float32)
            y = np.log([self._mean(plan.anchored(z, point), z.shape, complete) for point in points.tolist()])
            level = y.mean(axis=0)
            y -= level
            sums = np.empty((6, *level.shape), np.float32)
            sums[0], sums[1], sums[2] = x @ x, np.einsum("p,pij->ij", x, y), np.einsum("pij,pij->ij", y, y)
            sums[3], sums[4], sums[5] = len(x), level * len(x), log_scales[:, points].sum(axis=1)[:, None]
            np.copyto(sums, 0, where=~np.isfinite(level))
            totals = totals + sums
        xx, xy, yy, count, sum_y, sum_x = np.asarray(totals)
        slope = xy / xx
        amplitude = np.exp((sum_y - slope * sum_x) / count / plan.law.power)
        return plan.law.dimension(slope), amplitude, np.minimum(slope * xy / yy, 1)

    def _anisotropy(
        self, z: Array, hurst: Array, spacing: tuple[Array, Array], axes: Array, complete: bool
    ) -> tuple[Array, Array]:
        """From the ellipse A in variogram = (h' A h)^H, found from one short lag in four directions.

        Strength is 1 minus the ratio of its axes; the azimuth is that of least change, along the ridges.
        """
        lag = int(np.unique(self.plan.steps)[1])
        means = [
            self._mean(increment_powers(z, rows * lag, columns * lag, True), z.shape, complete)
            for rows, columns in DIRECTIONS.values()
        ]
        exponent, total = 1 / np.clip(hurst, 0.1, 1), means[0] + means[1]
        along_x, along_y, diagonal, antidiagonal = (np.exp(np.log(mean / total) * exponent) for mean in means)
        dy, dx = (length[:, None].astype(np.float32) for length in spacing)
        xx, yy, xy = along_x / dx**2, along_y / dy**2, (diagonal - antidiagonal) / (4 * dx * dy)
        mean, swing = (xx + yy) / 2, np.sqrt((xx - yy) ** 2 / 4 + xy**2)
        strength = 1 - np.sqrt(np.maximum(mean - swing, 0) / (mean + swing))
        ridge = np.arctan2(2 * xy, xx - yy) / 2 + np.float32(np.pi / 2)
        east, north = (
            np.cos(ridge) * first + np.sin(ridge) * second for first, second in axes.astype(np.float32).T
        )
        azimuth = np.degrees(np.arctan2(east, north))
        azimuth += np.where(azimuth < 0, np.float32(180), np.float32(0))
        return strength, np.where(azimuth >= 180, np.float32(0), azimuth)


@exact_kernel
def _box_sums(values: Array, rows: int, columns: int, step: int) -> Array:
    """The sum of every ``step``-th box, as a suffix of one block plus a prefix of the next along each axis.

    Unlike a summed-area table this never subtracts, so a tall ridge leaves no rounding error in a plain.
    """
    height, width = values.shape
    out = np.empty(((height - rows) // step + 1, (width - columns) // step + 1), np.float32)
    suffixes, prefix, line = (
        np.empty((rows, width), np.float32),
        np.empty(width, np.float32),
        np.empty(width, np.float32),
    )
    ahead, behind = np.zeros(width + columns, np.float32), np.zeros(width + columns, np.float32)
    for top in range(0, height - rows + 1, rows):
        for j in range(width):
            suffixes[rows - 1, j], prefix[j] = values[top + rows - 1, j], 0
        for i in range(rows - 2, -1, -1):
            _add(suffixes[i], suffixes[i + 1], values[top + i])
        for i in range(min(rows, height - rows + 1 - top)):
            if i:
                _add(prefix, prefix, values[top + rows + i - 1])
            if (top + i) % step == 0:
                _add(line, suffixes[i], prefix)
                _row_sums(line, columns, ahead, behind)
                result, later = out[(top + i) // step], ahead[columns:]
                for j in range(len(result)):
                    result[j] = behind[np.uint64(j * step)] + later[np.uint64(j * step)]
    return out


@exact_kernel
def _add(out: Array, a: Array, b: Array) -> None:
    for j in range(len(out)):
        out[j] = a[j] + b[j]


@exact_kernel
def _row_sums(line: Array, size: int, ahead: Array, behind: Array) -> None:
    """Within each block of ``size``: the sum before each cell, and the sum from it to the block's end."""
    for start in range(0, len(line), size):
        stop = min(start + size, len(line))
        before = after = np.float32(0)
        for j in range(stop - start):
            forward, backward = np.uint64(start + j), np.uint64(stop - 1 - j)
            ahead[forward] = before
            before += line[forward]
            after += line[backward]
            behind[backward] = after
        ahead[stop] = before if stop - start < size else 0
