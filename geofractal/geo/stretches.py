"""The stretches that remain of a line when some of its vertices are dropped."""

import numpy as np

from geofractal.base.types import Array, BoolArray


def kept_stretches(vertices: Array, keep: BoolArray) -> list[Array]:
    """Return each unbroken run of at least two kept vertices."""
    breaks = np.flatnonzero(np.diff(np.cumsum(~keep)[keep])) + 1
    return [stretch for stretch in np.split(vertices[keep], breaks) if len(stretch) > 1]
