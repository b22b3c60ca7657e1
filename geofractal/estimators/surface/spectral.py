"""The spectral method: the mean power in a ring of frequencies grows as wavelength^beta, and D = (8 - beta) / 2.

An FFT cannot be summed over tiles or skip a gap. So spectra are averaged over half-overlapping windows
that lie wholly inside a zone, each with its plane removed and a radial Hann taper applied.
"""

import math
from functools import partial

import numpy as np
from scipy import fft

from geofractal.base.types import Array
from geofractal.errors import whole
from geofractal.estimators.support.surface.boxes import find_boxes
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.estimators.support.surface.taper import radial_hann
from geofractal.kernels.compiled import kernel
from geofractal.kernels.tiles import Tally, Tile
from geofractal.scaling.curve import IndependentPoints, Law

LARGEST_WINDOW = 1024
"""The largest side of a window, in cells."""
_FIRST_RING = 3
"""The lowest ring that is measured, in cycles per window. The taper and the removal of the plane spoil lower rings."""
_CELLS_AT_ONCE = 2**17
"""About how many cells go through one call of the FFT."""
_LAW = Law(
    "mean power",
    offset=4,
    factor=-0.5,
    lowest=2,
    power=2,
    scale="wavelength",
    biased=True,
    least_bend=0.3,
    detrends=True,
)


def plan(domain: Domain, *, window: int | None = None) -> SurfacePlan:
    """Choose the window and the rings of frequency, and plan the sum of each ring's power over the windows.

    ``window`` is the side of a window, counted in the longer side of a cell.
    """
    dy, dx = domain.spacing
    coarse = max(dy, dx)
    room = int(min(domain.shape[0] * dy, domain.shape[1] * dx) / coarse + 1e-9)
    # Larger windows leak less, but fewer zones can hold one.
    usual = 64 if room >= 256 and not domain.zoned else 32
    if window is not None:
        window = whole("window", window, 12, LARGEST_WINDOW)
    elif isinstance(domain.scales, tuple):
        wanted = min(_FIRST_RING * domain.scales[1] / coarse, LARGEST_WINDOW)
        window = min(fft.next_fast_len(max(math.ceil(wanted), usual), real=True), room)
    else:
        window = min(usual, room)
    # The window is square on the ground, even if the cells are not.
    shape = (max(round(window * coarse / dy), 1), max(round(window * coarse / dx), 1))
    frequency = np.hypot(fft.fftfreq(shape[0], dy)[:, None], fft.rfftfreq(shape[1], dx)).ravel()
    ring = np.rint(frequency * window * coarse)
    # Aliasing inflates waves shorter than four cells, so they are left out unless there are few others.
    last = window // 2 - 1 if isinstance(domain.scales, tuple) else min(max(window // 4, 8), window // 2 - 1)
    edges = np.unique(np.rint(np.geomspace(_FIRST_RING, max(last, _FIRST_RING) + 1, 17)))
    if last <= _FIRST_RING:
        edges = edges[:1]
    in_ring = (ring[:, None] >= edges[:-1]) & (ring[:, None] < edges[1:])
    in_ring = in_ring[:, ::-1]
    # The real FFT holds both members of a conjugate pair in its first column, and one elsewhere.
    weight = in_ring * np.where(np.arange(len(ring)) % (shape[1] // 2 + 1) == 0, 0.5, 1.0)[:, None]
    modes = weight.sum(axis=0)
    averaging = weight / modes
    wavelengths = np.exp(-np.log(np.maximum(frequency, 1e-300)) @ averaging)
    taper = radial_hann(shape)
    density = averaging * dx * dy / np.sum(taper**2)
    # Each mode's power has an exponential distribution. The taper correlates neighbouring modes, which leaves fewer
    # independent modes in a ring.
    inflation = taper.size * np.sum(taper**4) / np.sum(taper**2) ** 2
    return SurfacePlan(
        law=_LAW,
        lag_cells=wavelengths / math.sqrt(dx * dy),
        directions=np.full(len(modes), "all"),
        default=wavelengths <= max(16.5, window / 4) * coarse,
        reach=(*shape, 0),
        measure=partial(_sum_power, taper, density),
        covariance_model=IndependentPoints(inflation / modes),
        shortage_flag="no_window",
    )


def _sum_power(taper: Array, density: Array, tile: Tile) -> Tally:
    """Sum each ring's spectral density over the tile's windows, and count the windows.

    ``density`` has shape (modes, rings), and turns the squared FFT of a window into each ring's mean density.
    """
    sums, counts = tile.labelling.new_sums(density.shape[1])
    boxes = find_boxes(tile.labelling, taper.shape, (taper.shape[0] // 2, taper.shape[1] // 2))
    at_once = max(_CELLS_AT_ONCE // taper.size, 1)
    for start in range(0, len(boxes), at_once):
        windows, slots = _tapered_windows(tile.z, boxes[start : start + at_once], taper)
        spectra = fft.rfft2(windows).reshape(len(windows), len(density))
        np.add.at(sums, slots, (spectra.real**2 + spectra.imag**2) @ density)
        np.add.at(counts, slots, 1)
    return sums, counts


@kernel
def _tapered_windows(z: Array, boxes: Array, taper: Array) -> tuple[Array, Array]:
    """Return the windows that hold no gap, each detrended and tapered, and the slot of each."""
    rows, columns = taper.shape
    y, x = np.arange(rows) - (rows - 1) / 2, np.arange(columns) - (columns - 1) / 2
    y_norm, x_norm = columns * np.sum(y * y), rows * np.sum(x * x)
    windows, slots = np.empty((len(boxes), rows, columns)), np.empty(len(boxes), np.int64)
    count = 0
    for box in range(len(boxes)):
        top, left = boxes[box, 0], boxes[box, 1]
        base = z[top, left]
        mean = down = across = 0.0
        for i in range(rows):
            line = z[top + i, left:]
            for j in range(columns):
                mean += line[j] - base
                down += (line[j] - base) * y[i]
                across += (line[j] - base) * x[j]
        if np.isnan(mean):
            continue
        mean, down, across = mean / taper.size, down / y_norm, across / x_norm
        for i in range(rows):
            line = z[top + i, left:]
            for j in range(columns):
                windows[count, i, j] = (line[j] - base - mean - down * y[i] - across * x[j]) * taper[i, j]
        slots[count] = boxes[box, 2]
        count += 1
    return windows[:count], slots[:count]
