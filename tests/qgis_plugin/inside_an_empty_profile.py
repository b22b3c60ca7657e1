"""Runs in QGIS's own Python: installs the archive and sets the plugin up, under the variables of today's OSGeo4W.

Arguments: the working folder, which holds plugin.zip, and a DEM.
"""

import os
import sys
import zipfile
from unittest.mock import Mock, patch

import qgis.utils
from qgis import core
from qgis.PyQt.QtWidgets import QMessageBox
from qgis_harness import PLUGINS, WORK, failure, out, with_the_plugin

YES, NO = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No


def first_use(answer, feedback=None):
    with (
        patch.object(qgis.utils, "iface", Mock()),
        patch.object(QMessageBox, "question", return_value=answer),
    ):
        return failure("geofractal:surface", {"INPUT": sys.argv[2], "OUTPUT": out("first.gpkg")}, feedback)


def main():
    from geofractal_qgis.environment import of_the_plugin

    def left_behind():
        return [path.name for path in of_the_plugin().folder.parent.glob("geofractal_environment*")]

    os.environ["PYTHONEXECUTABLE"] = sys.executable
    seen = {"declined": first_use(NO), "progress": []}
    cancelling = core.QgsProcessingFeedback()
    cancelling.progressChanged.connect(lambda _: cancelling.cancel())
    seen["cancelled"] = failure("geofractal:setup", {}, cancelling), left_behind()

    feedback = core.QgsProcessingFeedback()
    feedback.progressChanged.connect(seen["progress"].append)
    seen["first"] = first_use(YES, feedback)
    seen["log"] = feedback.textLog()
    with patch.dict(os.environ, PIP_NO_INDEX="1", PIP_FIND_LINKS=str(WORK)):
        seen["offline"] = failure("geofractal:setup", {}), first_use(NO)
    core.QgsSettings().setValue("Processing/Configuration/GEOFRACTAL_PYTHON", "nowhere")
    seen["setting"] = first_use(NO)
    seen["removed"] = failure("geofractal:setup", {"ACTION": 1}), left_behind()
    return seen


with zipfile.ZipFile(WORK / "plugin.zip") as archive:
    archive.extractall(PLUGINS)
with_the_plugin(main, "seen.json")
