"""Runs in QGIS's own Python: writes results into files that the project has open, and records what the layers show."""

import sys
from pathlib import Path

from qgis import core
from qgis_harness import failure, out, project, run, with_the_plugin

DEM = str(Path(sys.argv[2]) / "jacksboro_dem.tif")


def load(algorithm, **parameters):
    import processing

    return processing.runAndLoadResults(f"geofractal:{algorithm}", parameters)


def first_layer_of(path):
    return next(layer for layer in project.mapLayers().values() if layer.source() == path)


def legend(layer):
    return [item.label() for item in layer.renderer().legendSymbolItems()]


def coloured_by(layer):
    return sorted(
        name for name in layer.renderer().usedAttributes(core.QgsRenderContext()) if "flags" not in name
    )


def rerun_a_map():
    path = out("map.tif")
    load("map", INPUT=out("rough.tif"), STEP=4, ROUGHNESS_AT="60", OUTPUT=path)
    layer = first_layer_of(path)
    layer.styleManager().setCurrentStyle("D")
    load("map", INPUT=out("smooth.tif"), STEP=4, ROUGHNESS_AT="90", OUTPUT=path, REPORT=out("map.html"))
    styles = {}
    for name in layer.styleManager().styles():
        layer.styleManager().setCurrentStyle(name)
        ramp = layer.renderer()
        report = layer.customProperty("geofractal/report")
        styles[name] = ramp.band(), ramp.classificationMin(), ramp.classificationMax(), report
    return styles


def map_other_measures():
    """Returns the band that each style shows, for a map of a layer as a pattern, and for a stack."""
    tracts = str(Path(sys.argv[2]) / "olinda_tracts.shp")
    load("map", POINTS=tracts, METHOD=3, SPACING=100, MEASURES="cover,dimension", OUTPUT=out("tracts.tif"))
    load(
        "map", INPUT=DEM, WINDOW="9,17", MEASURES="roughness", STEP=4, ONE_FILE=True, OUTPUT=out("stack.tif")
    )
    bands = {}
    for layer in map(first_layer_of, (out("tracts.tif"), out("stack.tif"))):
        for name in layer.styleManager().styles():
            layer.styleManager().setCurrentStyle(name)
            bands[name] = layer.renderer().band(), layer.bandCount()
    return bands


def rerun_under_other_layers():
    """One layer has a filter that goes on working, and another a filter and colours on a field that will be gone."""
    path = out("many.gpkg")
    run("geofractal:surface", {"INPUT": out("rough.tif"), "GRID": 1440, "METHODS": [1], "OUTPUT": path})
    layers = [project.addMapLayer(core.QgsVectorLayer(f"{path}|layername=features")) for _ in range(3)]
    layers[0].setSubsetString("zone < 3")
    layers[1].setSubsetString("D_b1_madogram > 0")
    layers[2].setRenderer(core.QgsSingleSymbolRenderer(core.QgsFillSymbol()))
    run("geofractal:surface", {"INPUT": DEM, "GRID": 8000, "OUTPUT": path})
    return [[layer.crs().authid(), len(list(layer.getFeatures())), coloured_by(layer)] for layer in layers]


def rerun_under_the_users_settings():
    path = out("kept.gpkg")
    parameters = {"INPUT": out("rough.tif"), "ZONES": out("zones.gpkg"), "OUTPUT": path}
    load("surface", **parameters)
    layer = first_layer_of(path)
    layer.addExpressionField("zone * 2", core.QgsField("twice", layer.fields().field("zone").type()))
    layer.setLabeling(core.QgsVectorLayerSimpleLabeling(core.QgsPalLayerSettings()))
    layer.setScaleBasedVisibility(True)
    layer.setFieldAlias(layer.fields().indexOf("source"), "Origin")
    load("surface", **parameters)
    aliases = [field.alias() for field in layer.fields()]
    seen = {
        "kept": ["twice" in layer.fields().names(), bool(layer.labeling()), layer.hasScaleBasedVisibility()],
        "aliases": aliases,
        "read only": layer.editFormConfig().readOnly(aliases.index("D")),
    }
    layer.startEditing()
    layer.changeAttributeValue(1, layer.fields().indexOf("source"), "edited")
    seen["refusal"] = failure("geofractal:surface", {"INPUT": DEM, "GRID": 8000, "OUTPUT": path})
    seen["saved"] = layer.commitChanges() and [feature["source"] for feature in layer.getFeatures()]
    layer.saveStyleToDatabase("mine", "", True, "")
    load("surface", **parameters | {"METHODS": [1]})
    return seen | {"after own style": coloured_by(layer)}


def restyle_a_filtered_layer():
    from geofractal_qgis import styling

    path = out("filtered.gpkg")
    load("surface", INPUT=DEM, GRID=8000, OUTPUT=path)
    layer = first_layer_of(path)
    columns, legends = styling.feature_columns(layer), []
    for subset in ("", "zone < 3"):
        layer.setSubsetString(subset)
        styling.colour_by(layer, columns, columns.available(None))
        legends.append(legend(layer))
    return legends


def compare_temporary_outputs():
    """Each has fields named source and line, and the first is filtered."""
    layers = []
    for name in ("rough", "smooth"):
        parameters = {"INPUT": out(f"{name}.tif"), "ZONES": out("zones.gpkg")}
        layers.append(first_layer_of(load("surface", **parameters, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]))
    layers[0].setSubsetString("zone < 4")
    run("geofractal:compare", {"INPUT": layers[0], "MORE": layers[1:], "OUTPUT": out("compared.csv")})


def main():
    compare_temporary_outputs()
    load("surface", INPUT=DEM, OUTPUT=out("estimates.csv"))
    (table,) = (layer for layer in project.mapLayers().values() if "estimates.csv" in layer.source())
    return {
        "csv": table.fields().field("dimension").isNumeric(),
        "map": rerun_a_map(),
        "other measures": map_other_measures(),
        "others": rerun_under_other_layers(),
        "settings": rerun_under_the_users_settings(),
        "legends": restyle_a_filtered_layer(),
    }


with_the_plugin(main, "reruns.json")
