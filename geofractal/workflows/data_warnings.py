"""Warnings that something other than the ground drives a result. Each says what that is, where, and what to do."""

from collections.abc import Iterable, Sequence

import pandas as pd

from geofractal.engine.spike_search import Spikes
from geofractal.errors import warn
from geofractal.geo.ground import Grid
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.expression_band import is_expression
from geofractal.kernels.heights import Encoding
from geofractal.scaling.fits import Fits
from geofractal.scaling.flags import FLAGS
from geofractal.scaling.ranges import differing_ranges

_IF_REAL = "If the differences are real, as at cliffs or bright roofs, `method='madogram'` is less sensitive to them."


def warn_of_bad_cells(
    raster: Raster, spikes: Sequence[Spikes], has_fill: bool, has_methods: bool = True
) -> None:
    """Give one warning, about the band with the worst spikes, or else about a fill value such as -9999 that was met.

    ``has_methods`` says whether the analysis offers a choice of methods, which the warning may then advise.
    """
    if any(band.zero_border for band in raster.bands):
        return  # Opening the raster has already warned of its border of zeros.
    worst = max(range(len(spikes)), key=lambda index: spikes[index].share)
    if spikes[worst].zones.any():
        others = sum(band.zones.any() for band in spikes) - 1
        also = f" (and {others} more)" if others else ""
        name = raster.name if len(spikes) == 1 else f"band {raster.bands[worst].name}{also} of {raster.name}"
        place = place_of(spikes[worst], raster.grid)
        warn_of_spikes(
            name,
            spikes[worst],
            raster.encodings[worst],
            place,
            from_file=True,
            has_methods=has_methods,
            is_computed=is_expression(raster),
        )
    elif has_fill:
        raster.warn_of_fill()


def warn_of_spikes(
    name: str,
    spikes: Spikes,
    encoding: Encoding,
    place: str,
    *,
    from_file: bool,
    has_mask: bool = True,
    has_methods: bool = True,
    is_computed: bool = False,
) -> None:
    """Warn of spikes, with the likeliest cause, and a remedy that the user's kind of input offers.

    ``place`` says where the largest spike is. An array has no options for reading, and a table has only ``nodata``.
    The values of an expression are computed, so ``nodata`` cannot name them.
    """
    largest = pd.DataFrame(spikes.largest)
    is_raster = from_file and has_mask
    values = pd.concat([largest["odd"], largest["other"]]).value_counts()
    cells = largest[["row", "column"]].drop_duplicates()
    if values.iloc[0] >= len(largest) / 2 and not is_computed:
        stored = encoding.as_stored(values.index[0])
        what = f"involve the value {stored}"
        remedy = f"If that value is not a measurement, {f'give `nodata={stored}`' if from_file else 'set it to NaN'}."
    else:
        what = f"involve values from {largest['odd'].min():.6g} to {largest['odd'].max():.6g}"
        remedy = (
            f"If those values are errors, {'leave them out with `mask`' if is_raster else 'set them to NaN'}."
        )
        if is_computed:
            remedy += (
                " If they come from dividing by nearly 0, limit the `expression`, as in min(max(a/b, -1), 1)."
            )
    if is_raster and largest["beside_gap"].mean() > 0.75 and len(cells) > 1:
        what += ", and lie beside gaps"
        remedy = "If resampling has smeared the gaps' edges, give `trim=3`."
    zones = "" if len(spikes.zones) == 1 else f" in {spikes.zones.sum():,} zone(s)"
    warn(
        f"In {name}, {spikes.count:,} difference(s) between neighbours make {'as much as' if zones else 'up'} "
        f"{spikes.share:.0%} of the variation{zones}, and drive D. They {what}; the largest is at {place}. "
        f"{remedy}{f' {_IF_REAL}' if has_methods else ''}"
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


def warn_of_differing_ranges(estimates: pd.DataFrame) -> None:
    """Warn if the fitted ranges differ on the ground, as they do when cells differ between rasters or latitudes."""
    for _, rows in estimates.dropna(subset="dimension").groupby("method"):
        if message := differing_ranges(rows["scale_min"].unique(), rows["scale_max"].unique()):
            warn(message)
            return
