"""Sums over a box that glides over every position, for the methods that measure patterns.

A *whole* box has only valid cells of one zone. A *cut* box lies partly on gaps, on another zone or past the raster's
edge. A cut box is weighted by its valid share, so that all sizes of box see the same ground.

Each zone has summed-area tables of its own, from which the sum of any box takes four look-ups. A box is addressed by
its top left corner.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, Labels, Window
from geofractal.kernels.compiled import exact_kernel, inner, lean_kernel
from geofractal.kernels.lanes import LANES, Lanes, bits_of, count_bits, first_unset, load
from geofractal.kernels.tiles import Labelling

_SMALL_TABLE = 256
"""In tables up to this wide, cut boxes are so common that a search for them would not pay."""


class ZoneTables(NamedTuple):
    """The summed-area tables of one zone's cells in a tile, with a margin as wide as the largest box."""

    valid: Array
    """The table that counts the zone's valid cells."""
    present: Array
    """The table that counts the valid cells above 0."""
    masses: Array
    """The table that sums the valid cells' values. It is 1 × 1 if no masses were asked for."""
    runs: Array
    """The zone's runs, in the rows and columns of the tables."""
    top: int
    """The raster's row at which the tables start. ``left`` is the column."""
    left: int
    margin: int
    """The number of cells by which the tables reach past the runs on each side."""
    is_clean: bool
    """Whether every cell of the tables is valid, so that no box that touches the runs is cut."""


def zone_tables(z: Array, labelling: Labelling, margin: int, with_masses: bool) -> Iterator[ZoneTables]:
    """Yield the tables of each zone that has a cell in the tile's core. ``z`` is NaN in gaps."""
    zone_of_run = labelling.slots.zones[labelling.runs[:, 3]]
    order = np.argsort(zone_of_run, kind="stable")
    runs_by_zone = np.split(labelling.runs[order], np.bincount(zone_of_run).cumsum())
    window = labelling.window
    for zone, runs in zip(labelling.zones, runs_by_zone, strict=False):
        bounds = Window(runs[0, 0], runs[:, 1].min(), runs[-1, 0] + 1, runs[:, 2].max())
        around = tuple(map(int, bounds.grow(margin)))
        top, left, bottom, right = around
        valid, present, masses = _tables(z, labelling.labels, zone + 1, around, with_masses)
        is_clean = bool(valid[-1, -1] == (bottom - top) * (right - left))
        runs = runs - np.array([top, left, left, 0], np.int32)
        yield ZoneTables(valid, present, masses, runs, top + window.top, left + window.left, margin, is_clean)


@exact_kernel
def _tables(
    z: Array, labels: Labels, label: int, around: tuple[int, ...], with_masses: bool
) -> tuple[Array, Array, Array]:
    """Build the tables ``valid``, ``present`` and ``masses`` for one label, over the bounds ``around``."""
    top, left, bottom, right = around
    shape = bottom - top + 1, right - left + 1
    # The tables of counts have ``LANES`` spare cells, so that a vector can be loaded at the last cell.
    size = shape[0] * shape[1]
    valid, present = (
        np.zeros(size + LANES, np.int32)[:size].reshape(shape),
        np.zeros(size + LANES, np.int32)[:size].reshape(shape),
    )
    masses = np.zeros(shape if with_masses else (1, 1))
    for row in range(bottom - top):
        values, zones, cells, hits, mass = z[top + row, left:], labels[top + row, left:], 0, 0, 0.0
        for i in range(right - left):
            is_valid = (zones[i] == label) & (values[i] == values[i])
            cells, hits = cells + is_valid, hits + (is_valid & (values[i] > 0))
            valid[row + 1, i + 1], present[row + 1, i + 1] = (
                valid[row, i + 1] + cells,
                present[row, i + 1] + hits,
            )
            if with_masses:
                mass += values[i] if is_valid else 0.0
                masses[row + 1, i + 1] = masses[row, i + 1] + mass
    return valid, present, masses


@exact_kernel
def box_sum(table: Array, top: int, left: int, rows: int, columns: int) -> float:
    """Return the sum of one box from a summed-area table."""
    a, b, c, d = np.uint64(top), np.uint64(left), np.uint64(top + rows), np.uint64(left + columns)
    return (table[c, d] - table[a, d]) - (table[c, b] - table[a, b])


