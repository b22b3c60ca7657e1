"""The flag ``resampled``, and the warning that names the old cell size and a range of scales that avoids it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from geofractal.base.types import Array, BoolArray, Spacings
from geofractal.engine.old_cells import old_cells_of_zones
from geofractal.engine.surface import Surface
from geofractal.engine.zonal import BandFits
from geofractal.errors import InputError, OptionError, listing, warn
from geofractal.estimators.support.surface.plans import Domain
from geofractal.estimators.support.surface.ripple import LEAST_FACTOR
from geofractal.geo.ground import unit_name
from geofractal.io.raster.bands import Raster
from geofractal.results.remarks import ScaleRange
from geofractal.results.words import significant
from geofractal.scaling.fits import Fits
from geofractal.scaling.selection import SLACK
from geofractal.workflows.base_request import Request
from geofractal.workflows.surface.request import SurfaceRequest
from geofractal.zones.zoning import Zoning

_RANGES = ((2, 8), (2, 4), (1, 3))
"""The ranges to advise, in old cells, from the best to what a small raster allows.

Interpolation still smooths a little at a lag of one old cell, but hardly at two.
"""
_SAME_SIZE = 1.15
"""Bands are named together if their old cells differ by less than this factor."""
_OWN_CELLS = "measure the data on their original cells"

Remedy = Callable[[ScaleRange], str | None]
"""A function that returns the options with which a run fits a range, or None if the run cannot fit that range."""
AnyRequest = TypeVar("AnyRequest", bound=Request)


def old_cell_sizes(factors: Array, spacing: Spacings | tuple[float, float], resolution: float) -> Array:
    """Return the longer side of the old cells on the ground for each row of ``factors``, or 0 where there are none.

    The band's known ``resolution`` stands in place of an estimate, unless the cells show a coarser one still.
    """
    sizes = (factors * np.column_stack(spacing)).max(axis=1)
    distinct, index = np.unique(sizes, return_inverse=True)
    # A third digit would be noise, and could put 20.1 m above a range that starts at 20 m.
    rounded = np.array([float(f"{size:.2g}") for size in distinct])[index]
    return np.where(sizes < LEAST_FACTOR * resolution, resolution, rounded)


def _flag_fits(fits: Fits, sizes: Array, old_cells: int = 1) -> BoolArray:
    """Flag the fits whose range starts below this many old cells, and return which those are."""
    is_below = fits.columns["scale_min"] * SLACK < old_cells * sizes
    fits.flag_measured("resampled", is_below)
    return fits.flags["resampled"]


def without_lags(request: AnyRequest) -> AnyRequest:
    options = {name: value for name, value in request.fit.method_options.items() if name != "lags"}
    return replace(request, fit=replace(request.fit, method_options=options))


def flag_resampled(
    surface: Surface, zoning: Zoning, bands: Sequence[BandFits], request: SurfaceRequest
) -> str:
    """Flag the fits of a surface that reach below its old cells, and warn. Return the warning, or an empty text."""
    raster = surface if isinstance(surface, Raster) else None
    fullest = max((band.statistics for band in bands), key=lambda statistics: statistics.cells.sum())
    all_factors = old_cells_of_zones(surface, zoning, fullest.centroids)
    coarsest: dict[int, float] = {}
    is_flagged = np.zeros(len(zoning), bool)
    by_wavelength = any(fits.law.scale == "wavelength" for fits in bands[0].fits.values())
    for index, (band, factors) in enumerate(zip(bands, all_factors, strict=True)):
        sizes = old_cell_sizes(factors, zoning.spacing, raster.bands[index].resolution if raster else 0)
        for fits in band.fits.values():
            fits.flags["quantized"] = fits.flags["quantized"] & band.statistics.mostly_tied_in(factors[:, 1])
            # The shortest wave that cells can hold is two cells long.
            raised = _flag_fits(fits, sizes, 2 if fits.law.scale == "wavelength" else 1)
            if raised.any():
                coarsest[index] = max(coarsest.get(index, 0), sizes[raised].max())
                is_flagged |= raised
    if not coarsest:
        return ""
    spacing = raster.grid.spacing if raster else (zoning.spacing[0][0], zoning.spacing[1][0])
    domain = Domain(surface.shape, spacing, zoned=not zoning.is_whole_grid)
    side = np.median(np.minimum(*fullest.sides(*zoning.spacing))[is_flagged])

    def remedy(scales: ScaleRange) -> str | None:
        ranged = replace(domain, scales=scales[:2])
        for name, make in without_lags(request).planners.items():
            make(ranged).check(name, ranged)
        return scales.option if 2 * scales.high <= side else None

    return warn_of_resampling(raster, coarsest, request, remedy, 2 if by_wavelength else 1)


def flag_resampled_transects(
    raster: Raster, fitted: Iterable[Fits], sizes: Array, lengths: Array, request: Request
) -> str:
    """Flag the fits of transects that reach below two old cells, and warn. Return the warning, or an empty text.

    A transect crosses the old cells at any angle, and their diagonals are longer than their sides.
    """
    is_flagged = np.any([_flag_fits(fits, sizes, 2) for fits in fitted], axis=0)
    if not is_flagged.any():
        return ""
    longest = np.median(lengths[is_flagged]) / 4
    return warn_of_resampling(
        raster,
        {0: sizes[is_flagged].max()},
        request,
        lambda scales: scales.option if scales.high <= longest else None,
        2,
    )


def warn_of_resampling(
    raster: Raster | None, sizes: Mapping[int, float], request: Request, remedy: Remedy, old_cells: int = 1
) -> str:
    """Warn of the resampled bands, whose old cell ``sizes`` are given by their index. Return the warning.

    ``raster`` is None for a plain array. An advised range starts at no less than this many ``old_cells``.
    """
    groups: list[list[int]] = []
    for index in sorted(sizes, key=lambda index: sizes[index]):
        if not groups or sizes[index] > _SAME_SIZE * sizes[groups[-1][0]]:
            groups.append([])
        groups[-1].append(index)
    unit = f" {unit_name(raster.grid.crs)}" if raster else ""
    sentences = []
    for group in groups:
        size = sizes[group[-1]]
        names = [raster.bands[index].name for index in sorted(group)] if raster else []
        subject = f"Bands {listing(names)} were" if len(names) > 1 else f"Band {names[0]} was" if names else "It was"
        options = _first_that_runs(size, remedy, old_cells)
        if options and "lags" in request.fit.method_options:
            options += " in place of `lags`"
        advice = (
            f"give {options}" if options else f"the ground is too small for longer scales, so {_OWN_CELLS}"
        )
        sentences.append(f"{subject} resampled from cells of about {significant(size)}{unit}: {advice}.")
    if len(groups) > 1 and options:
        sentences.append("The last range suits all bands.")
    warning = (
        f"The cells of {raster.name if raster else 'z'} seem to be finer than its data. At short scales, D then "
        f"describes the resampling and not the ground. {' '.join(sentences)}"
    )
    warn(warning)
    return warning


def _first_that_runs(size: float, remedy: Remedy, old_cells: int) -> str | None:
    """Return the options for the best range above old cells of this size that the run can fit, or None."""
    for low, high in _RANGES:
        try:
            if low >= old_cells and (options := remedy(ScaleRange(low * size, high * size, 0))):
                return options
        except (InputError, OptionError):
            continue
    return None
