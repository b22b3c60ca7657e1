"""The QGIS styles of zones, lines and centres: classes of one measure, with the doubtful values marked."""

from __future__ import annotations

import math
import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .colours import AZIMUTH_COLOURS, WATER_BLUE, colour_range, diverging_edges, ramp_of
from .columns import NO_CHANGE, FeatureColumns, MeasureColumn, interval_columns
from .fields import ReadField, map_tip, readable_fields
from .grain import NO_GRAIN
from .names import measure_name
from .numbers import is_finite, significant
from .qml import document, element, field_reference, rgba, symbol, symbol_layer

_NO_VALUE_COLOUR = "#bbbbbb"
_FILL_OPACITY = 0.75
"""The opacity of a zone's colour, which lets the image beneath it show."""
_LEAST_STEPS_IN_A_CLASS = 3
"""The edges of classes are rounded to a power of ten that fits into a class at least this often."""
_SAME_LAG = 1.1
"""A legend names the lag of the roughness if the lags of the features differ by less than this factor."""


class _Rule(NamedTuple):
    """One entry of a legend: the features that it applies to, and how they are drawn."""

    label: str
    condition: str
    symbol_layers: list[str]


@dataclass(frozen=True)
class ResultLayer:
    """A layer of features with results, as far as its style depends on it."""

    columns: FeatureColumns
    names: Sequence[str]
    """The names of all the fields."""
    read: ReadField
    geometry_dimension: int
    """2 for polygons, 1 for lines, 0 for points, and -1 for anything else, which is not coloured."""
    doubtful_flags: Collection[str]

    def whole_style(self, shown: MeasureColumn) -> str:
        """Return the QML with the colours and the map tip for one measure, and with the aliases and digits."""
        fields = readable_fields(self.columns, self.names, self.read)
        return self._style(shown, "MapTips|Fields|Forms|LayerConfiguration", fields)

    def colouring(self, shown: MeasureColumn) -> str:
        """Return the QML with only the colours and the map tip for one measure."""
        return self._style(shown, "MapTips")

    def _style(self, shown: MeasureColumn, categories: str, *parts: str) -> str:
        """Return a style with the colours and the map tip. ``categories`` names what it sets besides the colours."""
        tip = map_tip(self.columns, shown, self.read)
        if self.geometry_dimension < 0:
            return document(categories, tip, *parts)
        rules = [*self._classes(shown), *self._doubts(shown), *self._gaps(shown), *self._changes(shown)]
        kind = ("marker", "line", "fill")[self.geometry_dimension]
        entries = (
            element("rule", key=f"rule {number}", symbol=number, label=rule.label, filter=rule.condition)
            for number, rule in enumerate(rules)
        )
        symbols = (symbol(number, kind, *rule.symbol_layers) for number, rule in enumerate(rules))
        renderer = element(
            "renderer-v2",
            element("rules", *entries, key="root"),
            element("symbols", *symbols),
            type="RuleRenderer",
        )
        return document(f"Symbology|{categories}", renderer, tip, *parts)

    def _values(self, measure: str, shown: MeasureColumn) -> Sequence[Any]:
        name = self.columns.field(measure, shown)
        return self.read(name) if name else []

    def _title(self, shown: MeasureColumn) -> str:
        """Return the words that follow the numbers in the legend, such as "roughness at 30 m, B4"."""
        name = measure_name(shown.measure)
        lags = list(filter(is_finite, self._values(f"{shown.measure}_lag", shown)))
        if lags and self.columns.unit and max(lags) < _SAME_LAG * min(lags):
            name += f" at {significant(statistics.median(lags))} {self.columns.unit}"
        return ", ".join(filter(None, [name, self.columns.series_labels()[shown.band, shown.method]]))

    def _classes(self, shown: MeasureColumn) -> list[_Rule]:
        """Return five classes of equal width. The outer two take all values beyond them."""
        values = list(filter(is_finite, self._values(shown.measure, shown)))
        if not values:
            return []
        if shown.measure == "azimuth":
            return self._directions(shown)
        if shown.measure in NO_CHANGE:
            edges, decimals = diverging_edges(shown.measure, values), 2
        else:
            edges, decimals = self._round_edges(shown, values)
        edges[0], edges[-1] = min(edges[0], min(values)), max(edges[-1], max(values))
        texts = [f"{edge:.{max(decimals, 0)}f}" for edge in edges]
        field, title = field_reference(self.columns.fields[shown]), self._title(shown)
        colours = ramp_of(shown.measure)
        rules = []
        for number, colour in enumerate(colours):
            lower, upper = texts[number : number + 2]
            conditions = [f"{field} > {lower}"] if number else []
            if number < len(colours) - 1:
                conditions.append(f"{field} <= {upper}")
            rules.append(
                _Rule(f"{lower} to {upper} ({title})", " AND ".join(conditions), self._painted(colour))
            )
        return rules

    def _directions(self, shown: MeasureColumn) -> list[_Rule]:
        """Return the classes of the azimuth, of which the first lies across north. Zones without a grain are white."""
        field, title = field_reference(self.columns.fields[shown]), self._title(shown)
        least = self.columns.field("anisotropy_low", shown)
        if_found = f" AND {field_reference(least)} > 0" if least else ""
        width = 180 // len(AZIMUTH_COLOURS)
        rules = []
        for number, colour in enumerate(AZIMUTH_COLOURS):
            lower, upper = ((number * width + side * width // 2) % 180 for side in (-1, 1))
            condition = f"({field} >= {lower} {'AND' if lower < upper else 'OR'} {field} < {upper}){if_found}"
            rules.append(_Rule(f"{lower}° to {upper}° ({title})", condition, self._painted(colour)))
        if least:
            rules.append(_Rule(NO_GRAIN, f"{field_reference(least)} <= 0", self._painted("#ffffff")))
        return rules

    def _round_edges(self, shown: MeasureColumn, values: Sequence[float]) -> tuple[list[float], int]:
        """Return the edges of equal classes as round numbers, and the decimals that they need."""
        ends = zip(*(self._values(end, shown) for end in interval_columns(shown.measure)))
        widths = [high - low for low, high in ends if is_finite(low) and is_finite(high)]
        low, high = colour_range(values, statistics.median(widths or [0]), shown.measure)
        if min(values) >= 0 > low:
            low, high = 0, high - low
        colours = ramp_of(shown.measure)
        decimals = -math.floor(math.log10((high - low) / len(colours) / _LEAST_STEPS_IN_A_CLASS))
        if shown.measure == "dimension":
            decimals = 2
        step = 10.0**-decimals
        first = math.floor(low / step)
        width = math.ceil((high / step - first) / len(colours))
        return [step * (first + width * number) for number in range(len(colours) + 1)], decimals

    def _painted(self, colour: str) -> list[str]:
        """Return the symbol layers of a class. A line has a pale edge, so that it shows against the sea."""
        if self.geometry_dimension == 2:
            return [_fill(colour)]
        if self.geometry_dimension == 0:
            return [_marker(colour)]
        return [_line(rgba("#ffffff", 0.8), 0.9), _line(rgba(colour), 0.6)]

    def _doubts(self, shown: MeasureColumn) -> list[_Rule]:
        """Return the rule that hatches the zones with a doubtful value, or breaks such lines into dashes, if any."""
        flags = self.columns.field("flags", shown)
        pairs = zip(self._values(shown.measure, shown), self._values("flags", shown))
        raised = {text for value, text in pairs if is_finite(value) and isinstance(text, str)}
        if not any(flag in self.doubtful_flags for text in raised for flag in text.split(";")):
            return []
        condition = (
            f"{field_reference(self.columns.fields[shown])} IS NOT NULL AND "
            f"regexp_match({field_reference(flags)}, '(^|;)({'|'.join(self.doubtful_flags)})(;|$)')"
        )
        if self.geometry_dimension == 0:
            return [_Rule("crossed: flagged as doubtful", condition, [_marker("#000000", "cross2")])]
        if self.geometry_dimension == 1:
            dashes = _line(rgba("#e6e6e6"), 0.6, line_style="dot", capstyle="flat")
            return [_Rule("dashed: flagged as doubtful", condition, [dashes])]
        # A dark stroke on a light one shows on every colour.
        stroke = symbol("@hatch@0", "line", _line(rgba("#ffffff", 0.7), 0.4), _line(rgba("#000000"), 0.15))
        hatching = symbol_layer("LinePatternFill", stroke, angle="45", distance="1.6", distance_unit="MM")
        return [_Rule("flagged as doubtful", condition, [hatching])]

    def _gaps(self, shown: MeasureColumn) -> list[_Rule]:
        """Return the rule that draws the features without a value in grey, if there are any."""
        if all(map(is_finite, self._values(shown.measure, shown))):
            return []
        symbols = _marker(_NO_VALUE_COLOUR), _line(rgba(_NO_VALUE_COLOUR), 0.2), _fill(_NO_VALUE_COLOUR)
        grey = symbols[self.geometry_dimension]
        condition = f"{field_reference(self.columns.fields[shown])} IS NULL"
        return [_Rule(f"no {measure_name(shown.measure)}", condition, [grey])]

    def _changes(self, shown: MeasureColumn) -> list[_Rule]:
        """Return the rule that outlines the zones which changed, if the layer is that of an analysis of change."""
        if not (name := self.columns.field("changed", shown)):
            return []
        # The line lies inside its zone, so that a neighbour which is drawn later does not cover it.
        return [
            _Rule("changed", field_reference(name), [_line(rgba("#000000"), 1.2, draw_inside_polygon="1")])
        ]


def water_polygons_style() -> str:
    """Return the style that fills the polygons of water bodies with blue."""
    symbols = element("symbols", symbol(0, "fill", _fill(WATER_BLUE)))
    return document("Symbology", element("renderer-v2", symbols, type="singleSymbol"))


def _fill(colour: str) -> str:
    return symbol_layer(
        "SimpleFill",
        color=rgba(colour, _FILL_OPACITY),
        outline_color=rgba("#000000", 0.35),
        outline_width="0.1",
    )


def _marker(colour: str, shape: str = "circle") -> str:
    return symbol_layer(
        "SimpleMarker", name=shape, color=rgba(colour), outline_color=rgba("#000000"), size="3.4"
    )


def _line(colour: str, millimetres: float, **settings: str) -> str:
    return symbol_layer(
        "SimpleLine", line_color=colour, line_width=str(millimetres), joinstyle="round", **settings
    )
