"""The parts of a QGIS style that make the fields of results readable: aliases, digits and a map tip."""

from __future__ import annotations

import html
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

from .columns import (
    MAIN_COLUMNS,
    NO_CHANGE,
    THRESHOLD_COLUMNS,
    FeatureColumns,
    MeasureColumn,
    interval_columns,
)
from .names import measure_name
from .numbers import is_finite
from .qml import document, element, escaped, field_reference, options

ReadField = Callable[[str], Sequence[Any]]
"""A function that returns the values of one field, for all features."""

_DECIMALS_OF_D = 3
_SIGNIFICANT_DIGITS = 3
_MOST_DECIMALS = 12
_VALUES_SAMPLED = 500
_FIELDS_OF_LINES = {
    "length_m": "Length (m)",
    "length": "Length",
    "gap_share": "Share of the length that is hidden by gaps",
    "level_dimension": "D of the whole level",
    "level_ci_low": "D of the whole level, lower 95% limit",
    "level_ci_high": "D of the whole level, upper 95% limit",
}
"""The aliases of the fields that only lines have."""


def decimals_for(measure: str, values: Sequence[Any]) -> int:
    """Return the decimals to show: three for D, and otherwise enough for three digits of nearly every value."""
    if "dimension" in measure or "ci_" in measure or measure in ("threshold_spread", "p"):
        return _DECIMALS_OF_D
    sample = values[:: len(values) // _VALUES_SAMPLED + 1]
    sizes = sorted(abs(value) for value in sample if is_finite(value) and value)
    if all(size % 1 == 0 for size in sizes):
        return 0
    decimals = _SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(sizes[len(sizes) // 20]))
    return min(max(decimals, 0), _MOST_DECIMALS)


def words_for(measures: Sequence[str], unit: str) -> dict[str, tuple[str, str]]:
    """Return two phrases for each of these columns of the estimates: the quantity, and what the column says of it."""
    in_unit = f" in {unit}" if unit else ""
    words = {measure: (measure_name(measure), "") for measure in measures}
    for measure in measures:
        for column, end in zip(interval_columns(measure), ("lower", "upper")):
            words[column] = measure_name(measure), f"{end} 95% limit"
    words |= {
        "p": ("p, corrected for the false discovery rate", ""),
        "hurst": ("Hurst exponent", ""),
        "r2": ("R² of the fit", ""),
        "dimension_below": ("D below the crossover", ""),
        "dimension_above": ("D above the crossover", ""),
        "dimension_wetter": ("D at a threshold that gives more water", ""),
        "dimension_drier": ("D at a threshold that gives less water", ""),
        "threshold_spread": ("spread of D over the three thresholds", ""),
        "roughness_lag": ("roughness", f"lag{in_unit}"),
        "scale_min": (f"smallest fitted scale{in_unit}", ""),
        "scale_max": (f"largest fitted scale{in_unit}", ""),
    }
    return {measure: words[measure] for measure in measures}


def alias_of(quantity: str, remark: str, series: str = "") -> str:
    """Return an alias such as "Roughness (B4), lower 95% limit"."""
    alias = quantity[0].upper() + quantity[1:] + (f" ({series})" if series else "")
    return f"{alias}, {remark}" if remark else alias


def readable_fields(columns: FeatureColumns, names: Sequence[str], read: ReadField) -> str:
    """Return the QML that gives aliases and digits to the fields of results. The user's own fields stay as they are."""
    words = words_for(
        [*MAIN_COLUMNS, *THRESHOLD_COLUMNS, *(column.measure for column in columns.fields)], columns.unit
    )
    labels = columns.series_labels()
    # Each field has its alias, and the measure that decides its digits.
    fields = {name: (alias_of(*words[name]), name) for name in MAIN_COLUMNS if name in names}
    for (measure, band, method), name in columns.fields.items():
        # A line has the same D in the fields D_ruler and dimension. The method makes their aliases differ.
        label = labels[band, method] or (method if measure in names else "")
        fields.setdefault(name, (alias_of(*words[measure], label), measure))
    if columns.key == "line":
        fields |= {name: (alias, name) for name, alias in _FIELDS_OF_LINES.items() if name in names}
        fields |= {name: (alias_of(*words[name]), name) for name in THRESHOLD_COLUMNS if name in names}
    aliases = {name: alias for name, (alias, _) in fields.items()}
    decimals = {
        name: decimals_for(measure, read(name))
        for name, (_, measure) in fields.items()
        if measure not in ("flags", "changed")
    }
    return field_settings(aliases, decimals) + element(
        "previewExpression", escaped(field_reference(columns.key))
    )


def readable_estimates(numeric_columns: Sequence[str], read: ReadField) -> str:
    """Return the QML that gives aliases and digits to the table of estimates."""
    aliases = {name: alias_of(*words) for name, words in words_for(numeric_columns, "").items()}
    decimals = {name: decimals_for(name, read(name)) for name in numeric_columns}
    return document("Fields|Forms", field_settings(aliases, decimals))


def field_settings(aliases: dict[str, str], decimals: dict[str, int]) -> str:
    """Return the QML that sets these aliases, and shows these fields with these numbers of decimals.

    The rounded fields are read-only, because a form would otherwise save the rounded value over the measured one.
    """
    limits = {"Min": -sys.float_info.max, "Max": sys.float_info.max, "AllowNull": True, "Style": "SpinBox"}
    widgets = (
        element(
            "field",
            element("editWidget", element("config", options(Precision=count, **limits)), type="Range"),
            name=name,
        )
        for name, count in decimals.items()
    )
    return (
        element("fieldConfiguration", *widgets)
        + element("aliases", *(element("alias", field=name, name=alias) for name, alias in aliases.items()))
        + element("editable", *(element("field", name=name, editable=0) for name in decimals))
    )


def map_tip(columns: FeatureColumns, shown: MeasureColumn, read: ReadField) -> str:
    """Return the QML of a map tip: the feature's name, then D, the roughness and the shown measure, then the flags."""
    heading = f"{columns.key.capitalize()} <b>{_inserted(_as_html(field_reference(columns.key)))}</b>"
    if label := columns.series_labels()[shown.band, shown.method]:
        # In a map tip, a bracket could open an expression.
        heading += f" ({html.escape(label).replace('[', '&#91;')})"
    lines = [heading]
    for measure in dict.fromkeys(("dimension", "roughness", *NO_CHANGE, shown.measure)):
        if not (name := columns.field(measure, shown)):
            continue
        decimals = decimals_for(measure, read(name))
        value, low, high = (
            f"format_number({_value_of(columns.field(part, shown))}, {decimals})"
            for part in (measure, *interval_columns(measure))
        )
        interval = f"' (95% interval ' || {low} || ' to ' || {high} || ')'"
        numbers = _inserted(f"coalesce({value} || coalesce({interval}, ''), 'not measured')")
        lines.append(f"{html.escape(alias_of(measure_name(measure), ''))}: {numbers}")
    if changed := columns.field("changed", shown):
        lines.append("Changed: " + _inserted(f"if({_value_of(changed)}, 'yes', 'no')"))
    if flags := columns.field("flags", shown):
        in_words = f"replace({_value_of(flags)}, array('_', ';'), array(' ', ', '))"
        lines.append("Flags: " + _inserted(f"coalesce(nullif({_as_html(in_words)}, ''), 'none')"))
    return element("mapTip", escaped("<br>".join(f"<nobr>{line}</nobr>" for line in lines)))


def _value_of(name: str) -> str:
    """Return the expression for a field's value in a map tip, where "%]" in the field's name would end it early."""
    if "%]" not in name:
        return field_reference(name) if name else "NULL"
    text = name.replace("\\", "\\\\").replace("'", "''").replace("%]", "%' || ']")
    return f"attribute($currentfeature, '{text}')"


def _as_html(expression: str) -> str:
    """Return an expression that gives the value of another as text in HTML."""
    return f"replace(to_string({expression}), array('&', '<', '>'), array('&amp;', '&lt;', '&gt;'))"


def _inserted(expression: str) -> str:
    return f"[% {expression} %]"
