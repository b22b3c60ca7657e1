"""The Python that runs geofractal: one that the user names, or an environment that the plugin builds."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback, QgsSettings

from . import process

SETTING = "GEOFRACTAL_PYTHON"
SET_UP = "Set up geofractal"
REMEDY = (
    f"Run '{SET_UP}' in the Processing Toolbox. Or, if you have geofractal in an environment of your own, run "
    "'geofractal qgis install' there, or give its python under Settings > Options > Processing > Providers > "
    "geofractal."
)
_HERE = Path(__file__).parent
_REQUIREMENTS = _HERE / "requirements.txt"
_CARRIED = {"PYTHONPATH": str(_HERE / "package")}
"""geofractal itself stays in the plugin, so that upgrading the one upgrades the other."""
_OLDEST_PYTHON = (3, 11)
_PIP = ["--disable-pip-version-check", "--no-input", "--retries", "1"]
_USUAL_PACKAGES = 45
"""With those that they need. It only sets the pace of the progress bar."""


def _folder() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath()) / "geofractal_environment"


def _own_python() -> str:
    return str(_folder() / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def _named_python() -> str:
    chosen = QgsSettings().value(f"Processing/Configuration/{SETTING}", "", type=str).strip().strip('"')
    recorded = _HERE / "interpreter.txt"
    return chosen or (recorded.read_text(encoding="utf-8").strip() if recorded.exists() else "")


def is_missing() -> bool:
    """A copy of the requirements is written last, so it marks an environment that is whole and up to date."""
    mark = _folder() / _REQUIREMENTS.name
    is_built = (
        mark.exists() and mark.read_bytes() == _REQUIREMENTS.read_bytes() and shutil.which(_own_python())
    )
    return not (_named_python() or is_built)


def interpreter() -> tuple[str, dict[str, str]]:
    """And what to add to its environment."""
    if is_missing():
        raise QgsProcessingException(f"geofractal is not set up yet. {REMEDY}")
    if not (named := _named_python()):
        return _own_python(), _CARRIED
    if not shutil.which(named):
        raise QgsProcessingException(f"The Python for geofractal, {named}, was not found. {REMEDY}")
    return named, {}


def _candidates() -> list[str]:
    """QGIS's own first. On Windows and macOS, ``sys.executable`` is QGIS itself."""
    folders = [Path(sys.base_prefix), Path(sys.base_prefix) / "bin", Path(sys.executable).parent]
    names = [f"python3.{sys.version_info[1]}", "python3", "python"]
    in_qgis = [str(folder / name) for folder in folders for name in names]
    others = [f"python3.{minor}" for minor in range(_OLDEST_PYTHON[1], _OLDEST_PYTHON[1] + 4)] + names[1:]
    return list(dict.fromkeys(filter(None, map(shutil.which, in_qgis + others))))


def _base_python(feedback: QgsProcessingFeedback) -> str:
    test = f"import sys; sys.exit(sys.version_info < {_OLDEST_PYTHON})"
    for python in _candidates():
        if not process.run([python, "-c", test], feedback).code:
            return python
    wanted = ".".join(map(str, _OLDEST_PYTHON))
    raise QgsProcessingException(
        f"geofractal needs Python {wanted} or later, and QGIS has {sys.version.split()[0]}. Install a newer QGIS, or "
        f"Python from python.org, and run '{SET_UP}' again."
    )


def build(feedback: QgsProcessingFeedback) -> None:
    """From nothing, which also repairs it. A failure leaves no half of one."""
    base = _base_python(feedback)
    remove(feedback)
    try:
        feedback.pushInfo(f"Building an environment in {_folder()} from {base}.")
        _install(_create(base, feedback), feedback)
        feedback.pushInfo("Checking it on a simulated surface.")
        check = "import geofractal as gf, matplotlib; gf.surface_dimension(gf.simulate.surface(64, 0.5))"
        if (done := process.run([_own_python(), "-c", check], feedback, _CARRIED)).code:
            raise QgsProcessingException(
                f"The libraries were installed, but do not work:\n{done.tail}\n{REMEDY}"
            )
        shutil.copy(_REQUIREMENTS, _folder())
    except BaseException:
        shutil.rmtree(_folder(), ignore_errors=True)
        raise
    feedback.setProgress(100)
    feedback.pushInfo("geofractal is ready.")
    if named := _named_python():
        feedback.pushWarning(
            f"{named} is set as geofractal's Python, and is used until that setting is emptied."
        )


def _create(base: str, feedback: QgsProcessingFeedback) -> list[str]:
    """Gives the command of a pip that installs there. Debian leaves pip out of a new environment."""
    if not process.run([base, "-m", "venv", str(_folder())], feedback).code:
        return [_own_python(), "-m", "pip"]
    done = process.run([base, "-m", "venv", "--clear", "--without-pip", str(_folder())], feedback)
    borrowed = [base, "-m", "pip", "--python", _own_python()]
    if done.code or process.run([*borrowed, "--version"], feedback).code:
        raise QgsProcessingException(
            f"{base} cannot make an environment. On Debian or Ubuntu, install python3-venv, and run '{SET_UP}' again."
            f"\n{done.tail}"
        )
    return borrowed


def _install(pip: list[str], feedback: QgsProcessingFeedback) -> None:
    fetched = []

    def follow(line: str) -> None:
        if line.startswith(("Collecting ", "Installing collected")):
            fetched.append(line)
            feedback.pushInfo(" ".join(line.split()[:2]))
            feedback.setProgress(5 + 65 * min(len(fetched) / _USUAL_PACKAGES, 1))

    done = process.run(
        [*pip, "install", *_PIP, "--prefer-binary", "-r", str(_REQUIREMENTS)], feedback, on_line=follow
    )
    if done.code:
        raise QgsProcessingException(
            "The libraries could not be fetched. Check the network and the free disk space (1 GB); behind a proxy, set "
            f"HTTPS_PROXY under Settings > Options > System > Environment. Then run '{SET_UP}' again.\n{done.tail}"
        )


def remove(feedback: QgsProcessingFeedback) -> None:
    if not _folder().exists():
        return
    try:
        (_folder() / _REQUIREMENTS.name).unlink(missing_ok=True)
        shutil.rmtree(_folder())
    except OSError as error:
        raise QgsProcessingException(
            f"{_folder()} cannot be removed: {error}. Restart QGIS, and try again."
        ) from None
    feedback.pushInfo(f"Removed {_folder()}.")
