"""Staged writing, which never leaves half a file under its final name, and never replaces a file unasked."""

import errno
import os
import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geofractal.errors import GeofractalError, OutputError, warn
from geofractal.io.write.completeness import is_cut_short
from geofractal.io.write.destination import Destination, already_exists
from geofractal.io.write.geopackage import replace_layers

_LIBRARIES = ("rasterio", "pyogrio")
"""The packages whose exceptions, of any class, mean that a write failed."""
_PROBE_BYTES = 2**24
"""The size of the file that is written to find out whether the disk is full."""


@contextmanager
def staged(destination: Destination) -> Iterator[Path]:
    """Yield the path of a draft in a hidden folder beside the destination, and move the draft into place on exit.

    A failure to write becomes an OutputError that suggests a remedy. The hidden folder is always removed.
    """
    folder = None
    try:
        folder = destination.new_staging_folder()
        draft = folder / (destination.target.stem + destination.path.suffix)
        yield draft
        check_drafts(folder, destination)
        _publish(draft, destination)
    except GeofractalError:
        raise
    except Exception as error:
        from_library = type(error).__module__.startswith(_LIBRARIES)
        if not (from_library or isinstance(error, OSError | sqlite3.Error)):
            raise
        raise _explained((from_library and _probe_disk(folder)) or error, destination) from None
    finally:
        if folder is not None:
            shutil.rmtree(folder, ignore_errors=True)


def write_text(destination: Destination, text: str) -> None:
    with staged(destination) as draft:
        draft.write_text(text, encoding="utf-8")


def check_drafts(folder: Path, destination: Destination) -> None:
    """Raise OutputError if a file in a staging folder was cut short."""
    if any(map(is_cut_short, folder.iterdir())):
        raise incomplete(destination)


def _require_room(file: Path, size: int) -> None:
    """Raise OSError unless a file can grow by ``size`` bytes. The file keeps its content."""
    with file.open("ab", buffering=0) as handle:
        end = handle.tell()
        try:
            while (missing := end + size - handle.tell()) > 0:
                handle.write(bytes(min(missing, _PROBE_BYTES)))
        finally:
            handle.truncate(end)


def incomplete(destination: Destination, cause: str = "it came out incomplete") -> OutputError:
    """Return the error that suggests a full disk, as when a library does not say why a write failed."""
    return _failed(destination, cause, "Is the disk full?")


def _failed(destination: Destination, cause: str, remedy: str) -> OutputError:
    return OutputError(
        f"{destination.path.name} could not be written: {cause[:300]}. {remedy} Any earlier file is unchanged."
    )


def _probe_disk(folder: Path | None) -> OSError | None:
    """Write a test file in the folder, and return the error if that fails.

    GDAL's message for a full disk can be "no such table", so the disk itself is tested.
    """
    try:
        if folder is not None:
            _require_room(folder / "probe", _PROBE_BYTES)
    except OSError as error:
        return error
    return None


def _explained(error: Exception, destination: Destination) -> OutputError:
    """Return an OutputError with the cause of a failed write, and the remedy that suits the cause."""
    cause = getattr(error, "strerror", None) or str(error.__cause__ or error)
    code = error.errno if isinstance(error, OSError) else None
    if isinstance(error, PermissionError) or any(word in cause.lower() for word in ("denied", "readonly")):
        return _failed(destination, cause, "Close it in any other program, and check its permissions.")
    if code not in (None, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return _failed(destination, cause, "Try another name or folder.")
    if code or re.search(r"disk|space|quota|too large|i/o|write|writing|seek|flush", cause, re.IGNORECASE):
        return incomplete(destination, cause)
    return _failed(destination, cause, "Try another format.")


def _publish(draft: Path, destination: Destination) -> None:
    """Move the draft and its companion files into place, and delete the stale companions of an earlier file.

    An existing GeoPackage is not replaced, but receives the draft's layers.
    """
    target = destination.target
    moves = {file: target.with_name(file.name) for file in draft.parent.iterdir() if file != draft}
    for file in (draft, *moves):
        with file.open("rb+") as handle:
            os.fsync(handle.fileno())
    if _claim(draft, target):
        _replace_together(moves, draft.parent)
    elif not destination.overwrite:
        raise already_exists(destination.path)
    elif destination.suffix == ".gpkg":
        replace_layers(target, draft)
    else:
        _replace_together(moves | {draft: target}, draft.parent)
    for stale in {*destination.sidecars, *destination.parts} - set(moves.values()):
        try:
            stale.unlink(missing_ok=True)
        except OSError as error:
            warn(
                f"{stale} describes the earlier file, and could not be removed: {error.strerror}. Delete it."
            )


def _claim(draft: Path, target: Path) -> bool:
    """Give the draft the target's name if that name is free, and tell whether it was.

    Of two runs that try at once, only one succeeds.
    """
    try:
        os.link(draft, target)
    except FileExistsError:
        return False
    except OSError:
        # FAT and many network shares have no links, so an empty file reserves the name.
        try:
            target.touch(exist_ok=False)
        except FileExistsError:
            return False
        try:
            draft.replace(target)
        except BaseException:
            target.unlink()
            raise
    return True


def _replace_together(moves: dict[Path, Path], folder: Path) -> None:
    """Move all files into place, or none: a shapefile with new fields and old geometries would look valid.

    ``moves`` maps each new file to its place. Replaced files wait in ``folder``, so that a failure can restore them.
    """
    undo: dict[Path, Path | None] = {}
    try:
        for count, (new, place) in enumerate(moves.items(), 1):
            earlier = None
            if place.exists():
                _keep_permissions(place, new)
                if count < len(moves):
                    earlier = place.replace(folder / f"{count}.earlier")
                    undo[place] = earlier
            new.replace(place)
            if count < len(moves):
                undo[place] = earlier
    except BaseException:
        for place, earlier in undo.items():
            if earlier is None:
                place.unlink()
            else:
                earlier.replace(place)
        raise


def _keep_permissions(old: Path, new: Path) -> None:
    """Give the new file the group, owner and mode of the old file, as far as the system allows."""
    status = old.stat()
    if hasattr(os, "chown"):
        # Any member of a group may give a file to that group. Only an administrator may set the owner.
        for owner in (-1, status.st_uid):
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
    with suppress(OSError):
        shutil.copymode(old, new)
