"""Wavelet filtering (Simonsen and Hansen): random coefficients that grow as scale^(H + 1/2). It takes linear time."""

import numpy as np
import pywt

from geofractal.base.types import Array
from geofractal.errors import one_of
from geofractal.simulate.normalise import to_unit_differences


def profile(shape: tuple[int], hurst: float, random: np.random.Generator, *, wavelet: str = "db6") -> Array:
    """Simulate a profile that is periodic over the next power of two. Daubechies' wavelet D12 is called ``db6``."""
    one_of("wavelet", wavelet, pywt.wavelist("db"))
    heights = np.zeros(1)
    while len(heights) < shape[0]:
        detail = random.standard_normal(len(heights))
        detail *= len(detail) ** -(hurst + 0.5) / np.abs(detail).mean()
        heights = pywt.idwt(heights, detail, wavelet, mode="periodization")
    return to_unit_differences(heights[: shape[0]])
