"""Classic fractals whose dimension has a closed form."""

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.errors import whole
from geofractal.options.docstrings import public


@public()
def koch(level: int) -> Array:
    """Make the Koch curve, with D = log 4 / log 3.

    Parameters
    ----------
    level : int
        The number of refinements, from 0 to 12.

    Returns
    -------
    numpy.ndarray
        The vertices, of shape (n, 2), one unit apart.

    Examples
    --------
    >>> koch(2).shape
    (17, 2)
    """
    headings = np.zeros(1)
    for _ in range(whole("level", level, 0, 12)):
        headings = (headings[:, None] + np.array([0, 1, -1, 0])).ravel()
    segments = np.column_stack([np.cos(headings * np.pi / 3), np.sin(headings * np.pi / 3)])
    return np.vstack([[0, 0], segments.cumsum(axis=0)])


@public()
def cantor_set(level: int) -> BoolArray:
    """Make the middle-thirds Cantor set, with D = log 2 / log 3.

    Parameters
    ----------
    level : int
        The number of refinements, from 0 to 16.

    Returns
    -------
    numpy.ndarray
        ``3**level`` cells, True in the set.

    Examples
    --------
    >>> cantor_set(2).astype(int)
    array([1, 0, 1, 0, 0, 0, 1, 0, 1])
    """
    cells = np.ones(1, dtype=bool)
    for _ in range(whole("level", level, 0, 16)):
        cells = np.concatenate([cells, np.zeros_like(cells), cells])
    return cells


@public()
def cantor_dust(level: int) -> BoolArray:
    """Make Cantor dust, the product of two Cantor sets, with D = log 4 / log 3.

    Parameters
    ----------
    level : int
        The number of refinements, from 0 to 8.

    Returns
    -------
    numpy.ndarray
        A square of ``3**level`` cells a side, True in the dust.

    Examples
    --------
    >>> int(cantor_dust(3).sum())
    64
    """
    cells = cantor_set(whole("level", level, 0, 8))
    return cells[:, None] & cells
