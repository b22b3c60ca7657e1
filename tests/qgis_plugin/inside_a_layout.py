"""Runs in the Python of a rebuilt QGIS for Windows or macOS: sets the plugin up, and runs the layout's commands.

Arguments: the name of the layout, and a working folder that holds the folders "plugins" and "outputs".
"""

import importlib
import os
import sys
import time
from pathlib import Path
from unittest.mock import Mock, patch

from layout_commands import COMMANDS

LAYOUT, WORK = sys.argv[1], Path(sys.argv[2])
sys.path.insert(0, str(WORK / "plugins"))
building, process, pythons = (
    importlib.import_module(f"geofractal_qgis.{name}") for name in ("building", "process", "pythons")
)
environment = building.Environment(WORK / "my profile" / "environment", {})
began, log, progress = time.monotonic(), [], []


class Feedback:
    isCanceled = staticmethod(lambda: False)
    setProgress = progress.append

    @staticmethod
    def pushInfo(line):
        log.append(line)
        print(f"{time.monotonic() - began:4.0f} s {max(progress, default=0):3.0f}% {line}", flush=True)

    pushWarning = pushInfo


def files_of_qgis():
    return {path for path in Path(sys.base_prefix).rglob("*") if "__pycache__" not in path.parts}


def refusal(action, *arguments):
    try:
        action(Feedback, *arguments)
    except process.Failure as failure:
        return str(failure)
    return "no failure"


def build_on_macos():
    """Builds as on a Mac whose only Pythons are the bundle's and Apple's."""
    programs = Path(sys.executable).parent
    sys.platform, sys.executable = "darwin", str(programs / "QGIS")
    assert process.folders_of_qgis() == [programs.parents[1].resolve()]
    assert str(programs) not in process.child_environment({})["PATH"]
    pythons._UNIX_FOLDERS = ()
    pythons.shutil = Mock(which=lambda name, path: {"python3": "/usr/bin/python3"}.get(name))
    assert pythons.candidates(Feedback) == [str(programs / "python3.12")]

    # The wrapper runs, but the environments that it makes do not. That must show before anything is downloaded.
    wrapper = str(programs / "python")
    assert not process.run([wrapper, "-c", "import sqlite3"], Feedback).code
    with patch.object(pythons, "candidates", return_value=[wrapper]):
        assert "found none that works" in refusal(environment.build, False)
    assert len(log) == 1 and "encodings" in log[0], log

    environment.build(Feedback, may_fetch_python=True)
    assert Path(environment.python).resolve().is_relative_to(environment.folder.resolve().parent)


before = files_of_qgis()
if LAYOUT == "macos":
    build_on_macos()
else:
    environment.build(Feedback, may_fetch_python=False)
Feedback.pushInfo(environment.describe())
assert environment.is_ready and files_of_qgis() == before
os.chdir(WORK / "outputs")
with environment.in_use(Feedback):
    assert "Nothing was removed" in refusal(environment.remove)
    for command in COMMANDS[LAYOUT]:
        done = process.run(
            [environment.python, "-m", "geofractal", *map(str, command)], Feedback, environment.settings
        )
        assert not done.code, (command, done.lines[-20:])
        # The environment has been renamed since it compiled the kernels. The plugin has no algorithm "validate".
        assert command[0] == "validate" or not any("Compiling" in line for line in done.lines), command
Feedback.pushInfo("The set-up and the commands work on this layout.")
