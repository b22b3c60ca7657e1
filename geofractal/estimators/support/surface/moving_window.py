"""A method's fit in a moving window, at a cost per cell that does not depend on the size of the window."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Labels, Spacings
from geofractal.estimators.support.surface.plans import DIRECTIONS, SurfacePlan
from geofractal.estimators.support.surface.windows import Windows, true_hursts_of_windows
from geofractal.estimators.surface.structure import increment_powers
from geofractal.kernels.compiled import exact_kernel

FIT_MEASURES = ("dimension", "standard_error", "amplitude", "r2", "anisotropy", "azimuth")
"""The measures that follow from the fit. Each is a property of ``_WindowMeasures``."""
_HURSTS = np.linspace(0, 1, 21)
"""The values of H at which the standard error is tabulated."""


class MapGeometry(NamedTuple):
    """How the windows of one tile of a map lie on the ground."""

    spacing: Spacings
    """The size of the input cells, for each row of windows."""
    axes: Array
    """Two unit vectors (east, north), which point to the next column and to the next row."""
    shear: Array | None = None
    """``Grid.shear_at`` the centre of each window, or None if rows and columns are perpendicular."""

    def part(self, rows: slice, columns: slice) -> "MapGeometry":
        shear = None if self.shear is None else self.shear[:, rows, columns]
        return MapGeometry((self.spacing[0][rows], self.spacing[1][rows]), self.axes, shear)


@dataclass(frozen=True, eq=False)
class MovingWindow:
    """The measures to compute in a window of ``window`` cells each way, which moves ``stride`` cells at a time."""

    plan: SurfacePlan
    """The method's plan for a grid of the window's size, with only the lags that are fitted."""
    window: int
    stride: int
    min_valid: float
    measures: tuple[str, ...] = ("dimension",)
    """The names of the measures that are wanted, from ``FIT_MEASURES`` and the keys of ``roughness``."""
    roughness: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """For each measure of roughness, its lag in cells along rows and along columns."""
    levelled: bool = False
    """Whether the roughness is measured about each window's own plane."""
    debiased: bool = True
    """Whether the bias that detrending causes in D is corrected."""

    @cached
    def errors(self) -> Array:
        """The standard error of D in a full window, by the fractional Brownian model, at each of ``_HURSTS``."""
        plan, window = self.plan, self.window
        if plan.covariance_model is None:
            raise ValueError("The standard error of a map needs a plan with a covariance model.")
        weights = plan.slope_weights()
        spans = plan.order * plan.lag_cells
        pairs = (window - spans) * np.where(plan.directions == "all", window - spans, window)
        covariance = plan.covariance_model(
            _HURSTS, np.tile(pairs, (len(_HURSTS), 1)), np.full(len(_HURSTS), window**2)
        )
        return abs(plan.law.factor) * np.sqrt(covariance @ weights @ weights)

    def centres(self, cells: Array) -> Array:
        """Return the cell at the centre of each window that fits in this array."""
        half = self.window // 2
        return cells[half : -half : self.stride, half : -half : self.stride]

    def apply(self, z: Array, geometry: MapGeometry) -> Array:
        """Compute the wanted measures for the windows that fit in ``z``, as (measures, rows, columns).

        A window gets NaN if its centre is a gap, if too few of its cells are valid, or if it gives no D.
        """
        gaps = np.isnan(z)
        values = np.full((len(self.measures), *self.centres(z).shape), np.nan, np.float32)
        if gaps.all():
            return values
        windows = Windows(z, self.window, self.stride, self.plan.min_count)
        measured = _WindowMeasures(self, windows, windows.counts(~gaps) / self.window**2, geometry)
        with np.errstate(all="ignore"):
            for band, name in zip(values, self.measures, strict=True):
                band[:] = getattr(measured, name) if name in FIT_MEASURES else measured.roughness(name)
            unusable = self.centres(gaps) | (measured.valid_share < self.min_valid - 1e-6)
            unusable |= np.isnan(measured.dimension)
        if unusable.any():
            np.copyto(values, np.nan, where=unusable)
        return values

    def apply_by_zone(self, z: Array, labellings: Iterable[Labels], geometry: MapGeometry) -> Array:
        """Do as ``apply``, but let each window see only the zone of its centre. Of two such zones the later shows."""
        from scipy.ndimage import find_objects

        shown = np.zeros(self.centres(z).shape, np.int32)
        values = np.full((len(self.measures), *shown.shape), np.nan, np.float32)
        for labels in labellings:
            centres = self.centres(labels)
            for label, box in enumerate(find_objects(centres), 1):
                if box is None:
                    continue
                seen = tuple(
                    slice(span.start * self.stride, (span.stop - 1) * self.stride + self.window)
                    for span in box
                )
                of_zone = self.apply(np.where(labels[seen] == label, z[seen], np.nan), geometry.part(*box))
                np.copyto(values[:, *box], of_zone, where=(centres[box] == label) & (shown[box] < label))
            np.maximum(shown, centres, out=shown)
        return values


