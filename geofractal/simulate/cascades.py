"""Multiplicative cascades, whose generalised dimensions have a closed form."""

from collections.abc import Sequence

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import OptionError, whole
from geofractal.options.docstrings import public


@public()
def cascade(
    level: int,
    weights: Sequence[float] = (0.4, 0.3, 0.2, 0.1),
    *,
    seed: int | np.random.Generator | None = None,
) -> Array:
    """Simulate a multifractal mass: each cell divides its mass among its halves or quarters, in a random order.

    With shares p, the generalised dimensions are D(q) = log2(sum(p**q)) / (1 - q).

    Parameters
    ----------
    level : int
        The number of refinements: up to 12 for a square, and 24 for a row.
    weights : list of float
        Four for a square, or two for a row. They are scaled to add up to 1.
    seed : int or Generator, optional
        The same seed gives the same array.

    Returns
    -------
    numpy.ndarray
        ``2**level`` cells a side, with a mean of 1.

    Examples
    --------
    >>> cascade(5, seed=1).shape
    (32, 32)
    """
    shares = np.asarray(weights, dtype=float)
    if shares.shape not in ((2,), (4,)) or not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
        raise OptionError(f"The weights are {weights!r}, but must be two or four numbers, and none negative.")
    axes = len(shares) // 2
    random = np.random.default_rng(seed)
    mass = np.ones((1,) * axes)
    for _ in range(whole("level", level, 0, 24 // axes)):
        parts = mass[..., None] * random.permuted(np.tile(shares / shares.mean(), (*mass.shape, 1)), axis=-1)
        if axes == 2:
            parts = parts.reshape(*mass.shape, 2, 2).swapaxes(1, 2)
        mass = parts.reshape((2 * len(mass),) * axes)
    return mass
