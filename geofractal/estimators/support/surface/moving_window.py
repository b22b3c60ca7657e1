"""A method's fit in a moving window, at a cost per cell that does not depend on the window."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.surface.plans import DIRECTIONS, SurfacePlan
from geofractal.estimators.support.surface.windows import Windows, true_hursts_of_windows
from geofractal.estimators.surface.structure import increment_powers
from geofractal.kernels.compiled import exact_kernel
from geofractal.scaling.regression import direction_matrix, slope_weights

FIT_BANDS = ("dimension", "standard_error", "amplitude", "r2", "anisotropy", "azimuth")
_HURSTS = np.linspace(0, 1, 21)


@dataclass(frozen=True, eq=False)
class MovingWindow:
    plan: SurfacePlan
    """Made for a grid of the window's size, with only the points that are fitted."""
    window: int
    stride: int
    min_valid: float
    errors: Array
    """The model's standard error in a full window, at each of ``_HURSTS``."""
    debiased: bool = True
    """Whether the bias of detrending is corrected."""
    roughness: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """For each band of roughness: its lag along rows and along columns, in cells."""
    levelled: bool = False
    """Whether the roughness is about each window's plane."""

    @property
    def bands(self) -> tuple[str, ...]:
        return (*FIT_BANDS, *self.roughness)

    def shape_of(self, z: Array) -> tuple[int, int]:
        """That of the map of these heights."""
        rows, columns = ((side - self.window) // self.stride + 1 for side in z.shape)
        return rows, columns

    @classmethod
    def of(cls, plan: SurfacePlan, window: int, stride: int, min_valid: float) -> "MovingWindow":
        assert plan.model is not None
        everything = np.ones(len(plan.lag_cells), dtype=bool)
        weights = slope_weights(np.log(plan.lag_cells), everything, direction_matrix(plan.directions))
        spans = plan.order * plan.lag_cells
        pairs = (window - spans) * np.where(plan.directions == "all", window - spans, window)
        covariance = plan.model(_HURSTS, np.tile(pairs, (len(_HURSTS), 1)), np.full(len(_HURSTS), window**2))
        return cls(
            plan, window, stride, min_valid, abs(plan.law.factor) * np.sqrt(covariance @ weights @ weights)
        )

    def apply(self, z: Array, spacing: tuple[Array, Array], axes: Array, shear: Array | None = None) -> Array:
        """The ``bands`` for every ``stride``-th window that fits in ``z``.

        ``spacing`` is per row of the result. ``axes`` holds unit vectors (east, north) of a step to the next
        column and to the next row. ``shear`` is ``Grid.shear_at`` each cell of the result.
        """
        half, gaps, shape = self.window // 2, np.isnan(z), self.shape_of(z)
        out = np.full((len(self.bands), *shape), np.nan, np.float32)
        if gaps.all():
            return out
        windows = Windows(z, self.window, self.stride, self.plan.min_count)
        share = windows.counts(~gaps) / self.window**2
        plan, lag = self.plan, int(np.unique(self.plan.lag_cells)[1])
        logs, around = np.empty((len(plan.lag_cells), *shape), np.float32), np.empty((4, *shape), np.float32)
        with np.errstate(all="ignore"):
            for point, into in enumerate(logs):
                if plan.detrended:
                    into[:] = windows.log_variance(
                        np.multiply(DIRECTIONS[plan.directions[point]], plan.lag_cells[point])
                    )
                else:
                    assert plan.anchored is not None
                    windows.log_mean(plan.anchored(z, point), into)

            def log_square(direction: str, lag: int, order: int, levelled: bool) -> Array:
                """Of the mean squared difference, which the method itself may have measured."""
                measured = (plan.directions == direction) & (plan.lag_cells == lag)
                if measured.any() and (plan.law.power, plan.order, plan.detrended) == (2, order, levelled):
                    return logs[measured.argmax()]
                rows, columns = np.multiply(DIRECTIONS[direction], lag)
                if levelled:
                    return windows.log_variance(np.array([rows, columns]))
                windows.log_mean(
                    increment_powers(z, rows, columns, order, True), into := np.empty(shape, np.float32)
                )
                return into

            for into, direction in zip(around, DIRECTIONS, strict=True):
                into[:] = log_square(direction, lag, plan.order, plan.detrended)
            for into, lags in zip(out[len(FIT_BANDS) :], self.roughness.values(), strict=True):
                x, y = (
                    np.exp(log_square(*along, 1, self.levelled)) for along in zip("xy", lags, strict=True)
                )
                # Where a window has pairs in one direction only, that one serves.
                np.sqrt((np.fmin(x, y) + np.fmax(x, y)) / 2, out=into)
            ends = np.append(np.flatnonzero(plan.directions[1:] != plan.directions[:-1]) + 1, len(logs))
            slope, intercept, out[3] = _regress(logs, np.log(plan.scales(*spacing)), ends)
            out[0], out[2] = plan.law.dimension(slope), np.exp(intercept / plan.law.power)
            hurst = plan.law.hurst(out[0])
            out[1] = _look_up(hurst, self.errors) / np.sqrt(share)
            if plan.detrended and self.debiased:
                hurst, gain = true_hursts_of_windows(hurst, windows.sides(), plan, self.window, spacing)
                shortest = plan.scales(*spacing).min(axis=1, keepdims=True)
                out[2] *= shortest ** (plan.law.hurst(hurst) - out[0])
                out[0], out[1] = plan.law.hurst(hurst), out[1] * gain
            out[4], out[5] = _anisotropy(around, hurst, spacing, axes, shear)
        unusable = gaps[half :: self.stride, half :: self.stride][: shape[0], : shape[1]] | (
            share < self.min_valid - 1e-6
        )
        unusable |= np.isnan(out[0])
        if unusable.any():
            np.copyto(out, np.nan, where=unusable)
        return out

    def apply_by_zone(
        self,
        z: Array,
        labellings: Iterable[Array],
        spacing: tuple[Array, Array],
        axes: Array,
        shear: Array | None,
    ) -> Array:
        """Each window sees only the zone of its centre. Where ``labellings`` of labels overlap, the later shows."""
        from scipy.ndimage import find_objects

        shape, half = self.shape_of(z), self.window // 2
        out, shown = np.full((len(self.bands), *shape), np.nan, np.float32), np.zeros(shape, np.int32)
        for labels in labellings:
            centres = labels[half :: self.stride, half :: self.stride][: shape[0], : shape[1]]
            for label, box in enumerate(find_objects(centres), 1):
                if box is not None:
                    seen = tuple(
                        slice(span.start * self.stride, (span.stop - 1) * self.stride + self.window)
                        for span in box
                    )
                    heights = np.where(labels[seen] == label, z[seen], np.nan)
                    values = self.apply(
                        heights,
                        (spacing[0][box[0]], spacing[1][box[0]]),
                        axes,
                        None if shear is None else shear[:, *box],
                    )
                    np.copyto(out[:, *box], values, where=(centres[box] == label) & (shown[box] < label))
            np.maximum(shown, centres, out=shown)
        return out


@exact_kernel
def _regress(logs: Array, log_scales: Array, ends: Array) -> tuple[Array, Array, Array]:
    """Slope, mean intercept and R², with an intercept per direction, over the directions that have every lag.

    ``ends`` are where each direction's points end. It is ``PowerLaw`` compiled for a million curves at once, which
    a test holds it to; benchmarks/arrays.py times the two.
    """
    _, height, width = logs.shape
    fits, work = np.empty((3, height, width), np.float32), np.empty((9, width), np.float32)
    xx, xy, yy, count, sum_x, sum_y = work[0], work[1], work[2], work[3], work[4], work[5]
    level, products, squares = work[6], work[7], work[8]
    for row in range(height):
        work[:], start = 0, 0
        for end in ends:
            x = log_scales[row, start:end]
            n, centre, spread = np.float32(len(x)), np.float32(x.mean()), np.float32(len(x) * x.var())
            work[6:] = 0
            for point in range(start, end):
                offset, line, first = (
                    np.float32(log_scales[row, point]) - centre,
                    logs[point, row],
                    logs[start, row],
                )
                for i in range(width):
                    y = line[i] - first[i]
                    level[i] += y
                    products[i] += offset * y
                    squares[i] += y * y
            for i in range(width):
                if np.isfinite(level[i]):
                    xx[i], xy[i], yy[i] = (
                        xx[i] + spread,
                        xy[i] + products[i],
                        yy[i] + squares[i] - level[i] * level[i] / n,
                    )
                    count[i], sum_x[i] = count[i] + n, sum_x[i] + n * centre
                    sum_y[i] += level[i] + n * logs[start, row, i]
            start = end
        for i in range(width):
            slope = xy[i] / xx[i]
            fits[0, row, i], fits[1, row, i] = slope, (sum_y[i] - slope * sum_x[i]) / count[i]
            fits[2, row, i] = min(slope * xy[i] / yy[i], np.float32(1))
    return fits[0], fits[1], fits[2]


@exact_kernel
def _look_up(hurst: Array, table: Array) -> Array:
    """Linear interpolation in a table that is evenly spaced over H from 0 to 1."""
    out, last = np.empty_like(hurst), len(table) - 1
    for row in range(hurst.shape[0]):
        for i in range(hurst.shape[1]):
            position = min(hurst[row, i] * last, last - 1e-3) if hurst[row, i] > 0 else 0.0
            below = int(position)
            out[row, i] = table[below] + (position - below) * (table[below + 1] - table[below])
    return out


def _anisotropy(
    logs: Array, hurst: Array, spacing: tuple[Array, Array], axes: Array, shear: Array | None
) -> tuple[Array, Array]:
    """From the ellipse A in variogram = (h' A h)^H, given the log variogram at one lag in four directions.

    Strength is 1 minus the ratio of its axes; the azimuth is that of least change, along the ridges.
    """
    logs -= np.maximum(logs[0], logs[1])
    logs /= np.clip(hurst, 0.1, 1)
    along_x, along_y, diagonal, antidiagonal = np.exp(logs, out=logs)
    if shear is not None:
        # In an ellipse, the diagonals add up to twice the sides. The long one, whose error is largest, yields most.
        signs = np.array([-2, -2, 1, 1], np.float32)[:, None, None]
        logs -= signs * logs**2 * (signs * logs).sum(axis=0) / ((signs * logs) ** 2).sum(axis=0)
    dy, dx = (length[:, None].astype(np.float32) for length in spacing) if shear is None else shear[:2]
    xx, yy, xy = along_x / dx**2, along_y / dy**2, (diagonal - antidiagonal) / (4 * dx * dy)
    if shear is not None:
        # From the oblique column to the true perpendicular of the row.
        cosine, sine = shear[2], np.sqrt(1 - shear[2] ** 2)
        yy, xy = (yy - 2 * cosine * xy + cosine**2 * xx) / sine**2, (xy - cosine * xx) / sine
    mean, half_difference = (xx + yy) / 2, (xx - yy) / 2
    swing = np.sqrt(half_difference**2 + xy**2)
    strength = 1 - np.sqrt(np.maximum(mean - swing, 0) / (mean + swing))
    # The ridge's angle runs from the row towards the next row, which is clockwise on a north-up grid.
    row_azimuth, clockwise = math.degrees(math.atan2(*axes[0])), -float(np.sign(np.linalg.det(axes)))
    azimuth = np.arctan2(xy, half_difference) * (clockwise * 90 / math.pi) + (row_azimuth + 90)
    azimuth -= 180 * np.floor(azimuth / 180)
    return strength, np.where(azimuth >= 180, 0, azimuth)
