"""Opening the two dates: matching their bands, and finding the cells that both cover."""

import logging
from contextlib import suppress
from dataclasses import replace

from geofractal.base.types import Window
from geofractal.errors import InputError, OutsideError, listing, warn
from geofractal.io.raster.band_matching import match_bands
from geofractal.io.raster.catalogue import Catalogue, listed_bands
from geofractal.io.raster.dates import date_of
from geofractal.io.raster.grids import covering_grids, difference_between
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import BandChoice, RasterSource
from geofractal.workflows.change.pair import RasterPair

_ONTO_ONE_GRID = (
    "Resampling would change D, so it is not done here. Export both dates from their source on one grid. If their "
    "cells have the same size and CRS, you can instead align one to the other by nearest neighbour, which keeps its "
    "values. Otherwise measure each date with 'geofractal surface' over the same `scales`, and then use "
    "'geofractal compare'."
)


def open_pairs(
    before: RasterSource, after: RasterSource, bands: BandChoice, reading: ReadOptions
) -> list[RasterPair]:
    """Return the chosen bands of both dates, as a pair for each size of cell. The largest cells come first."""
    first, second = (Catalogue.of(source, reading) for source in (before, after))
    for catalogue in (first, second):
        if not catalogue.product and len(times := {entry.band.time for entry in catalogue.entries}) > 1:
            raise InputError(
                f"{catalogue.name} holds {len(times)} dates. Give one date as each raster, as with .isel(time=0)."
            )
    partners = _partners(first, second, bands)
    return [
        _open_pair(first, second, indexes, [partners[index] for index in indexes])
        for indexes in first.by_grid(list(partners))
    ]


def _partners(first: Catalogue, second: Catalogue, bands: BandChoice) -> dict[int, int]:
    """Return the index of each chosen band on the second date, by its index on the first."""
    if len(first.entries) == len(second.entries) == 1 and not (
        first.entries[0].role and second.entries[0].role
    ):
        # The only band of a DEM is often named after its date or its survey.
        (index,) = first.choose(bands)
        second.entries[0].name = first.entries[0].name
        return {index: 0}
    match_bands({"the first date": first, "the second date": second}, listed_bands(bands), "bands")
    earlier, later = (
        {catalogue.entries[index].name: index for index in catalogue.choose(bands)}
        for catalogue in (first, second)
    )
    if not earlier.keys() & later.keys():
        raise InputError(
            f"The two dates have no band in common. {first.name} has {listing(earlier)}, and {second.name} has "
            f"{listing(later)}. Give the same bands of both dates, or name them with `roles`."
        )
    if alone := [name for name in (*earlier, *later) if name not in earlier or name not in later]:
        logging.getLogger("geofractal").info(
            "Only one date has these bands, so they are left out: %s.", listing(alone)
        )
    return {index: later[name] for name, index in earlier.items() if name in later}


def _open_pair(first: Catalogue, second: Catalogue, earlier: list[int], later: list[int]) -> RasterPair:
    """Open bands whose cells must coincide, on the smallest grid that holds all the ground that both dates cover."""
    grids = []
    for catalogue, indexes in ((first, earlier), (second, later)):
        grids += covering_grids([catalogue.grid(index) for index in indexes])
    frame, *others = covering_grids(grids)
    if others:
        raise InputError(
            f"{first.name} and {second.name} are not on one grid: {difference_between(frame, others[0])}. "
            f"{_ONTO_ONE_GRID}"
        )
    shared = Window(0, 0, *frame.shape)
    for grid in grids:
        shared = shared.overlap(Window(0, 0, *grid.shape).shift(*frame.offset_of(grid) or (0, 0)))
    if shared.is_empty:
        raise OutsideError(
            f"{first.name} and {second.name} do not overlap, so no cell has a value on both dates."
        )
    reading = first.options
    if reading.extent is None and shared.shape != frame.shape:
        reading = replace(reading, extent=frame.window(shared.top, shared.left, shared.shape).bounds)
    first, second = (replace(catalogue, options=reading, frames=[frame]) for catalogue in (first, second))
    return RasterPair(first.open(earlier), second.open(later))


def dates_of(before: RasterSource, after: RasterSource, variable: str | None) -> tuple[str, str]:
    """Return the date of each raster, or "" where it has no clear one. Warn if the first date is the later one."""
    dates = ["", ""]
    for position, source in enumerate((before, after)):
        with suppress(InputError):
            found = date_of(source, variable, warns=False)
            dates[position] = found.time[:10] if found else ""
    if all(dates) and dates[0][: len(dates[1])] > dates[1][: len(dates[0])]:
        warn(
            f"The first raster is from {dates[0]}, and the second from {dates[1]}, so the change is measured backwards "
            "in time. If that is not meant, give the earlier raster first."
        )
    return dates[0], dates[1]
