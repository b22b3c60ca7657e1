"""What GDAL's addresses mean on this machine: which file is behind one, and whether it has changed."""

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

from geofractal.base.secrets import without_secrets

_ARCHIVE = re.compile(r"(?:/vsi(?:zip|tar|gzip|7z|rar)/)+\{?|(?:zip|tar|gzip|file)(?:\+file)?://")

Stamp = tuple[str, int, int, int]


def is_gdal_address(path: str) -> bool:
    """Whether only GDAL can tell what this is: a virtual path, a URL, or any DRIVER:… that is no file's name."""
    return path.startswith("/vsi") or (
        re.match(r"[\w+]{2,}:", path) is not None and not os.path.lexists(path)
    )


def path_of(source: object) -> str | None:
    """None for a source that is in memory."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def local_file(address: str) -> Path | None:
    """The file or folder itself, or the archive that holds it. None for what is remote or missing."""
    # Unlike Path.exists, this takes an address that is too long for a file's name.
    if os.path.exists(address):  # noqa: PTH110
        return Path(address)
    if prefix := _ARCHIVE.match(address):
        inner = Path(re.sub(r"[}!]", "/", address[prefix.end() :]))
        return next((path for path in (inner, *inner.parents) if path.is_file()), None)
    return None


def public_name(address: str) -> str:
    """What a record may say of an address. The name of a file on this machine holds no secret."""
    return address if local_file(address) else without_secrets(address)


def digest(plain: object) -> str:
    return hashlib.sha256(repr(plain).encode(errors="backslashreplace")).hexdigest()[:32]


def stamps_of(addresses: Iterable[str]) -> list[Stamp] | None:
    """What changes whenever one of these does. None if that cannot be told, as for a URL."""
    stamps = []
    for address in addresses:
        path = local_file(address)
        if path is None:
            return None
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        # While a GeoPackage is open, saved edits lie in its log and the file itself stays as it was.
        log = path.with_name(path.name + "-wal")
        try:
            if log.exists() and log.stat().st_size:
                files.append(log)
            for file in files:
                status = file.stat()
                # A copy can keep the time of modification, but not that of the last change of status.
                stamps.append((str(file.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        except OSError:
            return None
    return stamps
