"""Runs in QGIS's own Python: the proxy, a run during a set-up, and unloading, with a stand-in for the environment."""

import shutil
import threading
from unittest.mock import Mock, patch

import qgis.utils
from qgis import core
from qgis.PyQt.QtWidgets import QMessageBox
from qgis_harness import PLUGINS, application, failure, out, with_the_plugin

YES, NO = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
PLUGIN = PLUGINS / "geofractal_qgis"


def proxy_of_qgis_4():
    from geofractal_qgis.environment import proxy_variables

    stored = {
        "proxy-enabled": True,
        "proxy-type": "HttpProxy",
        "proxy-host": "proxy.invalid",
        "proxy-port": "3128",
        "proxy-user": "a b",
        "proxy-password": "c@d",
        "no-proxy-urls": ["http://localhost:8000/"],
        "proxyHost": "stale.invalid",
    }
    for key, value in stored.items():
        core.QgsSettings().setValue(f"proxy/{key}", value)
    variables = proxy_variables()
    core.QgsSettings().remove("proxy")
    return variables


def run_during_a_set_up(environment):
    """The set-up builds nothing, and ends once the run waits for it."""
    building, waiting = threading.Event(), threading.Event()

    class Feedback(core.QgsProcessingFeedback):
        def pushInfo(self, line):
            if "waits" in line:
                waiting.set()

    def build(*_):
        building.set()
        waiting.wait(60)

    with (
        patch.object(type(environment), "_build", build),
        patch.object(QMessageBox, "question", return_value=NO) as question,
    ):
        threading.Thread(target=environment.build, args=(Mock(), False)).start()
        building.wait(60)
        message = failure("geofractal:simulate", {"OUTPUT": out("simulated.tif")}, Feedback())
    return {"asked": question.called, "waited": waiting.is_set(), "message": message}


def unloading(environment, answer, files_go, files_return=False):
    """Returns the questions that unloading brings, and whether the environment is left."""
    import geofractal_qgis

    environment.folder.mkdir(exist_ok=True)
    with patch.object(QMessageBox, "question", return_value=answer) as question:
        geofractal_qgis.classFactory(None).unload()
        if files_go:
            shutil.move(PLUGIN, out("away"))
        if files_return:
            shutil.move(out("away"), PLUGIN)
        application.processEvents()
    if not PLUGIN.exists():
        shutil.move(out("away"), PLUGIN)
    return [call.args[2] for call in question.call_args_list], environment.folder.exists()


def main():
    from geofractal_qgis.environment import on_disk

    (PLUGIN / "interpreter.txt").unlink()
    environment = on_disk()
    with patch.object(qgis.utils, "iface", Mock()):
        return {
            "folder": str(environment.folder),
            "help": application.processingRegistry().algorithmById("geofractal:setup").shortHelpString(),
            "proxy": proxy_of_qgis_4(),
            "during": run_during_a_set_up(environment),
            "disabled": unloading(environment, YES, files_go=False),
            "upgraded": unloading(environment, YES, files_go=True, files_return=True),
            "declined": unloading(environment, NO, files_go=True),
            "accepted": unloading(environment, YES, files_go=True),
        }


with_the_plugin(main, "seen.json")
