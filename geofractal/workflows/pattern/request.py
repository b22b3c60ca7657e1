"""What can be asked of a pattern."""

from geofractal.errors import OptionError, finite, listing
from geofractal.results.request import ZonedRequest, interval_sentence
from geofractal.scaling.multifractal import check_moments


class PatternRequest(ZonedRequest):
    analysis = kind = "pattern"
    title = "Pattern dimension"
    noun = "zone"
    meaning = "D is 0 for scattered points, 1 for a smooth line, and 2 for a filled area."

    def __post_init__(self) -> None:
        super().__post_init__()
        ways = {
            "threshold": self.threshold is not None,
            "classes": self.classes is not None,
            "weighted": self.is_weighted,
        }
        if sum(ways.values()) > 1:
            raise OptionError(
                f"Give only one of {listing(f'`{name}`' for name in ways)}: each says what is present."
            )
        if self.threshold is not None:
            finite("threshold", self.threshold)
        if self.below and self.threshold is None:
            raise OptionError("`below=True` takes the dark side of a `threshold`. Give one.")
        if self.whole_patches and not self.descriptors:
            raise OptionError(
                "`whole_patches=True` serves the perimeter-area dimension. Add `descriptors=True`."
            )
        check_moments(self.moments, above_zero=False)

    @property
    def is_weighted(self) -> bool:
        return self.weighted or self.weight_field is not None

    def extraction(self) -> list[str]:
        if self.threshold is not None:
            return [
                f"Cells {'at or below' if self.below else 'above'} {self.threshold:g} were taken as present."
            ]
        return ["The values were taken as masses."] if self.is_weighted else []

    def treatment(self) -> list[str]:
        return [
            "Each box counted by the share of it that lay on valid cells of the zone.",
            interval_sentence("the error that the cells' size leaves"),
            *self.preparation(),
        ]
