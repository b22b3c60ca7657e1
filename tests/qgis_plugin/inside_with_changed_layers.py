"""Runs in QGIS's own Python: measures layers that differ from their files. Argument: the working folder."""

from qgis import core
from qgis.PyQt.QtCore import QVariant
from qgis_harness import out, project, run, with_the_plugin


def zones():
    return project.addMapLayer(core.QgsVectorLayer(out("zones.gpkg"), "my zones"))


def raster(name, *nodata):
    layer = project.addMapLayer(core.QgsRasterLayer(out(f"{name}.tif"), name))
    layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(value, value) for value in nodata])
    return layer


def main():
    logs = {}

    def measure(name, algorithm="surface", suffix="gpkg", **parameters):
        log = core.QgsProcessingFeedback()
        run(
            f"geofractal:{algorithm}",
            {"INPUT": out("plain.tif"), **parameters, "OUTPUT": out(f"{name}.{suffix}")},
            log,
        )
        logs[name] = log.textLog()

    edited = zones()
    edited.startEditing()
    edited.deleteFeature(1)
    edited.changeAttributeValue(2, edited.fields().indexOf("name"), "renamed")
    measure("edited", ZONES=edited, ZONE_FIELD="name")
    edited.rollBack()

    joined, join = zones(), core.QgsVectorLayerJoinInfo()
    join.setJoinLayer(project.addMapLayer(core.QgsVectorLayer(out("rocks.csv"), "rocks")))
    join.setJoinFieldName("name")
    join.setTargetFieldName("name")
    joined.addJoin(join)
    joined.addExpressionField("upper(rocks_rock)", core.QgsField("virtual", QVariant.String))
    measure("virtual", ZONES=joined, ZONE_FIELD="virtual")

    hidden = zones()
    symbol = core.QgsSymbol.defaultSymbol(hidden.geometryType())
    hidden.setRenderer(
        core.QgsCategorizedSymbolRenderer("name", [core.QgsRendererCategory("a", symbol, "a", False)])
    )
    measure("by id", ZONES=hidden, ZONE_FIELD="fid")

    results = project.addMapLayer(core.QgsVectorLayer(out("by id.gpkg") + "|layername=features", "results"))
    results.setSubsetString("name != 'a'")
    results.addExpressionField("if(name = 'd', 'last', 'middle')", core.QgsField("place", QVariant.String))
    measure("filtered", "compare", "csv", INPUT=results, FIELD="place")

    measure("tiles", TILES=[out("west.tif"), out("east.tif")], GRID=1440)
    measure("streets", "lines", INPUT=out("zones.gpkg"), ZONES=out("zones.gpkg"), SCALE_MIN=30, SCALE_MAX=240)
    measure("one gap", INPUT=raster("filled", 0))
    measure("two gaps", INPUT=raster("filled", 0, 1), ZONE_RASTER=raster("classes", 2))
    undeclared = raster("filled")
    undeclared.dataProvider().setUseSourceNoDataValue(1, False)
    undeclared.setCrs(core.QgsCoordinateReferenceSystem("EPSG:2263"))
    transparency, pixel = (
        core.QgsRasterTransparency(),
        core.QgsRasterTransparency.TransparentSingleValuePixel(),
    )
    pixel.min, pixel.max = 3, 4
    transparency.setTransparentSingleValuePixelList([pixel])
    undeclared.renderer().setRasterTransparency(transparency)
    measure("in feet", INPUT=undeclared)

    from geofractal_qgis.environment import proxy_variables

    proxy = {
        "Enabled": True,
        "Type": "HttpProxy",
        "Host": "127.0.0.1",
        "Port": "9",
        "User": "a b",
        "Password": "c@d",
    }
    for name, value in proxy.items():
        core.QgsSettings().setValue(f"proxy/proxy{name}", value)
    core.QgsSettings().setValue("proxy/noProxyUrls", ["http://localhost:8000/"])
    logs["proxy"] = proxy_variables()
    core.QgsSettings().remove("proxy")
    return logs


with_the_plugin(main, "logs.json")
