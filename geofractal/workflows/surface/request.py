"""The options of the analysis of a surface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from geofractal.base.cached import cached
from geofractal.errors import OptionError
from geofractal.estimators.support.surface.detrending import Detrended
from geofractal.estimators.support.surface.plans import Domain, SurfacePlan
from geofractal.io.raster.expression import Expression, bands_or_expression
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import BandChoice
from geofractal.workflows.base_request import HeightsRequest
from geofractal.zones.options import ZoneOptions

DETRENDING_SENTENCE = (
    "Each {}'s own plane was taken out, and D was corrected for the long waves that are lost with the plane."
)


class SurfaceRequest(HeightsRequest):
    """The options that say what is measured on a surface, whether it is an array or a raster."""

    analysis = kind = "surface"
    title = "Surface roughness"
    noun = "zone"
    meaning = (
        "D is 2 for a smooth surface and 3 for noise. It is not ruggedness: it says how fine the variation is, and the "
        "roughness says how large. A plain with small bumps has a higher D than a smooth mountainside."
    )

    @cached
    def planners(self) -> dict[str, Callable[[Domain], SurfacePlan]]:
        """The function that gives each method's lags and kernel on a grid (its plan), with detrending if asked for."""
        return {name: Detrended(make) if self.detrend else make for name, make in self.estimators.items()}


@dataclass(frozen=True, kw_only=True, eq=False)
class RasterRequest(SurfaceRequest):
    """The options of ``analyze_raster``."""

    reading: ReadOptions
    zone_options: ZoneOptions
    bands: BandChoice = None
    expression: str | None = None
    stack: bool = False
    layer: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stack and self.reading.mosaic:
            raise OptionError("`stack` takes the files as bands, and `mosaic` as tiles. Give one of them.")
        bands_or_expression(self.bands, self.expression)

    @property
    def chosen(self) -> BandChoice | Expression:
        """The bands to measure, or the expression that stands in their place."""
        return bands_or_expression(self.bands, self.expression)

    def extraction(self) -> list[str]:
        return [self.chosen.sentence()] if isinstance(self.chosen, Expression) else []

    def treatment(self) -> list[str]:
        """Add the zones and the reading to the methods paragraph."""
        zones = self.zone_options.zones
        where = "" if zones is None else f" in the same zone of {Path(str(zones)).name}"
        sentences = [DETRENDING_SENTENCE.format("zone")] if self.detrend else []
        sentences += super().treatment()
        if not self.calibrate:
            sentences.append(
                "Where the measured variogram levelled off, it took the place of the model's power law."
            )
        if self.fit.method_options.get("per_direction"):
            sentences.append(
                "The anisotropy and the azimuth are those of an elliptical variogram that was fitted to mean squared "
                "second differences in eight directions, at lags of about two cells or more in the same range. A zone "
                "was said to have a grain if the 95% interval of its anisotropy did not reach 0."
            )
        sentences.append(f"Only valid cells{where} were compared, on the raster's own grid.")
        return sentences + self.zone_options.sentences() + self.reading.sentences()
