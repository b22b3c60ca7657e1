"""What a profile's points are like, apart from any method."""

import numpy as np

from geofractal._heights import Encoding
from geofractal._types import Array
from geofractal.estimators.compiled import kernel
from geofractal.estimators.profile.samples import Profile
from geofractal.estimators.surface.census import TIED_SHARE

FEW_POINTS = 128


def inspect_profile(profile: Profile) -> tuple[dict[str, bool], bool]:
    """Flags that hold for any method, and whether the profile is a straight line to within rounding."""
    pairs, ties, bends = _tally(profile.z)
    flags = {
        "no_data": profile.samples == 0,
        "few_samples": profile.samples < FEW_POINTS,
        "flat": 0 < pairs == ties,
        "quantized": profile.floor == 1 and ties > TIED_SHARE * pairs,
        "suspect_nodata": Encoding(profile.z.dtype).fill_edges(profile.z[None])[0].size > 0,
        "interpolated": profile.floor > 1,
    }
    return flags, bends == 0


@kernel
def _tally(z: Array) -> tuple[int, int, int]:
    pairs = ties = bends = 0
    second, third = z[1:], z[2:]
    for i in range(len(second)):
        pairs += not np.isnan(second[i] - z[i])
        ties += second[i] == z[i]
    for i in range(len(third)):
        bends += abs((third[i] - second[i]) - (second[i] - z[i])) > 1e-13 * (abs(z[i]) + abs(second[i]))
    return pairs, ties, bends
