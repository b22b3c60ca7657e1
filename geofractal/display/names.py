"""The words by which figures and layers call a band, a measure or one of the user's zones."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

_LONGEST_NAME = 48
_MEASURES_OF_CHANGE = {
    "dimension_change": "change in D",
    "roughness_ratio": "ratio of roughness",
    "dimension_change_scene_wide": "scene-wide change in D",
    "roughness_ratio_scene_wide": "scene-wide ratio of roughness",
}


def distinct_names(names: Iterable[object]) -> dict[str, str]:
    """Return each name as one line that is short enough for a figure. Names that would then be equal are numbered."""
    labels = {str(name): _shortened(str(name)) for name in names}
    totals = Counter(labels.values())
    seen = Counter[str]()
    for name, short in labels.items():
        if totals[short] > 1:
            seen[short] += 1
            labels[name] = f"{short} ({seen[short]})"
    return labels


def _shortened(name: str) -> str:
    name = " ".join("".join(letter if letter.isprintable() else " " for letter in name).split())
    if len(name) <= _LONGEST_NAME:
        return name
    # Long names mostly differ at their ends.
    return f"{name[: _LONGEST_NAME // 2]}…{name[1 - _LONGEST_NAME // 2 :]}"


def band_label(band: object) -> str:
    return f"band {band}" if str(band).isdigit() else str(band)


def measure_name(measure: str) -> str:
    """Return the words for a column of the estimates, such as "D" for ``dimension``."""
    return _MEASURES_OF_CHANGE.get(measure) or re.sub(r"^dimension(?=_|$)", "D", measure).replace("_", " ")
