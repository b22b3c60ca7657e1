"""This module builds a raster from a table of x, y and z, whose lines come in any order and may leave out cells."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from affine import Affine

from geofractal.base.types import Array, Window
from geofractal.errors import InputError, listing, warn
from geofractal.geo.ground import Grid, parse_crs
from geofractal.io.addresses import is_gdal_address, local_file
from geofractal.io.archives import read_bytes
from geofractal.io.raster.bands import Band, Contents
from geofractal.io.raster.scattered import gridding_advice
from geofractal.io.raster.stores import ArrayStore
from geofractal.io.tables.cells import Table, is_number
from geofractal.io.tables.coordinates import LATITUDES, LONGITUDES
from geofractal.io.tables.files import parse_table

_TABLE_NAME = re.compile(r"\.(xyz|csv|tsv|txt|dat)(\.gz)?$", re.IGNORECASE)
_TOP_BYTES = 4096
"""This much of a file is read to tell whether it is a table of points."""
_MOST_UNNAMED_COLUMNS = 12
"""A table with more columns of numbers, and no names for x and y, is a matrix and not a list of points."""
_HEIGHTS = ("z", "height", "elevation", "elev", "altitude", "alt", "depth")
_MOST_CELLS_PER_SAMPLE = 100
"""Samples that would fill a grid more sparsely than this are taken to be scattered, and are refused."""
_MOST_ROUNDING = 0.1
"""Rounded coordinates may miss the centres of their cells by this share of a cell."""


def _top_lines(address: str) -> list[list[str]]:
    """Return the words of the first lines of a local table, or no lines for any other address."""
    file = local_file(address)
    if not (_TABLE_NAME.search(address) and file and file.is_file()):
        return []
    top = read_bytes(address, _TOP_BYTES)
    lines = top.replace(b"\0", b"").decode("utf-8-sig", "ignore").splitlines()
    whole_lines = lines[:-1] if len(top) == _TOP_BYTES else lines
    return [words for line in whole_lines if (words := re.findall(r'[^\s,;"]+', line))]


def is_point_table(address: str) -> bool:
    """Tell whether a local text file seems to list points: most of its first lines hold three numbers or more."""
    lines = _top_lines(address)
    is_ascii_grid = bool(lines) and lines[0][0].lower() in ("ncols", "north:")
    return not is_ascii_grid and 2 * sum(sum(map(is_number, words)) >= 3 for words in lines) >= max(
        len(lines), 1
    )


def gdal_may_misread(address: str, cell_size: float) -> bool:
    """Tell whether a table that GDAL has opened as a grid with cells of this size should be read here instead.

    GDAL takes the wrong columns if it does not know their names. It also takes scattered points for a nearly empty
    grid, if they are sorted and their coordinates are whole numbers.
    """
    lines = _top_lines(address)
    if lines and not all(map(is_number, lines[0])) and [word.lower() for word in lines[0]] != ["x", "y", "z"]:
        return True
    try:
        xy = np.array([words[:2] for words in lines[1:]], float)
    except ValueError:
        return False
    return len(xy) > 1 and bool(np.median(np.hypot(*np.diff(xy, axis=0).T)) > 2 * cell_size)


def from_xyz(address: str) -> Contents:
    """Read a text file of x, y and z as one band in memory."""
    file = address if is_gdal_address(address) else str(Path(address).resolve())
    return from_table(parse_table(read_bytes(address), address))._replace(files=(file,))


def from_table(table: Table) -> Contents:
    """Return a table of points on an even grid as one band, with NaN in the cells that are not listed."""
    columns = _columns_of(table)
    samples = np.column_stack([table.numbers(column) for column in columns])
    samples = samples[np.isfinite(samples[:, :2]).all(axis=1)]
    if not len(samples):
        raise InputError(f"{table.name} has no row with both coordinates.")
    x, y, z = samples.T

    def refusal(problem: str) -> InputError:
        in_degrees = (
            columns[:2] == [table.named(*LONGITUDES), table.named(*LATITUDES)] and np.abs(y).max() <= 90
        )
        return gridding_advice(problem, samples[:, :2], parse_crs("EPSG:4326") if in_degrees else None)

    across, dx = _cell_positions(x)
    down, dy = _cell_positions(-y)
    shape = round(down.max()) + 1, round(across.max()) + 1
    is_even = (
        max(np.abs(positions - positions.round()).max() for positions in (across, down)) < _MOST_ROUNDING
    )
    if not is_even or shape[0] * shape[1] > _MOST_CELLS_PER_SAMPLE * len(z):
        raise refusal(f"The points of {table.name} are not on an even grid.")
    cells = down.round().astype(int), across.round().astype(int)
    is_listed = np.zeros(shape, bool)
    is_listed[cells] = True
    if is_listed.sum() < len(z):
        raise refusal(f"{table.name} has several points in one cell. Keep one of each, or grid them.")
    values = np.full((1, *shape), np.nan)
    values[0][cells] = z
    grid = Grid(shape, Affine(dx, 0, x.min() - dx / 2, 0, -dy, y.max() + dy / 2), None)
    band = Band("", ArrayStore(values), 1, grid, values.dtype, unit=table.unit(columns[2]))
    return Contents(table.name, [band], ())


def _columns_of(table: Table) -> list[int]:
    """Return the columns of x, y and z, by their names or else by their order. A doubtful choice is warned of."""
    axes = [
        table.named("x", "easting", "east", *LONGITUDES),
        table.named("y", "northing", "north", *LATITUDES),
    ]
    if len(table.numeric) < 3 or (None in axes and len(table.numeric) > _MOST_UNNAMED_COLUMNS):
        raise InputError(f"{table.name} cannot be read as a raster: it lacks the three columns x, y and z.")
    named = [*axes, table.named(*_HEIGHTS)]
    others = iter(column for column in table.numeric if column not in named)
    columns = [next(others) if column is None else column for column in named]
    if table.has_header and None in named and (None in axes or len(table.numeric) > 3):
        warn(
            f"In {table.name}, {listing(repr(table.columns[column]) for column in columns)} are taken as x, y and z. "
            "To use other columns, give them those names."
        )
    return columns


def _cell_positions(coordinates: Array) -> tuple[Array, float]:
    """Return each coordinate's distance from the smallest in cells, not rounded, and the estimated cell size."""
    differences = np.diff(np.unique(coordinates))
    if not len(differences):
        return np.zeros(len(coordinates)), 1.0
    spacing = float(differences.sum() / np.maximum(np.round(differences / np.median(differences)), 1).sum())
    return (coordinates - coordinates.min()) / spacing, spacing


