"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

Compiler = Callable[[Callable[..., Any]], Callable[..., Any]]

# Sums may be reordered, so that they vectorise. NaN must keep its meaning: it marks a gap.
kernel: Compiler = numba.njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"}
)

# For geometry, where the order of operations decides which side of an edge a point is on.
exact_kernel: Compiler = numba.njit(cache=True, nogil=True, error_model="numpy")
