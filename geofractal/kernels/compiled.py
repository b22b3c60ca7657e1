"""How kernels are compiled."""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
import numpy as np

from geofractal.base.types import Array

Compiler = Callable[[Callable[..., Any]], Callable[..., Any]]


def _compile(function: Callable[..., Any], fastmath: set[str] | bool) -> Callable[..., Any]:
    compiler = partial(numba.njit, function, nogil=True, error_model="numpy", fastmath=fastmath)
    try:
        return compiler(cache=True)
    except RuntimeError:
        # numba found no folder to write to, as under "docker --user".
        _say_uncached()
        return compiler(cache=False)


@cache
def _say_uncached() -> None:
    logging.getLogger("geofractal").info(
        "No folder can hold the compiled kernels, so each run compiles them again. NUMBA_CACHE_DIR names one."
    )


# Sums may be reordered, so that they vectorise. NaN must keep its meaning: it marks a gap.
kernel: Compiler = partial(_compile, fastmath={"reassoc", "contract", "nsz"})

# For geometry, where the order of operations decides which side of an edge a point is on.
exact_kernel: Compiler = partial(_compile, fastmath=False)


def plain(values: Array, kind: type = float) -> Array:
    """Of one type and layout, since a kernel is compiled again for each that it meets."""
    return np.require(values, kind, ("C", "W"))
