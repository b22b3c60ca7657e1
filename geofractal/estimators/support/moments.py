"""The law shared by the structure functions of surfaces and profiles."""

import math
from dataclasses import replace

from geofractal.errors import OptionError, one_of, positive
from geofractal.scaling.curve import Law

LARGEST_Q = 10


def moment_law(q: float, order: int, lowest: int) -> Law:
    q = positive("q", q)
    if q > LARGEST_Q:
        raise OptionError(
            f"`q` is {q:g}, but must be at most {LARGEST_Q}: higher moments rest on a few extremes."
        )
    one_of("order", order, (1, 2))
    noun = "difference" if order == 1 else "second difference"
    statistic = {2.0: f"mean squared {noun}", 1.0: f"mean absolute {noun}"}.get(q, f"mean |{noun}|^{q:g}")
    return Law(statistic, offset=lowest + 1, factor=-1 / q, lowest=lowest, power=q, detrends=order == 2)


def intrinsic_law(lowest: int) -> Law:
    """Its constant bends the log-log curve, so a bend there says nothing of the ground."""
    return replace(moment_law(2, 2, lowest), least_bend=math.inf)
