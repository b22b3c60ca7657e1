"""This module lists and reads the files in zip and tar archives, which may lie within one another."""

import gzip
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, cast

from geofractal.errors import InputError
from geofractal.io.addresses import local_file

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz")
_DEEPEST = 4
"""Archives are opened to this depth. The limit ends the search in a zip that holds a copy of itself."""
_FAILURES = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, tarfile.TarError, zlib.error)


class Member(NamedTuple):
    """A file, which may lie in an archive."""

    path: str
    """The path that the file would have if each archive were a folder."""
    address: str
    """The address at which GDAL opens the file."""


def is_archive(name: str) -> bool:
    return name.lower().endswith(ARCHIVE_SUFFIXES)


def is_hidden(path: str) -> bool:
    """Tell whether a file's name starts with a dot, as those do that macOS adds to an archive."""
    return Path(path).name.startswith(".")


def gdal_address(path: str) -> str:
    """Return the address at which GDAL reads a file that may be compressed with gzip."""
    if not path.lower().endswith(".gz") or is_archive(path) or path.startswith("/vsigzip/"):
        return path
    if path.startswith("/vsi"):
        return f"/vsigzip/{path}"
    return f"/vsigzip/{Path(path).resolve().as_posix()}" if Path(path).is_file() else path


def members_of(path: str) -> list[Member]:
    """Return the files in a local archive and in the archives within it. Any other file stands for itself."""
    if not (is_archive(path) and Path(path).is_file()):
        return [Member(path, gdal_address(path))]
    with _named_failures(path), Path(path).open("rb") as file:
        return list(_members(file, Member(Path(path).as_posix(), Path(path).resolve().as_posix()), 1))


def _members(file: IO[bytes], archive: Member, depth: int) -> Iterator[Member]:
    prefix = "/vsizip/" if archive.path.lower().endswith(".zip") else "/vsitar/"
    # Braces tell GDAL where the address of an inner archive ends.
    root = prefix + (archive.address if depth == 1 else f"{{{archive.address}}}")
    with _openers(file, archive.path) as openers:
        for name in sorted(name for name in openers if not is_hidden(name)):
            member = Member(f"{archive.path}/{name}", gdal_address(f"{root}/{name}"))
            if is_archive(name) and depth < _DEEPEST:
                with _named_failures(member.path), openers[name]() as inner:
                    yield from _members(inner, member, depth + 1)
            else:
                yield member


def read_bytes(address: str, most: int = -1) -> bytes:
    """Return the content of a local file or of a member of a local archive, or only its first ``most`` bytes."""
    outer = local_file(address)
    if outer is None:
        raise InputError(f"{address} is neither a file nor a member of an archive on this machine.")
    plain = address if outer == Path(address) else address.replace("}", "")
    rest = "" if outer == Path(address) else plain.partition(outer.as_posix())[2].lstrip("!/")
    name = outer.name
    with _named_failures(address), ExitStack() as files:
        file: IO[bytes] = files.enter_context(outer.open("rb"))
        while rest:
            openers = files.enter_context(_openers(file, name))
            name = next((name for name in openers if f"{rest}/".startswith(f"{name}/")), "")
            if not name:
                raise InputError(f"{address} does not exist.")
            file = files.enter_context(openers[name]())
            rest = rest[len(name) + 1 :]
        return gzip.GzipFile(fileobj=file).read(most) if name.lower().endswith(".gz") else file.read(most)


@contextmanager
def _openers(file: IO[bytes], name: str) -> Iterator[dict[str, Callable[[], IO[bytes]]]]:
    """Open an archive, and yield for the name of each file in it a function that opens that file."""
    if name.lower().endswith(".zip"):
        with zipfile.ZipFile(file) as zipped:
            files = [entry.filename for entry in zipped.infolist() if not entry.is_dir()]
            yield {_as_gdal_spells(file): partial(zipped.open, file) for file in files}
    else:
        with tarfile.open(fileobj=file) as tar:
            extract = cast(Callable[[str], IO[bytes]], tar.extractfile)
            yield {
                _as_gdal_spells(entry.name): partial(extract, entry.name) for entry in tar if entry.isfile()
            }


def _as_gdal_spells(name: str) -> str:
    return name.replace("\\", "/").removeprefix("./")


@contextmanager
def _named_failures(name: str) -> Iterator[None]:
    try:
        yield
    except _FAILURES as error:
        raise InputError(
            f"{name} cannot be read. It may be truncated or damaged, so download or copy it again: {error}"
        ) from None
