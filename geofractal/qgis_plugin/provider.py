"""The Processing provider, and the plugin that registers it."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingProvider

from .base import Algorithm
from .catalogue import CATALOGUE
from .environment import SETTING
from .setting_up import SetUp
from .uninstalling import offer_removal_if_uninstalled


class Provider(QgsProcessingProvider):
    """The group of geofractal's algorithms in the Processing Toolbox."""

    def id(self) -> str:
        return "geofractal"

    def name(self) -> str:
        return "geofractal"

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


class Plugin:
    """The object through which QGIS adds and removes the provider."""

    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
        offer_removal_if_uninstalled()
