"""From counts of steps or boxes to curves, with what the gaps hide made up for."""

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.support.line.cascade import cascade
from geofractal.estimators.support.line.ladder import Ladder
from geofractal.estimators.support.line.line_sets import LineSets
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.scaling.curve import CurveBatch, Law

_MOST_HIDDEN = 0.9
_ROUNDS = 4


def count_curves(lines: LineSets, ladder: Ladder, law: Law, sums: Array, per_length: float) -> CurveBatch:
    """``sums`` is (sets, stretches of equal length, points). A straight line counts ``per_length`` per scale."""
    totals = sums.sum(axis=1)
    made_up = totals.copy()
    for line_set in np.unique(lines.gap_sets):
        known = totals[line_set] > 0
        if known.any():
            gaps = lines.gap_lengths[lines.gap_sets == line_set]
            steps = _without_smooth_gaps(
                ladder.scales[line_set, known], totals[line_set, known] / per_length, gaps
            )
            made_up[line_set, known] = per_length * steps
    return CurveBatch(
        law=law,
        scales=ladder.scales,
        sums=sums,
        counts=np.broadcast_to(totals[:, None] / JACKKNIFE_BLOCKS, sums.shape),
        default=ladder.default,
        samples=np.where(lines.lengths > 0, np.diff(lines.starts[lines.firsts]), 0),
        directions=np.full(totals.shape[1], "all"),
        multiplier=made_up,
        model=cascade,
        shortage_flag="too_short",
    )


def _without_smooth_gaps(scales: Array, bridged: Array, gaps: Array) -> Array:
    """Steps along a line whose gaps are as rough as the rest, from those along one with a chord across each gap.

    A ruler longer than a gap strides over it. For a shorter one the chord's own steps are taken off, and what is left
    is scaled up: a chord of length g stands for one of the N(g) steps of that length along the whole line.
    """
    longer = gaps > scales[:, None]
    seen = np.maximum(bridged - longer @ gaps / scales, (1 - _MOST_HIDDEN) * bridged)
    steps = bridged
    for _ in range(_ROUNDS):
        length_at_gap = np.exp(np.interp(np.log(gaps), np.log(scales), np.log(steps * scales)))
        steps = seen / (1 - np.minimum(longer @ (gaps / length_at_gap), _MOST_HIDDEN))
    return steps
