"""Random and regular sets whose mass within a radius of a centre is known, and the scores of their radial analysis."""

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from helpers import CELL, GRID, NORTH, UTM, WEST
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

import geofractal as gf


def vicsek(level):
    """The Vicsek cross, whose D is log 5 / log 3."""
    cross = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], np.uint8)
    cells = np.ones((1, 1), np.uint8)
    for _ in range(level):
        cells = np.kron(cells, cross)
    return cells


def at_cell(row, column):
    """The x and y of a fractional row and column of GRID."""
    return WEST + CELL * column, NORTH - CELL * row


def density(distances, dimension, bend=None, beyond=None, is_continuous=False):
    """A density that is 1 at a distance of 1, and whose mass grows as r^dimension, and from ``bend`` on as r^beyond.

    For the mass to be an exact power on both sides, the density must step down at the bend.
    """
    inner = distances ** (dimension - 2.0)
    if bend is None:
        return inner
    step = 1 if is_continuous else beyond / dimension
    return np.where(distances < bend, inner, step * inner * (distances / bend) ** (beyond - dimension))


def scattered_cells(rng, shape, centre, patch=0, **law):
    """Cells that are present with a chance that follows ``density``. With ``patch``, they form patches of that size."""
    rows, columns = np.indices(shape) + 0.5
    chance = density(np.hypot(rows - centre[0], columns - centre[1]), **law) / 2
    if not patch:
        return (rng.random(shape) < chance).astype(np.float32)
    field = gaussian_filter(rng.standard_normal(shape), patch, mode="wrap") * 2 * np.sqrt(np.pi) * patch
    return (ndtr(field) < chance).astype(np.float32)


def scattered_points(rng, count, dimension, radius):
    """The (n, 2) offsets of independent points from a centre, whose number within r grows as r^dimension."""
    distances = radius * rng.random(count) ** (1 / dimension)
    angles = rng.uniform(0, 2 * np.pi, count)
    return distances[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def as_raster(cells):
    """An array, or a stack of arrays, as a DataArray on GRID."""
    import rioxarray  # noqa: F401

    cells = np.asarray(cells)
    x, y = at_cell(np.arange(cells.shape[-2]) + 0.5, np.arange(cells.shape[-1]) + 0.5)
    dims = ("band", "y", "x")[-cells.ndim :]
    return xr.DataArray(cells, {"y": y, "x": x}, dims).rio.write_crs(UTM).rio.write_transform(GRID)


def around(cells, centre, **options):
    """The estimates of an array, or of each of a stack, around a fractional (row, column)."""
    point = shapely.Point(at_cell(*centre))
    options = {"threshold": 0.5} | options
    return gf.analyze_patterns(as_raster(cells), method="radial", centres=point, **options).estimates


def radial_scores(estimates, truth):
    """The share of the runs that have a D, and for those the bias, RMSE, coverage, width and rate of bends."""
    rows = estimates.dropna(subset="dimension")
    errors = rows["dimension"] - truth
    rmse = np.sqrt((errors**2).mean())
    return pd.Series(
        {
            "measured": len(rows) / len(estimates),
            "bias": errors.mean(),
            "rmse": rmse,
            "coverage": ((rows["ci_low"] <= truth) & (truth <= rows["ci_high"])).mean(),
            "width": (rows["ci_high"] - rows["ci_low"]).median() / (2 * 1.96 * rmse),
            "bends": rows["crossover"].notna().mean(),
        }
    )


def percolation(rng, levels, chance):
    """Fractal percolation that holds its middle cell. Its D is 2 + log2(chance).

    It is cut from a set of twice the side around one of that set's cells, so that the middle is a typical cell.
    """
    side = 2**levels
    place = rng.integers(side // 2, 3 * side // 2, 2)
    cells = np.ones((1, 1), bool)
    for level in range(levels, -1, -1):
        cells = np.kron(cells, np.ones((2, 2), bool)) & (rng.random((2 * len(cells),) * 2) < chance)
        cells[tuple(place >> level)] = True
    top, left = place - side // 2
    return cells[top : top + side, left : left + side].astype(np.float32)
