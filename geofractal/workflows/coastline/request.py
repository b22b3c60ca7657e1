"""What can be asked of a coastline."""

from dataclasses import dataclass

from geofractal.errors import finite, not_negative, one_of, positive
from geofractal.results.request import reading_sentences
from geofractal.workflows.lines.request import LineRequest


@dataclass(frozen=True, kw_only=True, eq=False)
class CoastRequest(LineRequest):
    """A record holds what was found in place of each "auto"."""

    analysis = "coastline"
    title = "Coastline"
    shown_fields = ("length_m", "kind", "gap_share")
    has_main_feature = True

    otsu: bool = False
    """Whether the threshold was found by Otsu's method."""
    basis: str | None = None
    """What an automatic threshold rests on: "Otsu", "colour", "flat sea", "depths" or "nodata"."""
    blotches: float | None = None
    """How far the threshold lies above a DEM's sea, to clear them."""
    water_share: float | None = None
    histogram: dict[str, object] | None = None
    """Of the expression, for the report."""

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("water", self.water, ("auto", "low", "high"))
        if self.threshold != "auto":
            finite("`threshold`, unless 'auto',", self.threshold)
        if self.jump is not None:
            positive("jump", self.jump)
        if self.min_area is not None:
            not_negative("min_area", self.min_area)

    def finding(self) -> str:
        """What was taken as water, and how much of it there is."""
        side = "below" if self.water == "low" else "above"
        how = "Otsu's threshold" if self.otsu else "a threshold"
        why = ", which best parts the cells that are green and dark from the rest" * (self.basis == "colour")
        rule = {
            "flat sea": f"the flat sea of a DEM, at {self.threshold:.6g}",
            "depths": f"the depths of a DEM, below {self.threshold:.6g}",
            "nodata": "the nodata cells",
        }.get(self.basis or "", f"{self.expression} {side} {how} of {self.threshold:.6g}{why}")
        also = ", and the nodata cells" if self.nodata_is_water and self.basis != "nodata" else ""
        share = (
            ""
            if self.water_share is None
            else f" It covers {100 * self.water_share:.3g}% of the valid cells."
        )
        return f"Water was taken as {rule}{also}.{share}"

    def extraction(self) -> list[str]:
        said = [self.finding(), "Its shore was traced by marching squares without smoothing."]
        if self.jump is not None:
            said.append(f"Only stretches where neighbouring cells differ by over {self.jump:g} were kept.")
        return said

    def treatment(self) -> list[str]:
        return [*super().treatment(), *reading_sentences(self.reading)]
