"""Breaking a line where some of its vertices are dropped."""

import numpy as np

from geofractal.base.types import Array


def kept_stretches(vertices: Array, keep: Array) -> list[Array]:
    """Each unbroken run of kept vertices that is long enough to be a line."""
    breaks = np.flatnonzero(np.diff(np.cumsum(~keep)[keep])) + 1
    return [stretch for stretch in np.split(vertices[keep], breaks) if len(stretch) > 1]