@inner
def _along_row(table: Array, row: int, start: int, side: int, out: Array) -> None:
    """Fill ``out`` with the sums of the boxes whose corners lie along a row, from column ``start``."""
    top, bottom = table[row, start:], table[row + side, start:]
    top_right, bottom_right = top[side:], bottom[side:]
    for i in range(len(out)):
        out[i] = (bottom_right[i] - top_right[i]) - (bottom[i] - top[i])


@lean_kernel
def add_whole_boxes(tables: ZoneTables, side: int, q: float, sums: Array, counts: Array) -> None:
    """Add the whole boxes of one side to ``sums`` and ``counts``, each box to the slot of its corner.

    ``sums`` gets the q-th power of the density of each occupied box, and ``counts`` gets 1 for every box. ``whole`` and
    ``hit`` are bit masks over ``LANES`` consecutive corners, for the whole and the occupied boxes.
    """
    runs, valid, present, area = tables.runs, tables.valid, tables.present, side * side
    for run in range(len(runs)):
        row, start, stop, slot = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        total, boxes, occupied = 0.0, 0, 0
        for first in range(start, stop, LANES):
            whole = (1 << min(stop - first, LANES)) - 1
            if not tables.is_clean:
                whole &= bits_of(_boxes(valid, row, first, side) == area)
            hit = whole & bits_of(_boxes(present, row, first, side) > 0)
            boxes, occupied = boxes + count_bits(whole), occupied + count_bits(hit)
            while q and hit:
                column, hit = first + first_unset(~hit), hit & (hit - 1)
                total += (max(box_sum(tables.masses, row, column, side, side), 1e-300) / area) ** q
        sums[slot] += total if q else occupied
        counts[slot] += boxes


@inner
def _boxes(table: Array, row: int, first: int, side: int) -> Lanes:
    """Return the sums of the ``LANES`` boxes whose corners lie along a row, from column ``first``."""
    top, bottom = table[row], table[row + side]
    return (load(bottom, first + side) - load(top, first + side)) - (load(bottom, first) - load(top, first))


@lean_kernel
def add_cut_boxes(
    tables: ZoneTables,
    side: int,
    q: float,
    weight: float,
    frame: tuple[int, ...],
    sums: Array,
    counts: Array,
    scratch: tuple[Array, Array, Array],
) -> None:
    """Add the cut boxes within ``frame`` to ``sums`` and ``counts``, as ``add_whole_boxes`` adds the whole ones.

    Each box is weighted by its valid share to the power ``weight``. Its corner may lie outside the zone, and so have no
    slot. The box is therefore spread evenly over its valid cells: the first loop sums down each column what the boxes
    give to one cell, and the second gives each cell the sum over the boxes that cover it.
    """
    whole_rows, real_rows, real_tables = scratch
    rows, columns = tables.valid.shape
    if max(rows, columns) > _SMALL_TABLE:
        top, left, bottom, right = _corners_of_cut_boxes(tables.valid, side, whole_rows)
    else:
        # These are the corners of all the boxes that cover a cell of the runs.
        top = left = tables.margin - side + 1
        bottom, right = rows - 1 - tables.margin, columns - 1 - tables.margin
    top, bottom = max(top, frame[0] - tables.top), min(bottom, frame[2] - tables.top - side + 1)
    left, right = max(left, frame[1] - tables.left), min(right, frame[3] - tables.left - side + 1)
    height, width = bottom - top, right - left
    if min(height, width) <= 0:
        return
    powers, weights = real_tables[0], real_tables[1]
    valid, present = whole_rows[0, :width], whole_rows[1, :width]
    for i in range(width):
        powers[0, i] = weights[0, i] = 0
    area = side * side
    for row in range(height):
        _along_row(tables.valid, top + row, left, side, valid)
        _along_row(tables.present, top + row, left, side, present)
        power, share = powers[row + 1], weights[row + 1]
        for i in range(width):
            share[i] = ((valid[i] > 0) & (valid[i] < area)) * (1 / area)
            power[i] = share[i] * (present[i] > 0)
        for i in range(width if q or weight != 1 else 0):
            if share[i] and weight != 1:
                share[i] = (valid[i] / area) ** weight / valid[i]
            if power[i]:
                mass = max(box_sum(tables.masses, top + row, left + i, side, side), 1e-300) if q else 1.0
                power[i] = share[i] * (mass / valid[i]) ** q
        for i in range(width):
            power[i] += powers[row, i]
            share[i] += weights[row, i]
    # Entry i + side holds the sum over the boxes up to column i, so that a box's first cell needs no special case.
    powers_along, weights_along = real_rows[0, : width + 2 * side], real_rows[1, : width + 2 * side]
    is_valid = whole_rows[0, : width + side - 1]
    prepared_row = -1
    runs = tables.runs
    for run in range(len(runs)):
        row, start, stop, slot = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        above, below = max(row - side + 1 - top, 0), min(row + 1 - top, height)
        if below <= above:
            continue
        if row != prepared_row:
            prepared_row = row
            _along_row(tables.valid, row, left, 1, is_valid)
            _accumulate(powers[below], powers[above], side, powers_along)
            _accumulate(weights[below], weights[above], side, weights_along)
        power_sum = weight_sum = 0.0
        for i in range(np.uint64(max(start - left, 0)), np.uint64(max(min(stop - left, len(is_valid)), 0))):
            last = i + np.uint64(side)
            power_sum += is_valid[i] * max(powers_along[last] - powers_along[i], 0.0)
            weight_sum += is_valid[i] * max(weights_along[last] - weights_along[i], 0.0)
        sums[slot] += power_sum
        counts[slot] += weight_sum


