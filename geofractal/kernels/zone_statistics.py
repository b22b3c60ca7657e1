"""Statistics of each zone's cells that no method depends on, and the flags that follow from them.

They count the cells, the ties (pairs of equal neighbours) and the saturated cells. They also hold the moments of the
cells' positions, and of the differences between neighbours. All are sums, so tiles add up.
"""

from functools import partial

import numpy as np

from geofractal.base.types import Array, BoolArray, Indices, Labels
from geofractal.kernels.compiled import inner, lean_kernel
from geofractal.kernels.heights import Encoding
from geofractal.kernels.lanes import (
    LANES,
    bits_of,
    count_bits,
    load,
    magnitude,
    masked,
    real,
    total,
    zeros_like,
)
from geofractal.kernels.packs import Packs, group_buffers, list_pairs, list_valid
from geofractal.kernels.spikes import NeighbourDifferences
from geofractal.kernels.tiles import LabelledBundle, Tile

FEW_CELLS = 400
"""A zone with fewer valid cells is flagged ``few_samples``."""
TIED_SHARE = 0.35
"""With this share of equal neighbours, rounding moves the variogram's D by about 0.05."""
RUN = 8
"""This many consecutive ties along a row are taken as part of a flat patch."""
_LEAST_FLAT = 0.03
"""Flat patches are flagged only if they hold more than this share of all pairs."""
_FLAT_OF_TIES = 0.35
"""Flat patches are flagged only if they hold more than this share of the ties."""
_MOST_FLAT = 0.95
"""A zone in which this share of the pairs are ties counts as quantized, and not as having flat patches."""
SATURATED_SHARE = 0.01
"""A zone is flagged ``saturated`` if more than this share of its cells hold the largest value of their type."""
INSPECTION_REACH = (2, 2, 0)
"""How many cells below, to the right and to the left of a cell ``inspect_cells`` looks."""

_CELLS, _PAIRS, _TIES, _SATURATED, _SENTINELS, _BENT, _RUNS = range(7)
"""The first columns of the tallies.

They count the valid cells, the pairs of neighbours along rows, the ties among those pairs, the saturated cells, the
tiles with undeclared nodata, second differences above rounding error, and the ties that start ``RUN`` consecutive ties.
For ``_SENTINELS`` and ``_BENT``, it matters only whether the count is 0.
"""
_POSITIONS_FROM = 7
_POWERS_FROM = 12
_POSITIONS = slice(_POSITIONS_FROM, _POWERS_FROM)
"""The columns with the sums of row, column, row², row × column and column² over the valid cells."""
_POWERS = slice(_POWERS_FROM, _POWERS_FROM + 10)
"""The columns with the sums of the powers 0 to 4 of differences between unequal neighbours.

The first five are along rows, and the other five along columns.
"""
_LANE_NUMBERS = np.arange(LANES, dtype=np.int16)


def tie_flags(pairs: Array, ties: Array, in_runs: Array) -> dict[str, BoolArray]:
    """Return the flags ``flat_patches`` and ``quantized``, from the numbers of pairs, ties, and ties in long runs.

    Rounding makes neighbours equal all over a zone. A flattened lake does so in one patch, and leaves the rest alone.
    """
    has_patches = in_runs > np.maximum(_LEAST_FLAT * pairs, _FLAT_OF_TIES * ties)
    has_patches &= ties < _MOST_FLAT * pairs
    has_patches &= ties - in_runs <= TIED_SHARE * (pairs - in_runs)
    return {"flat_patches": has_patches, "quantized": (ties > TIED_SHARE * pairs) & ~has_patches}


