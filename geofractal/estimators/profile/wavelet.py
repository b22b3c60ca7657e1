"""The average wavelet coefficient method: the mean absolute coefficient grows as scale^(H + 1/2)."""

import numpy as np
import pywt

from geofractal.errors import one_of
from geofractal.estimators.support.profile.samples import Profile
from geofractal.scaling.curve import CurveBatch, IndependentPoints, Law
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
_MODEL = IndependentPoints(np.pi / 2 - 1)
"""The model of sampling error. Wavelet coefficients of fBm are normal and almost uncorrelated."""


def measure(profile: Profile, *, wavelet: str = "db2") -> CurveBatch:
    """Return the mean absolute detail coefficient at each level of a discrete Daubechies transform."""
    one_of("wavelet", wavelet, [f"db{moments}" for moments in range(2, 11)])
    bank = pywt.Wavelet(wavelet)
    smooth = profile.z - np.nanmean(profile.z)
    stride = 1
    lag_cells, details, positions = [], [], []
    while len(smooth) >= bank.dec_len + 6:
        # A coefficient counts only if its whole support is valid. NaN spreads to every coefficient that touches a gap.
        smooth, detail = (np.convolve(smooth, taps, "valid")[::2] for taps in (bank.dec_lo, bank.dec_hi))
        stride *= 2
        if stride >= profile.shortest_lag:
            lag_cells.append(stride)
            details.append(np.abs(detail))
            positions.append(np.arange(len(detail)) * stride)
    scales = np.array(lag_cells, dtype=float)
    default = in_range(scales, profile.default_range(4, 64, span=2))
    return profile.curve(_LAW, scales, default, profile.block_sums(details, positions), model=_MODEL)
