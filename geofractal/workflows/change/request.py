"""The options of the analysis of change."""

from __future__ import annotations

from dataclasses import dataclass

from geofractal.errors import OptionError
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import AreaSource, BandChoice
from geofractal.workflows.base_request import Request
from geofractal.workflows.surface.request import DETRENDING_SENTENCE
from geofractal.zones.options import ZoneOptions


@dataclass(frozen=True, kw_only=True, eq=False)
class ChangeRequest(Request):
    """The options of ``analyze_change``."""

    analysis = "change"
    kind = "surface"
    noun = "zone"
    title = "Change in texture"
    meaning = (
        "A change in texture is not always a change in land cover or terrain. Cloud, shadow, snow, the season and the "
        "height of the sun change it too, so look at both pictures wherever a change is marked."
    )

    reading: ReadOptions
    zone_options: ZoneOptions
    stable: AreaSource | None = None
    stable_layer: str | None = None
    bands: BandChoice = None
    detrend: bool = False
    layer: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.stable_layer is not None and self.stable is None:
            raise OptionError("`stable_layer` names a layer of a file. Give the file with `stable`.")

    def treatment(self) -> list[str]:
        """Say which cells were measured. The correction and the test depend on the results: see ``words.method``."""
        return [
            *([DETRENDING_SENTENCE.format("zone")] if self.detrend else []),
            "Only the cells that were valid on both dates were compared, on the rasters' own grid.",
            *self.zone_options.sentences(),
            *self.reading.sentences(),
        ]
