"""The options of the analysis of a coastline."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geofractal.errors import OptionError, finite, not_negative, one_of, positive
from geofractal.io.sources import PlacesLike
from geofractal.workflows.lines.request import TracingRequest

_ORIGINS = {
    "mixture": ", about the value of a cell that is half water and half land",
    "known water": ", midway between the known water and the land around it",
    "colour": ", which best singles out the cells that are dark, and brighter in green than in the infrared",
}
"""The words that explain a threshold, by its ``basis``."""
FOUND_FOR_EACH_DATE = ("expression", "threshold", "water", "water_share")
"""The fields of a request that say what was taken as water. In a time series they are columns of the features."""


@dataclass(frozen=True, kw_only=True, eq=False)
class CoastRequest(TracingRequest):
    """The options of ``analyze_coastline``. The record of a run holds the value that was found for each "auto"."""

    analysis = "coastline"
    title = "Coastline"
    shown_fields = ("threshold", "length_m", "kind", "gap_share")
    has_main_feature = True

    expression: str | None = None
    threshold: float | str = "auto"
    known_water: PlacesLike | None = None
    known_water_layer: str | None = None
    jump: float | None = None
    water: str = "auto"
    nodata_is_water: bool = False
    lakes: bool = False
    min_area: float | None = None

    # The remaining fields are not options. The run fills them in, so that its record keeps them.
    otsu: bool = False
    """Whether the threshold was found by Otsu's method."""
    basis: str | None = None
    """What an automatic threshold rests on: the ``basis`` of a ``Split``, or "flat sea", "depths" or "nodata"."""
    blotches: float | None = None
    """How far the threshold was raised above the sea level of a DEM, to clear blotches in the sea."""
    water_share: float | None = None
    histogram: dict[str, object] | None = None
    """The histogram of the expression's values, which the report draws."""
    other_shores: dict[str, dict[str, Any]] | None = None
    """The ``threshold`` and a simplified ``line``, as WKT, of the main shore when it is "wetter" and "drier"."""

    def __post_init__(self) -> None:
        one_of("water", self.water, ("auto", "low", "high"))
        if self.threshold != "auto":
            finite("`threshold`, unless 'auto',", self.threshold)
        if self.known_water is None and self.known_water_layer is not None:
            raise OptionError(
                "`known_water_layer` applies only to `known_water`. Give that too, or leave it out."
            )
        if self.jump is not None:
            positive("jump", self.jump)
        if self.min_area is not None:
            not_negative("min_area", self.min_area)

    def finding(self) -> str:
        """Say what was taken as water, and how much of the raster it covers."""
        if self.reading.dates is not None:
            rule = (
                "a threshold of its own"
                if self.threshold == "auto"
                else f"the threshold {self.threshold:.6g}"
            )
            return f"The water of each date was found at {rule}, and line 1 is the longest line of each date."
        text = f"Water was taken as {self._rule()}"
        if self.nodata_is_water and self.basis != "nodata":
            text += ", and the nodata cells"
        if self.water_share is not None:
            text += f". It covers {100 * self.water_share:.3g}% of the valid cells"
        return f"{text}."

    def _rule(self) -> str:
        """Describe the cells that the threshold takes as water."""
        if self.basis == "flat sea":
            return f"the flat sea of a DEM, at {self.threshold:.6g}"
        if self.basis == "depths":
            return f"the depths of a DEM, below {self.threshold:.6g}"
        if self.basis == "nodata":
            return "the nodata cells"
        side = "below" if self.water == "low" else "above"
        origin = "Otsu's threshold" if self.otsu else "a threshold"
        rule = f"{self.expression} {side} {origin} of {self.threshold:.6g}"
        return rule + _ORIGINS.get(self.basis or "", "")

    def extraction(self) -> list[str]:
        """Return the sentences of the methods paragraph that say how the shore was found and traced."""
        sentences = [self.finding(), "Its shore was traced by marching squares without smoothing."]
        if self.known_water is not None and not self.lakes:
            sentences.append(
                "Only the water bodies at the places that were given as known water were measured."
            )
        if self.other_shores:
            wetter, drier = (self.other_shores[name]["threshold"] for name in ("wetter", "drier"))
            sentences.append(
                f"To show how much the threshold matters, the longest line was traced and measured again at "
                f"{wetter:.6g}, which gives more water, and at {drier:.6g}, which gives less."
            )
        if self.jump is not None:
            sentences.append(
                f"Only stretches where neighbouring cells differ by over {self.jump:g} were kept."
            )
        return sentences