def from_xyz_tiles(addresses: Sequence[str]) -> list[Contents]:
    """Read the tables of a mosaic. Text is slow to parse, so the cells are kept in a temporary file without a name."""
    if not addresses:
        return []
    tiles = []
    try:
        with tempfile.TemporaryFile() as file:
            for address in addresses:
                name, (band,), files = from_xyz(address)
                values, _ = band.store.read([1], Window(0, 0, *band.grid.shape))
                file.write(values.tobytes())
                tiles.append((name, replace(band, store=ArrayStore(np.empty(0))), files))
            file.flush()
            cells = np.asarray(np.memmap(file, float, "r"))
    except OSError as error:
        raise InputError(
            f"The tiles cannot be kept in {tempfile.gettempdir()}: {error}. Set TMPDIR to a folder with more room."
        ) from None
    grids = _on_one_grid([band.grid for _, band, _ in tiles])
    parts = np.split(cells, np.cumsum([np.prod(grid.shape) for grid in grids[:-1]], dtype=int))
    return [
        Contents(name, [replace(band, grid=grid, store=ArrayStore(part.reshape(1, *grid.shape)))], files)
        for (name, band, files), grid, part in zip(tiles, grids, parts, strict=True)
    ]


def _on_one_grid(grids: list[Grid]) -> list[Grid]:
    """Give the tiles one cell size and alignment, where only the rounding of their coordinates sets them apart."""
    shapes = np.array([grid.shape for grid in grids])
    # These are the centres of the first and the last cell of each tile, as (tiles, x and y, first and last).
    ends = np.array(
        [grid.to_map(*np.column_stack([(0.5, 0.5), np.subtract(grid.shape, 0.5)])) for grid in grids]
    )
    west, dx, columns, fits_across = _common_axis(ends[:, 0], shapes[:, 1])
    north, dy, rows, fits_down = _common_axis(-ends[:, 1], shapes[:, 0])
    whole = Grid((1, 1), Affine(dx, 0, west - dx / 2, 0, -dy, -north + dy / 2), None)
    return [
        whole.window(row, column, grid.shape) if fits else grid
        for grid, row, column, fits in zip(grids, rows, columns, fits_across & fits_down, strict=True)
    ]


def _common_axis(ends: Array, counts: Array) -> tuple[float, float, list[int], Array]:
    """Return the origin and the cell size of one axis, each tile's first cell on it, and which tiles fit it.

    The cell size of the longest tile is refined by ever longer distances, each of which is a whole number of cells.
    """
    origin, last = ends[counts.argmax()].tolist()
    known_cells = int(counts.max()) - 1
    spacing = (last - origin) / known_cells if known_cells else 1.0
    for distance in np.unique(np.abs(ends - origin)).tolist():
        cells = round(distance / spacing)
        if cells > known_cells and abs(distance / spacing - cells) < _MOST_ROUNDING:
            spacing, known_cells = distance / cells, cells
    positions = (ends - origin) / spacing
    firsts = positions[:, 0].round()
    misses = np.abs(positions - np.column_stack([firsts, firsts + counts - 1]))
    return origin, spacing, firsts.astype(int).tolist(), misses.max(axis=1) < _MOST_ROUNDING
