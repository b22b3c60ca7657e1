"""How the variograms of one sensor follow from those of another, as learnt from ground that has not changed.

A gain multiplies the variogram, and noise adds a constant to it. A slight blur, or a shift by part of a cell, mixes
each value with those at the shortest lags. All of these are nearly linear in the variogram, so one regression across
the zones allows for them together. The *known* date is the one that predicts, and the *seen* date is the one
that is predicted.
"""

from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array, Indices
from geofractal.estimators.support.surface.directions import AXES, Lags
from geofractal.workflows.change.variograms import SHORTEST_LAGS

_ITERATIONS = 8
_OUTLIER = 3
"""A zone whose residual is this many times the median residual keeps a quarter of its weight."""
_LEAST_PREDICTION = 0.05
"""A prediction is at least this share of what the gain alone would give, which keeps it positive."""
_LEAST_SIGNAL = 0.25
"""The ground is taken to make up at least this share of a value. A stronger correction for noise would be unstable."""


@dataclass(frozen=True)
class SensorModel:
    """A linear prediction of the seen date's variogram from that of the known date, at each lag."""

    coefficients: Array
    """The weight of each lag of the known date (rows) in each lag of the seen date (columns)."""
    constants: Array
    gains: Array
    """The median ratio of the seen value to the known one, at each lag."""
    noise: float
    """The part of every seen value that is noise which the known date lacks."""
    _predictors: list[Indices]
    _inverses: list[Array]
    """For each lag, the inverse of the regression's normal matrix, from which a zone's leverage follows."""
    _typical: float
    """A typical value of the known date. The constant's column has this size, which keeps the matrices well scaled."""

    @classmethod
    def learn(cls, lags: Lags, known: Array, seen: Array, sizes: Array) -> "SensorModel":
        """Fit the model to the reference zones' values, as (zones, lags). ``sizes`` has their numbers of cells."""
        count = known.shape[1]
        gains = np.median(seen / known, axis=0)
        typical = float(np.median(known))
        # Small zones are noisy. Large ones get no more weight, since the model's own error does not shrink with size.
        trust = np.minimum(sizes / np.median(sizes), 1)
        coefficients, constants = np.zeros((count, count)), np.zeros(count)
        predictors = [_predictors_of(lags, lag) for lag in range(count)]
        inverses = []
        for lag, columns in enumerate(predictors):
            design = _design(known, columns, typical)
            solution, inverse = _fit_robustly(design, seen[:, lag], gains[lag] * known[:, lag], trust)
            coefficients[columns, lag] = solution[:-1]
            constants[lag] = solution[-1] * typical
            inverses.append(inverse)
        # Noise adds the same amount at every lag, and no zone's variogram can lie below it.
        is_shortest = (lags.lag_cells == 1) & np.isin(lags.directions, AXES)
        noise = np.clip(constants[is_shortest].mean(), 0, seen[:, is_shortest].mean(axis=1).min())
        return cls(coefficients, constants, gains, float(noise), predictors, inverses, typical)

    def predict(self, known: Array) -> Array:
        """Return the known values as the other sensor would show them. The last axis holds the lags."""
        return np.maximum(known @ self.coefficients + self.constants, _LEAST_PREDICTION * self.gains * known)

    def log_ratio(self, predicted: Array, seen: Array) -> Array:
        """Return the log of the factor by which the ground's own share of the variogram departs from the prediction.

        Noise dilutes a change, since it does not grow with the ground. For a fall, the exact correction could leave
        nothing, so a form is used that agrees with it for small changes.
        """
        excess = seen / predicted - 1
        signal = np.maximum(1 - self.noise / predicted, _LEAST_SIGNAL)
        return np.log1p(np.maximum(excess, 0) / signal) + np.log1p(np.minimum(excess, 0)) / signal

    def leverage(self, known: Array) -> Array:
        """Return the variance of each zone's prediction, as a multiple of the variance of one reference zone.

        It is large if the reference zones are few, or if the zone is unlike all of them.
        """
        predicted = self.predict(known)
        by_lag = []
        for lag, (columns, inverse) in enumerate(zip(self._predictors, self._inverses, strict=True)):
            relative = _design(known, columns, self._typical) / predicted[:, lag, None]
            by_lag.append(np.sum(relative @ inverse * relative, axis=1))
        return np.mean(by_lag, axis=0)


def _predictors_of(lags: Lags, lag: int) -> Indices:
    """Return the predictors of one lag: itself, the shortest lags along it, and one cell in each other direction."""
    is_along = lags.directions == lags.directions[lag]
    is_predictor = np.where(is_along, np.isin(lags.lag_cells, SHORTEST_LAGS), lags.lag_cells == 1)
    is_predictor[lag] = True
    return np.flatnonzero(is_predictor)


def _design(known: Array, columns: Indices, typical: float) -> Array:
    return np.column_stack([known[:, columns], np.full(len(known), typical)])


def _fit_robustly(design: Array, observed: Array, start: Array, trust: Array) -> tuple[Array, Array]:
    """Fit relative residuals by iteratively reweighted least squares, so that zones which did change hardly count.

    ``start`` is the first guess of the fitted values. Return the coefficients and the inverse of the normal matrix.
    """
    fitted = start
    for _ in range(_ITERATIONS):
        residuals = np.abs(np.log(observed / fitted)) * np.sqrt(trust)
        # The small term serves two dates that agree exactly.
        weights = trust / (1 + (residuals / (_OUTLIER * np.median(residuals) + 1e-9)) ** 2) ** 2
        relative = design / fitted[:, None]
        inverse = np.linalg.pinv(relative.T * weights @ relative, hermitian=True)
        solution = inverse @ (relative.T @ (weights * observed / fitted))
        fitted = np.maximum(design @ solution, _LEAST_PREDICTION * start)
    return solution, inverse
