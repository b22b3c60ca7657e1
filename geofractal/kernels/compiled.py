"""How kernels are compiled."""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from geofractal.base.types import Array

Compiler = Callable[[Callable[..., Any]], Callable[..., Any]]


def _compile(
    function: Callable[..., Any], fastmath: set[str] | bool, allocates: bool = True
) -> Callable[..., Any]:
    compiler = partial(
        numba.njit,
        function,
        nogil=True,
        error_model="numpy",
        fastmath=fastmath,
        no_cfunc_wrapper=True,
        _nrt=allocates,
    )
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


class _Notice(event.Listener):
    """numba calls it only for a kernel that is not in its cache."""

    def on_start(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"].py_func.__module__.startswith("geofractal."):
            _say_compiling()

    def on_end(self, compiling: event.Event) -> None:
        """There is nothing more to say."""


@cache
def _say_compiling() -> None:
    logging.getLogger("geofractal").info(
        "Compiling for this processor. That takes some seconds, and only once."
    )


event.register("numba:compile", _Notice())

# Sums may be reordered, so that they vectorise. NaN must keep its meaning: it marks a gap.
_REORDERED = {"reassoc", "contract", "nsz"}
kernel: Compiler = partial(_compile, fastmath=_REORDERED)
# For those that every first run waits for. Without arrays of their own to count, they compile in half the time.
lean_kernel: Compiler = partial(_compile, fastmath=_REORDERED, allocates=False)
# For what only kernels call.
inner: Compiler = register_jitable(
    error_model="numpy", fastmath=_REORDERED, no_cfunc_wrapper=True, _nrt=False
)
# For geometry, where the order of operations decides which side of an edge a point is on.
exact_kernel: Compiler = partial(_compile, fastmath=False)


def plain(values: Array, kind: type = float) -> Array:
    """Of one type and layout, since a kernel is compiled again for each that it meets."""
    return np.require(values, kind, ("C", "W"))
