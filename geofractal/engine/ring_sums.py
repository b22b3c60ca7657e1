"""One pass over a pattern that sums it in rings around many centres. Only the tiles near a centre are read."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geofractal.base.types import Array, Indices, Window, cut_into_tiles
from geofractal.engine.running import Runner
from geofractal.engine.surface import Surface
from geofractal.geo.space import Space
from geofractal.kernels.compiled import plain
from geofractal.kernels.rings import SECTORS, SUMS, add_rings

_NODE_CELLS = 8
"""The usual number of cells between two nodes, at which places are computed exactly."""
_NODE_METRES = 20_000
"""On the globe, nodes lie at most this far apart, or else one cell apart. Interpolation then errs by a few metres."""
_BYTES_PER_CELL = 24
_SAMPLES_ALONG_A_TILE = 9
_ROUNDING = 1 + 1e-9
"""A cell whose middle lies exactly on a circle is inside it."""
_TURN = np.pi / SECTORS
"""The sectors are turned by half their width, so that a row or a column of cells does not straddle two of them."""


class _Task(NamedTuple):
    """One tile with the centres whose rings may reach it, as it is sent to a thread or a Dask worker."""

    pattern: Surface
    space: Space
    tile: Window
    node_cells: int
    centres: Array
    chords: Array


def sum_rings(pattern: Surface, space: Space, centres: Array, radii: Array, runner: Runner) -> Array:
    """Return the sums of ``kernels/rings.py``, as (bands, centres, sectors, rings, sums).

    ``centres`` are places in the ``space``. A centre that is NaN gets sums of 0.
    """
    chords = space.chords(radii) * _ROUNDING
    node_cells = _NODE_CELLS
    if space.is_curved:
        node_cells = int(np.clip(_NODE_METRES / max(space.grid.spacing), 1, _NODE_CELLS))
    # Each node takes several arrays of three coordinates while it is computed.
    bytes_per_cell = _BYTES_PER_CELL + pattern.stored_bytes_per_cell + 200 / node_cells**2
    rows, columns = runner.tile_shape(pattern.shape, bytes_per_cell, 0, pattern.storage_block)
    # Tiles start at nodes, so that the nodes are the same however the grid is cut.
    shape = rows + -rows % node_cells, columns + -columns % node_cells
    tiles = cut_into_tiles(pattern.shape, shape, pattern.footprint)
    reached = list(_with_near_centres(tiles, space, centres, chords[-1]))
    tasks = (
        _Task(
            pattern.part(tile) if runner.client else pattern, space, tile, node_cells, centres[near], chords
        )
        for tile, near in reached
    )
    sums = np.zeros((len(pattern.encodings), len(centres), SECTORS, len(radii), SUMS))
    for number, of_tile in enumerate(runner.map(_sum_tile, tasks, len(reached))):
        sums[:, reached[number][1]] += of_tile
    return sums


def _with_near_centres(
    tiles: list[Window], space: Space, centres: Array, reach: float
) -> Iterator[tuple[Window, Indices]]:
    """Yield the tiles that may lie within ``reach`` of a centre, each with the numbers of those centres."""
    placed = np.flatnonzero(np.isfinite(centres).all(axis=1))
    tree = KDTree(centres[placed])
    for tile in tiles:
        rows, columns = np.linspace(tile[:2], tile[2:], _SAMPLES_ALONG_A_TILE).T
        samples = space.places(rows[:, None], columns)
        near = placed
        # The samples say nothing of the extent of a tile that lies partly off the globe.
        if np.isfinite(samples).all():
            between = sum(np.linalg.norm(np.diff(samples, axis=axis), axis=2).max() for axis in (0, 1))
            found = tree.query_ball_point(samples.reshape(-1, 3), reach + between)
            near = placed[np.unique(np.concatenate(found)).astype(int)]
        if len(near):
            yield tile, near


def _sum_tile(task: _Task) -> Array:
    pattern, space, tile, node_cells, centres, chords = task
    rows = np.append(np.arange(tile.top, tile.bottom, node_cells), tile.bottom)
    columns = np.append(np.arange(tile.left, tile.right, node_cells), tile.right)
    nodes = plain(space.places(rows[:, None], columns))
    axes = plain(space.axes(centres, _TURN))
    sums = np.zeros((len(pattern.encodings), len(centres), SECTORS, len(chords), SUMS))
    for band, of_band in zip(pattern.read_stored(tile), sums, strict=True):
        masses = plain(np.where(band.gaps, np.nan, band.numbers))
        add_rings(masses, nodes, node_cells, plain(centres), axes, plain(chords), of_band)
    return sums
