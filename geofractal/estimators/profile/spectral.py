"""The spectral method: the power grows as wavelength^beta, and D = (5 - beta) / 2.

A profile without gaps is one segment. Otherwise spectra are averaged over gap-free segments of one
length. ``hann=False`` gives the raw periodogram, which is right only for a periodic profile.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from geofractal.base.types import Array
from geofractal.estimators.support.profile.samples import Profile
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.scaling.curve import CurveBatch, IndependentPoints, Law
from geofractal.scaling.selection import in_range

_LAW = Law(
    "mean power",
    offset=2.5,
    factor=-0.5,
    lowest=1,
    power=2,
    scale="wavelength",
    biased=True,
    least_bend=0.3,
    detrends=True,
)


def measure(profile: Profile, *, hann: bool = True) -> CurveBatch:
    """Return the mean spectral density in bands of frequency, against the bands' wavelengths."""
    segments = _segments(profile.z)
    length = segments.shape[1]
    last = min((length - 1) // 2, length // (2 * profile.shortest_lag))
    # Each frequency below the eighth is a band of its own. The higher bands are a third of an octave wide.
    band_starts = np.concatenate([np.arange(1, 8), np.rint(8 * 2 ** np.arange(0, 40, 1 / 3))])
    edges = np.append(band_starts[band_starts <= last], last + 1).astype(int)
    modes = np.diff(edges)
    sums, counts = np.zeros((JACKKNIFE_BLOCKS, len(modes))), np.zeros((JACKKNIFE_BLOCKS, len(modes)))
    wavelengths = np.ones(len(modes))
    inflation = 1.0
    if len(modes):
        taper = np.hanning(length + 1)[:-1] if hann else np.ones(length)
        segments = segments - segments.mean(axis=1, keepdims=True)
        if hann:
            x = np.arange(length) - (length - 1) / 2
            segments = (segments - np.outer(segments @ x / (x @ x), x)) * taper
        density = np.abs(fft.rfft(segments)[:, : last + 1]) ** 2 * profile.spacing / (taper @ taper)
        blocks = np.arange(len(segments)) * JACKKNIFE_BLOCKS // len(segments)
        np.add.at(sums, blocks, np.add.reduceat(density, edges[:-1], axis=1) / modes)
        np.add.at(counts, blocks, 1)
        wavelengths = length / np.exp(np.add.reduceat(np.log(np.arange(1, last + 1)), edges[:-1] - 1) / modes)
        inflation = length * np.sum(taper**4) / (taper @ taper) ** 2
    # Each mode's power has an exponential distribution. The taper correlates neighbouring modes, which leaves fewer
    # independent modes in a band.
    model = IndependentPoints(inflation / modes[::-1])
    low, high = profile.default_range(4, 64)
    default = in_range(wavelengths, (min(low, length / 16), min(high, length / 3)))
    tally = sums[:, ::-1], counts[:, ::-1]
    curve = profile.curve(_LAW, wavelengths[::-1], default[::-1], tally, model=model)
    return replace(curve, shortage_flag="too_few_samples" if length == len(profile.z) else "no_window")


def _segments(z: Array) -> Array:
    """Return overlapping gap-free segments of equal length, as an array of shape (segments, length).

    The length is the greatest for which half of the valid samples lie in gap-free stretches at least that long.
    """
    starts, stops = np.flatnonzero(np.diff(np.isnan(z), prepend=True, append=True)).reshape(-1, 2).T
    lengths = np.sort(stops - starts)
    length = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2, side="right")]
    firsts = [
        np.linspace(start, stop - length, 2 * (stop - start) // length - 1).astype(int)
        for start, stop in zip(starts, stops, strict=True)
        if stop - start >= length
    ]
    return np.lib.stride_tricks.sliding_window_view(z, length)[np.concatenate(firsts)]