class ZoneStatistics:
    """Each zone's counts of cells and ties, and its moments of positions and differences, added up over the tiles."""

    def __init__(self, zones: int) -> None:
        self.tallies = np.zeros((zones, _POWERS.stop))

    def __len__(self) -> int:
        return len(self.tallies)

    def add(self, zones: Indices, tallies: Array) -> None:
        self.tallies[zones] += tallies

    def rows(self, index: slice) -> "ZoneStatistics":
        part = ZoneStatistics(0)
        part.tallies = self.tallies[index]
        return part

    @property
    def cells(self) -> Array:
        return self.tallies[:, _CELLS].astype(np.int64)

    @property
    def neighbour_differences(self) -> NeighbourDifferences:
        return NeighbourDifferences(self.tallies[:, _POWERS].reshape(-1, 2, 5))

    def sides(self, dy: Array, dx: Array) -> tuple[Array, Array]:
        """Return the sides, on the ground, of the rectangle that has the same second moments as each zone.

        The first side is the one that runs more nearly down a column. ``dy`` and ``dx`` are the spacings of rows and of
        columns.
        """
        row, column, rows, cross, columns = self.tallies[:, _POSITIONS].T / np.maximum(self.cells, 1)
        # A cell's own variance is a twelfth of its side squared.
        down, across = (rows - row**2 + 1 / 12) * dy**2, (columns - column**2 + 1 / 12) * dx**2
        mean = (down + across) / 2
        swing = np.hypot((down - across) / 2, (cross - row * column) * dy * dx)
        long, short = (np.sqrt(12 * np.maximum(mean + sign * swing, dy * dx / 12)) for sign in (1, -1))
        return np.where(down > across, long, short), np.where(down > across, short, long)

    @property
    def flags(self) -> dict[str, BoolArray]:
        tallies = self.tallies
        return {
            "no_data": self.cells == 0,
            "few_samples": self.cells < FEW_CELLS,
            # A run of ties is seen only if it lies within one pack, so the count is scaled up for the others.
            **tie_flags(tallies[:, _PAIRS], tallies[:, _TIES], tallies[:, _RUNS] * LANES / (LANES - RUN + 1)),
            "saturated": tallies[:, _SATURATED] > SATURATED_SHARE * self.cells,
            "suspect_nodata": tallies[:, _SENTINELS] > 0,
        }

    @property
    def mostly_tied(self) -> BoolArray:
        return self.tallies[:, _TIES] > TIED_SHARE * self.tallies[:, _PAIRS]

    def mostly_tied_in(self, old_cells: Array) -> BoolArray:
        """Tell whether each zone has many ties beyond those made by repeating each value ``old_cells`` times."""
        changes = (self.tallies[:, _PAIRS] - self.tallies[:, _TIES]) * np.maximum(old_cells, 1)
        return changes < (1 - TIED_SHARE) * self.tallies[:, _PAIRS]

    @property
    def centroids(self) -> Array:
        """The mean row and column of each zone's valid cells, as (zones, 2). They are NaN for a zone without any."""
        return self.tallies[:, _POSITIONS][:, :2] / np.where(self.cells > 0, self.cells, np.nan)[:, None]

    @property
    def planar(self) -> BoolArray:
        """Whether each zone is a plane to within rounding. A method that detrends finds only noise in such a zone."""
        return self.tallies[:, _BENT] == 0


def count_cells(tile: Tile) -> Array:
    """Return a tile's tallies with only the cells' number and positions filled in. All bands of a bundle share them."""
    return tile.labelled_bundle.once("cells", partial(_count_bundle, tile.labelled_bundle))


def _count_bundle(labelled_bundle: LabelledBundle) -> Array:
    """Compute the tallies of ``count_cells``, with a row for each zone of the tile."""
    labelling = labelled_bundle.labelling
    tallies = np.zeros((len(labelling.zones), _POWERS.stop))
    labels = labelled_bundle.labels
    window = tuple(labelling.window)
    _add_positions(labels, labelling.packs, labelling.slots.zones, window, *group_buffers(1), tallies)
    return tallies


@lean_kernel
def _add_positions(
    labels: Labels,
    packs: Packs,
    slot_zones: Indices,
    window: tuple[int, ...],
    places: Array,
    masks: Array,
    out: Array,
) -> None:
    """Add the number of valid cells, and the sums of their positions in the raster, to each zone's row of ``out``.

    A cell's column is that of its pack plus its lane number, so the sums of a pack follow from the sums of its valid
    lane numbers and of their squares. ``places`` and ``masks`` are scratch arrays.
    """
    valid, lanes = masks[0], load(_LANE_NUMBERS, 0)
    for group in range(len(packs.groups)):
        cells = rows = columns = row_squares = crosses = column_squares = 0.0
        for index in range(list_valid(labels, packs, group, places, valid)):
            row, column = divmod(np.uint32(places[index]), np.uint32(window[3] - window[1]))
            y, x, lane_offsets = (
                float(row + window[0]),
                float(column + window[1]),
                masked(lanes, valid[index], 0),
            )
            n, within = count_bits(valid[index]), total(lane_offsets)
            cells, rows, columns = cells + n, rows + n * y, columns + n * x + within
            row_squares, crosses = row_squares + n * y * y, crosses + y * (n * x + within)
            column_squares += x * (n * x + 2 * within) + total(lane_offsets * lane_offsets)
        zone = slot_zones[packs.groups[group, 2]]
        out[zone, _CELLS] += cells
        sums = rows, columns, row_squares, crosses, column_squares
        for index in range(len(sums)):
            out[zone, _POSITIONS_FROM + index] += sums[index]


