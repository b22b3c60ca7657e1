"""The fractal dimension of one array of present and absent cells."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from geofractal.base.types import GivenScales
from geofractal.engine.running import Runner
from geofractal.errors import InputError, OptionError
from geofractal.estimators.registry import method_names
from geofractal.options.docstrings import public
from geofractal.scaling.estimate import Estimate, first_estimate
from geofractal.workflows.arrays import ArraySurface, array_spacing
from geofractal.workflows.pattern.fitting import fit_patterns
from geofractal.workflows.pattern.presence import Presence
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.zones.zoning import Zoning


@public("pattern")
def pattern_dimension(
    cells: ArrayLike,
    *,
    method: str = "box",
    mask: ArrayLike | None = None,
    spacing: float | tuple[float, float] | None = None,
    scales: GivenScales = None,
    weighted: bool = False,
    moments: Sequence[float] | None = None,
    descriptors: bool = False,
    whole_patches: bool = False,
    frame: str | None = None,
    workers: int | None = None,
    tile_size: int | None = None,
    **options: object,
) -> Estimate:
    """Estimate the fractal dimension of a set of cells.

    Parameters
    ----------
    cells : 2-D array
        True or non-zero is present. NaN and masked cells are neither present nor absent.
    method : str
        ``"box"``, which with ``edge=True`` measures the set's edge, or ``"mass"``.
    mask : 2-D array of bool, optional
        True inside the domain.
    spacing : float or (float, float), optional
        The size of a cell in any unit of length. By default 1, or for a DataArray that of its coordinates.
    scales : (float, float) or "auto", optional
        The least and greatest side to fit, in the unit of ``spacing``. By default 8 to 64 cells.

    Returns
    -------
    Estimate
        D, from 0 for scattered points to 2 for a filled area, with its interval, range and flags.

    Examples
    --------
    >>> import geofractal as gf, numpy
    >>> round(gf.pattern_dimension(numpy.pad(gf.simulate.cantor_dust(6), 200)).dimension, 1)
    1.2
    """
    if "radial" in method_names("pattern", method):
        raise OptionError("The radial method needs centres on a map. Use analyze_patterns, with `centres`.")
    request = PatternRequest.from_arguments(locals()).with_one_method()
    cell = array_spacing(cells, spacing)
    pattern = Presence(ArraySurface.of(cells, mask), weighted=weighted)
    runner = Runner.of(workers, tile_size=tile_size)
    (band,) = fit_patterns(
        pattern, Zoning.whole(pattern.shape, cell), cell, request, runner, frame == "whole"
    )
    ((name, fits),) = band.fits.items()
    if fits.flags["no_data"][0]:
        raise InputError(
            "cells has no valid cell: all are NaN or masked. In mask, True means inside the domain."
        )
    return first_estimate(name, fits)
