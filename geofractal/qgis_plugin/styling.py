"""This module gives layers of results their styles, and tells which measure a layer shows."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtXml import QDomDocument

from .catalogue import CATALOGUE
from .display.columns import FeatureColumns, MeasureColumn
from .display.fields import readable_estimates
from .display.raster_styles import water_mask_style
from .display.vector_styles import ResultLayer, water_polygons_style
from .enums import NO_GEOMETRY
from .result_file import ResultFile

MAP_PROPERTY = "geofractal/is_map"
"""The custom property that marks a raster layer as a moving-window map, whose styles show its measures."""
_METHODS = {method for algorithm in CATALOGUE["algorithms"] for method in algorithm["methods"]}


def stored_table(layer: core.QgsMapLayer) -> tuple[ResultFile, str] | None:
    """Return the file and the table of a layer that shows the features or estimates of a GeoPackage of results.

    Return None for any other layer. Raise ``Unreadable`` if the GeoPackage is gone or locked.
    """
    if not isinstance(layer, core.QgsVectorLayer) or layer.providerType() != "ogr":
        return None
    address = core.QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    path = str(address.get("path"))
    if not path.lower().endswith(".gpkg"):
        return None
    file = ResultFile(path)
    table = address.get("layerName") or file.first_layer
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
    used = layer.renderer().usedAttributes(core.QgsRenderContext()) if layer.renderer() else ()
    measures = columns.measures
    return next(
        (column for column, name in columns.fields.items() if name in used and column.measure in measures),
        None,
    )


def colour_by(layer: core.QgsVectorLayer, columns: FeatureColumns, shown: MeasureColumn) -> None:
    """Colour the features by one measure, and make the map tip show it."""
    apply_style(layer, _result_layer(layer, columns).colouring(shown))


def style_output(layer: core.QgsMapLayer, output: str, leading: MeasureColumn | None) -> None:
    """Style a layer that a run has just written. ``output`` is the id of its parameter, or "ESTIMATES".

    Features in a format that stores no style are coloured by ``leading``.
    """
    if output == "WATER_MASK":
        apply_style(layer, water_mask_style())
    elif output == "WATER_POLYGONS":
        apply_style(layer, water_polygons_style())
    elif not isinstance(layer, core.QgsVectorLayer):
        _style_map(layer)
    elif output == "ESTIMATES" or ("dimension" in layer.fields().names() and not layer.isSpatial()):
        numbers = [field.name() for field in layer.fields() if field.typeName() == "Real"]
        apply_style(layer, readable_estimates(numbers, lambda name: _values(layer, name, limit=1000)))
    else:
        _style_features(layer, leading)
    layer.triggerRepaint()


def _style_features(layer: core.QgsVectorLayer, leading: MeasureColumn | None) -> None:
    """Load the style that a GeoPackage stores. For any other format, make a style that shows ``leading``."""
    # For other formats, QGIS's default style may be a stale one from an earlier file of the same name.
    if stored_table(layer):
        _, is_loaded = layer.loadDefaultStyle()
        if is_loaded:
            return
    columns = feature_columns(layer)
    if shown := columns.available(leading):
        apply_style(layer, _result_layer(layer, columns).whole_style(shown))


def _style_map(layer: core.QgsRasterLayer) -> None:
    """Give a moving-window map a named style for D and for each roughness, and show the first roughness."""
    path = Path(layer.source())
    files = {"D": path.with_suffix(".qml")}
    for band in range(1, layer.bandCount() + 1):
        name = layer.bandName(band).rpartition(" ")[2]
        if name.startswith("roughness"):
            files[name] = path.with_suffix(f".{name}.qml")
    files = {name: file for name, file in files.items() if file.exists()}
    if "roughness" not in files:
        return
    # Each named style keeps its own copy of the layer's custom properties, so the mark must be set first.
    layer.setCustomProperty(MAP_PROPERTY, True)
    styles = layer.styleManager()
    styles.reset()
    unnamed = styles.currentStyle()
    for name, file in files.items():
        layer.loadNamedStyle(str(file))
        styles.addStyleFromLayer(name)
    styles.setCurrentStyle("roughness")
    styles.removeStyle(unnamed)


def _result_layer(layer: core.QgsVectorLayer, columns: FeatureColumns) -> ResultLayer:
    kind = core.QgsWkbTypes.displayString(layer.wkbType())
    geometry_dimension = 2 if "Polygon" in kind else 1 if "LineString" in kind else 0
    read = lru_cache(maxsize=None)(lambda name: _values(layer, name))
    return ResultLayer(columns, layer.fields().names(), read, geometry_dimension, CATALOGUE["doubtful_flags"])


def _values(layer: core.QgsVectorLayer, name: str, limit: int = -1) -> list[Any]:
    """Return the values of a field for the features that pass the layer's filter, or for the first ``limit``."""
    request = core.QgsFeatureRequest().setSubsetOfAttributes([name], layer.fields()).setLimit(limit)
    return [feature[name] for feature in layer.getFeatures(request.setFlags(request.flags() | NO_GEOMETRY))]


def apply_style(layer: core.QgsMapLayer, qml: str) -> None:
    """Apply a style, and redraw the layer and its legend."""
    document = QDomDocument()
    document.setContent(qml)
    layer.importNamedStyle(document)
    layer.emitStyleChanged()
    layer.triggerRepaint()
