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

    def treatment(self) -> list[str]:
        detrended = ["The least-squares line was first removed."] if self.detrend else []
        return [*detrended, *super().treatment()]


class ProfileFileRequest(ProfileRequest):
    def extraction(self) -> list[str]:
        return [] if self.along is None else ["Heights were taken from the nearest cell, one cell apart."]

    def treatment(self) -> list[str]:
        return [*super().treatment(), *reading_sentences(self.reading)]
