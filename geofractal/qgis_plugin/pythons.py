"""Where people's Pythons are. It needs no QGIS."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from . import process

OLDEST = (3, 11)
_VERSIONS = [f"3.{minor}" for minor in (12, 13, 11, 14)]
"""The surest first: the libraries come late to a new Python."""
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
"""python.org's, Homebrew's and others. A program that is started from the Dock has none of them on its path."""
_LENT = re.compile(
    r"(python3\d*|sqlite3|libssl.*|libcrypto.*|libffi.*|zlib1?|(msvcp|vcruntime|vcomp)140.*)\.dll", re.I
)


def python_in(environment: Path) -> str:
    return str(environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def of_qgis() -> list[str]:
    """On Windows and macOS, ``sys.executable`` is QGIS itself."""
    folders = [Path(sys.base_prefix), Path(sys.base_prefix) / "bin", Path(sys.executable).parent]
    names = [f"python3.{sys.version_info[1]}", "python3", "python"]
    return [found for folder in folders if (found := next(_existing(folder / name for name in names), None))]


def candidates(feedback: process.Feedback) -> list[str]:
    """None has been tried. OSGeo4W's comes last, since it moves with each upgrade of QGIS."""
    path = process.child_environment({})["PATH"]
    names = [*(f"python{version}" for version in _VERSIONS), "python3", "python"]
    on_path = [program for name in names if (program := shutil.which(name, path=path))]
    if sys.platform == "win32":
        # The python.exe that Windows ships only opens its store.
        on_path = [found for found in on_path if Path(found).parent.name != "WindowsApps"]
        found = [
            *_from_launcher(feedback),
            *_from_registry(),
            *_existing(_windows_places()),
            *on_path,
            *of_qgis(),
        ]
    else:
        places = (
            Path(folder.format(n), f"python{n}").expanduser() for n in _VERSIONS for folder in _UNIX_FOLDERS
        )
        found = [*of_qgis(), *_existing(places), *on_path]
    if sys.platform == "darwin":
        # Without Apple's developer tools, this one asks to install them. With them, it is too old.
        found = [python for python in found if python != "/usr/bin/python3"]
    return _once_each(found)


def _once_each(pythons: list[str]) -> list[str]:
    firsts: dict[str, str] = {}
    for python in pythons:
        firsts.setdefault(os.path.realpath(python), python)
    return list(firsts.values())


def _existing(paths: Iterator[Path]) -> Iterator[str]:
    for path in paths:
        program = path.with_name(f"{path.name}.exe") if sys.platform == "win32" else path
        if os.access(program, os.X_OK) and program.is_file():
            yield str(program)


def _windows_places() -> Iterator[Path]:
    for version in _VERSIONS:
        name = f"Python{version.replace('.', '')}"
        yield Path(os.environ.get("LOCALAPPDATA", ""), "Programs", "Python", name, "python")
        yield Path(os.environ.get("PROGRAMFILES", ""), name, "python")


def _from_launcher(feedback: process.Feedback) -> list[str]:
    """OSGeo4W resets the path, so the launcher is looked for where it is installed."""
    local = Path(os.environ.get("LOCALAPPDATA", ""))
    folders = (
        Path(os.environ.get("SYSTEMROOT", "")),
        local / "Programs/Python/Launcher",
        local / "Microsoft/WindowsApps",
    )
    launcher = shutil.which("py") or next(_existing(folder / "py" for folder in folders), None)
    return listed_by_launcher(process.run([launcher, "-0p"], feedback).lines) if launcher else []


def listed_by_launcher(lines: list[str]) -> list[str]:
    return [found[0] for line in lines if (found := re.search(r"[A-Za-z]:\\.*\.exe", line))]


def _from_registry() -> list[str]:
    """As PEP 514 lays it out."""
    found: list[Path] = []
    if sys.platform == "win32":
        import winreg

        for version in _VERSIONS:
            for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
                with suppress(OSError):
                    folder = winreg.QueryValue(hive, rf"Software\Python\PythonCore\{version}\InstallPath")
                    found.append(Path(folder, "python"))
    return list(_existing(iter(found)))


def libraries_lent_to(python: str) -> list[Path]:
    """OSGeo4W keeps some of its Python's libraries in bin, beside a GDAL that must stay out of reach."""
    roots = (root for root in process.folders_of_qgis() if Path(python).resolve().is_relative_to(root))
    return [file for root in roots for file in (root / "bin").glob("*.dll") if _LENT.fullmatch(file.name)]
