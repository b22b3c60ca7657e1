"""The options of the analyses of lines on a map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from geofractal.errors import OptionError
from geofractal.geo.extent import GivenExtent
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import BandChoice, CrsLike, ExtentLike
from geofractal.workflows.base_request import Request, interval_sentence
from geofractal.zones.options import ZoneOptions


class LineRequest(Request):
    """The options that say what is measured on lines, whether they are read from a layer or traced on a raster."""

    analysis = "lines"
    kind = "line"
    title = "Line roughness"
    shown_fields: ClassVar[tuple[str, ...]] = ("length_m",)

    def treatment(self) -> list[str]:
        return [interval_sentence("a cascade model of the counts")]


@dataclass(frozen=True, kw_only=True, eq=False)
class LineFileRequest(LineRequest):
    """The options of ``analyze_lines``."""

    zone_options: ZoneOptions
    zone_layer: str | None = None
    group_by: str | None = None
    whole: bool = False
    segment: float | None = None
    extent: ExtentLike | None = None
    outer_rings: bool = False
    split_jumps: bool = False
    layer: str | None = None
    crs: CrsLike | None = None
    override: bool = False
    encoding: str | None = None
    x: str | None = None
    y: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        describes_zones = self.zone_options.zone_field is not None or self.zone_layer is not None
        if describes_zones and not self.zone_options.has_zones:
            raise OptionError(
                "`zone_field` and `zone_layer` apply only to zones. Give the zones with `zones`."
            )
        if self.is_by_zone and (self.whole or self.segment is not None or self.group_by is not None):
            raise OptionError(
                "With `zones` or `grid`, the lines of a zone form one set. "
                "Leave out `whole`, `group_by` and `segment`."
            )
        if self.whole and self.group_by is not None:
            raise OptionError("`whole` and `group_by` both say which lines form a set. Give one of them.")

    @property
    def is_by_zone(self) -> bool:
        return self.zone_options.has_zones or self.zone_options.grid is not None

    @property
    def noun(self) -> str:  # type: ignore[override]
        return "zone" if self.is_by_zone else "line"

    def extraction(self) -> list[str]:
        """Say how the lines were cleaned, and how they were gathered into sets or shared among zones."""
        sentences = self.zone_options.sentences()
        if self.extent is not None:
            sentences.append(GivenExtent.of(self.extent).sentence())
        if self.is_by_zone:
            sentences.append(
                "Lines were followed beyond the edge of a zone, and each step or box was shared among the zones that "
                "it touched."
            )
        if self.outer_rings:
            sentences.append("The holes of polygons were left out.")
        if self.split_jumps:
            sentences.append("Segments far longer than the rest of their line were left out.")
        if self.whole:
            sentences.append("All lines were measured as one set.")
        if self.group_by is not None:
            sentences.append(f"Lines with the same {self.group_by} were measured as one set.")
        if self.segment is not None:
            sentences.append(f"Each line was cut into pieces of length {self.segment:g}.")
        return sentences


@dataclass(frozen=True, kw_only=True, eq=False)
class TracingRequest(LineRequest):
    """The options of an analysis that traces its lines on a raster."""

    reading: ReadOptions

    def treatment(self) -> list[str]:
        return super().treatment() + self.reading.sentences()


@dataclass(frozen=True, kw_only=True, eq=False)
class ContourRequest(TracingRequest):
    """The options of ``analyze_contours``. In the record of a run, ``levels`` are those that have a contour."""

    analysis = "contours"
    title = "Contours"
    shown_fields = ()

    interval: float | None = None
    levels: Sequence[float] | None = None
    bands: BandChoice = None

    def extraction(self) -> list[str]:
        count = len(self.levels or ())
        levels = "one level" if count == 1 else f"{count:,} levels"
        return [f"Contours were traced by marching squares without smoothing at {levels}."]
