"""Starts QGIS for a script that runs in its own Python. The script's first argument is its working folder."""

import json
import os
import sys
import traceback
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSettings

WORK = Path(sys.argv[1])
PLUGINS = WORK / "profile" / "python" / "plugins"
# pip needs the user's home, where Qt would also keep the settings, whatever the profile.
for kind in (QSettings.Format.NativeFormat, QSettings.Format.IniFormat):
    QSettings.setPath(kind, QSettings.Scope.UserScope, str(WORK / "settings"))
application = core.QgsApplication([], True, str(WORK / "profile"))
application.initQgis()
sys.path += [str(Path(application.pkgDataPath()) / "python" / "plugins"), str(PLUGINS)]
project = core.QgsProject.instance()


def out(name):
    return str(WORK / name)


def run(algorithm, parameters, feedback=None):
    import processing

    return processing.run(algorithm, parameters, feedback=feedback)


def failure(algorithm, parameters, feedback=None):
    try:
        run(algorithm, parameters, feedback)
    except core.QgsProcessingException as error:
        return str(error)
    return "no failure"


def with_the_plugin(main, record):
    """Writes what ``main`` gives as JSON. It then leaves at once, since QGIS may crash in its own teardown."""
    try:
        assert Path(core.QgsSettings().fileName()).is_relative_to(WORK), (
            "the user's settings would be changed"
        )
        import geofractal_qgis
        from processing.core.Processing import Processing

        Processing.initialize()
        plugin = geofractal_qgis.classFactory(None)
        plugin.initGui()
        (WORK / record).write_text(json.dumps(main()))
        plugin.unload()
    except Exception:
        traceback.print_exc()
        sys.stderr.flush()
        os._exit(1)
    project.removeAllMapLayers()
    os._exit(0)
