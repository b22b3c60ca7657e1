"""This module loads the table of a comparison: with numbers as numbers, and showing only the findings."""

from __future__ import annotations

from qgis import core

from .display.fields import decimals_for, field_settings
from .display.qml import document
from .styling import apply_field_settings

_FINDING_COLUMNS = ("measure", "a", "b", "band", "effect", "effect_low", "effect_high", "p", "differ")
_DECIMALS_OF_P = 4


def typed_address(path: str) -> str:
    """Return the address at which QGIS reads a CSV file's numbers as numbers. A project stores this address."""
    return f"{path}|option:AUTODETECT_TYPE=YES|option:AUTODETECT_SIZE_LIMIT=0"


def show_findings(layer: core.QgsVectorLayer) -> None:
    """Filter the saved tables of a comparison to the findings, if there are any, and hide the columns left empty."""
    layer.setSubsetString("")
    features = list(layer.getFeatures())
    _round_for_display(layer, features)
    rows = [feature for feature in features if feature["table"] == "findings"]
    if not rows:
        return
    layer.setSubsetString("\"table\" = 'findings'")
    config = layer.attributeTableConfig()
    config.update(layer.fields())
    columns = [column for column in config.columns() if column.name]
    for column in columns:
        column.hidden = column.name == "table" or all(
            row[column.name] in ("", None, core.NULL) for row in rows
        )
    leading = {name: position for position, name in enumerate(_FINDING_COLUMNS)}
    config.setColumns(sorted(columns, key=lambda column: leading.get(column.name, len(leading))))
    layer.setAttributeTableConfig(config)


def _round_for_display(layer: core.QgsVectorLayer, features: list[core.QgsFeature]) -> None:
    """Set the number of decimals that each field of real numbers shows. The values themselves stay exact."""
    decimals = {}
    for name in layer.fields().names():
        if values := [value for feature in features if isinstance(value := feature[name], float)]:
            decimals[name] = _decimals(name, values)
    apply_field_settings(layer, document("Forms", field_settings({}, decimals)))


def _decimals(name: str, values: list[float]) -> int:
    """Return the decimals to show. Counts have none, and any other column may hold a D, which needs three."""
    if name == "p" or name.startswith("p_"):
        return _DECIMALS_OF_P
    if all(value.is_integer() for value in values):
        return 0
    return max(decimals_for(name, values), decimals_for("dimension", values))
