"""Runs in QGIS's own Python: drives the installed plugin, and writes what happened to seen.json.

Arguments: the working folder, which holds the profile, and the folder of samples.
"""

import csv
import shutil
import sys
from pathlib import Path
from unittest.mock import Mock

from qgis import core
from qgis.PyQt.QtCore import QSize, QUrl
from qgis_harness import WORK, application, failure, out, project, run, with_the_plugin

SAMPLES = Path(sys.argv[2])
OLINDA, DEM = str(SAMPLES / "olinda_landsat.tif"), str(SAMPLES / "jacksboro_dem.tif")


def memory_layer(kind, rows):
    layer = core.QgsVectorLayer(kind, "scratch", "memory")
    for outline, values in rows:
        feature = core.QgsFeature(layer.fields())
        feature.setGeometry(core.QgsGeometry.fromWkt(outline))
        feature.setAttributes(values)
        layer.dataProvider().addFeature(feature)
    return project.addMapLayer(layer)


def coloured_by(layer):
    return sorted(layer.renderer().usedAttributes(core.QgsRenderContext()))


def load_and_render(name, parameters, picture, beneath=None):
    """As the dialog does: run, load the output, style it. Gives the renderer's type, the colours drawn, the
    layers' names, and the legend."""
    import processing

    before = set(project.mapLayers())
    processing.runAndLoadResults(f"geofractal:{name}", parameters)
    loaded = [project.mapLayer(key) for key in set(project.mapLayers()) - before]
    (layer,) = (one for one in loaded if one.isSpatial())
    settings = core.QgsMapSettings()
    image_layers = [core.QgsRasterLayer(beneath)] if beneath else []
    settings.setLayers([layer, *image_layers])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(400, 400))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    image.save(str(WORK / picture))
    colours = {image.pixelColor(x, y).name() for x in range(0, 400, 4) for y in range(0, 400, 4)}
    legend = [one.label() for one in layer.renderer().legendSymbolItems()] if name != "map" else []
    return layer.renderer().type(), sorted(colours), sorted(one.name() for one in loaded), legend


