"""The QGIS plugin. It runs the command line, since rasterio's GDAL and QGIS's GDAL must not share a process."""


def classFactory(iface: object) -> object:
    """Return the plugin. QGIS calls this function when it loads the plugin."""
    from .plugin import Plugin

    return Plugin(iface)
