"""Running a program apart from QGIS's own Python, GDAL, PROJ and Qt, so that it can be cancelled. It needs no QGIS."""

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
"""As ``QgsProcessingFeedback``."""

_OF_QGIS = re.compile(
    # GDAL_HTTP_* are the user's own way to a server. The PIP_* would install somewhere else.
    r"_*PYTHON|__PYVENV|VIRTUAL_ENV|CONDA_|GDAL_(?!HTTP_)|CPL_|OGR_|VSI_|GEOTIFF_|PROJ_|PDAL_|QT|QML|QGIS|OSGEO4W|O4W_"
    r"|DYLD_|LD_PRELOAD|TCL_|TK_|PIP_(TARGET|PREFIX|ROOT|USER|PYTHON)$",
    re.I,
)
_SEARCH_PATHS = ("PATH", "LD_LIBRARY_PATH")


class Failure(Exception):
    """With a message for the user."""


class Cancelled(Failure):
    pass


class Done(NamedTuple):
    code: int
    lines: list[str]

    @property
    def tail(self) -> str:
        return "\n".join(self.lines[-5:])


def folders_of_qgis() -> list[Path]:
    """Those that hold QGIS with its own libraries, and nothing else: OSGeo4W's root, or a bundle."""
    bundles = [folder for folder in Path(sys.executable).parents if folder.suffix == ".app"]
    named = [Path(os.environ[name]) for name in ("OSGEO4W_ROOT", "APPDIR") if os.environ.get(name)]
    # A Windows folder may go by its short name in one place, and its long one in another.
    return [folder.resolve() for folder in (*named, *bundles)]


def child_environment(settings: Mapping[str, str]) -> dict[str, str]:
    """A PATH among the ``settings`` goes before ours."""
    environment = {name: value for name, value in os.environ.items() if not _OF_QGIS.match(name)}
    of_qgis = folders_of_qgis()
    for name in environment.keys() & _SEARCH_PATHS:
        folders = (folder for folder in environment[name].split(os.pathsep) if folder)
        kept = (one for one in folders if not any(map(Path(os.path.realpath(one)).is_relative_to, of_qgis)))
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
    try:
        child = subprocess.Popen(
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
    """A thread reads the output, so that cancel works while the child is silent."""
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
