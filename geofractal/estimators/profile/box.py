"""Box counting in the profile's own bounding box, halved again and again: the boxes visited grow as n^D.

n is the number of divisions of each side.
Square boxes would give D = 1 whatever H is, since height and distance do not scale alike.
"""

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.profile.samples import Profile, increment_model
from geofractal.scaling.curve import CurveBatch, Law
from geofractal.scaling.selection import in_range

_LAW = Law("boxes visited", offset=0, factor=-1, lowest=1, scale="box width", biased=True, least_bend=0.3)


def measure(profile: Profile) -> CurveBatch:
    length = len(profile.z) - 1
    divisions = 2 ** np.arange((length // profile.shortest_lag).bit_length() - 1, 0, -1)
    low, high = np.nanmin(profile.z), np.nanmax(profile.z)
    z = (profile.z - low) / (high - low or 1.0)
    widths = length / divisions
    starts = [np.arange(n) * (length / n) for n in divisions]
    tally = profile.block_sums([_boxes_per_column(z, n) for n in divisions.tolist()], starts)
    default = in_range(widths, profile.default_range(3, 96))
    model = increment_model(widths, q=1.0, boxes=True)
    return profile.curve(_LAW, widths, default, tally, multiplier=divisions, model=model)


def _boxes_per_column(z: Array, divisions: int) -> Array:
    """Count the boxes that the profile visits in each column, or give NaN for a column that holds a gap.

    ``z`` is scaled to run from 0 to 1.
    """
    edges = np.linspace(0, len(z) - 1, divisions + 1)
    at_edges = np.interp(edges, np.arange(len(z)), z)
    first_inside = np.ceil(edges[:-1]).astype(int)
    low = np.minimum(np.minimum.reduceat(z, first_inside), np.minimum(at_edges[:-1], at_edges[1:]))
    high = np.maximum(np.maximum.reduceat(z, first_inside), np.maximum(at_edges[:-1], at_edges[1:]))
    bottom, top = (np.minimum(np.floor(height * divisions), divisions - 1) for height in (low, high))
    return top - bottom + 1
