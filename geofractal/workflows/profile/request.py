"""What can be asked of a profile."""

from geofractal.base.units import METRES
from geofractal.errors import one_of
from geofractal.results.request import HeightsRequest, reading_sentences


class ProfileRequest(HeightsRequest):
    """What to measure, whatever the profile."""

    analysis = kind = noun = "profile"
    title = "Profile roughness"
    meaning = "D is 1 for a smooth profile and 2 for noise. It says how fine the variation is, not how large."

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.unit is not None:
            one_of("unit", self.unit, METRES)

    @property
    def height_factor(self) -> float:
        """From the unit of the heights to that of the distances."""
        return METRES[self.height_unit] / METRES[self.unit] if self.height_unit and self.unit else 1.0

    @property
    def removes_curve(self) -> bool:
        return self.detrend and self.options.get("order") == 2

    def treatment(self) -> list[str]:
        steps = {
            "Each trace was turned level by Deming regression.": self.rectify,
            f"The least-squares {'cubic spline' if self.removes_curve else 'line'} was first removed.": self.detrend,
        }
        return [*(sentence for sentence, is_taken in steps.items() if is_taken), *super().treatment()]


class ProfileFileRequest(ProfileRequest):
    def extraction(self) -> list[str]:
        sampled = "Heights were taken one cell apart, from the nearest cell, and moved along the local slope."
        return [] if self.along is None else [sampled]

    def treatment(self) -> list[str]:
        return [*super().treatment(), *reading_sentences(self.reading)]
