"""The options of the analysis of profiles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from geofractal.base.units import METRES
from geofractal.errors import one_of
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import BandChoice, VectorSource
from geofractal.workflows.base_request import HeightsRequest


@dataclass(frozen=True, kw_only=True, eq=False)
class ProfileRequest(HeightsRequest):
    """The options that say what is measured on a profile, whether it is an array, a table or a transect."""

    analysis = kind = noun = "profile"
    title = "Profile roughness"
    meaning = "D is 1 for a smooth profile and 2 for noise. It says how fine the variation is, not how large."

    unit: str | None = None
    rectify: bool = False
    along: VectorSource | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.unit is not None:
            one_of("unit", self.unit, METRES)

    @property
    def height_factor(self) -> float:
        """The factor that converts heights to the unit of the distances."""
        return METRES[self.height_unit] / METRES[self.unit] if self.height_unit and self.unit else 1.0

    @property
    def removes_curve(self) -> bool:
        """Whether detrending removes a smooth curve, and not only a straight line."""
        return self.detrend and self.order == 2


@dataclass(frozen=True, kw_only=True, eq=False)
class ProfileFileRequest(ProfileRequest):
    """The options of ``analyze_profiles``."""

    reading: ReadOptions
    x: str | None = None
    z: str | Sequence[str] | None = None
    spacing: float | None = None
    group_by: str | None = None
    decimal: str | None = None
    bands: BandChoice = None
    layer: str | None = None
    encoding: str | None = None

    def extraction(self) -> list[str]:
        if self.along is None:
            return []
        return ["Heights were taken one cell apart, from the nearest cell, and moved along the local slope."]

    def treatment(self) -> list[str]:
        sentences = ["Each trace was turned level by Deming regression."] if self.rectify else []
        if self.detrend:
            trend = "cubic spline" if self.removes_curve else "line"
            sentences.append(f"The least-squares {trend} was first removed.")
        return sentences + super().treatment() + self.reading.sentences()
