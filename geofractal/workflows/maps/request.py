"""The options of a map."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np

from geofractal.base.cached import cached
from geofractal.errors import OptionError, did_you_mean, finite, listing, one_of, positive, whole
from geofractal.estimators.registry import METHODS
from geofractal.estimators.support.pattern_window import PATTERN_MEASURES
from geofractal.estimators.support.surface.moving_window import FIT_MEASURES
from geofractal.io.raster.expression import Expression, bands_or_expression
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import BandChoice
from geofractal.workflows.base_request import FitOptions, Request
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.workflows.surface.request import DETRENDING_SENTENCE, SurfaceRequest
from geofractal.zones.options import ZoneOptions

SMALLEST_WINDOW, LARGEST_WINDOW = 5, 1025
_KIND_OF_METHOD = {method.name: method.kind for method in METHODS if method.maps}


@dataclass(frozen=True, kw_only=True, eq=False)
class MapRequest(Request):
    """The options of ``dimension_map``. With a method for patterns, the request is a ``PatternMapRequest``."""

    analysis = "map"
    kind = "surface"
    title = "Roughness map"
    meaning = SurfaceRequest.meaning
    usual_measures: ClassVar[tuple[str, ...]] = (*FIT_MEASURES, "roughness")

    reading: ReadOptions
    zone_options: ZoneOptions
    window: int | Sequence[int] = 33
    step: int = 1
    measures: str | Sequence[str] | None = None
    bands: BandChoice = None
    expression: str | None = None
    threshold: float | None = None
    classes: Sequence[float] | None = None
    below: bool = False
    roughness_at: Sequence[float] | None = None
    detrend: bool = False
    min_valid: float = 0.5
    spacing: float | tuple[float, float] | None = None
    layer: str | None = None
    points_layer: str | None = None
    encoding: str | None = None

    band: str | None = None
    """This is not an option. In the record that a map file carries, it names the input band of that file."""

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        return cast("Self", super(MapRequest, _class_for(arguments["method"])).from_arguments(arguments))

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        return cast("Self", super(MapRequest, _class_for(settings["methods"])).from_settings(settings))

    def __post_init__(self) -> None:
        if self.roughness_at is not None:
            for scale in np.asarray(self.roughness_at, dtype=object).ravel():
                positive("Each of `roughness_at`", scale)
        whole("step", self.step, 1, LARGEST_WINDOW)
        if not self.windows:
            raise OptionError("`window` is empty. Give one size or more, such as 33.")
        for window in self.windows:
            if window % 2 == 0:
                raise OptionError(
                    f"`window` is {window}, but must be odd so that it has a centre: try {window + 1}."
                )
        if not 0 <= finite("min_valid", self.min_valid) <= 1:
            raise OptionError(f"`min_valid` is {self.min_valid}, but must be a share from 0 to 1.")
        if self.fit.scales == "auto":
            raise OptionError(
                "A map needs one range for all its cells: give numbers for `scales`, or leave it out."
            )
        bands_or_expression(self.bands, self.expression)
        self._refuse_other_options()
        self._check_measures()

    def _refuse_other_options(self) -> None:
        """Refuse the options that belong to the other kind of map."""
        given = {
            "threshold": self.threshold is not None,
            "classes": self.classes is not None,
            "below": self.below,
            "points_layer": self.points_layer is not None,
        }
        if names := [f"`{name}`" for name, is_given in given.items() if is_given]:
            raise OptionError(f"Only the map of a pattern takes {listing(names)}. Add `method='box'`.")

    def _check_measures(self) -> None:
        offered = [*self.usual_measures, *self.roughness_scales]
        if not self.measure_names:
            raise OptionError(f"`measures` is empty. Choose from: {listing(offered)}.")
        for name in self.measure_names:
            if name not in offered:
                hint = did_you_mean(name, offered)
                if name in PATTERN_MEASURES:
                    hint = " It is a measure of patterns, which are mapped with `method='box'`."
                elif name.startswith("roughness_") and "roughness" in offered:
                    hint = " The roughness at other scales is added with `roughness_at`."
                raise OptionError(f"`measures` has {name!r}, but this map offers: {listing(offered)}.{hint}")

    @cached
    def windows(self) -> tuple[int, ...]:
        """The sizes of the windows, in the user's order and without repeats."""
        given = np.asarray(self.window, dtype=object).ravel()
        return tuple(dict.fromkeys(whole("window", side, SMALLEST_WINDOW, LARGEST_WINDOW) for side in given))

    @property
    def roughness_scales(self) -> dict[str, float]:
        """The scales of ``roughness_at``, each by the name of its measure."""
        scales = [] if self.roughness_at is None else np.ravel(self.roughness_at).tolist()
        return {f"roughness_{scale:.10g}": scale for scale in scales}

    @cached
    def measure_names(self) -> tuple[str, ...]:
        """The bands of each map: the chosen measures in the user's order, and then those of ``roughness_at``."""
        chosen = self.usual_measures if self.measures is None else self.measures
        given = (
            chosen if isinstance(chosen, Iterable) and not isinstance(chosen, str) else str(chosen).split(",")
        )
        names = [str(name).strip().lower() for name in given]
        return tuple(dict.fromkeys([*names, *self.roughness_scales]))

    @property
    def chosen(self) -> BandChoice | Expression:
        """The bands to map, or the expression that stands in their place."""
        return bands_or_expression(self.bands, self.expression)

    def extraction(self) -> list[str]:
        return [self.chosen.sentence()] if isinstance(self.chosen, Expression) else []

    def treatment(self) -> list[str]:
        """Describe the windows, the zones and the reading, for the methods paragraph."""
        sizes = " and ".join(f"{window} × {window}" for window in self.windows)
        windows = "moving windows" if len(self.windows) > 1 else "a moving window"
        sentences = [
            f"It was computed in {windows} of {sizes} cells at a step of {self.step}, where at least "
            f"{self.min_valid:.0%} of the cells were valid.",
            *self._method_sentences(),
        ]
        if self.zone_options.has_zones:
            sentences.append("A window used only the cells of its centre's zone.")
        if self.detrend:
            sentences.append(DETRENDING_SENTENCE.format("window"))
        return sentences + self.zone_options.sentences() + self.reading.sentences()

    def _method_sentences(self) -> list[str]:
        has_errors = "standard_error" in self.measure_names
        return ["Standard errors follow from a fractional Brownian model."] if has_errors else []


