"""The options that divide an input into zones."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from geofractal.errors import OptionError, finite, positive
from geofractal.io.sources import AreaSource

_LONGEST_DISTANCE = 100_000_000
"""The greatest side of a square or width of a buffer, in metres."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ZoneOptions:
    """The zones that the user asked for. Each field is the public option of the same name."""

    zones: AreaSource | None = None
    zone_field: str | None = None
    zone_names: Mapping[int, str] | str | None = None
    """Text is parsed when the options are made, so this is afterwards a dictionary or None."""
    buffer: float | None = None
    grid: float | None = None

    def __post_init__(self) -> None:
        if self.zone_names is not None:
            object.__setattr__(self, "zone_names", _names_by_value(self.zone_names))
        if self.grid is not None:
            _check_distance("grid", positive("grid", self.grid))
        if self.buffer is not None:
            _check_distance("buffer", finite("buffer", self.buffer))
            if not self.has_zones:
                raise OptionError("`buffer` grows or shrinks zones. Give the zones with `zones`.")

    @property
    def has_zones(self) -> bool:
        """Whether the user marked out any areas. Grid squares do not count, since they cover the whole input."""
        return self.zones is not None

    def sentences(self) -> list[str]:
        """Describe how the zones were made, for the methods paragraph of a report."""
        sentences = []
        if self.buffer:
            change = "grown" if self.buffer > 0 else "shrunk"
            sentences.append(f"Each zone was {change} by {abs(self.buffer):g} m.")
        if self.grid:
            sentences.append(f"Each square of {self.grid:g} m was measured by itself.")
        return sentences


def _check_distance(name: str, metres: float) -> None:
    if abs(metres) > _LONGEST_DISTANCE:
        raise OptionError(
            f"`{name}` is {metres:g}, which is more than twice round the Earth. Give a distance in metres."
        )


def _names_by_value(given: Mapping[int, str] | str) -> dict[int, str]:
    """Check the option ``zone_names``, and return it as a dictionary. In text, a name may contain commas."""
    pairs: list[tuple[object, object]] = []
    if isinstance(given, str):
        pairs += [
            part.partition("=")[::2] for part in re.split(r"[,;]\s*(?=-?[\d.]+\s*=)", given.strip(" ,;"))
        ]
    elif hasattr(given, "items"):
        pairs += given.items()
    names: dict[int, str] = {}
    for value, name in pairs or [(given, "")]:
        is_whole = re.fullmatch(r"-?\d+(\.0*)?", str(value).strip())
        if not is_whole or not isinstance(name, str) or not name.strip():
            raise OptionError(
                f'`zone_names` must give each class a whole number and a name, as in "1=forest, 2=water". It cannot '
                f"be read at {value!r}."
            )
        number = int(is_whole[0].partition(".")[0])
        if number in names:
            raise OptionError(f"`zone_names` names the class {number} twice. Give each class one name.")
        names[number] = name.strip()
    return names
