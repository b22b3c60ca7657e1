"""Runs a script in the Python of QGIS, with the plugin installed in a profile of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

QGIS_PYTHON = os.environ.get("GEOFRACTAL_QGIS_PYTHON", "/usr/bin/python3")


def environment(home):
    # A virtual environment first on PATH crashes QGIS. The last four must not reach geofractal.
    prefix = Path(QGIS_PYTHON).parent.parent
    return {
        "PATH": os.pathsep.join([str(prefix / "bin"), os.defpath]),
        "HOME": str(home),
        "LANG": "C.UTF-8",
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_PREFIX_PATH": str(prefix),
        "PROJ_LIB": str(prefix / "share/proj"),
        "PYTHONPATH": os.pathsep.join(
            str(prefix / one) for one in ("lib/python3/dist-packages", "share/qgis/python")
        ),
    }


def in_qgis(script, folder, *arguments, more=None):
    done = subprocess.run(
        [QGIS_PYTHON, Path(__file__).with_name(script), folder, *arguments],
        env=environment(folder) | (more or {}),
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr[-3000:]


def install_plugin(folder):
    """Installs the plugin in ``folder / "profile"``, or skips the test if there is no QGIS."""
    found = (
        shutil.which(QGIS_PYTHON)
        and not subprocess.run(
            [QGIS_PYTHON, "-c", "import qgis.core"], env=environment(folder), capture_output=True
        ).returncode
    )
    if not found:
        assert "GEOFRACTAL_QGIS_PYTHON" not in os.environ, f"{QGIS_PYTHON} cannot import qgis"
        pytest.skip("QGIS is not installed; GEOFRACTAL_QGIS_PYTHON can name a Python that imports it")
    subprocess.run(
        [sys.executable, "-m", "geofractal", "qgis", "install", "--profile-dir", folder / "profile"],
        check=True,
    )
