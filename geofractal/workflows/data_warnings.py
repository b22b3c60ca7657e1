"""Warnings that something other than the ground drives a result: what, where, and what to do."""

from collections.abc import Iterable, Sequence

import pandas as pd

from geofractal.engine.spike_search import Spikes
from geofractal.errors import warn
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Raster
from geofractal.kernels.heights import Encoding
from geofractal.scaling.fits import Fits
from geofractal.scaling.flags import FLAGS

_IF_REAL = "If they are real, such as cliffs or bright roofs, `method='madogram'` is less swayed by them."


def warn_of_bad_cells(raster: Raster, spikes: Sequence[Spikes], has_fill: bool) -> None:
    """One warning for all bands, about the worst. ``has_fill`` says that a usual nodata value was measured."""
    if any(band.zero_border for band in raster.bands):
        return  # That has been said, with its remedy.
    worst = max(range(len(spikes)), key=lambda index: spikes[index].share)
    if spikes[worst].zones.any():
        others = sum(band.zones.any() for band in spikes) - 1
        band = f"band {raster.bands[worst].name}{f' (and {others} more)' if others else ''} of "
        name = raster.name if len(spikes) == 1 else band + raster.name
        place = place_of(spikes[worst], raster.grid)
        warn_of_spikes(name, spikes[worst], raster.encodings[worst], place, from_file=True)
    elif has_fill:
        raster.warn_of_fill()


def warn_of_spikes(
    name: str, spikes: Spikes, encoding: Encoding, place: str, *, from_file: bool, has_mask: bool = True
) -> None:
    """``place`` is that of the largest step. An array has no options for reading, and a table only ``nodata``."""
    steps, is_raster = pd.DataFrame(spikes.largest), from_file and has_mask
    values = pd.concat([steps["odd"], steps["other"]]).value_counts()
    value, cells = values.index[0], steps[["row", "column"]].drop_duplicates()
    if values.iloc[0] >= len(steps) / 2:
        stored = encoding.as_stored(value)
        what = f"involve the value {stored}"
        remedy = f"If it is no measurement, {f'give `nodata={stored}`' if from_file else 'set it to NaN'}."
    else:
        what = f"involve values from {steps['odd'].min():.6g} to {steps['odd'].max():.6g}"
        remedy = f"If they are faults, {'leave them out with `mask`' if is_raster else 'set them to NaN'}."
    if is_raster and steps["beside_gap"].mean() > 0.75 and len(cells) > 1:
        what += ", and lie beside gaps"
        remedy = "If resampling has smeared the gaps' edges, give `trim=3`."
    zones = "" if len(spikes.zones) == 1 else f" in {spikes.zones.sum():,} zone(s)"
    warn(
        f"In {name}, {spikes.count:,} step(s) between neighbours make {'as much as' if zones else 'up'} "
        f"{spikes.share:.0%} of the variation{zones}, and drive D. They {what}; the largest is at {place}. "
        f"{remedy} {_IF_REAL}"
    )


def place_of(spikes: Spikes, grid: Grid | None = None) -> str:
    row, column = (int(spikes.largest[name][0]) for name in ("row", "column"))
    if grid is None:
        return f"row {row}, column {column}"
    x, y = grid.to_map(row + 0.5, column + 0.5)
    return f"row {row}, column {column} (x {x:.8g}, y {y:.8g})"


def warn_of_sill(fitted: Iterable[Fits]) -> None:
    if any("sill" in fits.flags and fits.flags["sill"].any() for fits in fitted):
        warn(f"`scales='auto'` has picked the sill. {FLAGS['sill']}")
