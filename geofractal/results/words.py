"""Numbers as a paper would print them."""

import math

import pandas as pd

from geofractal.display.numbers import significant

_NEAR = 1.5
"""Curves bend near one scale if each bends within this factor of that scale."""


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def bend_sentence(rows: pd.DataFrame, unit: str) -> list[str]:
    """Return one sentence for a whole run on where its curves bend, or none if they are straight.

    The advice is to keep one range, since fitting each curve beside its own bend would leave nothing to compare.
    """
    is_curved = rows["flags"].str.contains("curved")
    bent = rows[is_curved] if is_curved.any() else rows.dropna(subset="crossover")
    if bent.empty:
        return []
    subject = f"{len(bent):,} of {len(rows):,} curves bend" if len(rows) > 1 else "The curve bends"
    is_ground = "zone" in rows and "bend_radius" not in rows
    usual = ", as those of images and most real ground do" if is_ground else ""
    least, greatest = bent["crossover"].min(), bent["crossover"].max()
    middle = float(f"{bent['crossover'].median():.2g}")
    if middle / _NEAR <= least and greatest <= middle * _NEAR:
        where, bend = f"near {significant(middle, 2)}", "that scale"
    else:
        where, bend = (
            f"at scales from {significant(least, 2)} to {significant(greatest, 2)}",
            "a curve's bend",
        )
    below, above = bent["dimension_below"].median(), bent["dimension_above"].median()
    # Calibration may fail on one side of a bend.
    sides = (
        "" if math.isnan(below + above) else f": D is about {below:.2f} below {bend} and {above:.2f} above it"
    )
    return [
        f"{subject} {where} {unit}{usual}{sides}. Report the range of scales with D, and keep one range for all that "
        "you compare."
    ]


def p_text(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"
