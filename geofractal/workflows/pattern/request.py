"""The options of the analysis of a pattern."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from geofractal.errors import OptionError, finite, one_of
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import BandChoice
from geofractal.scaling.multifractal import check_moments
from geofractal.workflows.base_request import Request, interval_sentence
from geofractal.zones.options import ZoneOptions

_FRAMES = {
    "sample": "The set was taken as a sample of a larger one, so the ground outside its rectangle was left out.",
    "whole": "The set was taken as whole, so the ground in a margin around it was counted as empty.",
}
"""The values of the option ``frame``, with the sentence that says what each means."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PatternRequest(Request):
    """The options of ``analyze_patterns`` and ``pattern_dimension``."""

    analysis = kind = "pattern"
    title = "Pattern dimension"
    noun = "zone"
    meaning = "D is 0 for scattered points, 1 for a smooth line, and 2 for a filled area."

    reading: ReadOptions
    zone_options: ZoneOptions
    threshold: float | None = None
    classes: Sequence[float] | None = None
    below: bool = False
    weighted: bool = False
    weight_field: str | None = None
    bands: BandChoice = None
    moments: Sequence[float] | None = None
    descriptors: bool = False
    whole_patches: bool = False
    frame: str | None = None
    layer: str | None = None
    points_layer: str | None = None
    x: str | None = None
    y: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if sum([self.threshold is not None, self.classes is not None, self.is_weighted]) > 1:
            raise OptionError(
                "Give only one of `threshold`, `classes`, `weighted`: each says what is present."
            )
        if self.threshold is not None:
            finite("threshold", self.threshold)
        if self.below and self.threshold is None:
            raise OptionError(
                "`below=True` takes the cells at or below a threshold. Give one with `threshold`."
            )
        if self.whole_patches and not self.descriptors:
            raise OptionError(
                "`whole_patches=True` applies only to the perimeter-area dimension. Add `descriptors=True`."
            )
        check_moments(self.moments, above_zero=False)
        if self.frame is not None:
            one_of("frame", self.frame, _FRAMES)
            if self.has_given_frame:
                raise OptionError(
                    "`frame` does not apply with `zones`, `grid` or `mask`, because these give the frame. Leave it out."
                )

    @property
    def has_given_frame(self) -> bool:
        """Whether the user has marked out the ground that was mapped."""
        return (
            self.zone_options.has_zones or self.zone_options.grid is not None or self.reading.mask is not None
        )

    @property
    def is_weighted(self) -> bool:
        return self.weighted or self.weight_field is not None

    def extraction(self) -> list[str]:
        if self.threshold is not None:
            side = "at or below" if self.below else "above"
            return [f"Cells {side} {self.threshold:g} were taken as present."]
        return ["The values were taken as masses."] if self.is_weighted else []

    def frame_sentences(self) -> list[str]:
        """Say which frame was used, unless the user's zones, squares or mask gave it."""
        return [] if self.has_given_frame or self.frame is None else [_FRAMES[self.frame]]

    def treatment(self) -> list[str]:
        return [
            *self.frame_sentences(),
            "Each box counted by the share of it that lay on valid cells of the zone.",
            interval_sentence("the error that the cells' size leaves"),
            *self.zone_options.sentences(),
            *self.reading.sentences(),
        ]
