"""The algorithm that builds, repairs or removes the plugin's environment, and the offer to run it."""

from __future__ import annotations

import qgis.utils
from qgis import core
from qgis.PyQt.QtWidgets import QMessageBox

from . import environment

_ABOUT = (
    "geofractal runs in a Python environment of its own, in your QGIS profile. Building it downloads its libraries "
    "from the Python Package Index, takes a few minutes, and needs about 1 GB. QGIS's own Python is not changed."
)


def user_accepts_offer() -> bool:
    """Only on the main thread. Without a window there is nobody to ask."""
    if qgis.utils.iface is None:
        return False
    answer = QMessageBox.question(
        qgis.utils.iface.mainWindow(), environment.SET_UP, f"{_ABOUT}\n\nBuild it now?"
    )
    return answer == QMessageBox.StandardButton.Yes


class SetUp(core.QgsProcessingAlgorithm):
    def createInstance(self) -> SetUp:
        return SetUp()

    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return environment.SET_UP

    def shortHelpString(self) -> str:
        return _ABOUT

    def initAlgorithm(self, config: object = None) -> None:
        actions = ["Build or repair the environment", "Remove it"]
        action = core.QgsProcessingParameterEnum("ACTION", "Action", actions, False, 0)
        action.setHelp("A repair builds the environment anew.")
        self.addParameter(action)

    def processAlgorithm(
        self,
        parameters: dict[str, object],
        context: core.QgsProcessingContext,
        feedback: core.QgsProcessingFeedback,
    ) -> dict[str, str]:
        (environment.build, environment.remove)[self.parameterAsEnum(parameters, "ACTION", context)](feedback)
        return {}
