"""The fractal dimension of one array of heights."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from geofractal.base.types import GivenScales
from geofractal.engine.running import Runner
from geofractal.errors import InputError
from geofractal.options.docstrings import public
from geofractal.scaling.estimate import Estimate, first_estimate
from geofractal.workflows.arrays import ArraySurface, array_grid
from geofractal.workflows.data_warnings import place_of, warn_of_spikes
from geofractal.workflows.resampled import flag_resampled
from geofractal.workflows.surface.fitting import fit_surface
from geofractal.workflows.surface.request import SurfaceRequest
from geofractal.zones.zoning import Zoning


@public("surface")
def surface_dimension(
    z: ArrayLike,
    *,
    method: str = "variogram",
    mask: ArrayLike | None = None,
    spacing: float | tuple[float, float] | None = None,
    scales: GivenScales = None,
    detrend: bool = False,
    calibrate: bool = False,
    descriptors: bool = False,
    moments: Sequence[float] | None = None,
    seed: int = 0,
    workers: int | None = None,
    tile_size: int | None = None,
    **options: object,
) -> Estimate:
    """Estimate the fractal dimension of a 2-D array of heights.

    Parameters
    ----------
    z : 2-D array
        Heights, in any unit. NaN, infinite and masked cells are gaps.
    method : str
        One of the surface methods that ``geofractal methods`` lists.
    mask : 2-D array of bool, optional
        True inside the domain.
    spacing : float or (float, float), optional
        The size of a cell in any unit of length, or the distances between rows and between columns. By default 1,
        or for a DataArray that of its coordinates: in metres if it has a CRS.
    scales : (float, float) or "auto", optional
        The least and greatest scale to fit, in the unit of ``spacing``. ``"auto"`` takes the longest straight
        stretch of the curve. By default each method has its own range.

    Returns
    -------
    Estimate
        D, from 2 for a smooth surface to 3 for noise, with its interval, range and flags.

    Examples
    --------
    >>> import geofractal as gf
    >>> estimate = gf.surface_dimension(gf.simulate.surface(256, 0.3, seed=1), spacing=30)
    >>> round(estimate.dimension, 1), estimate.scale_range
    (2.7, (30.0, 240.0))
    """
    request = SurfaceRequest.from_arguments(locals()).with_one_method()
    surface = ArraySurface.of(z, mask)
    grid = array_grid(z, surface.shape, spacing)
    runner = Runner.of(workers, tile_size=tile_size)
    zoning = Zoning.whole(surface.shape, grid.spacing)
    (band,) = fit_surface(surface, zoning, grid, request, runner)
    ((name, fits),) = band.fits.items()
    if fits.flags["spikes"][0]:
        warn_of_spikes("z", band.spikes, surface.encodings[0], place_of(band.spikes), from_file=False)
    if fits.flags["no_data"][0]:
        raise InputError("z has no valid cell: all are NaN or masked. In mask, True means inside the domain.")
    flag_resampled(surface, zoning, [band], request)
    return first_estimate(name, fits)
