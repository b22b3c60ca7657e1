"""What can be asked of a surface."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geofractal.base.cached import cached
from geofractal.errors import OptionError, finite, one_of, positive, whole
from geofractal.estimators.registry import methods_of
from geofractal.estimators.support.surface.detrending import Detrended
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.results.request import HeightsRequest, ZonedRequest

SMALLEST_WINDOW, LARGEST_WINDOW = 5, 1025
_MEANING = (
    "D is 2 for a smooth surface and 3 for noise. It is not ruggedness: it says how fine the variation is, and the "
    "roughness says how large. A plain with small bumps has a higher D than a smooth mountainside."
)
_DETRENDED = "Each {}'s own plane was taken out, and D was corrected for the long waves that go with it."


class SurfaceRequest(HeightsRequest):
    """What to measure, whatever the surface."""

    analysis = kind = "surface"
    title = "Surface roughness"
    noun = "zone"
    meaning = _MEANING

    @cached
    def planners(self) -> dict[str, Callable[[Domain], SurfacePlan]]:
        return {name: Detrended(make) if self.detrend else make for name, make in self.estimators.items()}

    def treatment(self) -> list[str]:
        return [*([_DETRENDED.format("zone")] if self.detrend else []), *super().treatment()]


class RasterRequest(SurfaceRequest, ZonedRequest):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stack and self.mosaic:
            raise OptionError("`stack` takes the files as bands, and `mosaic` as tiles. Give one of them.")

    def treatment(self) -> list[str]:
        zones = "" if self.zones is None else f" in the same zone of {Path(str(self.zones)).name}"
        return [
            *super().treatment(),
            f"Only valid cells{zones} were compared, and the raster was not resampled.",
            *self.preparation(),
        ]


@dataclass(frozen=True, kw_only=True, eq=False)
class MapRequest(ZonedRequest):
    analysis = "map"
    kind = "surface"
    title = "Roughness map"
    meaning = _MEANING

    band: str | None = None
    """The name of the one that a file holds."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.roughness_at is not None:
            for scale in np.atleast_1d(np.asarray(self.roughness_at, dtype=object)).ravel():
                positive("Each of `roughness_at`", scale)
        offered = [name for name, known in methods_of("surface").items() if known.maps]
        one_of("The map method", ",".join(self.methods), offered)
        whole("step", self.step, 1, LARGEST_WINDOW)
        if whole("window", self.window, SMALLEST_WINDOW, LARGEST_WINDOW) % 2 == 0:
            raise OptionError(
                f"`window` is {self.window}, but must be odd so that it has a centre: try {self.window + 1}."
            )
        if not 0 <= finite("min_valid", self.min_valid) <= 1:
            raise OptionError(f"`min_valid` is {self.min_valid}, but must be a share from 0 to 1.")
        if self.scales == "auto":
            raise OptionError(
                "A map needs one range for all its cells: give numbers for `scales`, or leave it out."
            )

    def treatment(self) -> list[str]:
        return [
            f"It was computed in a moving window of {self.window} × {self.window} cells at a step of {self.step}, "
            f"where at least {self.min_valid:.0%} of the cells were valid. Standard errors follow from a "
            "fractional Brownian model.",
            *(["A window used only the cells of its centre's zone."] if self.zones is not None else []),
            *([_DETRENDED.format("window")] if self.detrend else []),
            *self.preparation(),
        ]
