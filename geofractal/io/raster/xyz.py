"""A grid from a list of its points, in any order and with any left out."""

from pathlib import Path

import numpy as np
from affine import Affine

from geofractal.base.types import Array
from geofractal.errors import InputError
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Band, Contents
from geofractal.io.raster.stores import ArrayStore
from geofractal.io.tables.files import read_table

_MOST_CELLS_PER_POINT = 100


def from_xyz(path: Path) -> Contents:
    table = read_table(path)
    if len(table.numeric) < 3:
        raise InputError(f"{path} cannot be read as a raster: it lacks the three columns x, y and z.")
    named = [table.named(axis) for axis in "xyz"]
    columns = table.numeric[:3] if None in named else [column for column in named if column is not None]
    points = np.column_stack([table.numbers(column) for column in columns])
    x, y, z = points[np.isfinite(points[:, :2]).all(axis=1)].T
    (across, dx), (down, dy) = _places(x), _places(-y)
    shape = int(down.max()) + 1, int(across.max()) + 1
    is_even = max(np.abs(places - places.round()).max() for places in (across, down)) < 0.1
    if not is_even or shape[0] * shape[1] > _MOST_CELLS_PER_POINT * len(z):
        raise InputError(f"The points of {path} are not on an even grid. Grid them first, as with gdal_grid.")
    cells = down.round().astype(int), across.round().astype(int)
    shape = int(cells[0].max()) + 1, int(cells[1].max()) + 1
    if len(np.unique(np.ravel_multi_index(cells, shape))) < len(z):
        raise InputError(f"{path} has several points in one cell. Keep one of each, or grid them first.")
    values = np.full((1, *shape), np.nan)
    values[0][cells] = z
    grid = Grid(shape, Affine(dx, 0, x.min() - dx / 2, 0, -dy, y.max() + dy / 2), None)
    return Contents(str(path), [Band("", ArrayStore(values), 1, grid, values.dtype)], (str(path.resolve()),))


def _places(coordinates: Array) -> tuple[Array, float]:
    """Each as a number of steps from the least, and the step."""
    steps = np.diff(np.unique(coordinates))
    if not len(steps):
        return np.zeros(len(coordinates)), 1.0
    step = float(steps.sum() / np.maximum(np.round(steps / np.median(steps)), 1).sum())
    return (coordinates - coordinates.min()) / step, step
