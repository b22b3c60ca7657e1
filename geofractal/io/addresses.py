"""GDAL's addresses on this machine: which files are behind an address, and whether they have changed."""

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import parse_qs

from geofractal.base.secrets import note_secrets, without_secrets
from geofractal.errors import InputError
from geofractal.io.safe_xml import XmlEntityError, parse_xml

_ARCHIVE = re.compile(r"(?:/vsi(?:zip|tar|gzip|7z|rar)/\{?)+|(?:zip|tar|gzip|file)(?:\+file)?://")
"""The prefixes, in GDAL's and rasterio's spellings, that come before the path of a local archive or file."""

_AFTER_THE_NAME = (".aux.xml", ".msk", ".ovr", ".vat.dbf", ".vat.cpg")
"""The endings of sidecar files that follow the whole name, as in dem.tif.ovr."""
_AFTER_THE_STEM = (".prj", ".tfw", ".wld", ".hdr")
"""The endings of sidecar files that replace the suffix, as in dem.prj."""
_SHAPEFILE = (".shp", ".shx", ".dbf", ".cpg")
_VRT_SOURCE_TAGS = ("sourcefilename", "sourcedataset", "srcdatasource")

Stamp = tuple[str, int, int, int]
"""A file's real path, its size, and the times of its last modification and change of status, in nanoseconds."""


def is_gdal_address(path: str) -> bool:
    """Tell whether only GDAL can open a path: a virtual path, a URL, or a DRIVER:… that names no local file."""
    has_prefix = re.match(r"[\w+]{2,}:", path) is not None
    return path.startswith("/vsi") or (has_prefix and not os.path.lexists(path))


def path_of(source: object) -> str | None:
    """Return a source's path as text, or None if the source is in memory."""
    if not isinstance(source, str | os.PathLike):
        return None
    local_file(os.fspath(source))  # This call notes any secrets in the address, so that messages hide them.
    return os.fspath(source)


def local_file(address: str) -> Path | None:
    """Return the local file or folder at an address, or the archive that holds it. None if remote or missing."""
    # Unlike Path.exists, os.path.exists accepts an address that is too long for a file's name.
    if os.path.exists(address):  # noqa: PTH110
        return Path(address)
    note_secrets(address)
    if prefix := _ARCHIVE.match(address):
        inner = Path(re.sub(r"[}!]", "/", address[prefix.end() :]))
        return next((path for path in (inner, *inner.parents) if path.is_file()), None)
    return None


def local_addresses(source: object) -> tuple[str, ...]:
    """Return the absolute paths of a source or a list of sources, or none unless all are files or folders here."""
    paths = [path_of(item) for item in (source if isinstance(source, list | tuple) else [source])]
    found = tuple(os.path.abspath(path) for path in paths if path and os.path.exists(path))  # noqa: PTH100, PTH110
    return found if len(found) == len(paths) else ()


def public_name(address: str) -> str:
    """Return an address without its secrets, fit for a run record. A local file's name holds no secret."""
    if local_file(address):
        return address
    if url := url_among_options(address):
        return public_name(f"/vsicurl/{url}")
    return without_secrets(address)


def url_among_options(address: str) -> str | None:
    """Return the URL in an address of the form /vsicurl?option=…&url=…, or None for any other address."""
    start, _, options = address.partition("?")
    return parse_qs(options).get("url", [None])[0] if start.endswith("/vsicurl") else None


def existing_file(address: str | os.PathLike[str]) -> Path:
    """Return an address as a Path, or raise InputError unless it is a plain file on this machine."""
    text = os.fspath(address)
    if local_file(text) and Path(text).is_file():
        return Path(text)
    if is_gdal_address(text):
        raise InputError(
            f"{public_name(text)} can be read only as a plain file on this machine. Fetch or unpack it."
        )
    raise InputError(f"{text} is not a file." if os.path.lexists(text) else f"{text} does not exist.")


def files_behind(address: str) -> list[Path]:
    """Return the local files and folders that reading an address may touch, including sidecar files."""
    files: dict[Path, None] = {}
    waiting = [address]
    while waiting:
        for path in _named_in(waiting.pop()):
            if (real := path.resolve()) not in files:
                files |= dict.fromkeys([real, *_sidecars(path)])
                waiting += _sources_of_vrt(path)
    return list(files)


def _named_in(address: str) -> list[Path]:
    """Return the local files and folders that an address names.

    Each driver has its own syntax for a part of a file, such as NETCDF:"a.nc":z or vrt://a.tif?bands=1. So every run
    of the words between colons is tried as a path.
    """
    if path := local_file(address):
        return [path]
    words = re.sub(r"^vrt://|\?.*|\"", "", address).split(":")[:8]
    names = (":".join(words[start:end]) for end in range(len(words) + 1) for start in range(end))
    paths = [local_file(name) for name in names if name.strip("/")]
    return [path for path in paths if path]


def _sidecars(path: Path) -> list[Path]:
    names = [path.name + end for end in _AFTER_THE_NAME]
    ends = _AFTER_THE_STEM + _SHAPEFILE if path.suffix.lower() in _SHAPEFILE else _AFTER_THE_STEM
    names += [path.stem + case(end) for end in ends for case in (str.lower, str.upper)]
    return [path.parent / name for name in names if os.path.lexists(path.parent / name)]


def _sources_of_vrt(path: Path) -> list[str]:
    """Return the addresses that a raster or vector VRT may refer to, or [] if the file is not a VRT."""
    try:
        with path.open("rb") as file:
            start = file.read(1024)
            if not re.search(rb"<(VRTDataset|OGRVRTDataSource)", start):
                return []
            root = parse_xml(start + file.read())
    except XmlEntityError as error:
        # Without the list of its sources, an output could replace one of them.
        raise InputError(f"{path} is not a readable VRT: {error}") from None
    except (OSError, ValueError):
        return []
    sources = []
    for element in root.iter():
        if element.tag.lower() in _VRT_SOURCE_TAGS and element.text:
            # The name may be meant as written or relative to the VRT, and may follow a driver's prefix.
            names = element.text.strip().replace('"', "").split(":")
            sources += [element.text.strip(), *(str(path.parent / name) for name in names if name)]
    return sources


def digest(plain: object) -> str:
    """Return a short hash of a value's ``repr``, which must show all of the value."""
    return hashlib.sha256(repr(plain).encode(errors="backslashreplace")).hexdigest()[:32]


def stamps_of(addresses: Iterable[str]) -> list[Stamp] | None:
    """Return the stamps of all files behind these addresses. Any change to a file changes the stamps.

    Return None if changes cannot be detected, as for a URL.
    """
    stamps = []
    for address in addresses:
        path = local_file(address)
        if path is None:
            return None
        files = [file for entry in files_behind(address) for file in (sorted(entry.rglob("*")) or [entry])]
        # While a GeoPackage is open, saved edits lie in its log and the file itself stays as it was.
        log = path.with_name(path.name + "-wal")
        try:
            if log.exists() and log.stat().st_size:
                files.append(log)
            for file in files:
                status = file.stat()
                # A copy can keep the time of modification, but not the time of the last change of status.
                stamps.append((str(file.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        except OSError:
            return None
    return stamps
