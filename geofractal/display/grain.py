"""The grain of a zone in words. An azimuth is an angle, so that 179° lies next to 0°."""

from __future__ import annotations

from typing import Any

from .numbers import is_finite

NO_GRAIN = "no grain found"
_COMPASS = ("N–S", "NNE–SSW", "NE–SW", "ENE–WSW", "E–W", "WNW–ESE", "NW–SE", "NNW–SSE")


def compass_line(azimuth: float) -> str:
    """Return the two points of the compass between which ridges of this azimuth run, such as "NE–SW"."""
    return _COMPASS[round(azimuth / 180 * len(_COMPASS)) % len(_COMPASS)]


def grain_in_words(row: Any) -> str:
    """Return the direction of the ridges in a row of estimates, such as "NE–SW (51° ± 6°)", or "" if it is unknown."""
    if not is_finite(row["azimuth"]):
        return ""
    if not row["anisotropy_low"] > 0:
        return NO_GRAIN
    half_width = max(round(row["azimuth_high"] - row["azimuth"]), 1)
    return f"{compass_line(row['azimuth'])} ({round(row['azimuth']) % 180}° ± {half_width}°)"
