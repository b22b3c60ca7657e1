"""Runs in QGIS's own Python: extents, legends, exported results and lists of names. Argument: the working folder."""

from unittest.mock import Mock

from qgis import core, gui
from qgis.PyQt.QtCore import QEvent, QVariant
from qgis.PyQt.QtWidgets import QApplication, QMainWindow
from qgis_harness import failure, out, project, run, with_the_plugin

EXTENT = core.QgsRectangle(500_300, 4_997_600, 502_400, 4_999_700)
UTM = core.QgsCoordinateReferenceSystem("EPSG:32633")


def log_of(algorithm, output, **parameters):
    """The log of a run, followed by its error if it fails."""
    log = core.QgsProcessingFeedback()
    error = failure(f"geofractal:{algorithm}", {**parameters, "OUTPUT": out(output)}, log)
    return f"{log.textLog()}\n{error}"


def opened(address):
    return project.addMapLayer(core.QgsVectorLayer(out(address), address.rpartition("=")[2]))


def extents():
    # Bare numbers must not be taken in the CRS of the project.
    project.setCrs(core.QgsCoordinateReferenceSystem("EPSG:4326"))
    shifted = core.QgsCoordinateReferenceSystem("PROJ:+proj=tmerc +lon_0=15 +k=0.9996 +datum=WGS84")
    values = {
        "referenced": core.QgsReferencedRectangle(EXTENT, UTM),
        "rectangle": EXTENT,
        "text": "500300,502400,4997600,4999700 [EPSG:32633]",
        "bare": "500300,502400,4997600,4999700",
        "layer": opened("frame.gpkg"),
        "custom": core.QgsReferencedRectangle(core.QgsRectangle(300, 4_997_600, 2400, 4_999_700), shifted),
        "far": "0,1,0,1 [EPSG:4326]",
    }
    return {
        name: log_of("surface", f"{name} extent.gpkg", INPUT=out("z.tif"), EXTENT=value)
        for name, value in values.items()
    }


def legends():
    from geofractal_qgis.legend import hides_any

    layer = opened("zones.gpkg")

    def symbol():
        return core.QgsSymbol.defaultSymbol(layer.geometryType())

    def classes(*hidden):
        categories = [core.QgsRendererCategory(rock, symbol(), rock, rock not in hidden) for rock in "abc"]
        return core.QgsCategorizedSymbolRenderer("rock", categories)

    def rules(*filters_and_states):
        # PyQGIS corrupts memory when QGIS deletes a rule that Python has constructed, so the rules are clones.
        renderer = core.QgsRuleBasedRenderer(symbol())
        root = renderer.rootRule()
        for expression, is_ticked in filters_and_states:
            rule = root.children()[0].clone()
            rule.setFilterExpression(expression)
            rule.setActive(is_ticked)
            root.appendChild(rule)
        root.removeChildAt(0)
        return renderer

    def holding(kind, inner):
        outer = (
            kind()
            if kind in (core.QgsPointClusterRenderer, core.QgsPointDisplacementRenderer)
            else kind(None)
        )
        outer.setEmbeddedRenderer(inner)
        return outer

    def ranges(is_ticked):
        return core.QgsGraduatedSymbolRenderer(
            "height", [core.QgsRendererRange(0, 999, symbol(), "", is_ticked)]
        )

    renderers = {
        "single": core.QgsSingleSymbolRenderer(symbol()),
        "null": core.QgsNullSymbolRenderer(),
        "heat map": core.QgsHeatmapRenderer(),
        "2.5 D": core.Qgs25DRenderer(),
        "classes": classes(),
        "empty class": classes("c"),
        "hidden class": classes("a"),
        "ranges": ranges(True),
        "hidden range": ranges(False),
        "rules": rules(("rock = 'a'", True)),
        "unticked overlay": rules(("", True), ("rock = 'a'", False)),
        "hidden rule": rules(("rock = 'a'", True), ("rock = 'b'", False)),
    }
    for name in ("InvertedPolygon", "MergedFeature", "PointCluster", "PointDisplacement"):
        kind = getattr(core, f"Qgs{name}Renderer")
        renderers[name] = holding(kind, core.QgsSingleSymbolRenderer(symbol()))
        renderers[f"hidden in {name}"] = holding(kind, classes("a"))
    hides = {}
    for name, renderer in renderers.items():
        layer.setRenderer(renderer)
        hides[name] = hides_any(layer, layer.getFeatures())
    return hides


def exports():
    logs = {}
    for name in ("features", "estimates"):
        layer = opened(f"d.gpkg|layername={name}")
        copies = {"memory": project.addMapLayer(layer.materialize(core.QgsFeatureRequest()))}
        for suffix, driver in {"gpkg": "GPKG", "csv": "CSV", "shp": "ESRI Shapefile"}.items():
            core.QgsVectorFileWriter.writeAsVectorFormat(layer, out(f"{name}.{suffix}"), "UTF-8", UTM, driver)
            copies[suffix] = opened(f"{name}.{suffix if layer.isSpatial() or suffix != 'shp' else 'dbf'}")
        for kind, copy in copies.items():
            logs[f"{name} {kind}"] = log_of("compare", f"of {name} {kind}.csv", INPUT=copy, BY=1)
        logs[f"{name} figure"] = log_of("plot", "figure.png", INPUT=copies["gpkg"])
    logs["features geojson"] = log_of("compare", "of features geojson.csv", INPUT=out("d.geojson"), BY=1)

    layer = opened("own.gpkg|layername=estimates")
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.layerName = "some"
    options.actionOnExistingFile = core.QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    some = layer.materialize(core.QgsFeatureRequest().setFilterExpression("zone < 3"))
    core.QgsVectorFileWriter.writeAsVectorFormatV3(some, out("own.gpkg"), project.transformContext(), options)
    log_of("compare", "of some.csv", INPUT=opened("own.gpkg|layername=some"))
    return logs