@dataclass(frozen=True)
class _WindowMeasures:
    """The measures of all the windows of a tile. Each is computed when it is first asked for, as (rows, columns)."""

    moving: MovingWindow
    windows: Windows
    valid_share: Array
    geometry: MapGeometry

    def _new_array(self, count: int) -> Array:
        return np.empty((count, *self.moving.centres(self.windows.z).shape), np.float32)

    @cached
    def _log_curves(self) -> Array:
        """The log of the method's statistic in each window, as (lags, rows, columns)."""
        plan = self.moving.plan
        if plan.anchored is None:
            raise ValueError("A map needs a plan with a kernel for moving windows.")
        logs = self._new_array(len(plan.lag_cells))
        for index, (direction, lag) in enumerate(zip(plan.directions, plan.lag_cells, strict=True)):
            if plan.detrended:
                logs[index] = self.windows.log_variance(np.multiply(DIRECTIONS[direction], lag))
            else:
                self.windows.log_mean(plan.anchored(self.windows.z, index), logs[index])
        return logs

    def _log_mean_square(self, direction: str, lag: int, order: int, levelled: bool) -> Array:
        """Return the log of the mean squared difference at one lag, from the method's own curve if that has it."""
        plan = self.moving.plan
        is_same_lag = (plan.directions == direction) & (plan.lag_cells == lag)
        if is_same_lag.any() and (plan.law.power, plan.order, plan.detrended) == (2, order, levelled):
            return self._log_curves[is_same_lag.argmax()]
        vector = np.multiply(DIRECTIONS[direction], lag)
        if levelled:
            return self.windows.log_variance(vector)
        (logs,) = self._new_array(1)
        self.windows.log_mean(increment_powers(self.windows.z, vector[0], vector[1], order, True), logs)
        return logs

    @cached
    def _line(self) -> tuple[Array, Array, Array]:
        """D, the intercept and R² of each window's log-log line, before any correction for detrending."""
        plan = self.moving.plan
        ends = np.append(
            np.flatnonzero(plan.directions[1:] != plan.directions[:-1]) + 1, len(plan.directions)
        )
        slope, intercept, r2 = _regress(self._log_curves, np.log(plan.scales(*self.geometry.spacing)), ends)
        return plan.law.dimension(slope).astype(np.float32, copy=False), intercept, r2

    @cached
    def _hurst(self) -> tuple[Array, Array | None]:
        """H, and the factor by which the correction for detrending widens its error, or None if there is none."""
        moving = self.moving
        hurst = moving.plan.law.hurst(self._line[0])
        if not (moving.plan.detrended and moving.debiased):
            return hurst, None
        return true_hursts_of_windows(
            hurst, self.windows.sides(), moving.plan, moving.window, self.geometry.spacing
        )

    @cached
    def dimension(self) -> Array:
        hurst, gain = self._hurst
        # The law's formula from D to H is its own inverse.
        return self._line[0] if gain is None else self.moving.plan.law.hurst(hurst)

    @property
    def standard_error(self) -> Array:
        errors = _look_up(self.moving.plan.law.hurst(self._line[0]), self.moving.errors) / np.sqrt(
            self.valid_share
        )
        _, gain = self._hurst
        return errors if gain is None else errors.astype(np.float32) * gain

    @property
    def amplitude(self) -> Array:
        plan = self.moving.plan
        uncorrected, intercept, _ = self._line
        amplitude = np.exp(intercept / plan.law.power)
        if self._hurst[1] is not None:
            # The corrected line keeps its value at the shortest scale.
            amplitude *= plan.scales(*self.geometry.spacing).min(axis=1, keepdims=True) ** (
                self.dimension - uncorrected
            )
        return amplitude

    @property
    def r2(self) -> Array:
        return self._line[2]

    @cached
    def _ellipse(self) -> tuple[Array, Array]:
        plan = self.moving.plan
        second_lag = int(np.unique(plan.lag_cells)[1])
        logs = self._new_array(len(DIRECTIONS))
        for index, direction in enumerate(DIRECTIONS):
            logs[index] = self._log_mean_square(direction, second_lag, plan.order, plan.detrended)
        return _anisotropy(logs, self._hurst[0], *self.geometry)

    @property
    def anisotropy(self) -> Array:
        return self._ellipse[0]

    @property
    def azimuth(self) -> Array:
        return self._ellipse[1]

    def roughness(self, name: str) -> Array:
        """Return the RMS difference along rows and columns together, at the lags of this measure of roughness."""
        x, y = (
            np.exp(self._log_mean_square(direction, lag, 1, self.moving.levelled))
            for direction, lag in zip("xy", self.moving.roughness[name], strict=True)
        )
        # Where a window has pairs in one direction only, fmin and fmax both take that direction.
        return np.sqrt((np.fmin(x, y) + np.fmax(x, y)) / 2)


