"""The flag ``resampled``, and the warning that names the old cell size and a range of scales that avoids it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from geofractal.base.types import Array, BoolArray, Spacings
from geofractal.display.numbers import significant
from geofractal.engine.old_cells import old_cells_of_zones
from geofractal.engine.surface import Surface
from geofractal.engine.zonal import BandFits
from geofractal.errors import InputError, OptionError, listing, warn
from geofractal.estimators.support.surface.plans import Domain
from geofractal.estimators.support.surface.ripple import LEAST_FACTOR
from geofractal.geo.ground import unit_name
from geofractal.io.raster.bands import Raster
from geofractal.results.remarks import ScaleRange
from geofractal.scaling.fits import Fits
from geofractal.scaling.selection import SLACK
from geofractal.workflows.base_request import Request
from geofractal.zones.zoning import Zoning

SAFE_LAG = 2
"""The shortest safe lag, in old cells. At a lag of one old cell, interpolation can still lower D by nearly 0.2."""
_WIDTHS = (4, 2)
"""The ratio of the ends of an advised range: the usual one, and the one for ground that is too small for it."""
_SAME_SIZE = 1.15
"""Bands are named together if their old cells differ by less than this factor."""

Remedy = Callable[[ScaleRange], str | None]
"""A function that returns the options with which a run fits a range, or None if the ground is too small for it."""
AnyRequest = TypeVar("AnyRequest", bound=Request)


def old_cell_sizes(factors: Array, spacing: Spacings | tuple[float, float], resolution: float) -> Array:
    """Return the longer side of the old cells on the ground for each row of ``factors``, or 0 where there are none.

    The band's known ``resolution`` stands in place of an estimate, unless the cells show a coarser one still.
    """
    sizes = (factors * np.column_stack(spacing)).max(axis=1)
    distinct, index = np.unique(sizes, return_inverse=True)
    # A third digit would be noise, and could put 20.1 m in place of 20 m.
    rounded = np.array([float(f"{size:.2g}") for size in distinct])[index]
    return np.where(sizes < LEAST_FACTOR * resolution, resolution, rounded)


def known_resolution(raster: Raster, band: int = 0) -> float:
    """Return the resolution that a band has by its name, if that is coarser than its cells, or else 0."""
    resolution = raster.bands[band].resolution
    return resolution if raster.grid.crs and resolution > SLACK * min(raster.grid.spacing) else 0.0


def without_lags(request: AnyRequest) -> AnyRequest:
    """Return the request without the option `lags`, which excludes `scales`."""
    options = {name: value for name, value in request.fit.method_options.items() if name != "lags"}
    return replace(request, fit=replace(request.fit, method_options=options))


def _safe_scale(fitted: Collection[Fits]) -> int:
    """Return the shortest scale that is safe for all these fits, in old cells. A wavelength spans two lags."""
    return SAFE_LAG * (2 if any(fits.law.scale == "wavelength" for fits in fitted) else 1)


def _flag(fitted: Collection[Fits], sizes: Array) -> BoolArray:
    """Flag the fits whose range starts below the safe scale, and return the rows that are flagged for any method."""
    for fits in fitted:
        fits.flag_measured("resampled", fits.columns["scale_min"] * SLACK < _safe_scale([fits]) * sizes)
    return np.logical_or.reduce([fits.flags["resampled"] for fits in fitted])


def flag_resampled(surface: Surface, zoning: Zoning, bands: Sequence[BandFits], request: Request) -> str:
    """Flag the fits of a surface that resampling has spoilt, and warn. Return the warning, or an empty text."""
    raster = surface if isinstance(surface, Raster) else None
    fullest = max((band.statistics for band in bands), key=lambda statistics: statistics.cells.sum())
    factors_of_bands = old_cells_of_zones(surface, zoning, fullest.centroids)
    coarsest = {}
    is_flagged = np.zeros(len(zoning), bool)
    for index, (band, factors) in enumerate(zip(bands, factors_of_bands, strict=True)):
        sizes = old_cell_sizes(factors, zoning.spacing, known_resolution(raster, index) if raster else 0)
        for fits in band.fits.values():
            fits.flags["quantized"] = fits.flags["quantized"] & band.statistics.mostly_tied_in(factors[:, 1])
        if (raised := _flag(band.fits.values(), sizes)).any():
            coarsest[index] = sizes[raised].max()
            is_flagged |= raised
    if not coarsest:
        return ""
    spacing = raster.grid.spacing if raster else (zoning.spacing[0][0], zoning.spacing[1][0])
    side = np.median(np.minimum(*fullest.sides(*zoning.spacing))[is_flagged])

    def remedy(scales: ScaleRange) -> str | None:
        domain = Domain(surface.shape, spacing, scales[:2], zoned=not zoning.is_whole_grid)
        for name, make_plan in without_lags(request).estimators.items():
            make_plan(domain).check(name, domain)
        return scales.option if 2 * scales.high <= SLACK * side else None

    return warn_of_resampling(raster, coarsest, request, remedy, _safe_scale(bands[0].fits.values()))


def flag_resampled_transects(
    raster: Raster, fitted: Collection[Fits], factors: Array, lengths: Array, request: Request
) -> str:
    """Flag the fits of transects that resampling has spoilt, and warn. Return the warning, or an empty text.

    ``factors`` has the size of the old cells at each transect, in rows and columns of the DEM.
    """
    sizes = old_cell_sizes(factors, raster.grid.spacing, known_resolution(raster))
    if not (is_flagged := _flag(fitted, sizes)).any():
        return ""

    def remedy(scales: ScaleRange) -> str | None:
        return scales.option if 4 * scales.high <= np.median(lengths[is_flagged]) else None

    return warn_of_resampling(raster, {0: sizes[is_flagged].max()}, request, remedy, _safe_scale(fitted))


def warn_of_resampling(
    raster: Raster | None, sizes: Mapping[int, float], request: Request, remedy: Remedy, safe: int = SAFE_LAG
) -> str:
    """Warn of the resampled bands, whose old cell ``sizes`` are given by their index. Return the warning.

    ``raster`` is None for a plain array. An advised range starts at ``safe`` old cells.
    """
    groups: list[list[int]] = []
    for index in sorted(sizes, key=lambda index: sizes[index]):
        if not groups or sizes[index] > _SAME_SIZE * sizes[groups[-1][0]]:
            groups.append([])
        groups[-1].append(index)
    unit = f" {unit_name(raster.grid.crs)}" if raster else ""
    sentences = [
        f"The cells of {raster.name if raster else 'z'} seem to be finer than its data. At short scales, D then "
        "describes the resampling and not the ground."
    ]
    for group in groups:
        size = sizes[group[-1]]
        subject = "It was"
        if raster:
            names = listing(raster.bands[index].name for index in sorted(group))
            subject = f"Bands {names} were" if len(group) > 1 else f"Band {names} was"
        advice = (
            f"safe scales start at {significant(safe * size)}{unit}, and need larger areas. Measure those, or "
            "the data on their original cells"
        )
        if options := _widest_that_runs(safe * size, remedy):
            advice = f"give {options}{' in place of `lags`' if 'lags' in request.fit.method_options else ''}"
        sentences.append(f"{subject} resampled from cells of about {significant(size)}{unit}: {advice}.")
    if len(groups) > 1 and options:
        sentences.append(f"To measure all the bands together, give {options}.")
    warn(warning := " ".join(sentences))
    return warning


def _widest_that_runs(low: float, remedy: Remedy) -> str | None:
    """Return the options for the widest advisable range that starts at ``low`` and that the run can fit, or None."""
    for width in _WIDTHS:
        try:
            if options := remedy(ScaleRange(low, width * low, 0)):
                return options
        except (InputError, OptionError):
            continue
    return None
