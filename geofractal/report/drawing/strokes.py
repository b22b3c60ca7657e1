"""Drawing a map of azimuths as short strokes, each of which lies along the mean direction of a square of cells."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from geofractal.base.types import Array
from geofractal.geo.ground import Grid
from geofractal.report.drawing.style import paper
from geofractal.report.outlines import metres_per_step

_STROKES_ACROSS = 24
"""The number of strokes along the longer side of the map."""
_FULL_LENGTH = 0.6
"""A stroke of this strength or more spans its square."""
_COLOUR = "#b2182b"
_VEIL = 0.55
"""The opacity of the veil that fades any picture beneath the strokes."""


def _square_side(grid: Grid) -> int:
    return math.ceil(max(grid.shape) / _STROKES_ACROSS)


def mean_strokes(azimuth: Array, strength: Array, grid: Grid) -> pd.DataFrame:
    """Return the place, the mean azimuth and the mean strength of each square that is at least half valid.

    An azimuth of 179° is near one of 1°, so the doubled angles are averaged as vectors, whose lengths are the
    strengths. Azimuths that disagree therefore give a low strength.
    """
    side = _square_side(grid)
    vectors = strength * np.exp(2j * np.radians(azimuth))
    padded = np.pad(vectors, [(0, -length % side) for length in vectors.shape], constant_values=np.nan)
    squares = padded.reshape(len(padded) // side, side, -1, side)
    counts = np.isfinite(squares).sum(axis=(1, 3))
    rows, columns = np.nonzero(counts >= side**2 / 2)
    means = np.nansum(squares, axis=(1, 3))[rows, columns] / counts[rows, columns]
    x, y = grid.to_map((rows + 0.5) * side, (columns + 0.5) * side)
    return pd.DataFrame(
        {"x": x, "y": y, "azimuth": np.degrees(np.angle(means)) / 2 % 180, "strength": np.abs(means)}
    )


def draw_strokes(ax: Axes, strokes: pd.DataFrame, grid: Grid) -> None:
    """Draw the result of ``mean_strokes``. The length of a stroke grows with its strength."""
    west, south, east, north = grid.bounds
    metres_per_xy = metres_per_step(grid.crs, (west + east) / 2, (south + north) / 2, (east - west) / 1000)
    angles = np.radians(strokes["azimuth"].to_numpy())
    lengths = (
        np.minimum(strokes["strength"].to_numpy() / _FULL_LENGTH, 1) * _square_side(grid) * min(grid.spacing)
    )
    halves = np.column_stack([np.sin(angles), np.cos(angles)]) * lengths[:, None] / 2 / metres_per_xy
    centres = strokes[["x", "y"]].to_numpy()
    segments = list(np.stack([centres - halves, centres + halves], axis=1))
    ax.add_patch(Rectangle((0, 0), 1, 1, transform=ax.transAxes, color=paper(), alpha=_VEIL, zorder=2))
    ax.add_collection(LineCollection(segments, colors=_COLOUR, capstyle="round", zorder=3), autolim=False)
