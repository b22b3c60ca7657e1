"""Runs in QGIS's own Python: measures the grain of squares, colours them by azimuth, and draws the rose."""

from importlib import import_module

from qgis_harness import out, project, with_the_plugin


def main():
    import processing
    from qgis.core import QgsApplication

    parameters = {"INPUT": out("z.tif"), "GRID": 960, "PER_DIRECTION": True, "OUTPUT": out("grain.gpkg")}
    processing.runAndLoadResults("geofractal:surface", parameters)
    registry = QgsApplication.processingRegistry()
    kinds = registry.algorithmById("geofractal:plot").parameterDefinition("FIGURE").options()
    rose = next(number for number, kind in enumerate(kinds) if "rose" in kind)
    processing.run("geofractal:plot", {"INPUT": out("grain.gpkg"), "FIGURE": rose, "OUTPUT": out("rose.svg")})
    package = type(registry.providerById("geofractal")).__module__.partition(".")[0]
    (layer,) = (layer for layer in project.mapLayers().values() if layer.isSpatial())
    styling, text = (import_module(f"{package}.{name}") for name in ("styling", "dock.text"))
    columns = styling.feature_columns(layer)
    styling.colour_by(
        layer, columns, next(column for column in columns.fields if column.measure == "azimuth")
    )
    file, _ = styling.stored_table(layer)
    rules = layer.renderer().rootRule().children()
    return {
        "shown": styling.shown_column(layer, columns).measure,
        "legend": {rule.label(): len(list(layer.getFeatures(rule.filterExpression()))) for rule in rules},
        "dock": text.estimates_table(file, file.estimates_with_ids([1]), "azimuth"),
    }


with_the_plugin(main, "grain.json")