def groups():
    more = {"INPUT": out("d.gpkg"), "MORE": [out("own.gpkg")]}
    return {
        "more": log_of("compare", "c.csv", **more),
        "more by zone": log_of("compare", "c.csv", **more, BY=0),
        "zones": log_of("compare", "c.csv", INPUT=out("d.gpkg"), COLUMN="roughness", WITHIN="band,method"),
        "one zone": log_of("compare", "c.csv", INPUT=out("bare extent.gpkg")),
    }


def reopened_table():
    import processing

    project.clear()
    # The second run replaces a file that is open, with other columns.
    for parameters in ({"AGAINST": "height"}, {"BY": 1}):
        parameters |= {"INPUT": out("d.gpkg"), "OUTPUT": out("table.csv")}
        project.removeAllMapLayers()
        processing.runAndLoadResults("geofractal:compare", parameters)
    project.write(out("project.qgz"))
    project.clear()
    project.read(out("project.qgz"))
    (layer,) = project.mapLayers().values()
    first = next(layer.getFeatures())
    shown = {}
    for index, field in enumerate(layer.fields()):
        setup = layer.editorWidgetSetup(index)
        formatter = core.QgsApplication.fieldFormatterRegistry().fieldFormatter(setup.type())
        if field.type() == QVariant.Double:
            shown[field.name()] = formatter.representValue(layer, index, setup.config(), None, first[index])
    return {"shown": shown, "rows": layer.featureCount()}


def lists():
    from processing.gui.AlgorithmDialog import AlgorithmDialog
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    def offered(wrappers):
        boxes = {name: wrapper.wrappedWidget() for name, wrapper in wrappers.items()}
        return {
            name: [box.itemText(row) for row in range(box.count())]
            for name, box in boxes.items()
            if type(box).__name__ == "NameBox"
        }

    def algorithm(name):
        return core.QgsApplication.processingRegistry().createAlgorithmById(f"geofractal:{name}")

    iface = Mock()
    iface.mainWindow.return_value = QMainWindow()
    iface.mapCanvas.return_value = gui.QgsMapCanvas()
    iface.browserModel.return_value = gui.QgsBrowserGuiModel()
    iface.activeLayer.return_value = None
    iface.messageBar.return_value = gui.QgsMessageBar()
    for module in (
        "gui.AlgorithmDialog",
        "gui.ParametersPanel",
        "gui.BatchPanel",
        "modeler.ModelerParametersDialog",
    ):
        __import__(f"processing.{module}", fromlist=["iface"]).iface = iface
    results = opened("d.gpkg|layername=features")
    seen = {}
    for name in ("plot", "compare"):
        dialog = AlgorithmDialog(algorithm(name), parent=iface.mainWindow())
        dialog.setParameters({"INPUT": results.id(), "COLUMN": "typed"})
        seen[name] = offered(dialog.mainWidget().wrappers)
    within = dialog.mainWidget().wrappers["WITHIN"].wrappedWidget()
    for row in (1, 2, 1):
        within.setCurrentIndex(row)
        within.activated.emit(row)
    values = dialog.createProcessingParameters()
    seen["values"] = {name: values[name] or None for name in ("COLUMN", "WITHIN", "AGAINST", "BY")}

    batch = BatchAlgorithmDialog(algorithm("compare"), parent=iface.mainWindow())
    row = {
        wrapper.parameterDefinition().name(): wrapper for wrapper in batch.mainWidget().wrappers[0] if wrapper
    }
    row["INPUT"].setParameterValue(out("d.gpkg"), core.QgsProcessingContext())
    seen["batch"] = offered({"COLUMN": row["COLUMN"]})

    model, child = (
        core.QgsProcessingModelAlgorithm(),
        core.QgsProcessingModelChildAlgorithm("geofractal:compare"),
    )
    child.setChildId("compare")
    child.addParameterSources(
        "COLUMN", [core.QgsProcessingModelChildParameterSource.fromStaticValue("roughness")]
    )
    child.addParameterSources(
        "WITHIN", [core.QgsProcessingModelChildParameterSource.fromExpression("'band'")]
    )
    model.addChildAlgorithm(child)
    modeller = ModelerParametersDialog(algorithm("compare"), model, "compare")
    sources = modeller.createAlgorithm().parameterSources()
    seen["model"] = [sources["COLUMN"][0].staticValue(), sources["WITHIN"][0].expression()]
    # A dialog must not outlive the plugin, which is unloaded next.
    for window in (*iface.mainWindow().findChildren(gui.QgsProcessingAlgorithmDialogBase), modeller):
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    return seen


def main():
    for output in ("d.gpkg", "d.geojson", "own.gpkg"):
        parameters = {
            "INPUT": out("z.tif"),
            "ZONES": out("zones.gpkg"),
            "METHODS": [0, 1],
            "OUTPUT": out(output),
        }
        run("geofractal:surface", parameters)
    run("geofractal:surface", {"INPUT": out("z.tif"), "EXPRESSION": "-b1 + b2", "OUTPUT": out("index.gpkg")})
    return {part.__name__: part() for part in (extents, legends, exports, groups, reopened_table, lists)}


with_the_plugin(main, "dialogs.json")
