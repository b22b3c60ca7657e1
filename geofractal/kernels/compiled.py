"""The decorators that compile kernels with numba.

A kernel releases Python's global lock, so threads run it in parallel. It does not check its indices.
"""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from geofractal.base.types import Array
from geofractal.kernels.disk_cache import cache_for

Compiler = Callable[[Callable[..., Any]], Callable[..., Any]]


def _compile(
    function: Callable[..., Any], fastmath: set[str] | bool, allocates: bool = True
) -> Callable[..., Any]:
    """Wrap ``function`` so that numba compiles it at its first call, and caches the code on disk if it can."""
    dispatcher = numba.njit(  # type: ignore[call-overload]
        function, nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True, _nrt=allocates
    )
    # numba's own `cache=True` sets this attribute too, but its cache raises an error at any damaged file.
    dispatcher._cache = cache_for(function)
    return dispatcher


class _Notice(event.Listener):
    """A listener that tells the user of the wait. numba calls it only for a kernel that is not in the cache."""

    def on_start(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"].py_func.__module__.startswith("geofractal."):
            _log_compiling()

    def on_end(self, compiling: event.Event) -> None:
        """Do nothing. numba requires this method."""


@cache
def _log_compiling() -> None:
    logging.getLogger("geofractal").info(
        "Compiling for this processor. This takes some seconds, and happens only once."
    )


event.register("numba:compile", _Notice())

# Sums may be reordered, so that they vectorise. NaN must keep its meaning: it marks a gap.
_REORDERED = {"reassoc", "contract", "nsz"}
kernel: Compiler = partial(_compile, fastmath=_REORDERED)
"""The usual decorator for a kernel."""
lean_kernel: Compiler = partial(_compile, fastmath=_REORDERED, allocates=False)
"""The decorator for the kernels that every first run waits for.

Such a kernel cannot allocate, so its caller passes in its scratch arrays and outputs. Without reference counts for
arrays, it compiles in half the time.
"""
inner: Compiler = register_jitable(
    error_model="numpy", fastmath=_REORDERED, no_cfunc_wrapper=True, _nrt=False
)
"""The decorator for a function that only kernels call. Such a function cannot allocate either."""
exact_kernel: Compiler = partial(_compile, fastmath=False)
"""The decorator for a kernel whose arithmetic must not be reordered.

In geometry, for example, the order of operations decides which side of an edge a point is on.
"""


def plain(values: Array, kind: type = float) -> Array:
    """Return ``values`` as a writable, C-ordered array of type ``kind``.

    numba compiles a kernel again for each type and layout that it meets, so callers pass only this layout.
    """
    return np.require(values, kind, ("C", "W"))
