"""The plugin's own environment: proved, built beside the old one, and swapped in. It needs no QGIS."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from . import process, pythons, standalone
from .process import Failure, Feedback

SET_UP = "Set up geofractal"
HERE = Path(__file__).parent
_REQUIREMENTS = HERE / "requirements.txt"
_LENT = "lent_libraries"
_USUAL_PACKAGES = 45
"""With those that they need. It only sets the pace of the progress bar."""
_IS_RECENT = (
    f"import sys; sys.exit(sys.version_info < {pythons.OLDEST} and 'It is Python ' + sys.version.split()[0])"
)
_IS_OURS = (
    "import os, sqlite3, ssl, sys; "
    "sys.exit(0 if os.path.samefile(sys.prefix, sys.argv[1]) else 'Its environments point at ' + sys.prefix)"
)


class _Unfit(Failure):
    """This Python will not do, but another may."""


@dataclass(frozen=True)
class Environment:
    folder: Path
    network: Mapping[str, str]
    """The variables that name a proxy."""

    @property
    def python(self) -> str:
        return pythons.python_in(self.folder)

    @property
    def settings(self) -> dict[str, str]:
        """geofractal itself stays in the plugin, so that upgrading the one upgrades the other."""
        return {**self.network, "PYTHONPATH": str(HERE / "package"), "PATH": str(self.folder / _LENT)}

    @property
    def is_ready(self) -> bool:
        """A copy of the requirements is written last, so it marks one that is whole and up to date."""
        try:
            lines = (self.folder / "pyvenv.cfg").read_text(encoding="utf-8").splitlines()
            is_current = (self.folder / _REQUIREMENTS.name).read_bytes() == _REQUIREMENTS.read_bytes()
        except OSError:
            return False
        # Upgrading QGIS may take away the Python that it was made from.
        homes = [Path(line.partition("=")[2].strip()) for line in lines if line.startswith("home")]
        return is_current and Path(self.python).exists() and all(home.exists() for home in homes)

    def _beside(self, suffix: str) -> Path:
        return self.folder.with_name(self.folder.name + suffix)

    def build(self, feedback: Feedback, may_fetch_python: bool) -> None:
        """From nothing, which also repairs it. A failure leaves the old one as it was."""
        new = Environment(self._beside(".new"), self.network)
        try:
            for base in self._bases(feedback, may_fetch_python):
                shutil.rmtree(new.folder, ignore_errors=True)
                try:
                    new._fill(base, feedback)
                except _Unfit as reason:
                    feedback.pushInfo(f"{base} will not do. {reason}")
                else:
                    return self._swap_in(new.folder)
        except OSError as error:
            raise Failure(f"{self.folder} cannot be made: {error}. Restart QGIS, and try again.") from None
        finally:
            shutil.rmtree(new.folder, ignore_errors=True)
        fetch = "" if may_fetch_python else ", or let the set-up download one"
        raise Failure(
            f"geofractal needs Python 3.{pythons.OLDEST[1]} or later, and none here will do; the log says why. "
            f"Install Python {standalone.VERSION} from python.org (on Debian or Ubuntu, python3-venv){fetch}. "
            f"Then run '{SET_UP}' again."
        )

    def _bases(self, feedback: Feedback, may_fetch: bool) -> Iterator[str]:
        yield from standalone.fetched_into(self._beside(".python"))
        yield from pythons.candidates(feedback)
        if may_fetch:
            try:
                yield from standalone.fetch(self._beside(".python"), self.network, feedback)
            except process.Cancelled:
                raise
            except Failure as error:
                feedback.pushWarning(str(error))

    def _fill(self, base: str, feedback: Feedback) -> None:
        pip = self._create(base, feedback)
        feedback.pushInfo(f"Downloading the libraries for {base}.")
        self._install(pip, feedback)
        compiled = []

        def follow(line: str) -> None:
            if line.startswith("Compiling"):
                compiled.append(line)
                feedback.pushInfo(line)
                feedback.setProgress(min(65 + 5 * len(compiled), 99))

        done = process.run(
            [self.python, "-m", "geofractal.workflows.warm_up"], feedback, self.settings, follow
        )
        if done.code:
            raise _Unfit(f"The libraries do not work in it:\n{done.tail}")
        shutil.copy(_REQUIREMENTS, self.folder)

    def _create(self, base: str, feedback: Feedback) -> list[str]:
        """An empty environment, proved before any download. Gives the command of a pip that installs there."""

        def attempt(*command: str) -> None:
            done = process.run(list(command), feedback, {"PATH": self.settings["PATH"]})
            if done.code:
                raise _Unfit(next((line for line in reversed(done.lines) if "Error" in line), done.tail))

        lent = pythons.libraries_lent_to(base)
        for library in lent:
            (self.folder / _LENT).mkdir(parents=True, exist_ok=True)
            shutil.copy(library, self.folder / _LENT)
        attempt(base, "-c", _IS_RECENT)
        attempt(base, "-m", "venv", "--without-pip", str(self.folder))
        for packages in self.folder.glob("Lib/site-packages") if lent else ():
            hook = f"import os, sys; sys._lent = os.add_dll_directory(os.path.join(sys.prefix, '{_LENT}'))\n"
            (packages / "lent_libraries.pth").write_text(hook, encoding="ascii")
        attempt(self.python, "-c", _IS_OURS, str(self.folder))
        try:
            attempt(self.python, "-m", "ensurepip")
        except _Unfit:
            # Debian leaves ensurepip out, but its own pip may be there.
            attempt(base, "-m", "pip", "--python", self.python, "--version")
            return [base, "-m", "pip", "--python", self.python]
        return [self.python, "-m", "pip"]

    def _install(self, pip: list[str], feedback: Feedback) -> None:
        fetched = []

        def follow(line: str) -> None:
            if line.startswith(("Collecting ", "Installing collected")):
                fetched.append(line)
                feedback.pushInfo(" ".join(line.split()[:2]))
                feedback.setProgress(5 + 55 * min(len(fetched) / _USUAL_PACKAGES, 1))

        wanted = [
            "--no-input",
            "--retries",
            "1",
            "--no-user",
            "--only-binary",
            ":all:",
            "-r",
            str(_REQUIREMENTS),
        ]
        settings = {**self.network, "PATH": self.settings["PATH"], "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
        done = process.run([*pip, "install", *wanted], feedback, settings, follow)
        is_offline = any("Retrying" in line for line in done.lines)
        if (
            done.code
            and fetched
            and not is_offline
            and any("No matching distribution" in line for line in done.lines)
        ):
            raise _Unfit(done.lines[-1])
        if done.code:
            raise Failure(
                "The libraries could not be fetched, and nothing was changed. Check the network, the free disk space "
                "(1 GB), and any proxy under Settings > Options > Network, which must be one for HTTP. "
                f"Then run '{SET_UP}' again.\n{done.tail}"
            )

    def _swap_in(self, new: Path) -> None:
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
        for folder in filter(Path.exists, map(self._beside, ("", ".new", ".old", ".python"))):
            try:
                (folder / _REQUIREMENTS.name).unlink(missing_ok=True)
                shutil.rmtree(folder)
            except OSError as error:
                raise Failure(f"{folder} cannot be removed: {error}. Restart QGIS, and try again.") from None
            feedback.pushInfo(f"Removed {folder}.")
