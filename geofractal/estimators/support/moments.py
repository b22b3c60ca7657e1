"""The laws that the structure functions of surfaces and profiles share."""

import math
from dataclasses import replace

from geofractal.errors import OptionError, one_of, positive
from geofractal.scaling.curve import Law

LARGEST_Q = 10


def moment_law(q: float, order: int, lowest: int) -> Law:
    """Check ``q`` and ``order``, and return the law of the mean q-th power of differences of that order.

    ``lowest`` is the D of a smooth object: 1 for a profile, and 2 for a surface.
    """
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
    """Return the law of the intrinsic method, which never flags a bend.

    The constant c in the fitted A·h^2H + c bends the log-log curve, so a bend says nothing about the ground.
    """
    return replace(moment_law(2, 2, lowest), least_bend=math.inf)
