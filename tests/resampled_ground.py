"""Rasters that are made finer than their data, and regular patterns that only look so."""

import numpy as np
from scipy.ndimage import affine_transform

ORDERS = {"nearest": 0, "bilinear": 1, "cubic": 3}


def resampled(z, factor, kind="bilinear", side=128, turn=0.0, offset=0.0):
    """Return a square of finer cells from the middle of z, on a grid that is turned by some degrees."""
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    matrix = np.array([[cos, -sin], [sin, cos]]) / factor
    start = np.array(z.shape) // 2 - 0.5 + offset - matrix @ np.full(2, side / 2 - 0.5)
    return affine_transform(z.astype(float), matrix, start, (side, side), order=ORDERS[kind], mode="nearest")


def lookalikes(z):
    """Return, by name, rasters at their own resolution with something regular or blocky in them."""
    rows, columns = np.indices(z.shape)
    unit = np.diff(z).std()
    return {
        "scan lines": z + 3 * unit * (rows % 16 == 0),
        "stripes both ways": z + 2 * unit * (rows % 4 == 0) + 2 * unit * (columns % 4 == 0),
        "uneven gain": z * (1 + 0.3 * (rows % 2)) * (1 + 0.3 * (columns % 2)),
        "an orchard": z + 5 * unit * ((rows % 5 == 0) & (columns % 5 == 0)),
        "waves": np.sin(rows * np.pi / 5) * np.sin(columns * np.pi / 5),
        "a plane": 0.1 * rows + 0.37 * columns,
        "a rounded plane": np.round(0.2 * rows + 0.3 * columns),
        "a rounded cone": np.round(np.hypot(rows - 50, columns - 60) / 4),
        "terraces": np.round(z / (4 * unit)),
        "classes": np.digitize(z, np.quantile(z, [0.2, 0.5, 0.7])).astype(float),
        "a square": 1.0 * ((abs(rows - 48) < 24) & (abs(columns - 48) < 24)),
        "a lattice of gaps": np.where((rows % 8 == 0) | (columns % 8 == 0), np.nan, z),
    }
