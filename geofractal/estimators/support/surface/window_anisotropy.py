"""The strength and the azimuth of the anisotropy in moving windows, from the variogram in four directions.

The variogram at the lag vector h is taken to be (h' A h)^H. The strength is 1 minus the ratio of the axes of the
ellipse A. The azimuth is the direction of least change, which runs along the ridges.
"""

import math
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.window_estimator import MapGeometry
from geofractal.kernels.compiled import kernel


class Cross(NamedTuple):
    """Four lags that are about equally long on the ground: along a row, along a column, and along both diagonals.

    A longer lag has a noisier variogram. If the diagonal lags were the longer ones, their noise would turn the azimuth
    of isotropic ground towards the diagonals. With equal lengths, simulated ground has azimuths along a diagonal 0.93
    to 0.99 times as often as along a row or a column (``benchmarks/maps.py azimuths``).
    """

    along_row: int
    along_column: int
    diagonal: int
    """The diagonal lags go this many cells down, and as many to the right and to the left."""

    @classmethod
    def around(cls, diagonal: int, spacing: tuple[float, float], longest: int) -> "Cross":
        """Return the cross that has these diagonal lags. No lag exceeds ``longest`` cells."""
        length = diagonal * math.hypot(*spacing)
        along_column, along_row = (max(min(round(length / side), longest), diagonal) for side in spacing)
        return cls(along_row, along_column, diagonal)

    @property
    def vectors(self) -> list[tuple[int, int]]:
        """The offset of each of the four lags, in rows and columns."""
        lag = self.diagonal
        return [(0, self.along_row), (self.along_column, 0), (lag, lag), (lag, -lag)]


def anisotropy(logs: Array, cross: Cross, hurst: Array, geometry: MapGeometry) -> tuple[Array, Array]:
    """Return the strength and the azimuth, from the log variogram at the lags of a cross. ``logs`` is overwritten."""
    spacing, axes, shear = geometry
    logs -= np.maximum(logs[0], logs[1])
    logs /= np.clip(hurst, 0.1, 1)
    along_x, along_y, diagonal, antidiagonal = np.exp(logs, out=logs)
    # These become the values of the ellipse along the sides of the rectangle that the diagonal lags span.
    along_x *= (cross.diagonal / cross.along_row) ** 2
    along_y *= (cross.diagonal / cross.along_column) ** 2
    _make_consistent(logs)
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


@kernel
def _make_consistent(values: Array) -> None:
    """Adjust the values along the two sides and the two diagonals of a rectangle, so that they lie on one ellipse.

    For an ellipse, the diagonal values add up to twice those of the sides. The error of a value grows with the value,
    so the largest is changed most.
    """
    two = np.float32(2)
    for row in range(values.shape[1]):
        xs, ys, diagonals, antidiagonals = values[0, row], values[1, row], values[2, row], values[3, row]
        for i in range(len(xs)):
            x, y, diagonal, antidiagonal = two * xs[i], two * ys[i], diagonals[i], antidiagonals[i]
            excess = (diagonal + antidiagonal - x - y) / (x * x + y * y + diagonal**2 + antidiagonal**2)
            xs[i], ys[i] = xs[i] * (1 + excess * x), ys[i] * (1 + excess * y)
            diagonals[i] = diagonal * (1 - excess * diagonal)
            antidiagonals[i] = antidiagonal * (1 - excess * antidiagonal)
