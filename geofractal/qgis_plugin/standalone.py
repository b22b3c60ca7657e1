"""This module downloads a standalone Python with uv, if no installed Python works. It does not import QGIS."""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from . import process, pythons
from .catalogue import without_secrets

VERSION = "3.12"
_OLDEST_UV = (0, 8)
"""The first version of uv that can be told to leave the PATH and the Windows registry alone."""


def fetched_into(folder: Path) -> list[str]:
    """Return the paths of the standalone Pythons that are already in a folder."""
    pattern = "cpython-*/python.exe" if os.name == "nt" else f"cpython-*/bin/python{VERSION}"
    return sorted({str(python.resolve()) for python in folder.glob(pattern)}, reverse=True)


def fetch(folder: Path, network: Mapping[str, str], feedback: process.Feedback) -> list[str]:
    """Download a standalone Python into a folder, and return the paths of the Pythons there.

    uv verifies the download against its own list, and changes neither the PATH nor the Windows registry.
    """
    feedback.pushInfo(
        f"No suitable Python was found, so uv downloads a standalone Python {VERSION} into {folder}."
    )
    isolated = ["--install-dir", str(folder), "--no-bin", "--no-registry", "--no-cache"]
    install = ["python", "install", *isolated, VERSION]
    if uv := shutil.which("uv"):
        reason = f"It is not version {'.'.join(map(str, _OLDEST_UV))} or later."
        if _version_of(uv, feedback) >= _OLDEST_UV:
            done = process.run([uv, *install], feedback, network)
            if not done.code:
                return fetched_into(folder)
            reason = without_secrets(done.tail)
        feedback.pushInfo(f"{uv} cannot be used, so a current uv is downloaded. {reason}")
    with tempfile.TemporaryDirectory() as scratch:
        done = process.run([_download_uv(Path(scratch), network, feedback), *install], feedback, network)
    if done.code:
        raise process.Failure(f"A standalone Python could not be fetched.\n{without_secrets(done.tail)}")
    return fetched_into(folder)


def _version_of(uv: str, feedback: process.Feedback) -> tuple[int, ...]:
    """Return the major and minor version of a uv, or an empty tuple if the program does not state them."""
    version = re.search(r"(?m)^uv (\d+)\.(\d+)", process.run([uv, "--version"], feedback).tail)
    return tuple(map(int, version.groups())) if version else ()


def _download_uv(scratch: Path, network: Mapping[str, str], feedback: process.Feedback) -> str:
    """Download uv into ``scratch``, and return the program's path. The wheel is only unpacked, not installed."""
    last_output = ""
    for pip, settings in _pips(scratch, feedback):
        requirement = f"uv>={'.'.join(map(str, _OLDEST_UV))}"
        arguments = ["--no-input", "--retries", "1", "--no-deps", "--only-binary", ":all:", requirement]
        done = process.run(
            [*pip, "download", "-d", str(scratch), *arguments], feedback, {**network, **settings}
        )
        last_output = without_secrets(done.tail)
        for wheel in scratch.glob("uv-*.whl"):
            with zipfile.ZipFile(wheel) as archive:
                name = next(
                    name for name in archive.namelist() if name.endswith(("/scripts/uv", "/scripts/uv.exe"))
                )
                program = Path(archive.extract(name, scratch))
            program.chmod(0o755)
            return str(program)
    raise process.Failure(f"uv, which fetches a standalone Python, could not be downloaded.\n{last_output}")


def _pips(scratch: Path, feedback: process.Feedback) -> Iterator[tuple[list[str], dict[str, str]]]:
    """Yield each command that may run pip, with the environment variables that the command needs.

    A Python that is too old for geofractal, or that runs only where QGIS has put it, can still download uv.
    """
    in_place = {"PYTHONHOME": sys.base_prefix, "PATH": os.environ.get("PATH", "")}
    for python in pythons.candidates(feedback):
        yield [python, "-m", "pip"], in_place if python in pythons.of_qgis() else {}
        if not process.run([python, "-m", "venv", "--clear", str(scratch / "pip")], feedback).code:
            yield [pythons.python_in(scratch / "pip"), "-m", "pip"], {}