@inner
def _accumulate(upper: Array, lower: Array, padding: int, out: Array) -> None:
    """Fill ``out`` with the cumulative sums of ``upper - lower``, with ``padding`` zeros before and totals after."""
    total, middle, end = 0.0, out[padding:], out[len(out) - padding :]
    for i in range(len(out) - 2 * padding):
        total += upper[i] - lower[i]
        middle[i] = total
    for i in range(padding):
        out[i], end[i] = 0.0, total


@exact_kernel
def add_boxes(
    tables: ZoneTables,
    sides: Array,
    q: float,
    weight: float,
    frame: tuple[int, ...],
    sums: Array,
    counts: Array,
) -> None:
    """Add the whole and the cut boxes of every side. ``sums`` and ``counts`` have a row for each side."""
    rows, columns = tables.valid.shape
    scratch = np.empty((2, columns), np.int32), np.empty((2, 2 * columns)), np.empty((2, rows, columns))
    for index in range(len(sides)):
        add_whole_boxes(tables, sides[index], q, sums[index], counts[index])
        if not tables.is_clean:
            add_cut_boxes(tables, sides[index], q, weight, frame, sums[index], counts[index], scratch)


@inner
def _corners_of_cut_boxes(valid: Array, side: int, scratch: Array) -> tuple[int, int, int, int]:
    """Return the top, left, bottom and right of the area that holds the corners of all cut boxes.

    Where only the raster's edge cuts boxes, this area is a thin strip of the tile.
    """
    cells, in_column = scratch[0, : valid.shape[1] - side], scratch[1, : valid.shape[1] - side]
    for i in range(len(cells)):
        in_column[i] = 0
    top, left, bottom, right = len(valid), len(cells), 0, 0
    for row in range(len(valid) - side):
        _along_row(valid, row, 0, side, cells)
        in_row = 0
        for i in range(len(cells)):
            is_cut = (cells[i] > 0) & (cells[i] < side * side)
            in_row, in_column[i] = in_row | is_cut, in_column[i] | is_cut
        if in_row:
            top, bottom = min(top, row), row + 1
    for i in range(len(cells)):
        if in_column[i]:
            left, right = min(left, i), i + 1
    return top, left, bottom, right


@exact_kernel
def add_neighbourhoods(
    tables: ZoneTables, strips: Array, area: float, with_centre: int, sums: Array, counts: Array
) -> None:
    """Add the mass around each present cell to ``sums``, and the valid share of ``area`` to ``counts``.

    Both are weighted by the mass of that centre cell. The neighbourhood includes the centre if ``with_centre`` is 1,
    and leaves it out if 0. ``strips`` are the rectangles that make up the neighbourhood, each (top, left, rows,
    columns) relative to the centre.
    """
    for row, start, stop, slot in tables.runs:
        for column in range(start, stop):
            if box_sum(tables.present, row, column, 1, 1):
                centre = max(box_sum(tables.masses, row, column, 1, 1), 0.0)
                mass, valid = -centre * (1 - with_centre), with_centre - 1.0
                for top, left, rows, columns in strips:
                    mass += box_sum(tables.masses, row + top, column + left, rows, columns)
                    valid += box_sum(tables.valid, row + top, column + left, rows, columns)
                sums[slot] += centre * max(mass, 0.0)
                counts[slot] += centre * valid / area
