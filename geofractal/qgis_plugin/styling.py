"""This module gives vector layers of results their styles, and tells which measure a layer shows."""

from __future__ import annotations

import json
from functools import lru_cache
from typing import Any

from qgis import core
from qgis.PyQt.QtXml import QDomDocument

from .catalogue import CATALOGUE
from .display.columns import FeatureColumns, MeasureColumn
from .display.fields import readable_estimates
from .display.vector_styles import ResultLayer
from .enums import NO_GEOMETRY
from .result_file import ResultFile
from .vector_layers import file_and_table

_CHOICE_PROPERTY = "geofractal/chosen"
"""The custom property of a layer that holds the measure, the band and the method that were last chosen for it."""
_COLOURS = core.QgsMapLayer.StyleCategory.Symbology
_COLOURS_AND_TIP = _COLOURS | core.QgsMapLayer.StyleCategory.MapTips
_METHODS = {method for algorithm in CATALOGUE["algorithms"] for method in algorithm["methods"]}


def stored_table(layer: core.QgsMapLayer) -> tuple[ResultFile, str] | None:
    """Return the file and the table of a layer that shows the features or estimates of a GeoPackage of results.

    Return None for any other layer. Raise ``Unreadable`` if the GeoPackage is gone or locked.
    """
    if not isinstance(layer, core.QgsVectorLayer) or layer.providerType() != "ogr":
        return None
    path, table = file_and_table(layer)
    if not path.lower().endswith(".gpkg"):
        return None
    file = ResultFile(path)
    table = table or file.first_layer
    return (file, table) if table in ("features", "estimates") and file.holds_results() else None


def feature_columns(layer: core.QgsVectorLayer) -> FeatureColumns:
    """Return the fields in which a layer of features holds its results."""
    names = layer.fields().names()
    if stored := stored_table(layer):
        file, _ = stored
        return FeatureColumns.of(names, file.estimate_columns, file.series, file.run["unit"])
    return FeatureColumns.from_names(names, _METHODS)


def shown_column(layer: core.QgsVectorLayer, columns: FeatureColumns) -> MeasureColumn | None:
    """Return the measure by which the layer is coloured, or None if its style uses none of the results."""
    used = _fields_of_style(layer)
    measures = columns.measures
    return next(
        (column for column, name in columns.fields.items() if name in used and column.measure in measures),
        None,
    )


def last_chosen(layer: core.QgsVectorLayer) -> MeasureColumn | None:
    """Return the measure that the layer was last styled for. This is for layers whose colours do not tell."""
    chosen = layer.customProperty(_CHOICE_PROPERTY)
    return MeasureColumn(*json.loads(chosen)) if chosen else None


def colour_by(layer: core.QgsVectorLayer, columns: FeatureColumns, shown: MeasureColumn) -> None:
    """Colour the features by one measure, and make the map tip show it."""
    apply_style(layer, _result_layer(layer, columns).colouring(shown), _COLOURS_AND_TIP)
    layer.setCustomProperty(_CHOICE_PROPERTY, json.dumps(shown))


def style_features(layer: core.QgsVectorLayer, leading: MeasureColumn | None) -> None:
    """Give new features their colours, map tip, aliases and digits. Labels and the user's other settings stay.

    A default style that the user saved in a GeoPackage is used instead, if the features have the fields that it needs.
    """
    stored = stored_table(layer)
    qml, has_users_default = stored[0].styles() if stored else ("", False)
    if has_users_default and layer.loadDefaultStyle()[1] and not lacks_fields_of_style(layer):
        return
    columns = feature_columns(layer)
    if shown := columns.available(leading):
        qml = qml or _result_layer(layer, columns).whole_style(shown)
        apply_style(layer, qml, _COLOURS_AND_TIP)
        apply_field_settings(layer, qml)
        layer.setCustomProperty(_CHOICE_PROPERTY, json.dumps(shown))


def style_estimates(layer: core.QgsVectorLayer) -> None:
    """Give a table of estimates its aliases and digits."""
    numbers = [field.name() for field in layer.fields() if field.typeName() == "Real"]
    apply_field_settings(layer, readable_estimates(numbers, lambda name: _values(layer, name, limit=1000)))


def lacks_fields_of_style(layer: core.QgsVectorLayer) -> bool:
    """Tell whether the layer's colours depend on a field that the layer does not have."""
    return not _fields_of_style(layer) <= {*layer.fields().names(), core.QgsFeatureRequest.ALL_ATTRIBUTES}


def _fields_of_style(layer: core.QgsVectorLayer) -> set[str]:
    return set(layer.renderer().usedAttributes(core.QgsRenderContext())) if layer.renderer() else set()


def geometry_dimension(layer: core.QgsVectorLayer) -> int:
    """Return 2 for a layer of polygons, 1 for one of lines, 0 for one of points, and -1 for any other."""
    kind = core.QgsWkbTypes.displayString(layer.wkbType())
    return 2 if "Polygon" in kind else 1 if "LineString" in kind else 0 if "Point" in kind else -1


def _result_layer(layer: core.QgsVectorLayer, columns: FeatureColumns) -> ResultLayer:
    """Describe a layer for the code that writes its style."""
    # The legend must still be true when the user changes the filter.
    if layer.subsetString():
        layer = layer.clone()
        layer.setSubsetString("")
    read = lru_cache(maxsize=None)(lambda name: _values(layer, name))
    return ResultLayer(
        columns, layer.fields().names(), read, geometry_dimension(layer), CATALOGUE["doubtful_flags"]
    )


def _values(layer: core.QgsVectorLayer, name: str, limit: int = -1) -> list[Any]:
    """Return the values of a field for all features, or for the first ``limit``."""
    request = core.QgsFeatureRequest().setSubsetOfAttributes([name], layer.fields()).setLimit(limit)
    return [feature[name] for feature in layer.getFeatures(request.setFlags(request.flags() | NO_GEOMETRY))]


def apply_style(layer: core.QgsMapLayer, qml: str, categories: Any = _COLOURS) -> None:
    """Apply some categories of a style, and redraw the layer and its legend.

    QGIS resets each category that it is asked for, such as the labels, even if the style does not have it.
    """
    document = QDomDocument()
    document.setContent(qml)
    layer.importNamedStyle(document, categories)
    layer.emitStyleChanged()
    layer.triggerRepaint()


def apply_field_settings(layer: core.QgsVectorLayer, qml: str) -> None:
    """Take the aliases, the digits and the name of a feature from a style.

    Importing the style itself would also delete the user's virtual fields and forms, so it goes to a stand-in first.
    """
    stand_in = core.QgsMemoryProviderUtils.createMemoryLayer("", layer.dataProvider().fields())
    apply_style(stand_in, qml, core.QgsMapLayer.StyleCategory.AllStyleCategories)
    form = layer.editFormConfig()
    for field in stand_in.fields():
        index = layer.fields().indexOf(field.name())
        if field.alias():
            layer.setFieldAlias(index, field.alias())
        if field.editorWidgetSetup().type() == "Range":
            layer.setEditorWidgetSetup(index, field.editorWidgetSetup())
            form.setReadOnly(index, True)
    layer.setEditFormConfig(form)
    if "previewExpression" in qml:
        layer.setDisplayExpression(stand_in.displayExpression())
