"""Classic fractals whose dimension has a closed form."""

import numpy as np

from geofractal._types import Array
from geofractal.errors import whole


def koch(level: int) -> Array:
    """Vertices (n, 2) of the Koch curve, with segments of length 1. D = log 4 / log 3.

    >>> koch(2).shape
    (17, 2)
    """
    headings = np.zeros(1)
    for _ in range(whole("level", level, 0, 12)):
        headings = (headings[:, None] + np.array([0, 1, -1, 0])).ravel()
    steps = np.column_stack([np.cos(headings * np.pi / 3), np.sin(headings * np.pi / 3)])
    return np.vstack([[0, 0], steps.cumsum(axis=0)])


def cantor_set(level: int) -> Array:
    """``3**level`` cells, True in the middle-thirds Cantor set. D = log 2 / log 3.

    >>> cantor_set(2).astype(int)
    array([1, 0, 1, 0, 0, 0, 1, 0, 1])
    """
    cells = np.ones(1, dtype=bool)
    for _ in range(whole("level", level, 0, 16)):
        cells = np.concatenate([cells, np.zeros_like(cells), cells])
    return cells


def cantor_dust(level: int) -> Array:
    """The product of two Cantor sets, True in the dust. D = log 4 / log 3."""
    cells = cantor_set(whole("level", level, 0, 8))
    return cells[:, None] & cells
