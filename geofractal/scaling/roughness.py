"""Roughness in height units: the RMS difference at one lag, with its interval."""

from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.scaling.curve import CurveBatch
from geofractal.scaling.intervals import SamplingError


class Roughness(NamedTuple):
    """The result columns of each curve's roughness, and the parts from which its interval was made."""

    columns: dict[str, Array]
    weights: Array
    """How much the log of the roughness changes with the log value of each point, as (curves, points)."""
    jackknife: Array
    """Half the width of the interval of the log of the roughness, by the jackknife alone."""


def measure_roughness(squares: CurveBatch, at: BoolArray, hurst: Array) -> Roughness:
    """Return the roughness, its interval and its lag, from curves of mean squared differences.

    ``at`` marks the lag's point in each direction, and the directions are averaged. A curve whose ``hurst`` is NaN gets
    NaN.
    """
    values, counts = squares.totals
    known = at & (counts > 0) & np.isfinite(hurst)[:, None]
    shares = np.where(known, values, 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        directions = known.sum(axis=1)
        rms = np.sqrt(shares.sum(axis=1) / directions)
        lag = np.where(known, squares.scales, 0).sum(axis=1) / directions
        shares /= shares.sum(axis=1, keepdims=True)
    # The log of the RMS changes with each log value by half of that point's share.
    weights = shares / 2
    error = SamplingError(squares, hurst)
    factor = np.exp(error.half_width(weights))
    columns = {
        "roughness": rms,
        "roughness_low": rms / factor,
        "roughness_high": rms * factor,
        "roughness_lag": lag,
    }
    return Roughness(columns, weights, error.jackknife(weights))
