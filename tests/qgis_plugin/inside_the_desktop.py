"""Runs in the real QGIS desktop: uses the menu, the map and the dock as a user would, and records what they show.

The current folder holds the profile and the stored results. The record goes to desktop.json, beside screenshots.
"""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import qgis.utils
from qgis import core
from qgis.PyQt.QtCore import QEvent, QObject, QPoint, Qt, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QColor, QDesktopServices, QTextDocumentFragment
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QMenu

WORK = Path.cwd()
SAMPLES = Path(os.environ["SAMPLES"])
iface, project = qgis.utils.iface, core.QgsProject.instance()
window = iface.mainWindow()


class Browser(QObject):
    """Takes the place of the web browser, and keeps the files that it is asked to open."""

    def __init__(self):
        super().__init__()
        self.opened = []
        QDesktopServices.setUrlHandler("file", self.open)

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened.append(url.toLocalFile())


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        QTest.qWait(50)
    settle()


def settle():
    QTest.qWait(100)
    iface.mapCanvas().waitWhileRendering()


def photograph(name, widget=window):
    QTest.qWait(400)
    settle()
    widget.grab().save(f"{name}.png")


def dock():
    return window.findChild(QDockWidget, "geofractal_dock")


def legend(layer):
    return [item.label() for item in layer.renderer().legendSymbolItems()]


def in_the_dock():
    settle()
    shown = dock()
    return {
        "heading": shown.heading.text(),
        "measure": shown.measures.currentText(),
        "series": shown.series.currentText(),
        "details": (
            QTextDocumentFragment.fromHtml(shown.table.text()).toPlainText() + shown.details.toPlainText()
        ).replace("\xa0", " "),
        "findings": shown.findings.toPlainText(),
        "curves": [curve._asdict() for curve in shown.plot.curves],
        "labels": shown.plot.labels,
    }


def choose(box, text):
    box.setCurrentText(text)
    box.activated.emit(box.currentIndex())
    settle()


def click_on_the_map(layer, feature):
    canvas = iface.mapCanvas()
    to_canvas = core.QgsCoordinateTransform(layer.crs(), canvas.mapSettings().destinationCrs(), project)
    inside = to_canvas.transform(feature.geometry().poleOfInaccessibility(10)[0].asPoint())
    pixel = canvas.getCoordinateTransform().transform(inside)
    place = QPoint(round(pixel.x()), round(pixel.y()))
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=place)


def feature_named(layer, name):
    return next(feature for feature in layer.getFeatures() if feature["zone"] == name)


def map_tip(layer, feature):
    context = core.QgsExpressionContext(core.QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    context.setFeature(feature)
    return core.QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context)


def displayed_fields(layer, feature):
    """Gives the text that Identify Features shows for each field, by the field's alias."""
    formatters = core.QgsApplication.fieldFormatterRegistry()
    texts = {}
    for index, field in enumerate(layer.fields()):
        setup = field.editorWidgetSetup()
        formatter = formatters.fieldFormatter(setup.type())
        texts[field.displayName()] = formatter.representValue(
            layer, index, setup.config(), None, feature[index]
        )
    return texts


def symbols_of(layer):
    """Gives the labels of the legend's entries under which each feature is drawn."""
    context = core.QgsRenderContext()
    context.setExpressionContext(layer.createExpressionContext())
    renderer = layer.renderer().clone()
    renderer.startRender(context, layer.fields())
    labels = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
    drawn = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        keys = renderer.legendKeysForFeature(feature, context)
        drawn.append([label for key, label in labels.items() if key in keys])
    renderer.stopRender(context)
    return drawn


def add(name):
    layer = project.addMapLayer(core.QgsVectorLayer(str(WORK / f"{name}.gpkg"), name))
    iface.setActiveLayer(layer)
    settle()
    if layer.crs().isValid():
        iface.mapCanvas().setDestinationCrs(layer.crs())
    iface.zoomToActiveLayer()
    return layer


def run(algorithm, **parameters):
    import processing

    processing.runAndLoadResults(f"geofractal:{algorithm}", parameters)
    settle()


def layer_of(file):
    return next(layer for layer in project.mapLayers().values() if layer.source() == str(WORK / file))


