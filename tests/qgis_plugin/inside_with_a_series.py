"""Runs in QGIS's own Python: gives each algorithm a time series, and records the layers that it loads."""

from pathlib import Path

from qgis_harness import WORK, failure, out, project, with_the_plugin

FILES = [out("z_2012.tif"), out("z_2000.tif")]


def loaded_by(algorithm, **parameters):
    import processing

    project.removeAllMapLayers()
    processing.runAndLoadResults(f"geofractal:{algorithm}", parameters)
    return {
        layer.name(): [Path(layer.source().partition("|")[0]).name, layer.styleManager().styles()]
        for layer in project.mapLayers().values()
        if layer.isValid()
    }


def main():
    products = sorted(map(str, WORK.glob("*_SR_B4.TIF")))
    return {
        "surface": loaded_by("surface", SERIES=FILES, BANDS=[2], OUTPUT=out("surface.gpkg")),
        "products": loaded_by("surface", SERIES_PRODUCTS=products, OUTPUT=out("products.gpkg")),
        "pattern": loaded_by(
            "pattern", SERIES=FILES, DATES="2013, 2001", THRESHOLD=0, OUTPUT=out("pattern.gpkg")
        ),
        "map": loaded_by("map", SERIES=FILES, STEP=8, OUTPUT=out("map.tif")),
        "coastline": loaded_by(
            "coastline",
            SERIES=FILES,
            EXPRESSION="b1",
            THRESHOLD=0,
            WATER_MASK=out("water.tif"),
            OUTPUT=out("coastline.gpkg"),
        ),
        "refusal": failure(
            "geofractal:surface", {"SERIES": FILES, "DATES": "2000", "OUTPUT": out("no.gpkg")}
        ),
    }


with_the_plugin(main, "series.json")
