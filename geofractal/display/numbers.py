"""Numbers as a paper would print them."""

from __future__ import annotations

import math
from typing import Any


def significant(value: float, digits: int = 3) -> str:
    """Round a number to this many significant digits, with an exponent only if it is very small or very large."""
    if not math.isfinite(value) or value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10 ** (digits - 1) else f"{rounded:g}"


def with_interval(row: Any) -> str:
    """Print the D of a row of estimates with its interval, to two decimals, or three if the interval is narrow."""
    decimals = 3 if row["ci_high"] - row["ci_low"] < 0.02 else 2
    if math.isnan(row["ci_low"]):
        return f"{row['dimension']:.2f}"
    return f"{row['dimension']:.{decimals}f} ({row['ci_low']:.{decimals}f} to {row['ci_high']:.{decimals}f})"


def is_finite(value: object) -> bool:
    """Tell whether a value from a table is a finite number, and not a gap of any kind."""
    return isinstance(value, (int, float)) and math.isfinite(value)
