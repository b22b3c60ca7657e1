"""What each zone's cells are like, apart from any method: how many, how varied, how trustworthy."""

from functools import partial

import numpy as np

from geofractal.base.types import Array
from geofractal.kernels.compiled import inner, lean_kernel
from geofractal.kernels.heights import Encoding
from geofractal.kernels.lanes import (
    LANES,
    bits_of,
    count,
    kept,
    load,
    magnitude,
    real,
    total,
    zeros_like,
)
from geofractal.kernels.packs import Packs, group_lists, hold, pair
from geofractal.kernels.spikes import NeighbourDifferences
from geofractal.kernels.tiles import LabelledBundle, Tile

FEW_CELLS = 400
TIED_SHARE = 0.35
"""With this share of equal neighbours, rounding moves the variogram's D by about 0.05."""
RUN = 8
"""So many equal neighbours in a row are part of a flat patch."""
_LEAST_FLAT, _MOST_FLAT, _FLAT_OF_TIES = 0.03, 0.95, 0.35
SATURATED_SHARE = 0.01
INSPECTION_REACH = (2, 2, 0)

_CELLS, _PAIRS, _TIES, _SATURATED, _SENTINELS, _BENT, _RUNS = range(7)
_PLACES_FROM, _STEPS_FROM = 7, 12
_PLACES = slice(_PLACES_FROM, _STEPS_FROM)
"""Sums of row, column, row², row × column and column² over the valid cells."""
_STEPS = slice(_STEPS_FROM, _STEPS_FROM + 10)
"""Along rows and along columns: sums of the powers 0 to 4 of the differences between unequal neighbours."""
_LANE_NUMBERS = np.arange(LANES, dtype=np.int16)


def tie_flags(pairs: Array, ties: Array, in_runs: Array) -> dict[str, Array]:
    """Rounding makes neighbours equal all over. A flattened lake does so in one patch, and leaves the rest alone."""
    has_patches = (in_runs > np.maximum(_LEAST_FLAT * pairs, _FLAT_OF_TIES * ties)) & (
        ties < _MOST_FLAT * pairs
    )
    has_patches &= ties - in_runs <= TIED_SHARE * (pairs - in_runs)
    return {"flat_patches": has_patches, "quantized": (ties > TIED_SHARE * pairs) & ~has_patches}


class ZoneStatistics:
    """Each zone's cells, ties, steps and places, added up over the tiles."""

    def __init__(self, zones: int) -> None:
        self.tallies = np.zeros((zones, _STEPS.stop))

    def __len__(self) -> int:
        return len(self.tallies)

    def add(self, zones: Array, tallies: Array) -> None:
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
        return NeighbourDifferences(self.tallies[:, _STEPS].reshape(-1, 2, 5))

    def sides(self, dy: Array, dx: Array) -> tuple[Array, Array]:
        """On the ground, of the rectangle with each zone's second moments: the one nearer a column, and the other."""
        row, column, rows, cross, columns = self.tallies[:, _PLACES].T / np.maximum(self.cells, 1)
        # A cell's own variance is a twelfth of its side squared.
        down, across = (rows - row**2 + 1 / 12) * dy**2, (columns - column**2 + 1 / 12) * dx**2
        mean, swing = (down + across) / 2, np.hypot((down - across) / 2, (cross - row * column) * dy * dx)
        long, short = (np.sqrt(12 * np.maximum(mean + sign * swing, dy * dx / 12)) for sign in (1, -1))
        return np.where(down > across, long, short), np.where(down > across, short, long)

    @property
    def flags(self) -> dict[str, Array]:
        tallies = self.tallies
        return {
            "no_data": self.cells == 0,
            "few_samples": self.cells < FEW_CELLS,
            # A run is seen only if it lies within one pack.
            **tie_flags(tallies[:, _PAIRS], tallies[:, _TIES], tallies[:, _RUNS] * LANES / (LANES - RUN + 1)),
            "saturated": tallies[:, _SATURATED] > SATURATED_SHARE * self.cells,
            "suspect_nodata": tallies[:, _SENTINELS] > 0,
        }

    @property
    def mostly_tied(self) -> Array:
        return self.tallies[:, _TIES] > TIED_SHARE * self.tallies[:, _PAIRS]

    @property
    def planar(self) -> Array:
        """Zones that are a plane to within rounding: what a detrending method finds there is noise."""
        return self.tallies[:, _BENT] == 0


def count_cells(tile: Tile) -> Array:
    """The tallies that all bands of a stack share: how many cells, and where."""
    return tile.labelled_bundle.once("cells", partial(_survey, tile.labelled_bundle))


def _survey(labelled_bundle: LabelledBundle) -> Array:
    labelling = labelled_bundle.labelling
    tallies = np.zeros((len(labelling.zones), _STEPS.stop))
    _add_places(
        labelled_bundle.labels,
        labelling.packs,
        labelling.slots.zones,
        tuple(labelling.window),
        *group_lists(1),
        tallies,
    )
    return tallies