def try_the_sample(seen, browser):
    from processing.core.ProcessingResults import resultsList

    menu = window.findChild(QMenu, "geofractal_menu")
    seen["menu"] = [action.text() for action in menu.actions() if action.text()]
    seen["has icon"] = (
        not menu.icon().pixmap(24, 24).isNull() and menu.menuAction() in iface.pluginMenu().actions()
    )
    seen["dock before"] = dock().isVisible()
    photograph("menu", menu)
    menu.actions()[0].trigger()
    wait_until(lambda: dock().isVisible())
    dialog = qgis.utils.plugins["geofractal_qgis"]._dialog
    photograph("sample log", dialog)
    dialog.showParameters()
    dialog.resize(900, 760)
    photograph("sample dialog", dialog)
    dialog.close()
    layer = dock().layer
    seen["sample"] = in_the_dock() | {"legend": legend(layer), "path": layer.source().partition("|")[0]}
    seen["credits"] = [other.metadata().rights() for other in project.mapLayersByName("Olinda")]
    seen["reports"] = [result.name for result in resultsList.getResults()]
    photograph("sample")
    dock().select_button.click()
    water = feature_named(layer, "water")
    click_on_the_map(layer, water)
    seen["clicked"] = in_the_dock() | {"tip": map_tip(layer, water), "fields": displayed_fields(layer, water)}
    choose(dock().measures, "D")
    choose(dock().series, "B3")
    seen["restyled"] = in_the_dock() | {"legend": legend(layer), "tip": map_tip(layer, water)}
    photograph("clicked")
    dock().tabs.setCurrentIndex(1)
    photograph("findings")
    dock().tabs.setCurrentIndex(0)
    iface.actionIdentify().trigger()
    click_on_the_map(layer, water)
    photograph("identified")
    window.findChild(QDockWidget, "IdentifyResultsDock").close()
    dock().report_button.click()
    seen["own report"] = browser.opened.pop()


def reopen_the_project(seen):
    project.write(str(WORK / "saved.qgz"))
    project.clear()
    seen["empty"] = in_the_dock()
    project.read(str(WORK / "saved.qgz"))
    iface.setActiveLayer(project.mapLayersByName("Olinda D (variogram): estimates")[0])
    seen["just opened"] = in_the_dock()
    (layer,) = project.mapLayersByName("Olinda D (variogram)")
    layer.selectByIds([feature_named(layer, "vegetation").id()])
    seen["reopened"] = in_the_dock()
    (table,) = project.mapLayersByName("Olinda D (variogram): estimates")
    table.selectByExpression("zone = 'water' AND band IN ('B1', 'B4')")
    seen["rows"] = in_the_dock() | {"fields": displayed_fields(table, next(table.getSelectedFeatures()))}
    project.clear()


def open_stored_results(seen, browser):
    """Layers that are added by hand, of other analyses and of earlier formats."""
    for name in ("tracts", "odd names", "shores", "batch", "format_1", "format_2"):
        layer = add(name)
        seen[name] = {"unselected": in_the_dock()["details"]}
        if name in ("tracts", "shores"):
            seen[name] |= {"drawn": symbols_of(layer), "legend": legend(layer)}
        layer.selectByIds(sorted(layer.allFeatureIds())[: 20 if name == "tracts" else 2])
        seen[name] |= in_the_dock() | {"tip": map_tip(layer, next(layer.getFeatures()))}
        photograph(name)
        if name == "format_2":
            dock().report_button.click()
            wait_until(lambda: browser.opened)
            seen["written report"] = (
                Path(browser.opened.pop()).read_text(encoding="utf-8").count("vegetation")
            )
        project.clear()
    layer = add("doomed")
    (WORK / "doomed.gpkg").rename(WORK / "moved.gpkg")
    layer.selectAll()
    seen["moved"] = in_the_dock()
    project.clear()


