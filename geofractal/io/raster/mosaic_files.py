"""This module finds the files of a mosaic in folders, patterns and archives, as the makers of DEMs deliver them."""

import glob
import logging
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

from geofractal.errors import InputError, listing
from geofractal.io.addresses import is_gdal_address, path_of
from geofractal.io.archives import Member, is_archive, is_hidden, members_of
from geofractal.io.raster.xyz import is_point_table

_TILE_NAME = re.compile(r"\.(tiff?|hgt|asc|img|jp2|nc|bil|dem|dt[12]|flt|xyz)(\.gz)?$", re.IGNORECASE)
"""The ending of a file that counts as a mosaic tile in a folder, a pattern or an archive."""
_HEIGHT_LAYERS = {"DEM", "DSM"}
_COMPANION_LAYERS = {"MSK", "STK", "NUM", "EDM", "FLM", "HEM", "WBM", "QL"}
"""The last words in the names of the masks, counts, errors and previews that come with a DEM.

MSK and STK are those of ALOS AW3D30, NUM is that of ASTER GDEM, and the others are those of the Copernicus DEM.
"""
_MOST_PATTERNS = 3
"""A message offers patterns for at most this many kinds of file."""


def find_tiles(sources: Sequence[object]) -> list[Member]:
    """Return the files of a mosaic. A folder, a pattern or an archive stands for the rasters in it."""
    tiles: dict[str, Member] = {}
    for source in sources:
        if (path := path_of(source)) is None:
            raise InputError(
                f"`mosaic` joins files, and a {type(source).__name__} is not a file. Give the tiles' paths."
            )
        if not (found := tiles_in(path)):
            raise InputError(
                f"{path} holds no raster tile, or does not exist. Name the files, a folder or a pattern."
            )
        tiles |= {tile.address: tile for tile in found}
    return _without_companions(list(tiles.values()))


def tiles_in(path: str) -> list[Member]:
    """Return the rasters that one source stands for.

    A folder's own rasters come before those of its subfolders. A pattern looks into archives if it matches no raster
    outside them. Tables such as .txt count only where there is no other raster, since most are notes on the tiles.
    """
    if is_gdal_address(path) or (Path(path).is_file() and not is_archive(path)):
        return members_of(path)
    searches: list[Callable[[], list[Member]]]
    if Path(path).is_dir():
        searches = [lambda: _unpacked(Path(path).iterdir()), lambda: _unpacked(Path(path).rglob("*"))]
    elif Path(path).is_file():
        searches = [lambda: members_of(path)]
    else:
        searches = [lambda: _unpacked(_matching(path)), lambda: _matching_in_archives(path)]
    tables: list[Member] = []
    for search in searches:
        files = search()
        if rasters := [file for file in files if _TILE_NAME.search(file.path)]:
            return _without_originals(rasters)
        tables = tables or [file for file in files if is_point_table(file.address)]
    return tables


def _without_originals(files: list[Member]) -> list[Member]:
    """Leave out each packed file or table that has been unpacked or converted to a raster of the same name."""

    def is_ready(file: Member) -> bool:
        return file.address == file.path and not file.path.lower().endswith(".xyz")

    def stem(file: Member) -> str:
        return _TILE_NAME.sub("", Path(file.path).name)

    ready = {stem(file) for file in files if is_ready(file)}
    kept = [file for file in files if is_ready(file) or stem(file) not in ready]
    if len(kept) < len(files):
        logging.getLogger("geofractal").info(
            "The mosaic leaves out %d file(s) that are also there unpacked or converted.",
            len(files) - len(kept),
        )
    return kept


def _matching(pattern: str) -> list[str]:
    return glob.glob(pattern, recursive=True)  # noqa: PTH207


def _unpacked(paths: Iterable[Path | str]) -> list[Member]:
    return [member for path in sorted(map(str, paths)) if not is_hidden(path) for member in members_of(path)]


def _matching_in_archives(pattern: str) -> list[Member]:
    """Return the files in archives that a pattern matches, if each archive is taken as a folder."""
    parts = Path(pattern).parts
    starts = (str(Path(*parts[:count])) for count in range(1, len(parts)))
    archives = {path for start in starts for path in _matching(start) if is_archive(path)}
    return [member for member in _unpacked(archives) if _matches(Path(member.path).parts, parts)]


def _matches(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """Tell whether the parts of a path match those of a pattern, in which ** stands for any number of parts."""
    if not (parts and pattern):
        return not (parts or pattern)
    if pattern[0] == "**":
        return any(_matches(parts[skipped:], pattern[1:]) for skipped in range(len(parts) + 1))
    return fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])


def _without_companions(files: list[Member]) -> list[Member]:
    """Leave out the masks and other layers that come with a DEM, if the DEM itself is among the files."""
    layers = [Path(file.path.removesuffix(".gz")).stem.rpartition("_")[2].upper() for file in files]
    companions = sorted(_COMPANION_LAYERS.intersection(layers))
    if not companions or _HEIGHT_LAYERS.isdisjoint(layers):
        return files
    kept = [file for file, layer in zip(files, layers, strict=True) if layer not in companions]
    logging.getLogger("geofractal").info(
        "The mosaic leaves out %d file(s) named %s, which are the DEM's masks, quality layers or previews.",
        len(files) - len(kept),
        listing(f"*_{layer}" for layer in companions),
    )
    return kept


def working_patterns(files: Sequence[Member], can_join: Callable[[list[Member]], bool]) -> list[str]:
    """Return a pattern for each kind of file, such as "tiles/*_DTM.tif", with the number of files that it matches.

    Each pattern is tried: it finds only files among these, and they pass ``can_join``.
    """
    local = [file for file in files if not is_gdal_address(file.path)]
    remaining = dict.fromkeys(local)
    patterns = []
    for _ in range(_MOST_PATTERNS):
        if not remaining:
            break
        example = next(iter(remaining))
        del remaining[example]
        depth = len(Path(example.path).parts)
        as_deep = [file for file in local if len(Path(file.path).parts) == depth]
        kinds = {
            ending: [file for file in as_deep if Path(file.path).match(ending)]
            for ending in _endings_like(Path(example.path))
        }
        for ending, kind in sorted(kinds.items(), key=lambda item: -len(item[1])):
            levels = zip(*(Path(file.path).parts[:-1] for file in kind), strict=True)
            folders = [glob.escape(names[0]) if len(set(names)) == 1 else "*" for names in levels]
            pattern = Path(*folders, Path(ending).name).as_posix()
            with suppress(InputError):
                if kind and can_join(kind) and _addresses(tiles_in(pattern)) == _addresses(kind):
                    patterns.append(f'"{pattern}" for {len(kind):,} file(s)')
                    for file in kind:
                        remaining.pop(file, None)
                    break
    return patterns


def _addresses(files: Iterable[Member]) -> set[str]:
    return {os.path.normpath(file.address) for file in files}


def _endings_like(path: Path) -> list[str]:
    """Return patterns that match a file by its suffix, its last or first words, its letters, or its folder."""
    name = glob.escape(path.name)
    breaks = [mark.start() for mark in re.finditer(r"[._-]", name)]
    suffix = glob.escape(path.suffix)
    return [
        *(f"*{name[start:]}" for start in breaks[:-4:-1]),
        *(f"{name[: end + 1]}*{suffix}" for end in breaks[:-1][:2]),
        re.sub(r"\d+", "*", name),
        Path(glob.escape(path.parent.name), f"*{suffix}").as_posix(),
    ]