@lean_kernel
def _add_places(
    labels: Array,
    packs: Packs,
    slot_zones: Array,
    window: tuple[int, ...],
    places: Array,
    masks: Array,
    out: Array,
) -> None:
    valid, lanes = masks[0], load(_LANE_NUMBERS, 0)
    for group in range(len(packs.groups)):
        cells = rows = columns = row_squares = crosses = column_squares = 0.0
        for index in range(hold(labels, packs, group, places, valid)):
            row, column = divmod(np.uint32(places[index]), np.uint32(window[3] - window[1]))
            y, x, lane_offsets = (
                float(row + window[0]),
                float(column + window[1]),
                kept(lanes, valid[index], 0),
            )
            n, within = count(valid[index]), total(lane_offsets)
            cells, rows, columns = cells + n, rows + n * y, columns + n * x + within
            row_squares, crosses = row_squares + n * y * y, crosses + y * (n * x + within)
            column_squares += x * (n * x + 2 * within) + total(lane_offsets * lane_offsets)
        zone = slot_zones[packs.groups[group, 2]]
        out[zone, _CELLS] += cells
        sums = rows, columns, row_squares, crosses, column_squares
        for index in range(len(sums)):
            out[zone, _PLACES_FROM + index] += sums[index]


def inspect_cells(tile: Tile, encoding: Encoding) -> Array:
    """What a tile adds to ``ZoneStatistics``, for each of its zones."""
    labelling, tallies = (
        tile.labelling,
        tile.labelled_bundle.once("steps", partial(_inspect, tile.labelled_bundle))[tile.index],
    )
    if encoding.holds_suspects(tile.stored):
        filled = labelling.labels[encoding.fill_edges(tile.z, labelling.labels)]
        tallies[:, _SENTINELS] = np.isin(labelling.zones + 1, filled)
    return tallies


def _inspect(labelled_bundle: LabelledBundle) -> Array:
    labelling, bands, width = (
        labelled_bundle.labelling,
        labelled_bundle.bundle.bands,
        labelled_bundle.labelling.window.shape[1],
    )
    tallies = np.tile(_survey(labelled_bundle), (len(bands), 1, 1))
    ceilings = np.array([_ceiling(band.values.dtype) for band in bands], float)
    _add_steps(
        *labelled_bundle.reaching(2 * width),
        labelling.packs,
        labelling.slots.zones,
        width,
        ceilings,
        *group_lists(3),
        tallies,
    )
    for band_tallies, band in zip(tallies, bands, strict=True):
        band_tallies[:, _STEPS] *= np.tile(band.scale ** np.arange(5), 2)
    return tallies


def _ceiling(dtype: np.dtype) -> float:
    """The value of a saturated cell, or one that no cell has."""
    return np.iinfo(dtype).max if dtype.kind in "iu" else -1 if dtype.kind == "b" else np.nan


@inner
def _runs(bits: int) -> int:
    """The set bits that start ``RUN`` in a row."""
    bits &= bits >> 1
    bits &= bits >> 2
    return count(bits & bits >> 4)


@lean_kernel
def _add_steps(
    values: tuple[Array, ...],
    labels: Array,
    packs: Packs,
    slot_zones: Array,
    width: int,
    ceilings: Array,
    places: Array,
    masks: Array,
    out: Array,
) -> None:
    valid, paired, tripled = masks[0], masks[1], masks[2]
    for group in range(len(packs.groups)):
        zone, label = slot_zones[packs.groups[group, 2]], packs.groups[group, 3]
        held = hold(labels, packs, group, places, valid)
        for down in range(2 if held else 0):
            offset, first = width if down else 1, _STEPS_FROM + 5 * down
            pairs = pair(labels, label, places, held, valid, offset, paired)
            for band in range(len(out)):
                z, ceiling, unequal, saturated, runs = values[band], ceilings[band], 0, 0, 0
                steps = squares = cubes = fourths = zeros_like(real(load(z, 0)))
                for index in range(held):
                    here = load(z, places[index])
                    step = load(z, places[index] + offset) - here
                    moves = paired[index] & ~bits_of(step == 0)
                    unequal += count(moves)
                    if not down:
                        saturated += count(valid[index] & bits_of(here == ceiling))
                        runs += _runs(paired[index] & ~moves)
                    d = real(kept(step, paired[index], 0))
                    square = d * d
                    steps, squares = steps + d, squares + square
                    cubes, fourths = cubes + square * d, fourths + square * square
                if not down:
                    out[band, zone, _SATURATED] += saturated
                    out[band, zone, _RUNS] += runs
                    out[band, zone, _PAIRS] += pairs
                    out[band, zone, _TIES] += pairs - unequal
                out[band, zone, first] += unequal
                sums = total(steps), total(squares), total(cubes), total(fourths)
                for power in range(len(sums)):
                    out[band, zone, first + power + 1] += sums[power]
                # Steps that differ by more than rounding, along a row or a column, show that this is no plane.
                if not out[band, zone, _BENT] and pair(
                    labels, label, places, held, paired, 2 * offset, tripled
                ):
                    for index in range(held):
                        here, there = load(z, places[index]), load(z, places[index] + offset)
                        bend = magnitude((load(z, places[index] + 2 * offset) - there) - (there - here))
                        rounding = (magnitude(here) + magnitude(there)) * 1e-13
                        out[band, zone, _BENT] += count(tripled[index] & bits_of(bend > rounding))
