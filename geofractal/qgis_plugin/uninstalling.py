"""This module offers to remove the plugin's environment when the user uninstalls the plugin.

QGIS unloads a plugin in the same way whether it is uninstalled, disabled or upgraded, or QGIS quits. Only after
uninstalling are the plugin's files missing when QGIS next handles events: an upgrade replaces them in one go.
"""

from __future__ import annotations

import qgis.utils
from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QMessageBox

from .catalogue import HERE
from .environment import on_disk
from .process import Failure


def offer_removal_if_uninstalled() -> None:
    """Look later whether the plugin was uninstalled, and then ask. Call this when the plugin is unloaded."""
    if qgis.utils.iface is not None:
        QTimer.singleShot(0, _offer_removal)


def _offer_removal() -> None:
    """Ask whether to remove the environment, if the plugin is gone and has left one. This can import nothing more."""
    environment = on_disk()
    if (HERE / "metadata.txt").exists() or not environment.folders():
        return
    question = (
        f"The plugin geofractal is uninstalled. {environment.describe()}\n\n"
        "Remove the environment too? Your results are not in it. If you keep it, you can delete it by hand later, "
        "or install the plugin again without downloading the libraries."
    )
    yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
    # The plugin manager is in front of the main window.
    parent = QApplication.activeWindow() or qgis.utils.iface.mainWindow()
    if QMessageBox.question(parent, "geofractal", question, yes | no, no) != yes:
        return
    try:
        with qgis.utils.OverrideCursor(Qt.CursorShape.WaitCursor):
            environment.remove(QgsProcessingFeedback())
    except Failure as failure:
        QMessageBox.warning(
            parent,
            "geofractal",
            f"{failure}\n\nWithout the plugin, delete it by hand. {environment.describe()}",
        )
