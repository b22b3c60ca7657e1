"""QGIS plugin. It runs the command line, since rasterio's GDAL and QGIS's must not share a process."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
