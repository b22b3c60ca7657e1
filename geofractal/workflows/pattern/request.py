"""The options of the analysis of a pattern."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

from geofractal.errors import OptionError, finite, listing, one_of
from geofractal.estimators.pattern.radial import LEAST_SEEN
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import BandChoice, CentresLike
from geofractal.kernels.rings import SECTORS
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
    centres: CentresLike | None = None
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

    @classmethod
    def _from_values(
        cls, values: Mapping[str, Any], methods: tuple[str, ...], method_options: Mapping[str, object]
    ) -> Self:
        """Build the request, which for the radial method is a ``RadialRequest``."""
        if "radial" in methods and cls is PatternRequest:
            return cast("Self", RadialRequest._from_values(values, methods, method_options))
        return super()._from_values(values, methods, method_options)

    def __post_init__(self) -> None:
        if self.centres is not None and not self.is_radial:
            raise OptionError("`centres` applies only to the radial method. Add `method='radial'`.")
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
    def is_radial(self) -> bool:
        return "radial" in self.fit.methods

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


@dataclass(frozen=True, kw_only=True, eq=False)
class RadialRequest(PatternRequest):
    """The options of ``analyze_patterns`` with the radial method, which measures around centres and not in zones."""

    title = "Radial analysis"
    noun = "centre"
    meaning = (
        "D is 2 if the pattern is equally dense at all distances from the centre. It is below 2 if the pattern thins "
        "out with distance, and above 2 if it gets denser."
    )

    def __post_init__(self) -> None:
        if len(self.fit.methods) > 1:
            raise OptionError(
                "The radial method gives a row for each centre, and the other methods give one for each zone. Run "
                "`method='radial'` on its own."
            )
        if self.centres is None:
            raise OptionError(
                "The radial method counts the pattern around centres. Give them as points with `centres`."
            )
        zones = self.zone_options
        for_zones = {"zones": zones.zones, "zone_names": zones.zone_names, "grid": zones.grid}
        if given := [f"`{name}`" for name, value in for_zones.items() if value is not None]:
            raise OptionError(
                f"The radial method measures around centres and not in zones, so leave out {listing(given)}. To "
                "count only within an area, give that area as `mask`."
            )
        for_boxes = {
            "moments": self.moments is not None,
            "descriptors": self.descriptors,
            "whole_patches": self.whole_patches,
        }
        if given := [f"`{name}`" for name, is_given in for_boxes.items() if is_given]:
            raise OptionError(f"These options do not apply to the radial method: {listing(given)}.")
        super().__post_init__()

    def treatment(self) -> list[str]:
        return [
            *self.frame_sentences(),
            "The mass was summed in rings, each of which counted as its density on the valid cells times its whole "
            f"area. A curve ended before the first ring of which under {LEAST_SEEN:.0%} was valid.",
            f"Each 95% interval is the wider of one from a jackknife over {SECTORS} sectors and one from a model of "
            "independent patches, whose size was measured in the rings further out.",
            *self.reading.sentences(),
        ]
