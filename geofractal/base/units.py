"""Units of length, as files and people spell them."""

import re

METRES = {
    "mm": 1e-3,
    "cm": 1e-2,
    "m": 1.0,
    "um": 1e-6,
    "nm": 1e-9,
    "km": 1e3,
    "in": 0.0254,
    "ft": 0.3048,
    "us-ft": 1200 / 3937,
}
"""The length of each unit in metres."""
_SPELLINGS = {
    "m": r"met(re|er)s?|m ?a\.?s\.?l\.?",
    "mm": r"millimet(re|er)s?",
    "cm": r"centimet(re|er)s?",
    "km": r"kilomet(re|er)s?",
    "um": r"[µμ]m|microns?|micromet(re|er)s?",
    "nm": r"nanomet(re|er)s?",
    "in": r"inch(es)?",
    "ft": r"(international )?f(oo|ee)t",
    "us-ft": r"us[ _]survey[ _]f(oo|ee)t|ft_?us|foot_us",
}
"""A regular expression for the other lower-case spellings of each unit."""


def length_unit(text: object) -> str | None:
    """Return the key in ``METRES`` of the unit that ``text`` spells, or None if it is no known unit of length."""
    plain = str(text or "").strip(" ()[]").lower()
    if not plain:
        return None
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(f"{unit}|{spellings}", plain):
            return unit
    return None
