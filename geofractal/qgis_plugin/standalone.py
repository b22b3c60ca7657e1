"""A standalone Python, fetched by uv, for a machine that has none that serves. It needs no QGIS."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from . import process, pythons
from .catalogue import without_secrets

VERSION = "3.12"


def fetched_into(folder: Path) -> list[str]:
    pattern = "cpython-*/python.exe" if os.name == "nt" else f"cpython-*/bin/python{VERSION}"
    return sorted({str(python.resolve()) for python in folder.glob(pattern)}, reverse=True)


def fetch(folder: Path, network: Mapping[str, str], feedback: process.Feedback) -> list[str]:
    """uv checks the download against its own list. It touches neither the path nor the registry."""
    feedback.pushInfo(
        f"No Python here will do, so a standalone Python {VERSION} is fetched by uv into {folder}."
    )
    with tempfile.TemporaryDirectory() as scratch:
        uv = shutil.which("uv") or _download_uv(Path(scratch), network, feedback)
        alone = ["--install-dir", str(folder), "--no-bin", "--no-registry", "--no-cache"]
        done = process.run([uv, "python", "install", *alone, VERSION], feedback, network)
    if done.code:
        raise process.Failure(f"A standalone Python could not be fetched.\n{without_secrets(done.tail)}")
    return fetched_into(folder)


def _download_uv(scratch: Path, network: Mapping[str, str], feedback: process.Feedback) -> str:
    """Its wheel is only unpacked, so nothing is installed anywhere."""
    said = ""
    for pip, settings in _pips(scratch, feedback):
        wanted = ["--no-input", "--retries", "1", "--no-deps", "--only-binary", ":all:", "uv>=0.8"]
        done = process.run([*pip, "download", "-d", str(scratch), *wanted], feedback, {**network, **settings})
        said = without_secrets(done.tail)
        for wheel in scratch.glob("uv-*.whl"):
            with zipfile.ZipFile(wheel) as archive:
                name = next(
                    name for name in archive.namelist() if name.endswith(("/scripts/uv", "/scripts/uv.exe"))
                )
                program = Path(archive.extract(name, scratch))
            program.chmod(0o755)
            return str(program)
    raise process.Failure(f"uv, which fetches a standalone Python, could not be downloaded.\n{said}")


def _pips(scratch: Path, feedback: process.Feedback) -> Iterator[tuple[list[str], dict[str, str]]]:
    """A Python that is too old, or that runs only where QGIS has put it, can still download."""
    in_place = {"PYTHONHOME": sys.base_prefix, "PATH": os.environ.get("PATH", "")}
    for python in pythons.candidates(feedback):
        yield [python, "-m", "pip"], in_place if python in pythons.of_qgis() else {}
        if not process.run([python, "-m", "venv", "--clear", str(scratch / "pip")], feedback).code:
            yield [pythons.python_in(scratch / "pip"), "-m", "pip"], {}
