"""The options that divide an input into zones."""

from __future__ import annotations

from dataclasses import dataclass

from geofractal.errors import OptionError, finite, positive
from geofractal.io.sources import AreaSource


@dataclass(frozen=True, kw_only=True, eq=False)
class ZoneOptions:
    """The zones that the user asked for. Each field is the public option of the same name."""

    zones: AreaSource | None = None
    zone_field: str | None = None
    buffer: float | None = None
    grid: float | None = None

    def __post_init__(self) -> None:
        if self.grid is not None:
            positive("grid", self.grid)
        if self.buffer is not None:
            finite("buffer", self.buffer)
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
