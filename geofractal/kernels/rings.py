"""The sums of a pattern in the rings and sectors around some centres.

Places are points in three dimensions (``geo/space.py``), so the kernel knows nothing of any CRS. They are given only
at the *nodes*, which are the corners of small squares of cells, and are interpolated in between. A square that lies
wholly in one ring and one sector is added at once, so the work for a centre grows more slowly than the area around it.
"""

import math

import numpy as np

from geofractal.base.types import Array, Indices
from geofractal.kernels.compiled import inner, kernel

SECTORS = 16
"""The number of equal sectors into which each ring is divided."""
VALID_AREA, PRESENT_AREA, PRESENT_CELLS, MASS = range(4)
"""The position of each sum along the last axis."""
SUMS = 4
_HALF_OCTANT = math.tan(math.pi / 8)


@kernel
def add_rings(
    masses: Array, nodes: Array, side: int, centres: Array, axes: Array, chords: Array, sums: Array
) -> None:
    """Add the cells of a tile to ``sums``, which is (centres, sectors, rings, sums).

    ``masses`` is NaN in the gaps. ``nodes`` is (rows, columns, 3), and holds the corners of squares of ``side`` cells,
    of which the last in each direction may be smaller. ``centres`` is (centres, 3). ``axes`` is (centres, 3, 3), and
    holds two horizontal unit vectors and the vertical one. ``chords`` are the outer radii of the rings.
    """
    totals = np.empty(SUMS)
    corners = np.empty((4, 3))
    sectors = np.empty(4, np.int64)
    squared = chords**2
    for row in range(nodes.shape[0] - 1):
        for column in range(nodes.shape[1] - 1):
            square = masses[row * side : (row + 1) * side, column * side : (column + 1) * side]
            around = nodes[row : row + 2, column : column + 2]
            x, y, z, radius, area = _shape_of(around)
            cell_area = area / square.size
            _total(square, cell_area, totals)
            # The area is NaN where the grid leaves the globe.
            if not 0 < totals[VALID_AREA] < np.inf:
                continue
            for centre in range(len(centres)):
                dx, dy, dz = x - centres[centre, 0], y - centres[centre, 1], z - centres[centre, 2]
                distance = math.sqrt(dx * dx + dy * dy + dz * dz)
                if distance - radius > chords[-1]:
                    continue
                ring = 0
                while chords[ring] < distance - radius:
                    ring += 1
                _seen_from(around, centres[centre], axes[centre], corners, sectors)
                sector = sectors[0]
                is_in_one_sector = sector == sectors[1] and sector == sectors[2] and sector == sectors[3]
                if is_in_one_sector and distance + radius < chords[ring]:
                    for which in range(SUMS):
                        sums[centre, sector, ring, which] += totals[which]
                else:
                    _add_cells(square, cell_area, corners, squared, ring, sums[centre])


@inner
def _shape_of(around: Array) -> tuple[float, float, float, float, float]:
    """Return the middle of a square with these (2, 2, 3) corners, a radius that holds all of it, and its area."""
    falling = rising = product = 0.0
    for axis in range(3):
        first, second = around[1, 1, axis] - around[0, 0, axis], around[1, 0, axis] - around[0, 1, axis]
        falling, rising, product = falling + first * first, rising + second * second, product + first * second
    x = (around[0, 0, 0] + around[0, 1, 0] + around[1, 0, 0] + around[1, 1, 0]) / 4
    y = (around[0, 0, 1] + around[0, 1, 1] + around[1, 0, 1] + around[1, 1, 1]) / 4
    z = (around[0, 0, 2] + around[0, 1, 2] + around[1, 0, 2] + around[1, 1, 2]) / 4
    farthest = 0.0
    for row in range(2):
        for column in range(2):
            dx, dy, dz = around[row, column, 0] - x, around[row, column, 1] - y, around[row, column, 2] - z
            farthest = max(farthest, dx * dx + dy * dy + dz * dz)
    return x, y, z, math.sqrt(farthest), math.sqrt(falling * rising - product * product) / 2


@inner
def _total(square: Array, cell_area: float, totals: Array) -> None:
    """Fill ``totals`` with the sums of a whole square."""
    valid = present = 0
    mass = 0.0
    for row in range(square.shape[0]):
        for column in range(square.shape[1]):
            value = square[row, column]
            valid += value >= 0
            present += value > 0
            mass += value if value > 0 else 0.0
    totals[VALID_AREA] = valid * cell_area
    totals[PRESENT_AREA] = present * cell_area
    totals[PRESENT_CELLS] = present
    totals[MASS] = mass


@inner
def _seen_from(around: Array, centre: Array, axes: Array, corners: Array, sectors: Indices) -> None:
    """Fill ``corners`` with those of a square along the axes of a centre, and ``sectors`` with the sector of each."""
    for corner in range(4):
        for axis in range(3):
            along = 0.0
            for i in range(3):
                along += (around[corner // 2, corner % 2, i] - centre[i]) * axes[axis, i]
            corners[corner, axis] = along
        sectors[corner] = _sector(corners[corner, 0], corners[corner, 1])


@inner
def _sector(x: float, y: float) -> int:
    """Return the sector of a direction, counted from the x axis towards the y axis. This is quicker than an angle."""
    along, across = abs(x), abs(y)
    sector = int(across > _HALF_OCTANT * along) + int(across > along) + int(_HALF_OCTANT * across > along)
    if x < 0:
        sector = 7 - sector
    return 15 - sector if y < 0 else sector


@inner
def _add_cells(
    square: Array, cell_area: float, corners: Array, squared: Array, first_ring: int, sums: Array
) -> None:
    """Add each cell of a square to the ring and the sector in which its middle lies."""
    rows, columns = square.shape
    for row in range(rows):
        down = (row + 0.5) / rows
        x, dx = _along_row(corners, 0, down)
        y, dy = _along_row(corners, 1, down)
        z, dz = _along_row(corners, 2, down)
        for column in range(columns):
            value = square[row, column]
            across = (column + 0.5) / columns
            here_x, here_y, here_z = x + across * dx, y + across * dy, z + across * dz
            distance = here_x * here_x + here_y * here_y + here_z * here_z
            if not (value >= 0 and distance <= squared[-1]):
                continue
            ring = first_ring
            while squared[ring] < distance:
                ring += 1
            sector = _sector(here_x, here_y)
            is_present = 1.0 if value > 0 else 0.0
            sums[sector, ring, VALID_AREA] += cell_area
            sums[sector, ring, PRESENT_AREA] += is_present * cell_area
            sums[sector, ring, PRESENT_CELLS] += is_present
            sums[sector, ring, MASS] += value


@inner
def _along_row(corners: Array, axis: int, down: float) -> tuple[float, float]:
    """Return one coordinate at the start of a row of a square, and its change up to the end of that row."""
    start = corners[0, axis] + down * (corners[2, axis] - corners[0, axis])
    end = corners[1, axis] + down * (corners[3, axis] - corners[1, axis])
    return start, end - start
