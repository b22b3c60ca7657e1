"""This module builds the plugin's own Python environment. It does not import QGIS.

A new environment is built and tested beside the old one, and only then replaces it. Building and removing hold
the environment's lock alone, and analyses share it.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from . import process, pythons, standalone
from .catalogue import HERE
from .locking import try_lock, wait_for_lock
from .process import Failure, Feedback
from .progress import Stages

SET_UP = "Set up geofractal"
_REQUIREMENTS = HERE / "requirements.txt"
_LENT_FOLDER = "lent_libraries"
"""The environment's folder for the DLLs that OSGeo4W's Python needs. See ``pythons.libraries_lent_to``."""
_CHECK_VERSION = (
    f"import sys; sys.exit(sys.version_info < {pythons.OLDEST} and 'It is Python ' + sys.version.split()[0])"
)
"""A script that fails if the Python is too old."""
_CHECK_ENVIRONMENT = (
    "import os, sqlite3, ssl, sys; "
    "sys.exit(0 if os.path.samefile(sys.prefix, sys.argv[1]) else 'Its environments point at ' + sys.prefix)"
)
"""A script that fails unless the Python has sqlite3 and ssl, and belongs to the environment in its argument."""


def _bytes_in(folder: Path | str) -> int:
    """Return the size of the files in a folder and below it. Links are not followed."""
    size = 0
    # Another run may delete files meanwhile. On Windows, scandir knows the sizes without opening each file.
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            is_folder = entry.is_dir(follow_symlinks=False)
            size += _bytes_in(entry.path) if is_folder else entry.stat(follow_symlinks=False).st_size
    return size


class _UnfitPython(Failure):
    """A failure that rules out one Python. Another Python may still work."""


@dataclass(frozen=True)
class Environment:
    """A virtual environment that holds the libraries that geofractal needs."""

    folder: Path
    network: Mapping[str, str]
    """The environment variables that name a proxy."""

    @property
    def python(self) -> str:
        return pythons.python_in(self.folder)

    @property
    def settings(self) -> dict[str, str]:
        """The environment variables with which to run geofractal.

        geofractal itself stays in the plugin's folder, so that upgrading the plugin upgrades geofractal.
        """
        return {**self.network, "PYTHONPATH": str(HERE / "package"), "PATH": str(self.folder / _LENT_FOLDER)}

    @property
    def is_ready(self) -> bool:
        """Whether the environment is complete, up to date, and still has its base Python.

        A build ends by copying the requirements, so a matching copy marks a complete and current environment.
        """
        try:
            lines = (self.folder / "pyvenv.cfg").read_text(encoding="utf-8").splitlines()
            is_current = (self.folder / _REQUIREMENTS.name).read_bytes() == _REQUIREMENTS.read_bytes()
        except OSError:
            return False
        # Upgrading QGIS may remove the Python that the environment was made from.
        homes = [Path(line.partition("=")[2].strip()) for line in lines if line.startswith("home")]
        return is_current and Path(self.python).exists() and all(home.exists() for home in homes)

    def _beside(self, suffix: str) -> Path:
        return self.folder.with_name(self.folder.name + suffix)

    def folders(self) -> list[Path]:
        """Return the folders that exist of the environment, of the remains of a build, and of a downloaded Python."""
        return list(filter(Path.exists, map(self._beside, ("", ".new", ".old", ".python"))))

    def describe(self) -> str:
        """Return a sentence that says where the environment is, and how large it is."""
        folders = self.folders()
        megabytes = sum(map(_bytes_in, folders)) / 1e6
        return f"Its Python environment takes {megabytes:.0f} MB, in {' and '.join(map(str, folders))}."

    @property
    def _lock(self) -> Path:
        """The lock's empty file. It is never deleted, since two runs could then lock different files."""
        return self.folder.with_name(f".{self.folder.name}.lock")

    @property
    def is_being_changed(self) -> bool:
        """Whether a run is building or removing the environment, in this process or in another."""
        lock = try_lock(self._lock, exclusive=False)
        with lock or nullcontext():
            return lock is None

    def in_use(self, feedback: Feedback) -> AbstractContextManager[object]:
        """Wait for any set-up to end, and return a context in which nothing replaces or removes the environment."""
        notice = "geofractal is being set up by another run. This run waits for that, and then goes on."
        return wait_for_lock(self._lock, False, feedback, notice)

    def _time_of_build(self) -> int | None:
        """Return the time at which the environment was completed, or None if it is not ready."""
        with suppress(OSError):
            if self.is_ready:
                return (self.folder / _REQUIREMENTS.name).stat().st_mtime_ns
        return None

    def build(self, feedback: Feedback, may_fetch_python: bool) -> None:
        """Build or repair the environment, once no other run needs it. A failure leaves the old one as it was.

        If another run builds the environment during the wait, it is not built again.
        """
        before = self._time_of_build()
        notice = (
            "Another run is setting geofractal up, or is using its environment. This set-up waits for it."
        )
        with wait_for_lock(self._lock, True, feedback, notice):
            if self._time_of_build() in (None, before):
                self._build(Stages(feedback), may_fetch_python)
            else:
                feedback.pushInfo("The other run has built the environment.")

    def _build(self, feedback: Stages, may_fetch_python: bool) -> None:
        """Build the environment from nothing, with the first Python that works."""
        new = Environment(self._beside(".new"), self.network)
        try:
            for base in self._base_pythons(feedback, may_fetch_python):
                shutil.rmtree(new.folder, ignore_errors=True)
                try:
                    new._fill(base, feedback)
                except _UnfitPython as reason:
                    feedback.pushInfo(f"{base} cannot be used. {reason}")
                else:
                    return self._swap_in(new.folder)
        except OSError as error:
            raise Failure(f"{self.folder} cannot be made: {error}. Restart QGIS, and try again.") from None
        finally:
            shutil.rmtree(new.folder, ignore_errors=True)
        fetch = "" if may_fetch_python else ", or let the set-up download one"
        raise Failure(
            f"geofractal needs Python 3.{pythons.OLDEST[1]} or later, and found none that works. The log says why. "
            f"Install Python {standalone.VERSION} from python.org (on Debian or Ubuntu, python3-venv){fetch}. "
            f"Then run '{SET_UP}' again."
        )

    def _base_pythons(self, feedback: Stages, may_fetch: bool) -> Iterator[str]:
        """Yield the Pythons to try: any that was downloaded before, those on this computer, and last a new download."""
        yield from standalone.fetched_into(self._beside(".python"))
        yield from pythons.candidates(feedback)
        if may_fetch:
            feedback.begin(0.15, half_time=20)
            try:
                yield from standalone.fetch(self._beside(".python"), self.network, feedback)
            except process.Cancelled:
                raise
            except Failure as error:
                feedback.pushWarning(str(error))

    def _fill(self, base: str, feedback: Stages) -> None:
        """Create the environment from the Python ``base``, install the libraries, and compile the kernels."""
        feedback.begin(0.04, half_time=5)
        pip = self._create(base, feedback)
        feedback.pushInfo(f"Downloading the libraries for {base}.")
        self._install(pip, feedback)
        feedback.begin(0.98, half_time=30)

        def follow(line: str) -> None:
            if line.startswith("Compiling"):
                feedback.pushInfo(line)

        done = process.run(
            [self.python, "-m", "geofractal.workflows.warm_up"], feedback, self.settings, follow
        )
        if done.code:
            raise _UnfitPython(f"The libraries do not work with this Python:\n{done.tail}")
        shutil.copy(_REQUIREMENTS, self.folder)

    def _create(self, base: str, feedback: Feedback) -> list[str]:
        """Create an empty environment, and test it before anything is downloaded.

        Return the command that runs a pip which installs into the environment.
        """

        def attempt(*command: str) -> None:
            done = process.run(list(command), feedback, {"PATH": self.settings["PATH"]})
            if done.code:
                raise _UnfitPython(
                    next((line for line in reversed(done.lines) if "Error" in line), done.tail)
                )

        lent = pythons.libraries_lent_to(base)
        for library in lent:
            (self.folder / _LENT_FOLDER).mkdir(parents=True, exist_ok=True)
            shutil.copy(library, self.folder / _LENT_FOLDER)
        attempt(base, "-c", _CHECK_VERSION)
        attempt(base, "-m", "venv", "--without-pip", str(self.folder))
        packages = self.folder / "Lib" / "site-packages"
        if lent and packages.exists():
            hook = f"import os, sys; sys._lent = os.add_dll_directory(os.path.join(sys.prefix, '{_LENT_FOLDER}'))\n"
            (packages / "lent_libraries.pth").write_text(hook, encoding="ascii")
        attempt(self.python, "-c", _CHECK_ENVIRONMENT, str(self.folder))
        try:
            attempt(self.python, "-m", "ensurepip")
        except _UnfitPython:
            # Debian leaves ensurepip out, but Debian's own pip may be installed.
            attempt(base, "-m", "pip", "--python", self.python, "--version")
            return [base, "-m", "pip", "--python", self.python]
        return [self.python, "-m", "pip"]

    def _install(self, pip: list[str], feedback: Stages) -> None:
        """Install the requirements with pip.

        If a library has no wheel for this Python, raise ``_UnfitPython``, so that the next Python is tried.
        """
        feedback.begin(0.3, half_time=30)
        fetched = []

        def follow(line: str) -> None:
            if line.startswith("Collecting "):
                fetched.append(line)
                feedback.pushInfo(" ".join(line.split()[:2]))
            elif line.startswith("Installing collected"):
                feedback.pushInfo("Installing the libraries. This can take some minutes.")
                feedback.begin(0.4, half_time=30)

        flags = ["--no-input", "--retries=1", "--no-user", "--only-binary=:all:"]
        settings = {**self.network, "PATH": self.settings["PATH"], "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
        done = process.run([*pip, "install", *flags, "-r", str(_REQUIREMENTS)], feedback, settings, follow)
        is_offline = any("Retrying" in line for line in done.lines)
        lacks_wheel = any("No matching distribution" in line for line in done.lines)
        if done.code and fetched and lacks_wheel and not is_offline:
            raise _UnfitPython(done.lines[-1])
        if done.code:
            raise Failure(
                "The libraries could not be fetched, and nothing was changed. Check the network, the free disk space "
                "(1 GB), and any proxy under Settings > Options > Network, which must be an HTTP proxy. "
                f"Then run '{SET_UP}' again.\n{done.tail}"
            )

    def _swap_in(self, new: Path) -> None:
        """Replace the environment with the folder ``new``. If that fails, put the old environment back."""
        old = self._beside(".old")
        shutil.rmtree(old, ignore_errors=True)
        if self.folder.exists():
            self.folder.rename(old)
        try:
            new.rename(self.folder)
        except OSError:
            if old.exists():
                old.rename(self.folder)
            raise
        shutil.rmtree(old, ignore_errors=True)

    def remove(self, feedback: Feedback) -> None:
        """Delete the environment, the remains of any build, and any downloaded Python.

        This does not wait for another run, since it would then delete what that run has just built.
        """
        lock = try_lock(self._lock, exclusive=True)
        if lock is None:
            raise Failure(
                "Nothing was removed, because another run is setting geofractal up or is using its environment. "
                "Cancel that run or let it end, and try again."
            )
        with lock:
            if not self.folders():
                feedback.pushInfo(f"There is no environment to remove in {self.folder}.")
            for folder in self.folders():
                try:
                    (folder / _REQUIREMENTS.name).unlink(missing_ok=True)
                    shutil.rmtree(folder)
                except OSError as error:
                    raise Failure(
                        f"{folder} cannot be removed: {error}. Restart QGIS, and try again."
                    ) from None
                feedback.pushInfo(f"Removed {folder}.")