def inspect_cells(tile: Tile, encoding: Encoding) -> Array:
    """Return the tallies that a tile adds to ``ZoneStatistics``, with a row for each zone of the tile."""
    labelling = tile.labelling
    bundle_tallies = tile.labelled_bundle.once("differences", partial(_inspect_bundle, tile.labelled_bundle))
    tallies = bundle_tallies[tile.index]
    if encoding.holds_suspects(tile.stored):
        filled = labelling.labels[encoding.fill_edges(tile.z, labelling.labels)]
        tallies[:, _SENTINELS] = np.isin(labelling.zones + 1, filled)
    return tallies


def _inspect_bundle(labelled_bundle: LabelledBundle) -> Array:
    """Compute the tallies of all bands of a bundle, as (bands, zones, columns), apart from ``_SENTINELS``."""
    labelling = labelled_bundle.labelling
    bands = labelled_bundle.bundle.bands
    width = labelling.window.shape[1]
    tallies = np.tile(_count_bundle(labelled_bundle), (len(bands), 1, 1))
    ceilings = np.array([_ceiling(band.values.dtype) for band in bands], float)
    values, labels = labelled_bundle.padded_arrays(2 * width)
    slot_zones = labelling.slots.zones
    _add_differences(values, labels, labelling.packs, slot_zones, width, ceilings, *group_buffers(3), tallies)
    for band_tallies, band in zip(tallies, bands, strict=True):
        band_tallies[:, _POWERS] *= np.tile(band.scale ** np.arange(5), 2)
    return tallies


def _ceiling(dtype: np.dtype) -> float:
    """Return the value of a saturated cell. For floats and booleans, return a value that no cell equals."""
    if dtype.kind in "iu":
        return np.iinfo(dtype).max
    return -1 if dtype.kind == "b" else np.nan


@inner
def _count_runs(bits: int) -> int:
    """Count the bits at which ``RUN`` consecutive set bits start. The shifts assume that ``RUN`` is 8."""
    bits &= bits >> 1
    bits &= bits >> 2
    return count_bits(bits & bits >> 4)


@lean_kernel
def _add_differences(
    values: tuple[Array, ...],
    labels: Labels,
    packs: Packs,
    slot_zones: Indices,
    width: int,
    ceilings: Array,
    places: Array,
    masks: Array,
    out: Array,
) -> None:
    """Add the tallies that compare neighbours, and the saturated cells, to ``out``: (bands, zones, columns).

    Each group of packs is taken twice: along rows, and then down columns. Ties and saturated cells are counted only
    along rows. ``ceilings`` has each band's saturated value. ``places`` and ``masks`` are scratch arrays.
    """
    valid, paired, tripled = masks[0], masks[1], masks[2]
    for group in range(len(packs.groups)):
        zone, label = slot_zones[packs.groups[group, 2]], packs.groups[group, 3]
        listed = list_valid(labels, packs, group, places, valid)
        for down in range(2 if listed else 0):
            offset, column = width if down else 1, _POWERS_FROM + 5 * down
            pairs = list_pairs(labels, label, places, listed, valid, offset, paired)
            for band in range(len(out)):
                z, ceiling, unequal, saturated, runs = values[band], ceilings[band], 0, 0, 0
                firsts = squares = cubes = fourths = zeros_like(real(load(z, 0)))
                for index in range(listed):
                    here = load(z, places[index])
                    difference = load(z, places[index] + offset) - here
                    differs = paired[index] & ~bits_of(difference == 0)
                    unequal += count_bits(differs)
                    if not down:
                        saturated += count_bits(valid[index] & bits_of(here == ceiling))
                        runs += _count_runs(paired[index] & ~differs)
                    d = real(masked(difference, paired[index], 0))
                    square = d * d
                    firsts, squares = firsts + d, squares + square
                    cubes, fourths = cubes + square * d, fourths + square * square
                if not down:
                    out[band, zone, _SATURATED] += saturated
                    out[band, zone, _RUNS] += runs
                    out[band, zone, _PAIRS] += pairs
                    out[band, zone, _TIES] += pairs - unequal
                out[band, zone, column] += unequal
                sums = total(firsts), total(squares), total(cubes), total(fourths)
                for power in range(len(sums)):
                    out[band, zone, column + power + 1] += sums[power]
                # A second difference above rounding error shows that the zone is no plane. One is enough.
                if not out[band, zone, _BENT] and list_pairs(
                    labels, label, places, listed, paired, 2 * offset, tripled
                ):
                    for index in range(listed):
                        here, there = load(z, places[index]), load(z, places[index] + offset)
                        bend = magnitude((load(z, places[index] + 2 * offset) - there) - (there - here))
                        rounding = (magnitude(here) + magnitude(there)) * 1e-13
                        out[band, zone, _BENT] += count_bits(tripled[index] & bits_of(bend > rounding))
