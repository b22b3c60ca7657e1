"""Numbers as a paper would print them."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

_NEAR = 1.5
"""Curves bend near one scale if each bends within this factor of that scale."""


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def significant(value: float, digits: int = 3) -> str:
    """Round a number to this many significant digits, with an exponent only if it is very small or very large."""
    if not math.isfinite(value) or value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10 ** (digits - 1) else f"{rounded:g}"


def with_interval(row: pd.Series | Mapping[Any, float]) -> str:
    """Print D with its interval, to two decimals, or to three where the interval is too narrow for two."""
    decimals = 3 if row["ci_high"] - row["ci_low"] < 0.02 else 2
    if math.isnan(row["ci_low"]):
        return f"{row['dimension']:.2f}"
    return f"{row['dimension']:.{decimals}f} ({row['ci_low']:.{decimals}f} to {row['ci_high']:.{decimals}f})"


def bend_sentence(rows: pd.DataFrame, unit: str) -> list[str]:
    """Return one sentence for a whole run on where its curves bend, or none if they are straight.

    The advice is to keep one range, since fitting each curve beside its own bend would leave nothing to compare.
    """
    is_curved = rows["flags"].str.contains("curved")
    bent = rows[is_curved] if is_curved.any() else rows.dropna(subset="crossover")
    if bent.empty:
        return []
    subject = f"{len(bent):,} of {len(rows):,} curves bend" if len(rows) > 1 else "The curve bends"
    usual = ", as those of images and most real ground do" if "zone" in rows else ""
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