def run_model():
    """simulate, then surface, then compare, each fed by the one before."""
    source = core.QgsProcessingModelChildParameterSource
    model = core.QgsProcessingModelAlgorithm("chain")
    steps = {
        "simulate": {"SEED": source.fromStaticValue(1)},
        "surface": {
            "INPUT": source.fromChildOutput("simulate", "OUTPUT"),
            "METHODS": source.fromStaticValue([0, 1]),
        },
        "compare": {
            "INPUT": source.fromChildOutput("surface", "OUTPUT"),
            "BY": source.fromStaticValue(2),
            "OUTPUT": source.fromStaticValue(str(WORK / "model.csv")),
        },
    }
    for name, inputs in steps.items():
        child = core.QgsProcessingModelChildAlgorithm(f"geofractal:{name}")
        child.setChildId(name)
        for key, value in inputs.items():
            child.addParameterSources(key, [value])
        if label := {"compare": "tables", "surface": "My roughness"}.get(name):
            output = core.QgsProcessingModelOutput(label)
            output.setChildId(name)
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({label: output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    import processing

    before, names = set(project.mapLayers()), [one.name() for one in model.destinationParameterDefinitions()]
    processing.runAndLoadResults(
        model, {name: out("model.csv" if "tables" in name else "model.gpkg") for name in names}
    )
    return sorted(project.mapLayer(key).name() for key in set(project.mapLayers()) - before)


def write_into_a_layer_being_edited():
    """Results go into a project file twice while QGIS edits its own layer there, and the edits are then saved."""
    import processing

    path = str(WORK / "project.gpkg")
    shutil.copy(SAMPLES / "olinda_land_types.gpkg", path)
    own = project.addMapLayer(core.QgsVectorLayer(path, "mine"))
    own.startEditing()
    own.deleteFeature(next(own.getFeatures()).id())
    was_open = Path(f"{path}-wal").exists()
    drawn = []
    for method in (0, 1):
        processing.runAndLoadResults(
            "geofractal:surface", {"INPUT": DEM, "METHODS": [method], "OUTPUT": path}
        )
        (ours,) = (
            one for one in project.mapLayers().values() if one.source() == f"{path}|layername=features"
        )
        drawn.append([name for name in coloured_by(ours) if not name.startswith("flags")])
    saved = own.commitChanges()
    return was_open, drawn, saved


def dialogs(provider):
    from qgis import gui

    built = []
    context = core.QgsProcessingContext()
    for algorithm in provider.algorithms():
        for mode in ("Standard", "Batch", "Modeler"):
            # Batch mode has a panel of its own for outputs.
            for definition in (
                one
                for one in algorithm.parameterDefinitions()
                if not (mode == "Batch" and one.isDestination())
            ):
                wrapper = gui.QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
                    definition, getattr(gui.QgsProcessingGui, mode)
                )
                built.append(wrapper.createWrappedWidget(context) is not None)
    return built


def picture_dialogs(provider):
    """Gives the layer on which the first dialog starts."""
    import qgis.utils
    from qgis import gui
    from qgis.PyQt.QtWidgets import QMainWindow

    qgis.utils.iface = Mock()
    qgis.utils.iface.mainWindow.return_value = QMainWindow()
    qgis.utils.iface.mapCanvas.return_value = gui.QgsMapCanvas()
    qgis.utils.iface.browserModel.return_value = None
    qgis.utils.iface.activeLayer.return_value = project.addMapLayer(
        core.QgsRasterLayer(DEM, "the active one")
    )
    from processing.gui import AlgorithmDialog, ParametersPanel, wrappers

    AlgorithmDialog.iface = ParametersPanel.iface = wrappers.iface = qgis.utils.iface
    for name in ("compare", "map", "coastline", "surface"):
        dialog = AlgorithmDialog.AlgorithmDialog(provider.algorithm(name).create())
        dialog.resize(950, 900)
        dialog.grab().save(out(f"dialog {name}.png"))
    feedback = dialog.createFeedback()
    zones = {"ZONES": str(SAMPLES / "olinda_land_types.gpkg"), "ZONE_FIELD": "land_type", "BANDS": [3, 4]}
    run("geofractal:surface", {"INPUT": OLINDA, **zones, "OUTPUT": out("logged.gpkg")}, feedback)
    dialog.showLog()
    dialog.grab().save(out("dialog log.png"))
    return project.mapLayer(dialog.mainWidget().wrappers["INPUT"].parameterValue()).name()


def main():
    provider = application.processingRegistry().providerById("geofractal")
    seen = {"help": {algorithm.name(): algorithm.shortHelpString() for algorithm in provider.algorithms()}}

    seen["parameters"] = {
        algorithm.name(): {
            one.name(): getattr(one, "options", list)() for one in algorithm.parameterDefinitions()
        }
        for algorithm in provider.algorithms()
    }
    seen["help pages"] = [QUrl(algorithm.helpUrl()).toLocalFile() for algorithm in provider.algorithms()]
    seen["without help"] = [
        one.name()
        for algorithm in provider.algorithms()
        for one in algorithm.parameterDefinitions()
        if not one.help()
    ]

    land = core.QgsVectorLayer(str(SAMPLES / "olinda_land_types.gpkg"), "land types")
    project.addMapLayers([land, core.QgsRasterLayer(OLINDA, "olinda")])
    zones = {"INPUT": OLINDA, "ZONES": land, "ZONE_FIELD": "land_type", "BANDS": [3, 4]}
    seen["zones"] = load_and_render(
        "surface",
        {**zones, "OUTPUT": out("surface.gpkg"), "REPORT": out("surface.html")},
        "zones.png",
        OLINDA,
    )
    seen["outputs"] = [output.type() for output in provider.algorithm("surface").outputDefinitions()]
    seen["map"] = load_and_render(
        "map", {"INPUT": DEM, "WINDOW": 17, "STEP": 2, "OUTPUT": out("map.tif")}, "map.png", DEM
    )
    seen["contours"] = load_and_render(
        "contours", {"INPUT": DEM, "INTERVAL": 200, "OUTPUT": out("contours.gpkg")}, "contours.png", DEM
    )
    seen["geojson"] = load_and_render("surface", {"INPUT": DEM, "OUTPUT": out("one.geojson")}, "one.png", DEM)
    opened = core.QgsVectorLayer(out("surface.gpkg") + "|layername=features")
    seen["opened"] = coloured_by(opened)
    product = {"PRODUCT": out("scene/SCENE_MTL.txt"), "PRODUCT_BANDS": "nir", "OUTPUT": out("product.gpkg")}
    seen["product"] = load_and_render("surface", product, "product.png")
    run("geofractal:surface", {**product, "INPUT": OLINDA, "BANDS": [2], "OUTPUT": out("in its place.gpkg")})
    log = core.QgsProcessingFeedback()
    run(
        "geofractal:surface",
        {"INPUT": DEM, "METHODS": [5], "SCALE_MAX": 3000, "OUTPUT": out("bent.gpkg")},
        log,
    )
    seen["advice"] = log.textLog()

    scratch = memory_layer(
        "MultiPolygon?crs=EPSG:31985&field=land_type:string",
        [(f.geometry().asWkt(), [f["land_type"]]) for f in land.getFeatures()],
    )
    scratch.selectByExpression("land_type = 'water'")
    run(
        "geofractal:surface",
        {
            **zones,
            "ZONES": core.QgsProcessingFeatureSourceDefinition(scratch.id(), True),
            "OUTPUT": out("selected.gpkg"),
        },
    )
    run(
        "geofractal:lines",
        {
            "INPUT": str(SAMPLES / "great_britain.gpkg"),
            "SCALE_MIN": 3000,
            "SCALE_MAX": 150000,
            "METHODS": [0, 1],
            "OUTPUT": out("lines.gpkg"),
        },
    )
    load_and_render(
        "coastline", {"INPUT": OLINDA, "SENSOR": 1, "OUTPUT": out("shore.gpkg")}, "shore.png", OLINDA
    )
    run(
        "geofractal:coastline",
        {
            "INPUT": OLINDA,
            "SENSOR": 1,
            "EXPRESSION": "-(b4+b5)",
            "OUTPUT": out("coastline.gpkg"),
            "WATER_MASK": out("water.tif"),
        },
    )
    in_the_sea = {"INPUT": OLINDA, "SENSOR": 1, "EXPRESSION": "b5"}
    run(
        "geofractal:coastline",
        {**in_the_sea, "KNOWN_WATER_POINT": "-34.835,-8.03 [EPSG:4326]", "OUTPUT": out("clicked.gpkg")},
    )
    outline = memory_layer(
        "Polygon?crs=EPSG:4326",
        [("Polygon((-34.84 -8.035, -34.83 -8.035, -34.83 -8.025, -34.84 -8.035))", [])],
    )
    run("geofractal:coastline", {**in_the_sea, "KNOWN_WATER": outline, "OUTPUT": out("outlined.gpkg")})
    edge = {"INPUT": out("water.tif"), "EDGE": True, "OUTPUT": out("pattern.gpkg")}
    seen["pattern"] = load_and_render("pattern", edge, "pattern.png", out("water.tif"))
    bright = {"INPUT": OLINDA, "BAND": 5, "THRESHOLD": 100, "METHODS": [3]}
    centres = memory_layer(
        "Point?crs=EPSG:4326&field=name:string",
        [("Point(-34.88 -8.01)", ["west"]), ("Point(-34.85 -7.99)", ["east"]), ("Point(-30 0)", ["far"])],
    )
    around = {**bright, "CENTRES": centres, "OUTPUT": out("radial.gpkg")}
    seen["radial"] = load_and_render("pattern", around, "radial.png", OLINDA)
    clicked = {**bright, "CENTRE_POINT": "-34.88,-8.01 [EPSG:4326]", "OUTPUT": out("centre.gpkg")}
    run("geofractal:pattern", clicked)
    transect = memory_layer("LineString?crs=EPSG:4326", [("LineString(-84.4 36.5, -84.1 36.7)", [])])
    run("geofractal:profile", {"INPUT": DEM, "ALONG": transect, "OUTPUT": out("profile.gpkg")})
    run(
        "geofractal:profile",
        {"TABLE": out("heights.csv"), "X_FIELD": "x", "Z_FIELD": "z", "OUTPUT": out("table.gpkg")},
    )
    with open(out("heights.csv")) as table:  # noqa: PTH123
        vertices = ", ".join(f"{500000 + int(row['x'])} 4000000 {row['z']}" for row in csv.DictReader(table))
    track = memory_layer("LineStringZ?crs=EPSG:32633", [(f"LineStringZ({vertices})", [])])
    run("geofractal:profile", {"TABLE": track, "OUTPUT": out("track.gpkg")})
    import processing

    processing.runAndLoadResults(
        "geofractal:compare", {"INPUT": out("surface.gpkg"), "BY": 1, "OUTPUT": out("compare.csv")}
    )
    seen["compared"] = [name for one in project.mapLayers().values() if "compare" in (name := one.name())]
    (compared,) = project.mapLayersByName(seen["compared"][0])
    shown = [column.name for column in compared.attributeTableConfig().columns() if not column.hidden]
    seen["findings"] = shown, [feature["measure"] for feature in compared.getFeatures()]
    more = {"INPUT": out("surface.gpkg"), "MORE": [out("selected.gpkg")], "BY": 3, "OUTPUT": out("both.csv")}
    run("geofractal:compare", more)
    figure = {"FIGURE": 1, "MEASURE": "roughness", "BAND": "4", "WIDTH": 89, "OUTPUT": out("figure.svg")}
    run("geofractal:plot", {"INPUT": out("surface.gpkg"), "REPORT": out("again.html"), **figure})
    run("geofractal:simulate", {"HURST": 0.3, "SIZE": 64, "SEED": 0, "OUTPUT": out("simulate.tif")})
    seen["model"] = run_model()
    seen["project"] = write_into_a_layer_being_edited()
    log = core.QgsProcessingFeedback()
    failure(
        "geofractal:map",
        {"INPUT": DEM, "MASK_RASTER": DEM, "WINDOW": 4, "OUTPUT": out("a.tif?sig=MADEUP")},
        log,
    )
    seen["log"] = [line for line in log.textLog().splitlines() if line.startswith("geofractal ")]

    feedback, steps = core.QgsProcessingFeedback(), []
    feedback.progressChanged.connect(lambda percent: (steps.append(percent), feedback.cancel()))
    seen["cancel"] = (
        failure("geofractal:map", {"INPUT": out("large.tif"), "OUTPUT": out("cancelled.tif")}, feedback),
        steps,
    )
    seen["bad input"] = failure("geofractal:map", {"INPUT": DEM, "WINDOW": 4, "OUTPUT": out("none.tif")})
    seen["bad text"] = failure(
        "geofractal:surface", {"INPUT": DEM, "MOMENTS": "a", "OUTPUT": out("none.gpkg")}
    )
    seen["no input"] = failure("geofractal:surface", {"OUTPUT": out("none.gpkg")})
    seen["own input"] = failure("geofractal:lines", {"INPUT": out("lines.gpkg"), "OUTPUT": out("lines.gpkg")})
    for python in (out("nowhere"), sys.executable):
        core.QgsSettings().setValue("Processing/Configuration/GEOFRACTAL_PYTHON", python)
        seen.setdefault("no python", []).append(failure("geofractal:simulate", {"OUTPUT": out("none.tif")}))
    core.QgsSettings().remove("Processing/Configuration/GEOFRACTAL_PYTHON")
    seen["widgets"] = dialogs(provider)
    seen["active layer"] = picture_dialogs(provider)
    return seen


with_the_plugin(main, "seen.json")
