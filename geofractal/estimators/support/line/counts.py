"""Scaling curves from counts of ruler steps or boxes, corrected for the length that gaps in a line hide."""

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.line.cascade import cascade
from geofractal.estimators.support.line.ladder import Ladder
from geofractal.estimators.support.line.line_sets import LineSets
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.scaling.curve import CurveBatch, Law

_MOST_HIDDEN = 0.9
"""The largest share of a count that the correction attributes to gaps."""
_ROUNDS = 4
"""The number of iterations of the correction, which depends on the corrected counts themselves."""


def count_curves(lines: LineSets, ladder: Ladder, law: Law, sums: Array, per_length: float) -> CurveBatch:
    """Return the scaling curve of each set of lines.

    ``sums`` holds the counts, of shape (sets, jackknife blocks, scales). ``per_length`` is the count of a straight
    line that is one scale long.
    """
    totals = sums.sum(axis=1)
    corrected = totals.copy()
    for line_set in np.unique(lines.gap_sets):
        known = totals[line_set] > 0
        if known.any():
            gaps = lines.gap_lengths[lines.gap_sets == line_set]
            bridged = totals[line_set, known] / per_length
            steps = _correct_for_gaps(ladder.scales[line_set, known], bridged, gaps)
            corrected[line_set, known] = per_length * steps
    return CurveBatch(
        law=law,
        scales=ladder.scales,
        sums=sums,
        counts=np.broadcast_to(totals[:, None] / JACKKNIFE_BLOCKS, sums.shape),
        default=ladder.default,
        samples=np.where(lines.lengths > 0, np.diff(lines.starts[lines.firsts]), 0),
        directions=np.full(totals.shape[1], "all"),
        multiplier=corrected,
        covariance_model=cascade,
        shortage_flag="too_short",
    )


def _correct_for_gaps(scales: Array, bridged: Array, gaps: Array) -> Array:
    """Return the number of steps at each scale that a line would have if its gaps were as rough as the rest.

    ``bridged`` is the number of steps along the line with a straight chord across each gap, and ``gaps`` holds the
    chords' lengths. A ruler longer than a gap passes over it. For a shorter ruler the steps along the chord are
    subtracted, and the remainder is scaled up: a chord of length g stands for one of the N(g) steps of that length
    along the whole line.
    """
    longer = gaps > scales[:, None]
    seen = np.maximum(bridged - longer @ gaps / scales, (1 - _MOST_HIDDEN) * bridged)
    steps = bridged
    for _ in range(_ROUNDS):
        length_at_gap = np.exp(np.interp(np.log(gaps), np.log(scales), np.log(steps * scales)))
        steps = seen / (1 - np.minimum(longer @ (gaps / length_at_gap), _MOST_HIDDEN))
    return steps
