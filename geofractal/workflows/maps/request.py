"""The options of a map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geofractal.errors import OptionError, finite, one_of, positive, whole
from geofractal.estimators.registry import methods_of
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import BandChoice
from geofractal.workflows.base_request import Request
from geofractal.workflows.surface.request import DETRENDING_SENTENCE, SurfaceRequest
from geofractal.zones.options import ZoneOptions

SMALLEST_WINDOW, LARGEST_WINDOW = 5, 1025


@dataclass(frozen=True, kw_only=True, eq=False)
class MapRequest(Request):
    """The options of ``dimension_map``."""

    analysis = "map"
    kind = "surface"
    title = "Roughness map"
    meaning = SurfaceRequest.meaning

    reading: ReadOptions
    zone_options: ZoneOptions
    window: int = 33
    step: int = 1
    bands: BandChoice = None
    roughness_at: Sequence[float] | None = None
    detrend: bool = False
    min_valid: float = 0.5
    spacing: float | tuple[float, float] | None = None
    layer: str | None = None
    encoding: str | None = None

    band: str | None = None
    """This is not an option. In the record that a map file carries, it names the input band of that file."""

    def __post_init__(self) -> None:
        if self.roughness_at is not None:
            for scale in np.asarray(self.roughness_at, dtype=object).ravel():
                positive("Each of `roughness_at`", scale)
        offered = [name for name, method in methods_of("surface").items() if method.maps]
        one_of("The map method", ",".join(self.fit.methods), offered)
        whole("step", self.step, 1, LARGEST_WINDOW)
        if whole("window", self.window, SMALLEST_WINDOW, LARGEST_WINDOW) % 2 == 0:
            raise OptionError(
                f"`window` is {self.window}, but must be odd so that it has a centre: try {self.window + 1}."
            )
        if not 0 <= finite("min_valid", self.min_valid) <= 1:
            raise OptionError(f"`min_valid` is {self.min_valid}, but must be a share from 0 to 1.")
        if self.fit.scales == "auto":
            raise OptionError(
                "A map needs one range for all its cells: give numbers for `scales`, or leave it out."
            )

    def treatment(self) -> list[str]:
        sentences = [
            f"It was computed in a moving window of {self.window} × {self.window} cells at a step of {self.step}, "
            f"where at least {self.min_valid:.0%} of the cells were valid. Standard errors follow from a "
            "fractional Brownian model."
        ]
        if self.zone_options.has_zones:
            sentences.append("A window used only the cells of its centre's zone.")
        if self.detrend:
            sentences.append(DETRENDING_SENTENCE.format("window"))
        return sentences + self.zone_options.sentences() + self.reading.sentences()
