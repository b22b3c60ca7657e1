"""What can be asked of lines on a map."""

from typing import ClassVar

from geofractal.errors import OptionError
from geofractal.results.request import (
    Request,
    check_zones,
    interval_sentence,
    reading_sentences,
    zone_sentences,
)


class LineRequest(Request):
    """What to measure, whatever the lines."""

    analysis = "lines"
    kind = "line"
    title = "Line roughness"
    shown_fields: ClassVar[tuple[str, ...]] = ("length_m",)

    def treatment(self) -> list[str]:
        return [interval_sentence("a cascade model of the counts")]


class LineFileRequest(LineRequest):
    def __post_init__(self) -> None:
        super().__post_init__()
        check_zones(self)
        if self.zones is None and (self.zone_field, self.zone_layer) != (None, None):
            raise OptionError("`zone_field` and `zone_layer` serve `zones`. Give those too.")
        if self.is_by_zone and (self.whole or self.segment is not None or self.group_by is not None):
            raise OptionError(
                "With `zones` or `grid`, the lines of a zone form one set. "
                "Leave out `whole`, `group_by` and `segment`."
            )
        if self.whole and self.group_by is not None:
            raise OptionError("`whole` and `group_by` both say which lines form a set. Give one of them.")

    @property
    def is_by_zone(self) -> bool:
        return self.zones is not None or self.grid is not None

    @property
    def noun(self) -> str:  # type: ignore[override]
        return "zone" if self.is_by_zone else "line"

    def extraction(self) -> list[str]:
        said = zone_sentences(self)
        if self.is_by_zone:
            said.append(
                "The lines were measured uncut, and each step or box shared among the zones that it touched."
            )
        if self.outer_rings:
            said.append("The holes of polygons were left out.")
        if self.split_jumps:
            said.append("Segments far longer than the rest of their line were left out.")
        if self.whole:
            said.append("All lines were measured as one set.")
        if self.group_by is not None:
            said.append(f"Lines with the same {self.group_by} were measured as one set.")
        if self.segment is not None:
            said.append(f"Each line was cut into pieces of length {self.segment:g}.")
        return said


class ContourRequest(LineRequest):
    analysis = "contours"
    title = "Contours"
    shown_fields = ()

    def extraction(self) -> list[str]:
        count = len(self.levels or ())
        levels = "one level" if count == 1 else f"{count:,} levels"
        return [f"Contours were traced by marching squares without smoothing at {levels}."]

    def treatment(self) -> list[str]:
        return [*super().treatment(), *reading_sentences(self.reading)]
