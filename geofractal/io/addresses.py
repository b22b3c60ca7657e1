"""What GDAL's addresses mean on this machine: which file is behind one, and whether it has changed."""

import hashlib
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import parse_qs
from xml.etree import ElementTree

from geofractal.base.secrets import note_secrets, without_secrets
from geofractal.errors import InputError

_ARCHIVE = re.compile(r"(?:/vsi(?:zip|tar|gzip|7z|rar)/)+\{?|(?:zip|tar|gzip|file)(?:\+file)?://")

_AFTER_THE_NAME = (".aux.xml", ".msk", ".ovr", ".vat.dbf", ".vat.cpg")
_AFTER_THE_STEM = (".prj", ".tfw", ".wld", ".hdr")
_SHAPEFILE = (".shp", ".shx", ".dbf", ".cpg")

Stamp = tuple[str, int, int, int]


def is_gdal_address(path: str) -> bool:
    """Whether only GDAL can tell what this is: a virtual path, a URL, or any DRIVER:… that is no file's name."""
    return path.startswith("/vsi") or (
        re.match(r"[\w+]{2,}:", path) is not None and not os.path.lexists(path)
    )


def path_of(source: object) -> str | None:
    """None for a source that is in memory."""
    if not isinstance(source, str | os.PathLike):
        return None
    local_file(os.fspath(source))  # which notes its secrets
    return os.fspath(source)


def local_file(address: str) -> Path | None:
    """The file or folder itself, or the archive that holds it. None for what is remote or missing."""
    # Unlike Path.exists, this takes an address that is too long for a file's name.
    if os.path.exists(address):  # noqa: PTH110
        return Path(address)
    note_secrets(address)
    if prefix := _ARCHIVE.match(address):
        inner = Path(re.sub(r"[}!]", "/", address[prefix.end() :]))
        return next((path for path in (inner, *inner.parents) if path.is_file()), None)
    return None


def public_name(address: str) -> str:
    """What a record may say of an address. The name of a file on this machine holds no secret."""
    if local_file(address):
        return address
    if url := url_among_options(address):
        return public_name(f"/vsicurl/{url}")
    return without_secrets(address)


def url_among_options(address: str) -> str | None:
    """That of /vsicurl?option=…&url=…"""
    start, _, options = address.partition("?")
    return parse_qs(options).get("url", [None])[0] if start.endswith("/vsicurl") else None


def existing_file(address: str | os.PathLike[str]) -> Path:
    """For what only a file on this machine can be."""
    text = os.fspath(address)
    if local_file(text) and Path(text).is_file():
        return Path(text)
    if is_gdal_address(text):
        raise InputError(
            f"{public_name(text)} can be read only as a plain file on this machine. Fetch or unpack it."
        )
    raise InputError(f"{text} is no file." if os.path.lexists(text) else f"{text} does not exist.")


def files_behind(address: str) -> list[Path]:
    """The files and folders on this machine that reading an address may touch, side-cars included."""
    found: dict[Path, None] = {}
    waiting = [address]
    while waiting:
        for path in _named_in(waiting.pop()):
            if (real := path.resolve()) not in found:
                found |= dict.fromkeys([real, *_sidecars(path)])
                waiting += _sources_of_vrt(path)
    return list(found)


def _named_in(address: str) -> list[Path]:
    """Each driver has a syntax of its own for a part of a file, such as NETCDF:"a.nc":z or vrt://a.tif?bands=1."""
    if path := local_file(address):
        return [path]
    words = re.sub(r"^vrt://|\?.*|\"", "", address).split(":")[:8]
    pieces = (":".join(words[start:end]) for end in range(len(words) + 1) for start in range(end))
    return [path for piece in pieces if piece.strip("/") and (path := local_file(piece))]


def _sidecars(path: Path) -> list[Path]:
    names = [path.name + end for end in _AFTER_THE_NAME]
    ends = _AFTER_THE_STEM + _SHAPEFILE * (path.suffix.lower() in _SHAPEFILE)
    names += [path.stem + case(end) for end in ends for case in (str.lower, str.upper)]
    return [file for name in names if os.path.lexists(file := path.parent / name)]


def _sources_of_vrt(path: Path) -> list[str]:
    """Of rasters or of vectors."""
    sources = []
    with suppress(OSError, ElementTree.ParseError), path.open("rb") as file:
        if re.search(rb"<(VRTDataset|OGRVRTDataSource)", file.read(1024)):
            file.seek(0)
            for element in ElementTree.parse(file).iter():
                if (
                    element.tag.lower() in ("sourcefilename", "sourcedataset", "srcdatasource")
                    and element.text
                ):
                    # Either may be meant, and a driver's prefix may come before it.
                    names = element.text.strip().replace('"', "").split(":")
                    sources += [element.text.strip(), *(str(path.parent / name) for name in names if name)]
    return sources


def digest(plain: object) -> str:
    return hashlib.sha256(repr(plain).encode(errors="backslashreplace")).hexdigest()[:32]


def stamps_of(addresses: Iterable[str]) -> list[Stamp] | None:
    """What changes whenever one of these does. None if that cannot be told, as for a URL."""
    stamps = []
    for address in addresses:
        path = local_file(address)
        if path is None:
            return None
        files = [file for one in files_behind(address) for file in (sorted(one.rglob("*")) or [one])]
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
