"""A method's fit in a moving window, at a cost per cell that does not depend on the size of the window."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from geofractal.base.cached import cached
from geofractal.base.types import Array, Labels
from geofractal.estimators.support.surface.plans import DIRECTIONS
from geofractal.estimators.support.surface.window_anisotropy import Cross, anisotropy
from geofractal.estimators.support.surface.windows import (
    Windows,
    ZonedWindows,
    cells_of_lag,
    corners_of_square,
    true_hursts_of_windows,
)
from geofractal.estimators.support.window_estimator import MapGeometry, WindowEstimator
from geofractal.estimators.surface.structure import increment_powers
from geofractal.kernels.compiled import exact_kernel, plain

FIT_MEASURES = ("dimension", "standard_error", "amplitude", "r2", "anisotropy", "azimuth")
"""The measures that follow from the fit. Each is a property of ``_WindowMeasures``."""
_USUAL_CROSS = Cross(along_row=3, along_column=3, diagonal=2)
_HURSTS = np.linspace(0, 1, 21)
"""The values of H at which the standard error is tabulated."""


@dataclass(frozen=True, eq=False)
class MovingWindow(WindowEstimator):
    """The moving window of a surface. Its measures are from ``FIT_MEASURES`` and the keys of ``roughness``."""

    roughness: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """For each measure of roughness, its lag in cells along rows and along columns."""
    levelled: bool = False
    """Whether the roughness is measured about each window's own plane."""
    debiased: bool = True
    """Whether the bias that detrending causes in D is corrected."""
    cross: Cross = _USUAL_CROSS
    """The lags from which the anisotropy is measured."""

    @property
    def is_fitted(self) -> bool:
        """Whether any wanted measure needs the fit, as all but the roughness do."""
        return not set(self.measures).isdisjoint(FIT_MEASURES)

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

    def error_at(self, dimension: Array) -> Array:
        """Return the standard error of full windows that have these values of D, as (rows, columns)."""
        return _look_up(self.plan.law.hurst(dimension), self.errors)

    def apply(self, z: Array, geometry: MapGeometry, labels: Labels | None = None) -> Array:
        """Compute the wanted measures for the windows that fit in ``z``. A flat window gets NaN in all of them."""
        box = z, self.window, self.stride, self.plan.min_count
        windows = Windows(*box) if labels is None else ZonedWindows(*box, plain(labels, np.int32))
        if not windows.known.any():
            return self.blank(z)
        values = np.empty((len(self.measures), *self.centres(z).shape), np.float32)
        measured = _WindowMeasures(self, windows, windows.cell_counts / self.window**2, geometry)
        with np.errstate(all="ignore"):
            for band, name in zip(values, self.measures, strict=True):
                band[:] = getattr(measured, name) if name in FIT_MEASURES else measured.roughness(name)
            is_flat = np.isnan(measured.dimension) if self.is_fitted else ~(values > 0).any(axis=0)
        if (unusable := is_flat | self.lacks_cells(~windows.known, measured.valid_share)).any():
            np.copyto(values, np.nan, where=unusable)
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
        for index, vector in enumerate(self._vectors):
            if vector is None:
                corners = corners_of_square(plan.lag_cells[index])
                self.windows.log_mean(plan.anchored(self.windows.z, index), corners, logs[index])
            elif plan.detrended:
                logs[index] = self.windows.log_variance(vector)
            else:
                cells = cells_of_lag(vector, plan.order)
                self.windows.log_mean(plan.anchored(self.windows.z, index), cells, logs[index])
        return logs

    @cached
    def _vectors(self) -> list[tuple[int, int] | None]:
        """The offset in rows and columns of each lag of the method, or None for the side of a square."""
        plan = self.moving.plan
        return [
            (DIRECTIONS[name][0] * lag, DIRECTIONS[name][1] * lag) if name in DIRECTIONS else None
            for name, lag in zip(plan.directions, plan.lag_cells.tolist(), strict=True)
        ]

    def _log_mean_square(self, vector: tuple[int, int], order: int, levelled: bool) -> Array:
        """Return the log of the mean squared difference at one lag, from the method's curve if that is computed too."""
        plan = self.moving.plan
        is_same_statistic = (plan.law.power, plan.order, plan.detrended) == (2, order, levelled)
        if is_same_statistic and vector in self._vectors and self.moving.is_fitted:
            return self._log_curves[self._vectors.index(vector)]
        if levelled:
            return self.windows.log_variance(vector)
        (logs,) = self._new_array(1)
        squares = increment_powers(self.windows.z, *vector, order, True)
        self.windows.log_mean(squares, cells_of_lag(vector, order), logs)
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
        errors = self.moving.error_at(self._line[0]) / np.sqrt(self.valid_share)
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
        plan, cross = self.moving.plan, self.moving.cross
        logs = np.array(
            [self._log_mean_square(vector, plan.order, plan.detrended) for vector in cross.vectors]
        )
        return anisotropy(logs, cross, self._hurst[0], self.geometry)

    @property
    def anisotropy(self) -> Array:
        return self._ellipse[0]

    @property
    def azimuth(self) -> Array:
        return self._ellipse[1]

    def roughness(self, name: str) -> Array:
        """Return the RMS difference along rows and columns together, at the lags of this measure of roughness."""
        along_row, along_column = self.moving.roughness[name]
        x, y = (
            np.exp(self._log_mean_square(vector, 1, self.moving.levelled))
            for vector in ((0, along_row), (along_column, 0))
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
