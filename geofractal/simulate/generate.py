"""The public random generators: they check the request, pick a simulator and scale its result."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from geofractal.base.types import Array, BoolArray
from geofractal.errors import (
    OptionError,
    did_you_mean,
    finite,
    keyword_options,
    listing,
    one_of,
    positive,
    whole,
)
from geofractal.options.docstrings import public
from geofractal.simulate import exact, fourier, modes, subdivision, wavelet
from geofractal.simulate.effects import Effects

MOST_CELLS = 2**26
"""The most values that one simulation may have, which is 8192²."""

Seed = int | np.random.Generator | np.random.SeedSequence | None
Simulator = Callable[..., Array]
"""A function that takes a shape, H and a random generator, and returns heights whose neighbours differ by 1, RMS.

Its keyword-only parameters are the simulator's public options.
"""

_FOR_BOTH: dict[str, Simulator] = {
    "spectral": fourier.spectral,
    "midpoint": subdivision.midpoint,
    "additions": subdivision.additions,
    "interpolation": subdivision.interpolation,
}
"""The simulators that make both profiles and surfaces."""
FIELDS: dict[str, Simulator] = {"cylindrical": modes.cylindrical, "cartesian": modes.cartesian}
PROFILES: dict[str, Simulator] = {"exact": exact.profile, **_FOR_BOTH, "wavelet": wavelet.profile}
SURFACES: dict[str, Simulator] = {"exact": exact.surface, **_FOR_BOTH, **FIELDS, "two_slope": modes.two_slope}


@public("simulate")
def profile(
    n: int, hurst: float, *, method: str = "exact", sigma: float = 1.0, seed: Seed = None, **options: object
) -> Array:
    """Simulate a profile of fractional Brownian motion, with D = 2 − H.

    Parameters
    ----------
    n : int
        The number of samples.

    Returns
    -------
    numpy.ndarray
        The heights, at a spacing of 1.

    Examples
    --------
    >>> profile(1000, 0.7, seed=1).shape
    (1000,)
    """
    return _run(PROFILES, method, _check_shape((n,), (1,)), hurst, sigma, seed, options)


@public("simulate")
def surface(
    shape: int | tuple[int, int],
    hurst: float,
    *,
    method: str = "exact",
    sigma: float = 1.0,
    seed: Seed = None,
    blur: float = 0.0,
    cell_means: bool = False,
    resampled: bool = False,
    tilt: float = 0.0,
    noise: float = 0.0,
    rounding: float = 0.0,
    **options: object,
) -> Array:
    """Simulate a fractional Brownian surface, with D = 3 - H.

    Parameters
    ----------
    shape : int or (int, int)
        The side in cells, or rows and columns.

    Returns
    -------
    numpy.ndarray
        The heights.

    Examples
    --------
    >>> surface((40, 60), 0.7, seed=1).shape
    (40, 60)
    """
    sides = np.repeat(shape, 2) if np.ndim(shape) == 0 else shape
    grid = _check_shape(sides, (2,))
    effects = Effects(
        blur=blur, cell_means=cell_means, resampled=resampled, tilt=tilt, noise=noise, rounding=rounding
    )
    if effects == Effects():
        return _run(SURFACES, method, grid, hurst, sigma, seed, options)
    refinement = effects.refinement
    random = _generator(seed)
    if refinement > 1 and (method == "two_slope" or options.get("model", "fbm") != "fbm"):
        raise OptionError("`blur` and `cell_means` apply only to fractional Brownian motion.")
    finer = tuple((side + 2 * effects.margin) * refinement for side in grid)
    if math.prod(finer) > MOST_CELLS:
        raise OptionError(
            f"These effects need ground of {finer[0]} × {finer[1]} points; the limit is 8192². Lower the size."
        )
    ground = _run(SURFACES, method, finer, hurst, sigma, random, options) * refinement**-hurst
    return effects.apply(ground, refinement, effects.margin, random)


@public("simulate")
def field(
    where: tuple[int, ...] | Array,
    hurst: float = 0.5,
    *,
    method: str = "cylindrical",
    sigma: float = 1.0,
    seed: Seed = None,
    **options: object,
) -> Array:
    """Simulate a random field in two or three dimensions, on a grid or at any points.

    Parameters
    ----------
    where : tuple of int, or (n, 2) or (n, 3) array
        The shape of a grid, or coordinates in cells.
    method : str
        ``"cylindrical"`` or ``"cartesian"``.
    **options
        ``model`` is ``"fbm"``, ``"fgn"`` or ``"exponential"``. The last two take a ``length`` in cells.

    Returns
    -------
    numpy.ndarray
        The values, in the shape of the grid or one per point.

    Examples
    --------
    >>> field([[0.0, 0.0, 0.0], [2.5, 1.0, 7.0]], model="exponential", length=4, seed=1).shape
    (2,)
    """
    if np.ndim(where) == 1:
        return _run(FIELDS, method, _check_shape(where, (2, 3)), hurst, sigma, seed, options)
    points = np.asarray(where, dtype=float)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points) or not np.isfinite(points).all():
        raise OptionError(f"The points have shape {points.shape}, but must be finite and (n, 2) or (n, 3).")
    return _run(FIELDS, method, points, hurst, sigma, seed, options)


@public("simulate")
def domain(
    shape: int | tuple[int, int],
    hurst: float = 0.8,
    *,
    share: float = 0.5,
    connected: bool = False,
    seed: Seed = None,
) -> BoolArray:
    """Simulate an irregular mask: the highest part of a fractional Brownian surface.

    Parameters
    ----------
    shape : int or (int, int)
        The side in cells, or rows and columns.
    share : float
        The share of the cells that are inside the mask.

    Returns
    -------
    numpy.ndarray
        True inside the mask.

    Examples
    --------
    >>> int(domain(32, seed=1).sum())
    512
    """
    if positive("share", share) > 1:
        raise OptionError(f"`share` is {share}, but must be at most 1.")
    heights = surface(shape, hurst, seed=seed)
    inside = heights >= np.quantile(heights, 1 - share)
    if not connected:
        return inside
    components, _ = ndimage.label(inside)
    return components == 1 + np.bincount(components.ravel())[1:].argmax()


def _check_shape(shape: ArrayLike, ranks: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape as whole numbers, after checking its size and that its number of axes is one of ``ranks``."""
    given = np.asarray(shape, dtype=object).ravel()
    if len(given) not in ranks:
        raise OptionError(f"The shape is {shape!r}, but must have {' or '.join(map(str, ranks))} numbers.")
    sides = tuple(whole("The size", side, 2) for side in given)
    if math.prod(sides) > MOST_CELLS:
        raise OptionError(f"{math.prod(sides):,} points were asked for; the limit is {MOST_CELLS:,} (8192²).")
    return sides


def _run(
    simulators: Mapping[str, Simulator],
    method: str,
    where: modes.Where,
    hurst: float,
    sigma: float,
    seed: Seed,
    options: dict[str, object],
) -> Array:
    """Check the arguments, run the simulator named ``method``, and multiply its heights by ``sigma``."""
    one_of("The simulator", method, simulators)
    if not 0 < finite("hurst", hurst) < 1:
        raise OptionError(f"`hurst` is {hurst}, but must lie strictly between 0 and 1.")
    sigma = positive("sigma", sigma)
    offered = keyword_options(simulators[method])
    general = keyword_options(surface)
    for name in options.keys() - offered:
        raise OptionError(
            f"`{name}` is not an option of the {method} simulator.{did_you_mean(name, [*offered, *general])} "
            f"Its options are: {listing(offered)}."
        )
    heights = simulators[method](where, float(hurst), _generator(seed), **options)
    heights *= sigma
    return heights


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise OptionError(f"`seed` is {seed!r}, but must be a whole number of at least 0.") from None
