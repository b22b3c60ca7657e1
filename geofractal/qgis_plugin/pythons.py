"""This module finds the Pythons that are installed on the user's computer. It does not import QGIS."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from . import process

OLDEST = (3, 11)
"""The oldest version of Python that runs geofractal."""
_VERSIONS = [f"3.{minor}" for minor in (12, 13, 11, 14)]
"""The versions to look for, the most reliable first. The libraries are slow to support a new version of Python."""
_UNIX_FOLDERS = (
    "/Library/Frameworks/Python.framework/Versions/{}/bin",
    "/opt/homebrew/opt/python@{}/bin",
    "/usr/local/opt/python@{}/bin",
    "/opt/homebrew/bin",
    "/usr/local/bin",
    "/opt/local/bin",
    "~/.local/bin",
    "/usr/bin",
)
"""The folders where python.org, Homebrew and others install Python.

A program that is started from the macOS Dock does not have these folders on its PATH.
"""
_LENT_DLLS = re.compile(
    r"(python3\d*|sqlite3|libssl.*|libcrypto.*|libffi.*|zlib1?|(msvcp|vcruntime|vcomp)140.*)\.dll", re.I
)
"""The names of the DLLs that OSGeo4W's Python needs from OSGeo4W's folder bin."""


def python_in(environment: Path) -> str:
    return str(environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def of_qgis() -> list[str]:
    """Return the paths of QGIS's own Python. On Windows and macOS, ``sys.executable`` is QGIS itself."""
    folders = [Path(sys.base_prefix), Path(sys.base_prefix) / "bin", Path(sys.executable).parent]
    names = [f"python3.{sys.version_info[1]}", "python3", "python"]
    return [path for folder in folders if (path := next(_existing(folder / name for name in names), None))]


def candidates(feedback: process.Feedback) -> list[str]:
    """Return the Pythons on this computer in the order in which to try them. None has been tested yet.

    OSGeo4W's Python comes last, since it moves with each upgrade of QGIS.
    """
    path = process.child_environment({})["PATH"]
    names = [*(f"python{version}" for version in _VERSIONS), "python3", "python"]
    on_path = [program for name in names if (program := shutil.which(name, path=path))]
    if sys.platform == "win32":
        # The python.exe that Windows ships only opens the Microsoft Store.
        on_path = [python for python in on_path if Path(python).parent.name != "WindowsApps"]
        pythons = [
            *_from_launcher(feedback),
            *_from_registry(),
            *_existing(_windows_places()),
            *on_path,
            *of_qgis(),
        ]
    else:
        places = (
            Path(folder.format(version), f"python{version}").expanduser()
            for version in _VERSIONS
            for folder in _UNIX_FOLDERS
        )
        pythons = [*of_qgis(), *_existing(places), *on_path]
    if sys.platform == "darwin":
        # Apple's Python asks to install the developer tools if they are missing, and is too old if they are not.
        pythons = [python for python in pythons if python != "/usr/bin/python3"]
    return _without_duplicates(pythons)


def _without_duplicates(pythons: list[str]) -> list[str]:
    """Keep only the first of the paths that lead to the same file."""
    firsts: dict[str, str] = {}
    for python in pythons:
        firsts.setdefault(os.path.realpath(python), python)
    return list(firsts.values())


def _existing(paths: Iterable[Path]) -> Iterator[str]:
    """Yield the paths that are executable files, with .exe added on Windows."""
    for path in paths:
        program = path.with_name(f"{path.name}.exe") if sys.platform == "win32" else path
        if os.access(program, os.X_OK) and program.is_file():
            yield str(program)


def _windows_places() -> Iterator[Path]:
    """Yield the paths where python.org's installer puts Python, without .exe."""
    for version in _VERSIONS:
        name = f"Python{version.replace('.', '')}"
        yield Path(os.environ.get("LOCALAPPDATA", ""), "Programs", "Python", name, "python")
        yield Path(os.environ.get("PROGRAMFILES", ""), name, "python")


def _from_launcher(feedback: process.Feedback) -> list[str]:
    """Return the Pythons that the Windows launcher ``py`` lists.

    OSGeo4W resets the PATH, so the launcher is also looked for in the folders where it is usually installed.
    """
    local = Path(os.environ.get("LOCALAPPDATA", ""))
    folders = (
        Path(os.environ.get("SYSTEMROOT", "")),
        local / "Programs/Python/Launcher",
        local / "Microsoft/WindowsApps",
    )
    launcher = shutil.which("py") or next(_existing(folder / "py" for folder in folders), None)
    return listed_by_launcher(process.run([launcher, "-0p"], feedback).lines) if launcher else []


def listed_by_launcher(lines: list[str]) -> list[str]:
    """Return the paths in the output of ``py -0p``."""
    return [match[0] for line in lines if (match := re.search(r"[A-Za-z]:\\.*\.exe", line))]


def _from_registry() -> list[str]:
    """Return the Pythons in the Windows registry, which lists them as PEP 514 specifies."""
    paths: list[Path] = []
    if sys.platform == "win32":
        import winreg

        for version in _VERSIONS:
            for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
                with suppress(OSError):
                    folder = winreg.QueryValue(hive, rf"Software\Python\PythonCore\{version}\InstallPath")
                    paths.append(Path(folder, "python"))
    return list(_existing(paths))


def libraries_lent_to(python: str) -> list[Path]:
    """Return the DLLs to copy into an environment that is made from OSGeo4W's Python. Other Pythons need none.

    OSGeo4W keeps these DLLs in its folder bin, which must stay off the PATH because it also holds QGIS's GDAL.
    """
    roots = (root for root in process.folders_of_qgis() if Path(python).resolve().is_relative_to(root))
    return [
        file for root in roots for file in (root / "bin").glob("*.dll") if _LENT_DLLS.fullmatch(file.name)
    ]