def load_other_outputs(seen):
    image = project.addMapLayer(core.QgsRasterLayer(str(SAMPLES / "olinda_landsat.tif"), "image"))
    outputs = {"OUTPUT": "coast.gpkg", "WATER_MASK": "water.tif", "WATER_POLYGONS": "water.gpkg"}
    run("coastline", INPUT=image, SENSOR=1, **{key: str(WORK / file) for key, file in outputs.items()})
    photograph("coastline")
    mask = layer_of("water.tif")
    block = mask.renderer().block(1, mask.extent(), 50, 50)
    seen["mask colours"] = sorted(
        {QColor.fromRgba(block.color(row, column)).getRgb() for row in range(50) for column in range(50)}
    )
    seen["water colour"] = layer_of("water.gpkg").renderer().symbol().color().name()
    project.clear()
    dem = str(SAMPLES / "jacksboro_dem.tif")
    seen["maps"] = []
    for source in (str(SAMPLES / "olinda_dem.tif"), dem):
        run("map", INPUT=source, STEP=2, OUTPUT=str(WORK / "map.tif"))
        layer = layer_of("map.tif")
        seen["maps"].append(
            [layer.crs().isGeographic(), layer.renderer().band(), layer.styleManager().styles()]
        )
    iface.mapCanvas().setDestinationCrs(layer.crs())
    iface.zoomFull()
    photograph("map")
    choose(dock().measures, "D")
    seen["map of D"] = layer.renderer().band(), in_the_dock()["measure"]
    project.clear()
    seen["reruns"] = []
    for algorithm, source in (("surface", str(WORK / "odd.tif")), ("contours", dem)):
        run(algorithm, INPUT=source, OUTPUT=str(WORK / "again.gpkg"))
        layer = layer_of("again.gpkg")
        kind = core.QgsWkbTypes.displayString(layer.wkbType())
        seen["reruns"].append(
            [layer.crs().authid(), kind, layer.extent().xMinimum(), len(project.mapLayers())]
        )
    for suffix in ("geojson", "shp"):
        run("surface", INPUT=dem, GRID=8000, OUTPUT=str(WORK / f"squares.{suffix}"))
        seen[suffix] = in_the_dock() | {"legend": legend(layer_of(f"squares.{suffix}"))}
    zones = {"ZONES": str(SAMPLES / "olinda_land_types.gpkg"), "ZONE_FIELD": "land_type", "BANDS": [3, 5]}
    run("surface", INPUT=str(SAMPLES / "olinda_landsat.tif"), **zones, OUTPUT=str(WORK / "types.fgb"))
    seen["fgb"] = in_the_dock()
    add("profile")
    choose(dock().series, "spectral")
    seen["profile"] = in_the_dock()
    project.clear()


def map_a_change(seen):
    dates = {
        "INPUT": str(SAMPLES / "olinda_landsat.tif"),
        "AFTER": str(SAMPLES / "olinda_planted_change.tif"),
    }
    project.addMapLayer(core.QgsRasterLayer(dates["AFTER"], "second date"))
    run("change", **dates, BANDS=[4], GRID=900, OUTPUT=str(WORK / "change.gpkg"))
    layer = layer_of("change.gpkg")
    iface.mapCanvas().setDestinationCrs(layer.crs())
    iface.mapCanvas().setExtent(layer.extent())
    iface.mapCanvas().refresh()
    feature = feature_named(layer, 25)
    layer.select(feature.id())
    photograph("change")
    seen["change"] = in_the_dock() | {"symbols": symbols_of(layer), "tip": map_tip(layer, feature)}
    choose(dock().measures, "change in D")
    seen["change in D"] = legend(layer)
    run("change", **dates, BANDS=[4], GRID=900, OUTPUT=str(WORK / "change.fgb"))
    seen["change as fgb"] = legend(layer_of("change.fgb"))
    project.clear()


def search_the_toolbox(word):
    from qgis import gui

    model = gui.QgsProcessingToolboxProxyModel()
    model.setFilterString(word)
    waiting, names = [model.index(row, 0) for row in range(model.rowCount())], []
    for index in waiting:
        waiting += [model.index(row, 0, index) for row in range(model.rowCount(index))]
        if algorithm := model.toolboxModel().algorithmForIndex(model.mapToSource(index)):
            names.append(algorithm.id())
    return sorted({name.removeprefix("geofractal:") for name in names if name.startswith("geofractal:")})


def main():
    seen, errors = {}, []
    # QGIS would show an error in a slot as a dialog, and wait for the user.
    sys.excepthook = lambda *error: errors.append("".join(traceback.format_exception(*error)))
    try:
        window.resize(1400, 850)
        qgis.utils.loadPlugin("geofractal_qgis")
        assert qgis.utils.startPlugin("geofractal_qgis")
        browser = Browser()
        words = ("landsat", "dem", "hurst", "variogram", "shoreline")
        seen["search"] = {word: search_the_toolbox(word) for word in words}
        try_the_sample(seen, browser)
        reopen_the_project(seen)
        open_stored_results(seen, browser)
        load_other_outputs(seen)
        map_a_change(seen)
        layer = add("tracts")
        qgis.utils.unloadPlugin("geofractal_qgis")
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        layer.selectAll()
        add("shores")
        seen["left behind"] = [bool(dock()), bool(window.findChild(QMenu, "geofractal_menu"))]
    except Exception:
        errors.append(traceback.format_exc())
    (WORK / "desktop.json").write_text(json.dumps(seen | {"errors": errors}))
    os._exit(0)


iface.initializationCompleted.connect(lambda: QTimer.singleShot(0, main))
