"""This module loads the table of a comparison: with numbers as numbers, and showing only the findings."""

from __future__ import annotations

import math
from statistics import median

from qgis import core

_FINDING_COLUMNS = ("measure", "a", "b", "band", "effect", "effect_low", "effect_high", "p", "differ")
_DECIMALS_OF_P = 4
_LEAST_DECIMALS = 3


def typed_address(path: str) -> str:
    """Return the address at which QGIS reads a CSV file's numbers as numbers. A project stores this address."""
    return f"{path}|option:AUTODETECT_TYPE=YES|option:AUTODETECT_SIZE_LIMIT=0"


class FindingsFilter(core.QgsProcessingLayerPostProcessorInterface):
    """A post-processor that makes the saved tables of a comparison show only their findings."""

    def postProcessLayer(
        self,
        layer: core.QgsMapLayer,
        context: core.QgsProcessingContext,
        feedback: core.QgsProcessingFeedback,
    ) -> None:
        """Filter the layer to the findings, if it has any, and hide the columns that they leave empty."""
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
    for index, field in enumerate(layer.fields()):
        values = [value for feature in features if isinstance(value := feature[index], float)]
        if values:
            settings = {
                "Precision": _decimals(field.name(), values),
                "AllowNull": True,
                "Min": -1e300,
                "Max": 1e300,
            }
            layer.setEditorWidgetSetup(index, core.QgsEditorWidgetSetup("Range", settings))


def _decimals(name: str, values: list[float]) -> int:
    """Return the decimals that show at least two digits of a typical value, such as a very small slope."""
    if name == "p" or name.startswith("p_"):
        return _DECIMALS_OF_P
    if all(value.is_integer() for value in values):
        return 0
    typical = median([abs(value) for value in values if value and math.isfinite(value)] or [1])
    return max(_LEAST_DECIMALS, 1 - math.floor(math.log10(typical)))
