"""Least squares on many log-log curves at once: one slope, and an intercept per direction."""

from dataclasses import dataclass

import numpy as np

from geofractal._types import Array


def direction_matrix(directions: Array) -> Array:
    """(points, directions): 1 where a point belongs to a direction."""
    return (directions[:, None] == np.unique(directions)).astype(float)


def centre(values: Array, used: Array, groups: Array) -> Array:
    """Subtract each direction's mean over the used points; the others become 0."""
    kept = np.where(used, values, 0.0)
    means = (kept @ groups) / np.maximum(used @ groups, 1)
    return (kept - means @ groups.T) * used


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...p,...p->...", a, b)


def span(values: Array, used: Array) -> tuple[Array, Array]:
    """The least and greatest used value of each row; infinite where none is used."""
    return (
        np.where(used, values, np.inf).min(axis=-1, initial=np.inf),
        np.where(used, values, -np.inf).max(axis=-1, initial=-np.inf),
    )


@dataclass(frozen=True)
class Lines:
    slope: Array
    intercept: Array
    r2: Array
    slope_error: Array
    weights: Array
    """The slope is the dot product of these with the log values."""
    residuals: Array


def fit_lines(x: Array, y: Array, used: Array, groups: Array) -> Lines:
    dx, dy = centre(x, used, groups), centre(y, used, groups)
    points = used.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        spread = dot(dx, dx)
        spread = np.where(spread > 1e-12, spread, np.nan)
        slope = dot(dx, dy) / spread
        residuals = dy - slope[..., None] * dx
        unexplained, total = dot(residuals, residuals), dot(dy, dy)
        freedom = points - 1 - np.count_nonzero(used @ groups, axis=-1)
        return Lines(
            slope=slope,
            intercept=np.where(used, y - slope[..., None] * x, 0.0).sum(axis=-1) / points,
            r2=1 - unexplained / np.maximum(total, 1e-20),
            slope_error=np.sqrt(unexplained / np.where(freedom > 0, freedom, np.nan) / spread),
            weights=dx / spread[..., None],
            residuals=residuals,
        )
