"""What can be asked of lines on a map."""

from typing import ClassVar

from geofractal.errors import OptionError
from geofractal.results.request import Request, interval_sentence, reading_sentences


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
        if self.whole and self.group_by is not None:
            raise OptionError("`whole` and `group_by` both say which lines form a set. Give one of them.")

    def extraction(self) -> list[str]:
        said = []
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
