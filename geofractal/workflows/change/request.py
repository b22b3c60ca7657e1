"""The options of the analysis of change."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from geofractal.errors import OptionError
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import AreaSource, BandChoice
from geofractal.workflows.base_request import Request
from geofractal.workflows.change.significance import FALSE_DISCOVERY_RATE, LEAST_CHANGE_OF_D, LEAST_RATIO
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
        references = "all zones"
        if self.stable is not None:
            references = f"squares of stable ground ({Path(str(self.stable)).name})"
        return [
            *([DETRENDING_SENTENCE.format("zone")] if self.detrend else []),
            "Only the cells that were valid on both dates were compared, on the rasters' own grid.",
            *self.zone_options.sentences(),
            *self.reading.sentences(),
            "Differences between the sensors in gain, blur and noise were allowed for by a robust linear regression, "
            f"across {references}, of one date's variogram on the other's at each lag.",
            "The change in D and the ratio of roughness (the RMS difference at the shortest fitted lag) are the "
            "departures from that regression.",
            "Their 95% intervals are from a jackknife over up to 16 blocks of each zone, which left the same block out "
            "of both dates, and include the error of the regression.",
            f"A zone counted as changed if D changed by significantly more than {LEAST_CHANGE_OF_D}, or the "
            f"roughness by significantly more than a factor of {LEAST_RATIO}, at a false discovery rate of "
            f"{FALSE_DISCOVERY_RATE:.0%} in each band (Benjamini and Hochberg 1995).",
        ]
