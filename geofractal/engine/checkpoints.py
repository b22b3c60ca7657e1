"""What a batch keeps so that it can be resumed: its finished rasters, and which outputs are unfinished."""

import hashlib
import json
import logging
import os
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from geofractal._version import __version__
from geofractal.errors import InputError
from geofractal.io.addresses import digest
from geofractal.io.write.destination import STAGING_PATTERN, Destination
from geofractal.io.write.staging import write_text
from geofractal.results.tables import Results, read_results

_FINISHED_PATTERN = "[0-9a-f]" * 32 + ".gpkg"
"""The file name of a checkpoint, which is a digest of its settings and inputs."""


@dataclass(frozen=True)
class Checkpoints:
    """A folder with the results of each finished raster, and a list of the outputs that still lack some rasters."""

    folder: Path

    def reuse_or(
        self,
        name: str,
        settings: Mapping[str, object],
        fingerprints: list[str | None],
        compute: Callable[[], Results],
    ) -> Results:
        """Return the results that were kept for the same version, settings and inputs, or compute and keep them.

        An input whose fingerprint is None could change unseen, so its results are neither reused nor kept.
        """
        if None in fingerprints:
            return compute()
        path = self.folder / f"{digest([__version__, sorted(settings.items()), fingerprints])}.gpkg"
        with suppress(InputError):
            finished = read_results(path)
            logging.getLogger("geofractal").info("Already finished: %s", name)
            return finished
        results = compute()
        path.unlink(missing_ok=True)  # A checkpoint that could not be read is replaced.
        results.write(path, overwrite=True)
        return results

    @property
    def _list(self) -> Path:
        return self.folder / "unfinished.json"

    def unfinished(self) -> set[str]:
        """Return the outputs that a run with failures wrote, and that nobody has changed since."""
        try:
            listed = json.loads(self._list.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return set()
        return {path for path, content in listed.items() if content and _content(Path(path)) == content}

    def note_unfinished(self, outputs: Iterable[str]) -> None:
        paths = {*self.unfinished(), *map(os.path.realpath, outputs)}
        self.folder.mkdir(parents=True, exist_ok=True)
        write_text(Destination(self._list, True), json.dumps({path: _content(Path(path)) for path in paths}))

    def clear(self) -> None:
        """Delete the checkpoints. Other files are left alone, and the folder is removed only if it is then empty."""
        for file in [self._list, *self.folder.glob(_FINISHED_PATTERN)]:
            with suppress(OSError):
                file.unlink()
        for left_by_a_kill in self.folder.glob(STAGING_PATTERN):
            shutil.rmtree(left_by_a_kill, ignore_errors=True)
        with suppress(OSError):
            self.folder.rmdir()


def _content(path: Path) -> str | None:
    """Return a digest of what we wrote to an output, or None if the output cannot be read."""
    try:
        if path.suffix.lower() == ".gpkg":
            # A GeoPackage's bytes change whenever a GIS opens it, and the user may have added other layers.
            return digest(read_results(path).run)
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (InputError, OSError):
        return None
