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
            "weighted": self.weighted,
        }
        if sum(ways.values()) > 1:
            raise OptionError(
                f"Give only one of {listing(f'`{name}`' for name in ways)}: each says what is present."
            )
        if self.threshold is not None:
            finite("threshold", self.threshold)
        if self.whole_patches and not self.descriptors:
            raise OptionError(
                "`whole_patches=True` serves the perimeter-area dimension. Add `descriptors=True`."
            )
        check_moments(self.moments, above_zero=False)

    def extraction(self) -> list[str]:
        if self.threshold is not None:
            return [f"Cells above {self.threshold:g} were taken as present."]
        return ["The values were taken as masses."] if self.weighted else []

    def treatment(self) -> list[str]:
        return [
            "Only boxes that lay wholly on valid cells of one zone were used.",
            interval_sentence("the error that the cells' size leaves"),
            *self.preparation(),
        ]
