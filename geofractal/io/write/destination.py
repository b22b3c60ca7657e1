"""The destination of an output, and all the checks of it that can be made before the work starts."""

import os
import secrets
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from geofractal.base.types import PathLike
from geofractal.errors import OptionError, OutputError, listing
from geofractal.io.addresses import files_behind
from geofractal.io.parquet import require_pyarrow
from geofractal.io.write.geopackage import RESERVED_LAYERS, check_geopackage

REPORT_SUFFIXES = (".html", ".htm")
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
STAGING_PATTERN = ".geofractal-*.tmp"
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")
_TIFF_SIDECARS = (".aux.xml", ".ovr", ".msk")


@dataclass(frozen=True)
class Destination:
    """An output file, and whether the user allows an existing file to be replaced."""

    path: Path
    """The path as the user gave it."""
    overwrite: bool

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def target(self) -> Path:
        """The real path of the file, with symbolic links resolved."""
        return Path(os.path.realpath(self.path))

    @property
    def parts(self) -> list[Path]:
        """The other files of a shapefile, which hold data too."""
        if self.suffix != ".shp":
            return []
        return [self.target.with_suffix(suffix) for suffix in _SHAPEFILE_PARTS]

    @property
    def sidecars(self) -> list[Path]:
        """The files that describe a GeoTIFF, and that would be wrong for a new GeoTIFF of the same name."""
        if self.suffix not in (".tif", ".tiff"):
            return []
        # A link has sidecars of its own. Its folder is resolved, so that no file is listed under two paths.
        link = Path(os.path.realpath(self.path.parent), self.path.name)
        return [file.with_name(file.name + end) for file in {link, self.target} for end in _TIFF_SIDECARS]

    def new_staging_folder(self) -> Path:
        """Create a hidden folder beside the target, in which a draft can be written."""
        # tempfile is avoided. On Windows its folders admit only their owner, and a file that is moved out keeps
        # that restriction. tempfile also retries almost forever in a folder that an access list denies.
        folder = self.target.with_name(STAGING_PATTERN.replace("*", secrets.token_hex(6)))
        folder.mkdir()
        return folder


def check_output(
    output: PathLike,
    suffixes: Collection[str],
    overwrite: bool,
    inputs: Iterable[PathLike] = (),
    *,
    layers: Collection[str] = RESERVED_LAYERS,
) -> Destination:
    """Check that an output can be written without harm, create its folder if needed, and return the destination.

    The files behind ``inputs`` are never replaced. ``layers`` names the layers that a GeoPackage would receive.
    """
    destination = Destination(Path(output), overwrite)
    path, target = destination.path, destination.target
    if destination.suffix not in suffixes:
        raise OptionError(f"{path} cannot be written here: its name must end in one of {listing(suffixes)}.")
    if destination.suffix == ".parquet":
        require_pyarrow()
    try:
        if target.is_dir():
            raise OutputError(f"{path} is a folder. Name a file.")
        existing = [file for file in (path, *destination.parts) if file.exists()]
        sources = [file for name in inputs if existing for file in files_behind(os.fspath(name))]
        for file in existing:
            _check_replaceable(file, destination, sources)
        target.parent.mkdir(parents=True, exist_ok=True)
        destination.new_staging_folder().rmdir()
    except OSError as error:
        raise OutputError(f"The folder {path.parent} cannot be written to: {error.strerror}.") from None
    if destination.suffix == ".gpkg":
        check_geopackage(target, layers)
    return destination


def _check_replaceable(file: Path, destination: Destination, sources: list[Path]) -> None:
    """Raise OutputError unless an existing file may be replaced, and can be."""
    if any(source.exists() and file.samefile(source) for source in sources):
        raise OutputError(
            f"{file} is an input of this run, and inputs are never replaced. Choose another name."
        )
    if not destination.overwrite:
        raise already_exists(file)
    if not os.access(file, os.W_OK):
        raise OutputError(f"{file} is read-only. Allow writing to it, or choose another name.")
    # A GeoPackage is changed in place, which is safe while other programs have it open.
    if destination.suffix != ".gpkg" and _is_held_open(file):
        raise OutputError(f"{file} is open in another program. Close it there, or choose another name.")


def _is_held_open(file: Path) -> bool:
    if file.with_name(f".~lock.{file.name}#").exists():  # LibreOffice's lock file
        return True
    try:
        # Windows renames no file that is open, even to its own name. Elsewhere this does nothing.
        file.rename(file)
    except PermissionError:
        return True
    return False


def already_exists(path: Path) -> OutputError:
    return OutputError(f"{path} exists. Choose another name, or replace it with `overwrite=True`.")