@exact_kernel
def _regress(logs: Array, log_scales: Array, ends: Array) -> tuple[Array, Array, Array]:
    """Fit a line to the log-log curve of each window, and return its slope, its mean intercept and its R².

    Each direction has an intercept of its own, and a direction that lacks a lag is left out. ``ends`` holds the index
    at which the lags of each direction end. This is the fit of ``PowerLaw``, compiled for a million curves at once. A
    test holds the two equal, and benchmarks/arrays.py times them.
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
            for lag_index in range(start, end):
                offset, line, first = (
                    np.float32(log_scales[row, lag_index]) - centre,
                    logs[lag_index, row],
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
    """Interpolate linearly in a table that is evenly spaced over H from 0 to 1."""
    out, last = np.empty_like(hurst), len(table) - 1
    for row in range(hurst.shape[0]):
        for i in range(hurst.shape[1]):
            position = min(hurst[row, i] * last, last - 1e-3) if hurst[row, i] > 0 else 0.0
            below = int(position)
            out[row, i] = table[below] + (position - below) * (table[below + 1] - table[below])
    return out


def _anisotropy(
    logs: Array, hurst: Array, spacing: Spacings, axes: Array, shear: Array | None
) -> tuple[Array, Array]:
    """Return the strength and the azimuth of the anisotropy, from the log variogram at one lag in four directions.

    The variogram at the lag vector h is taken to be (h' A h)^H. The strength is 1 minus the ratio of the axes of the
    ellipse A. The azimuth is the direction of least change, which runs along the ridges.
    """
    logs -= np.maximum(logs[0], logs[1])
    logs /= np.clip(hurst, 0.1, 1)
    along_x, along_y, diagonal, antidiagonal = np.exp(logs, out=logs)
    if shear is not None:
        # For an ellipse, the two diagonal values add up to twice those of the sides. The four are adjusted to agree,
        # and the largest, whose error is largest too, is changed most.
        signs = np.array([-2, -2, 1, 1], np.float32)[:, None, None]
        logs -= signs * logs**2 * (signs * logs).sum(axis=0) / ((signs * logs) ** 2).sum(axis=0)
    dy, dx = (length[:, None].astype(np.float32) for length in spacing) if shear is None else shear[:2]
    xx, yy, xy = along_x / dx**2, along_y / dy**2, (diagonal - antidiagonal) / (4 * dx * dy)
    if shear is not None:
        # This changes the second axis from the oblique column to the true perpendicular of the row.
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
