"""This module loads outputs into the project: named after their input, styled, and with their tables."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from qgis import core

from .call import Call
from .comparison_table import typed_address
from .display.columns import MeasureColumn
from .open_layers import WrittenOutput, events
from .reports import name_report
from .vector_layers import geopackage_layers


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    """A post-processor that styles a layer of an output once QGIS has loaded the layer."""

    def __init__(self, output: WrittenOutput, is_main: bool) -> None:
        super().__init__()
        self._output = output
        self._is_main = is_main

    def postProcessLayer(
        self,
        layer: core.QgsMapLayer,
        context: core.QgsProcessingContext,
        feedback: core.QgsProcessingFeedback,
    ) -> None:
        """Style the layer, and announce it if it is the main output. QGIS calls this method."""
        self._output.update(layer)
        if self._is_main:
            events.loaded.emit(layer)


_post_processors: list[core.QgsProcessingLayerPostProcessorInterface] = []
"""The post-processors, kept so that Python does not free them. QGIS calls them after the algorithm is gone."""


def _attach(
    processor: core.QgsProcessingLayerPostProcessorInterface, address: str, context: core.QgsProcessingContext
) -> None:
    _post_processors.append(processor)
    context.layerToLoadOnCompletionDetails(address).setPostProcessor(processor)


def prepare_loading(call: Call, product: str, leading: MeasureColumn | None) -> dict[str, str]:
    """Tell QGIS how to name and style the outputs, and which tables to load too. Return the outputs' addresses.

    Layers of the outputs that are open already are updated, whether or not QGIS loads the outputs.
    ``product`` follows the input's name in the name of the main output layer. ``leading`` is the measure by which
    to colour that layer, unless its file holds a style.
    """
    context = call.context
    outputs = dict(call.outputs)
    method = next((option.partition("=")[2] for option in call.options if option.startswith("--method=")), "")
    name = " ".join(filter(None, [call.subject, product, f"({method})" if method else ""]))
    name = _given_name(call, "OUTPUT") or name
    if report := call.outputs.get("REPORT", ""):
        name_report(report, call.subject if call.algorithm.name() == "plot" else name)
    is_comparison = call.algorithm.name() == "compare"
    written = {
        key: WrittenOutput(path, "COMPARISON" if is_comparison else key, report, leading)
        for key, path in call.outputs.items()
    }
    for key, path in call.outputs.items():
        default_name = name if key == "OUTPUT" else f"{call.subject} {key.replace('_', ' ').lower()}"
        if parts := _files_in_place_of(path, call):
            _load_parts(written[key], parts, _given_name(call, key) or default_name, context)
            outputs[key] = next(iter(parts.values()))
            continue
        events.written.emit(written[key])
        if geopackage_layers(path, "features")[:1] not in ([], ["features"]):
            outputs[key] = _select_features_layer(path, context)
        if context.willLoadLayerOnCompletion(outputs[key]):
            details = context.layerToLoadOnCompletionDetails(outputs[key])
            details.name = _given_name(call, key) or default_name
            details.forceName = True
            # QGIS 3.32 and later can put a coastline above its water.
            if hasattr(details, "layerSortKey"):
                details.layerSortKey = 1 if key == "OUTPUT" else 0
            _attach(_Styler(written[key], key == "OUTPUT"), outputs[key], context)
    path = call.outputs.get("OUTPUT", "")
    if context.willLoadLayerOnCompletion(outputs.get("OUTPUT", "")):
        if "estimates" in geopackage_layers(path, "attributes"):
            _load_layer(f"{path}|layername=estimates", f"{name}: estimates", context)
            _attach(_Styler(written["OUTPUT"], False), f"{path}|layername=estimates", context)
    elif path.lower().endswith(".csv") and is_comparison and not _in_a_model(context):
        _load_layer(typed_address(path), name, context)
        _attach(_Styler(written["OUTPUT"], False), typed_address(path), context)
    return outputs


def _files_in_place_of(path: str, call: Call) -> dict[str, str]:
    """Return the files that the command wrote in place of an output, by the date or band that it added to the name."""
    start = f"{Path(path).stem}_"
    outputs = list(map(Path, call.outputs.values()))
    files = list(map(Path, call.written))
    if Path(path) in files:
        return {}
    # The name of another output may start with the name of this one.
    others = tuple(output.stem for output in outputs if output.stem.startswith(start))
    return {
        file.stem[len(start) :]: str(file)
        for file in files
        if file.with_name(f"{start[:-1]}{file.suffix}") == Path(path)
        and file.stem.startswith(start)
        and not file.stem.startswith(others)
    }


def _load_parts(
    output: WrittenOutput, parts: dict[str, str], name: str, context: core.QgsProcessingContext
) -> None:
    """Make QGIS load and style these files in place of an output, if it was to load that output."""
    to_load = context.layersToLoadOnCompletion()
    is_loaded = output.path in to_load
    context.setLayersToLoadOnCompletion({key: to_load[key] for key in to_load if key != output.path})
    for label, path in parts.items():
        part = replace(output, path=path)
        events.written.emit(part)
        if is_loaded:
            _load_layer(path, f"{name} {label}", context)
            _attach(_Styler(part, False), path, context)


def _given_name(call: Call, key: str) -> str:
    """Return the name that a model or a script gave to an output, or an empty string."""
    return getattr(call.values.get(key), "destinationName", "")


def _in_a_model(context: core.QgsProcessingContext) -> bool:
    return context.expressionContext().hasVariable("model_name")


def _load_layer(address: str, name: str, context: core.QgsProcessingContext) -> None:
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
