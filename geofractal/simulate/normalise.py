"""Scaling for simulators whose neighbour differences have no closed form."""

import numpy as np

from geofractal.base.types import Array


def to_unit_differences(heights: Array) -> Array:
    """Scale this realisation, in place, so that neighbours along the last axis differ by 1, RMS."""
    differences = np.diff(heights).ravel()
    heights /= np.sqrt(differences @ differences / len(differences))
    return heights
