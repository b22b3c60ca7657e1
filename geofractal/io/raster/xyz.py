"""This module builds a raster from an XYZ file whose lines come in any order, and may leave out some cells."""

from pathlib import Path

import numpy as np
from affine import Affine

from geofractal.base.types import Array
from geofractal.errors import InputError
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Band, Contents
from geofractal.io.raster.stores import ArrayStore
from geofractal.io.tables.files import read_table

_MOST_CELLS_PER_SAMPLE = 100
"""Samples that would fill a grid more sparsely than this are taken to be scattered, and are refused."""


def from_xyz(path: Path) -> Contents:
    """Read a table of x, y and z on an even grid as one band in memory, with NaN in the cells that are not listed."""
    table = read_table(path)
    if len(table.numeric) < 3:
        raise InputError(f"{path} cannot be read as a raster: it lacks the three columns x, y and z.")
    named = [table.named(axis) for axis in "xyz"]
    columns = table.numeric[:3] if None in named else [column for column in named if column is not None]
    samples = np.column_stack([table.numbers(column) for column in columns])
    x, y, z = samples[np.isfinite(samples[:, :2]).all(axis=1)].T
    across, dx = _cell_positions(x)
    down, dy = _cell_positions(-y)
    shape = int(down.max()) + 1, int(across.max()) + 1
    is_even = max(np.abs(positions - positions.round()).max() for positions in (across, down)) < 0.1
    if not is_even or shape[0] * shape[1] > _MOST_CELLS_PER_SAMPLE * len(z):
        raise InputError(f"The points of {path} are not on an even grid. Grid them first, as with gdal_grid.")
    cells = down.round().astype(int), across.round().astype(int)
    shape = int(cells[0].max()) + 1, int(cells[1].max()) + 1
    if len(np.unique(np.ravel_multi_index(cells, shape))) < len(z):
        raise InputError(f"{path} has several points in one cell. Keep one of each, or grid them first.")
    values = np.full((1, *shape), np.nan)
    values[0][cells] = z
    grid = Grid(shape, Affine(dx, 0, x.min() - dx / 2, 0, -dy, y.max() + dy / 2), None)
    return Contents(str(path), [Band("", ArrayStore(values), 1, grid, values.dtype)], (str(path.resolve()),))


def _cell_positions(coordinates: Array) -> tuple[Array, float]:
    """Return each coordinate's distance from the smallest in cells, not rounded, and the estimated cell size."""
    differences = np.diff(np.unique(coordinates))
    if not len(differences):
        return np.zeros(len(coordinates)), 1.0
    spacing = float(differences.sum() / np.maximum(np.round(differences / np.median(differences)), 1).sum())
    return (coordinates - coordinates.min()) / spacing, spacing
