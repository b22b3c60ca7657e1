"""The algorithm that builds, repairs or removes the plugin's environment, and the offer to run it."""

from __future__ import annotations

import html

import qgis.utils
from qgis import core
from qgis.PyQt import QtGui
from qgis.PyQt.QtWidgets import QMessageBox

from . import environment
from .building import SET_UP
from .catalogue import ICON, help_page

_ABOUT = (
    "geofractal runs in a Python environment of its own, in your QGIS profile. Building it downloads libraries "
    "from the Python Package Index, takes a few minutes, and needs about 1 GB. QGIS's own Python is not changed. "
    "If no Python on this computer is suitable, a standalone Python is downloaded into the profile too."
)


def user_accepts_offer() -> bool:
    """Ask whether to build the environment now. Call this only on the main thread.

    Without a QGIS window there is nobody to ask, and the answer is no.
    """
    if qgis.utils.iface is None:
        return False
    answer = QMessageBox.question(
        qgis.utils.iface.mainWindow(), SET_UP, f"{_ABOUT}\n\nBuild the environment now?"
    )
    return answer == QMessageBox.StandardButton.Yes


class SetUp(core.QgsProcessingAlgorithm):
    """The algorithm that builds, repairs or removes the plugin's own Python environment."""

    def createInstance(self) -> SetUp:
        return SetUp()

    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return SET_UP

    def icon(self) -> QtGui.QIcon:
        return QtGui.QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def shortHelpString(self) -> str:
        folder = html.escape(str(environment.on_disk().folder), quote=False)
        return (
            f"{_ABOUT}\nThe environment's folder is {folder}. This algorithm can remove it. "
            "If you uninstall the plugin while it is enabled, it offers to remove the environment too."
        )

    def helpUrl(self) -> str:
        return help_page("setup")

    def initAlgorithm(self, config: object = None) -> None:
        """Add the choice of action, and the check box that allows a Python to be downloaded."""
        actions = ["Build or repair the environment", "Remove it"]
        action = core.QgsProcessingParameterEnum("ACTION", "Action", actions, False, 0)
        action.setHelp("A repair builds a new environment, and keeps the old one until the new one works.")
        fetch = core.QgsProcessingParameterBoolean(
            "FETCH_PYTHON", "Download a Python if no suitable one is installed", True
        )
        fetch.setHelp(
            "The tool uv downloads a standalone Python into your QGIS profile. No other program uses that Python."
        )
        for parameter in (action, fetch):
            self.addParameter(parameter)

    def processAlgorithm(
        self,
        parameters: dict[str, object],
        context: core.QgsProcessingContext,
        feedback: core.QgsProcessingFeedback,
    ) -> dict[str, str]:
        """Remove or build the environment, as the user chose."""
        with environment.failures_shown():
            if self.parameterAsEnum(parameters, "ACTION", context):
                environment.on_disk().remove(feedback)
            else:
                environment.build(feedback, self.parameterAsBoolean(parameters, "FETCH_PYTHON", context))
        return {}
