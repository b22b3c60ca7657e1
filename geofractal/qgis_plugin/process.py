"""This module runs a program that can be cancelled, apart from QGIS's own Python, GDAL, PROJ and Qt.

The module does not import QGIS.
"""

from __future__ import annotations

import os
import queue
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

Feedback = Any
"""A ``QgsProcessingFeedback``, or any object with the same methods."""

_DROPPED_VARIABLES = re.compile(
    # GDAL_HTTP_* stay, since they hold the user's access to a server. These PIP_* would make pip install elsewhere.
    r"_*PYTHON|__PYVENV|VIRTUAL_ENV|CONDA_|GDAL_(?!HTTP_)|CPL_|OGR_|VSI_|GEOTIFF_|PROJ_|PDAL_|QT|QML|QGIS|OSGEO4W|O4W_"
    r"|DYLD_|LD_PRELOAD|TCL_|TK_|PIP_(TARGET|PREFIX|ROOT|USER|PYTHON)$",
    re.I,
)
"""The environment variables that a child process must not inherit from QGIS."""
_SEARCH_PATHS = ("PATH", "LD_LIBRARY_PATH")


class Failure(Exception):
    """An error whose message is meant for the user."""


class Cancelled(Failure):
    """The failure that ends a run which the user has cancelled."""


class Done(NamedTuple):
    """The exit code of a finished program, and the lines that it wrote to stdout and stderr."""

    code: int
    lines: list[str]

    @property
    def tail(self) -> str:
        return "\n".join(self.lines[-5:])


def folders_of_qgis() -> list[Path]:
    """Return the folders that hold only QGIS and its libraries: OSGeo4W's root, or an application bundle."""
    bundles = [folder for folder in Path(sys.executable).parents if folder.suffix == ".app"]
    named = [Path(os.environ[name]) for name in ("OSGEO4W_ROOT", "APPDIR") if os.environ.get(name)]
    # A Windows folder may go by its short name in one place, and its long one in another.
    return [folder.resolve() for folder in (*named, *bundles)]


def child_environment(settings: Mapping[str, str]) -> dict[str, str]:
    """Return the environment variables for a child process: none that lead into QGIS, and ``settings`` added.

    A PATH in ``settings`` is put in front of the inherited PATH.
    """
    environment = {name: value for name, value in os.environ.items() if not _DROPPED_VARIABLES.match(name)}
    qgis_folders = folders_of_qgis()
    for name in environment.keys() & _SEARCH_PATHS:
        folders = (folder for folder in environment[name].split(os.pathsep) if folder)
        kept = (
            folder
            for folder in folders
            if not any(map(Path(os.path.realpath(folder)).is_relative_to, qgis_folders))
        )
        environment[name] = os.pathsep.join(kept)
    path = os.pathsep.join(filter(None, [settings.get("PATH"), environment.get("PATH")]))
    fixed = {"PYTHONIOENCODING": "utf-8", "PYTHONSAFEPATH": "1", "PYTHONUNBUFFERED": "1", "PATH": path}
    return {**environment, **settings, **fixed}


def run(
    command: list[str],
    feedback: Feedback,
    settings: Mapping[str, str] | None = None,
    on_line: Callable[[str], None] | None = None,
) -> Done:
    """Run a program to its end, and pass each line of its output to ``on_line``.

    ``settings`` are extra environment variables. A program that cannot be started gives exit code 1. If the user
    cancels, the program is stopped and ``Cancelled`` is raised.
    """
    try:
        # No shell reads the command: it is a list, whose program is a Python or uv that the plugin or the user chose.
        child = subprocess.Popen(  # nosec B603
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=child_environment(settings or {}),
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        return Done(1, [f"{command[0]} could not be started: {error}."])
    lines = []
    with child:
        for line in _follow(child, feedback):
            lines.append(line)
            if on_line:
                on_line(line)
    if feedback.isCanceled():
        raise Cancelled("Cancelled. Any earlier output is unchanged.")
    return Done(child.returncode, lines)


def _follow(child: subprocess.Popen[str], feedback: Feedback) -> Iterator[str]:
    """Yield the child's lines of output until the output ends. If the user cancels, stop the child.

    A thread reads the output, so that cancelling works while the child is silent.
    """
    lines: queue.Queue[str | None] = queue.Queue()

    def read(stream: IO[str]) -> None:
        for line in stream:
            lines.put(line.rstrip())
        lines.put(None)

    threading.Thread(target=read, args=(child.stdout,), daemon=True).start()
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            continue
        if line is None:
            return
        yield line
    child.terminate()
    try:
        child.wait(5)
    except subprocess.TimeoutExpired:
        child.kill()
