"""On a first run, a second process compiles the fitting kernels while the main process compiles the summing kernels.

numba compiles on one core. The second process only fills numba's cache, so the run does not wait for that process,
and does not need it to succeed.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from numba.core import event

from geofractal.kernels import packs

_FIT = "from geofractal.cli.head_start import fit_a_curve; fit_a_curve()"


class _Starter(event.Listener):
    """A listener that starts the second process when numba begins to compile the kernels of the packs."""

    def __init__(self, helpers: ExitStack) -> None:
        self._helpers = helpers
        self._has_started = False

    def on_start(self, compiling: event.Event) -> None:
        """Start the second process, once, if the kernel that numba is compiling belongs to ``packs``."""
        # Every run begins with the packs. If their kernels are not cached, neither are the fitting kernels.
        kernel = compiling.data["dispatcher"]
        if self._has_started or kernel.py_func.__module__ != packs.__name__:
            return
        if kernel.stats.cache_path is None:  # Without a cache, the second process could hand nothing over.
            return
        self._has_started = True
        with suppress(OSError):
            # The command is this Python with a constant script, and no shell reads it.
            helper = subprocess.Popen(  # nosec B603
                [sys.executable, "-P", "-c", _FIT],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            self._helpers.enter_context(helper)
            self._helpers.callback(helper.kill)

    def on_end(self, compiling: event.Event) -> None:
        """Do nothing. numba requires a listener to have this method."""


@contextmanager
def head_start(workers: int) -> Iterator[None]:
    """Let a second process compile the fitting kernels, if several workers are allowed. Kill the process on exit."""
    with ExitStack() as helpers:
        if workers > 1:
            helpers.enter_context(event.install_listener("numba:compile", _Starter(helpers)))
        yield


def fit_a_curve() -> None:
    """Fit a tiny variogram, so that numba compiles and caches the kernels that a real fit uses."""
    from geofractal.scaling.curve import Law, single_curve
    from geofractal.scaling.fitting import fit_curves
    from geofractal.scaling.increments import IncrementModel

    lags = np.array([1, 2, 4])
    sums = np.ones((2, 1)) * lags
    model = IncrementModel(tuple((0, lag) for lag in lags.tolist()))
    law = Law("variogram", 3, -0.5, 2)
    fit_curves(single_curve(law, lags, sums, np.ones(sums.shape), lags > 0, 9, model=model))
