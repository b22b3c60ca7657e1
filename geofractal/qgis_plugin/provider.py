"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt import QtGui

from .base import Algorithm
from .catalogue import CATALOGUE, ICON
from .environment import SETTING
from .setting_up import SetUp


class Provider(QgsProcessingProvider):
    """The group of geofractal's algorithms in the Processing Toolbox."""

    def id(self) -> str:
        return "geofractal"

    def name(self) -> str:
        return "geofractal"

    def icon(self) -> QtGui.QIcon:
        return QtGui.QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def load(self) -> bool:
        """Add the setting for geofractal's Python to QGIS's options dialog, and load the algorithms."""
        try:
            from processing.core.ProcessingConfig import ProcessingConfig, Setting
        except ImportError:
            # A bare PyQGIS script has no options dialog; the stored setting still holds.
            pass
        else:
            ProcessingConfig.settingIcons[self.name()] = self.icon()
            description = "Python that has geofractal (leave empty to use the plugin's own)"
            ProcessingConfig.addSetting(
                Setting(self.name(), SETTING, description, "", valuetype=Setting.STRING)
            )
            ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def loadAlgorithms(self) -> None:
        for entry in CATALOGUE["algorithms"]:
            self.addAlgorithm(Algorithm(entry))
        self.addAlgorithm(SetUp())

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg", "geojson", "fgb", "shp", "csv"]

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """Return the raster formats for QGIS 4, which calls this method instead of the one above."""
        return [("GTiff", "tif")]
