"""This module loads outputs into the project: named after their input, coloured by D, and with their tables."""

from __future__ import annotations

from pathlib import Path

from qgis import core
from qgis.PyQt.QtXml import QDomDocument

from .call import Call
from .comparison_table import FindingsFilter, typed_address
from .qml import vector_style
from .vector_layers import geopackage_layers


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    """A post-processor that styles an output layer once QGIS has loaded the layer."""

    def postProcessLayer(
        self,
        layer: core.QgsMapLayer,
        context: core.QgsProcessingContext,
        feedback: core.QgsProcessingFeedback,
    ) -> None:
        """Apply the style that geofractal wrote for the layer. Colour a vector layer that has no style by D."""
        # The project may already have had this layer, showing an earlier result in the same file.
        layer.reload()
        if not isinstance(layer, core.QgsVectorLayer):
            if (style := Path(layer.source()).with_suffix(".qml")).exists():
                layer.loadNamedStyle(str(style))
                _add_band_styles(layer, style)
        else:
            layer.updateFields()
            if not layer.loadDefaultStyle()[1]:
                _colour_by_first_dimension(layer)
        layer.triggerRepaint()


_post_processors: list[core.QgsProcessingLayerPostProcessorInterface] = []
"""The post-processors, kept so that Python does not free them. QGIS calls them after the algorithm is gone."""


def _attach(
    processor: core.QgsProcessingLayerPostProcessorInterface, address: str, context: core.QgsProcessingContext
) -> None:
    _post_processors.append(processor)
    context.layerToLoadOnCompletionDetails(address).setPostProcessor(processor)


def _add_band_styles(layer: core.QgsRasterLayer, main_style: Path) -> None:
    """Add a style for each roughness band of a map to the layer's Styles menu."""
    styles = layer.styleManager()
    shown = styles.currentStyle()
    for band in range(1, layer.bandCount() + 1):
        name = layer.bandName(band).rpartition(" ")[2]
        if name.startswith("roughness") and (path := main_style.with_suffix(f".{name}.qml")).exists():
            styles.addStyleFromLayer(name)
            styles.setCurrentStyle(name)
            layer.loadNamedStyle(str(path))
    styles.setCurrentStyle(shown)


def prepare_loading(call: Call, product: str) -> dict[str, str]:
    """Tell QGIS how to name and style the outputs, and which tables to load too. Return the outputs' addresses.

    ``product`` follows the input's name in the name of the main output layer.
    """
    context = call.context
    outputs = dict(call.outputs)
    method = next((option.partition("=")[2] for option in call.options if option.startswith("--method=")), "")
    name = " ".join(filter(None, [call.subject, product, f"({method})" if method else ""]))
    name = _given_name(call, "OUTPUT") or name
    for key, path in call.outputs.items():
        if geopackage_layers(path, "features")[:1] not in ([], ["features"]):
            outputs[key] = _select_features_layer(path, context)
        if context.willLoadLayerOnCompletion(outputs[key]):
            details = context.layerToLoadOnCompletionDetails(outputs[key])
            default_name = name if key == "OUTPUT" else f"{call.subject} {key.replace('_', ' ').lower()}"
            details.name = _given_name(call, key) or default_name
            details.forceName = True
            _attach(_Styler(), outputs[key], context)
    path = call.outputs.get("OUTPUT", "")
    if context.willLoadLayerOnCompletion(outputs.get("OUTPUT", "")):
        if "estimates" in geopackage_layers(path, "attributes"):
            _load_table(f"{path}|layername=estimates", f"{name}: estimates", context)
    elif path.lower().endswith(".csv") and call.algorithm.name() == "compare" and not _in_a_model(context):
        _load_table(typed_address(path), name, context)
        _attach(FindingsFilter(), typed_address(path), context)
    return outputs


def _given_name(call: Call, key: str) -> str:
    """Return the name that a model or a script gave to an output, or an empty string."""
    return getattr(call.values.get(key), "destinationName", "")


def _in_a_model(context: core.QgsProcessingContext) -> bool:
    return context.expressionContext().hasVariable("model_name")


def _load_table(address: str, name: str, context: core.QgsProcessingContext) -> None:
    details = core.QgsProcessingContext.LayerDetails(name, context.project(), "")
    details.forceName = True
    context.addLayerToLoadOnCompletion(address, details)


def _select_features_layer(path: str, context: core.QgsProcessingContext) -> str:
    """Make QGIS load a GeoPackage's layer "features", and return that layer's address.

    Given only the path, QGIS would load the file's first layer, which here belongs to the user.
    """
    address = f"{path}|layername=features"
    to_load = context.layersToLoadOnCompletion()
    if path in to_load:
        to_load[address] = to_load.pop(path)
        context.setLayersToLoadOnCompletion(to_load)
    return address


def _colour_by_first_dimension(layer: core.QgsVectorLayer) -> None:
    """Colour a layer by its first column of D. This is for the formats that cannot store a style."""
    names = layer.fields().names()
    column, low, high = (
        next((name for name in names if name.startswith(prefix)), "")
        for prefix in ("D_", "ci_low", "ci_high")
    )
    if not (column and low and high and layer.isSpatial()):
        return
    rows = [(feature[column], feature[low], feature[high]) for feature in layer.getFeatures()]
    rows = [row for row in rows if all(isinstance(value, float) for value in row)]
    if rows:
        width = sorted(upper - lower for _, lower, upper in rows)[len(rows) // 2]
        filled = "Polygon" in core.QgsWkbTypes.displayString(layer.wkbType())
        document = QDomDocument()
        document.setContent(vector_style(column, column, [row[0] for row in rows], width, filled))
        layer.importNamedStyle(document)
