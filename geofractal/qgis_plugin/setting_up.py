"""The algorithm that builds, repairs or removes the plugin's environment, and the offer to run it."""

from __future__ import annotations

import qgis.utils
from qgis import core
from qgis.PyQt.QtWidgets import QMessageBox

from . import environment
from .building import SET_UP
from .catalogue import help_page

_ABOUT = (
    "geofractal runs in a Python environment of its own, in your QGIS profile. Building it downloads its libraries "
    "from the Python Package Index, takes a few minutes, and needs about 1 GB. QGIS's own Python is not changed. "
    "If no Python on this computer will do, a standalone one is downloaded into the profile too."
)


def user_accepts_offer() -> bool:
    """Only on the main thread. Without a window there is nobody to ask."""
    if qgis.utils.iface is None:
        return False
    answer = QMessageBox.question(qgis.utils.iface.mainWindow(), SET_UP, f"{_ABOUT}\n\nBuild it now?")
    return answer == QMessageBox.StandardButton.Yes


class SetUp(core.QgsProcessingAlgorithm):
    def createInstance(self) -> SetUp:
        return SetUp()

    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return SET_UP

    def shortHelpString(self) -> str:
        return _ABOUT

    def helpUrl(self) -> str:
        return help_page("setup")

    def initAlgorithm(self, config: object = None) -> None:
        actions = ["Build or repair the environment", "Remove it"]
        action = core.QgsProcessingParameterEnum("ACTION", "Action", actions, False, 0)
        action.setHelp("A repair builds a new environment, and keeps the old one until that works.")
        fetch = core.QgsProcessingParameterBoolean(
            "FETCH_PYTHON", "Download a Python if none here will do", True
        )
        fetch.setHelp(
            "A standalone Python, fetched by uv. It stays in your profile, and nothing else sees it."
        )
        for parameter in (action, fetch):
            self.addParameter(parameter)

    def processAlgorithm(
        self,
        parameters: dict[str, object],
        context: core.QgsProcessingContext,
        feedback: core.QgsProcessingFeedback,
    ) -> dict[str, str]:
        with environment.failures_shown():
            if self.parameterAsEnum(parameters, "ACTION", context):
                environment.of_the_plugin().remove(feedback)
            else:
                environment.build(feedback, self.parameterAsBoolean(parameters, "FETCH_PYTHON", context))
        return {}