@dataclass(frozen=True, kw_only=True, eq=False)
class PatternMapRequest(MapRequest):
    """The options of ``dimension_map`` for a pattern."""

    kind = "pattern"
    title = "Map of a pattern"
    meaning = PatternRequest.meaning
    usual_measures = PATTERN_MEASURES

    def _refuse_other_options(self) -> None:
        """Refuse the options of surfaces, and any that do not agree on what is present."""
        given = {
            "roughness_at": self.roughness_at is not None,
            "detrend": self.detrend,
            "mask_flat": self.reading.mask_flat,
        }
        if names := [f"`{name}`" for name, is_given in given.items() if is_given]:
            raise OptionError(
                f"Only the map of a surface takes {listing(names)}, and `method='box'` maps a pattern."
            )
        if self.fit.method_options.get("edge"):
            raise OptionError(
                "A map does not take `edge`. 'geofractal pattern' measures a pattern's edge in zones or squares."
            )
        if self.threshold is not None and self.classes is not None:
            raise OptionError("Give only one of `threshold` and `classes`: each says what is present.")
        if self.expression is not None and self.pattern.threshold is None:
            raise OptionError("An `expression` becomes a pattern by a threshold. Give one with `threshold`.")

    @cached
    def pattern(self) -> PatternRequest:
        """The options that say what is present, as ``analyze_patterns`` would take them."""
        return PatternRequest(
            fit=FitOptions(self.fit.methods, None, {}),
            reading=self.reading,
            zone_options=self.zone_options,
            threshold=self.threshold,
            classes=self.classes,
            below=self.below,
            bands=self.bands,
            points_layer=self.points_layer,
            encoding=self.encoding,
        )

    def extraction(self) -> list[str]:
        return super().extraction() + self.pattern.extraction()

    def _method_sentences(self) -> list[str]:
        return ["Each box was weighted by the share of its cells that were valid and in the window."]


def _class_for(method: object) -> type[MapRequest]:
    """Return the kind of request for a method, which is given as the option ``method`` takes it."""
    if method is None:
        return MapRequest
    name = ",".join(map(str, np.ravel(np.array(method, dtype=object)))).strip().lower()
    one_of("The map method", name, _KIND_OF_METHOD)
    return PatternMapRequest if _KIND_OF_METHOD[name] == "pattern" else MapRequest
