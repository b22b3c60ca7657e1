"""The average wavelet coefficient method: the mean absolute coefficient grows as scale^(H + 1/2)."""

import numpy as np
import pywt

from geofractal.base.types import Array
from geofractal.errors import one_of
from geofractal.estimators.support.profile.samples import Profile
from geofractal.scaling.curve import CurveBatch, Law
from geofractal.scaling.selection import in_range

_LAW = Law(
    "mean absolute coefficient",
    offset=2.5,
    factor=-1,
    lowest=1,
    scale="scale",
    biased=True,
    least_bend=0.3,
    detrends=True,
)


def measure(profile: Profile, *, wavelet: str = "db2") -> CurveBatch:
    one_of("wavelet", wavelet, [f"db{moments}" for moments in range(2, 11)])
    bank = pywt.Wavelet(wavelet)
    smooth, step = profile.z - np.nanmean(profile.z), 1
    lag_cells, details, positions = [], [], []
    while len(smooth) >= bank.dec_len + 6:
        # Only coefficients whose whole support is known: NaN spreads to all that touch a gap.
        smooth, detail = (np.convolve(smooth, taps, "valid")[::2] for taps in (bank.dec_lo, bank.dec_hi))
        step *= 2
        if step >= profile.floor:
            lag_cells.append(step)
            details.append(np.abs(detail))
            positions.append(np.arange(len(detail)) * step)
    scales = np.array(lag_cells, dtype=float)
    default = in_range(scales, profile.default_range(4, 64, span=2))
    return profile.curve(_LAW, scales, default, profile.block_sums(details, positions), model=_independent)


def _independent(hurst: Array, counts: Array, samples: Array) -> Array:
    """Wavelet coefficients of fBm are normal and all but uncorrelated."""
    return np.eye(counts.shape[1]) * ((np.pi / 2 - 1) / np.maximum(counts, 1))[:, None, :]
