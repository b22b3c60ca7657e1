"""This module recognises Sentinel-2 SAFE products of levels 1C and 2A.

A product may be given as its folder, its zip file, its metadata file, or some band files. The module follows
``ProductFamily``.
"""

import re
import zipfile
from collections.abc import Callable, Collection, Sequence
from pathlib import Path, PurePosixPath

from geofractal.errors import InputError
from geofractal.io.addresses import local_file
from geofractal.io.products import quality
from geofractal.io.products.product import Product, ProductBand, Scene, Sensor, SensorBand
from geofractal.io.safe_xml import parse_xml

NAME = "Sentinel-2"
_MSI = Sensor(
    "msi",
    (
        SensorBand("B01", "coastal", 60, usual=False),
        SensorBand("B02", "blue"),
        SensorBand("B03", "green"),
        SensorBand("B04", "red"),
        SensorBand("B05", "rededge1", 20),
        SensorBand("B06", "rededge2", 20),
        SensorBand("B07", "rededge3", 20),
        SensorBand("B08", "nir"),
        SensorBand("B8A", "nir2", 20),
        SensorBand("B09", "vapour", 60, usual=False),
        SensorBand("B10", "cirrus", 60, usual=False),
        SensorBand("B11", "swir1", 20),
        SensorBand("B12", "swir2", 20),
    ),
    (
        "B02 B03 B04 B08",
        "B02 B03 B04 B08 B11 B12",
        "B02 B03 B04 B05 B06 B07 B08 B8A B11 B12",
        "B01 B02 B03 B04 B05 B06 B07 B08 B8A B09 B11 B12",
        "B01 B02 B03 B04 B05 B06 B07 B08 B8A B09 B10 B11 B12",
    ),
)
"""The bands are in the order of the metadata's ``band_id``."""
SENSORS: tuple[Sensor, ...] = (_MSI,)

_METADATA = ("MTD_MSIL1C.xml", "MTD_MSIL2A.xml")
_IMAGE = re.compile(
    r"(?:L2A_)?T\d\d[A-Z]{3}_\d{8}T\d{6}_(?P<band>B\d[\dA]|[A-Z]{3})(?:_(?P<cell>\d\d)m)?(?:\.jp2)?"
)
"""The pattern of an image file's name. ``cell`` is the cell size in metres, which only level 2A states."""
_TAG_PREFIXES = ("", "BOA_", "L2A_BOA_")
"""The prefixes of the metadata's QUANTIFICATION_VALUE, for level 1C, level 2A, and level 2A until March 2018."""
_FILL_AND_SATURATED = (0.0, 65535.0)
_LARGEST_METADATA = 2**22
"""The most bytes that are read of a metadata file."""


def _metadata_in(folder: Path) -> Path | None:
    return next((folder / name for name in _METADATA if (folder / name).is_file()), None)


def scene_of(path: str) -> Scene | None:
    match = _IMAGE.fullmatch(Path(path).name)
    if not match or match["band"] not in _MSI.named:
        return None
    folder = next((parent for parent in Path(path).absolute().parents if _metadata_in(parent)), None)
    return (folder.parent, folder.name) if folder else None


def is_companion(path: Path, scene: Scene) -> bool:
    return scene[0] / scene[1] in path.absolute().parents and not scene_of(str(path))


def find_product(paths: Sequence[str]) -> Product | None:
    """Return the Sentinel-2 product that these paths stand for, or None if they are anything else."""
    path = Path(paths[0])
    scenes = {scene_of(file) for file in paths}
    if len(scenes) == 1 and (scene := scenes.pop()):
        return _from_folder(scene[0] / scene[1], {Path(file).stem for file in paths})
    if len(paths) > 1 or local_file(paths[0]) != path:
        return None
    if path.name in _METADATA:
        return _from_folder(path.parent, ())
    if path.is_dir():
        return _from_folder(path, ())
    return _from_zip(path) if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path) else None


def _from_folder(folder: Path, chosen: Collection[str]) -> Product | None:
    """Return the product in a SAFE folder, or None if the folder has no Sentinel-2 metadata."""

    def locate(name: str) -> str | None:
        return str((folder / name).resolve()) if (folder / name).is_file() else None

    if (metadata := _metadata_in(folder)) is None:
        return None
    with metadata.open("rb") as file:
        return _product(file.read(_LARGEST_METADATA), folder.resolve().name, str(metadata), locate, chosen)


def _from_zip(path: Path) -> Product | None:
    """Return the product in a zip file, or None if the file has no Sentinel-2 metadata. Nothing is unpacked."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = set(archive.namelist())
            metadata = next((file for file in map(PurePosixPath, members) if file.name in _METADATA), None)
            if metadata is None:
                return None
            content = archive.open(str(metadata)).read(_LARGEST_METADATA)
    except (zipfile.BadZipFile, OSError, EOFError) as error:
        raise InputError(f"{path} cannot be read as an archive. It may be truncated: {error}") from None

    def locate(name: str) -> str | None:
        member = str(metadata.parent / name)
        return f"/vsizip/{path.resolve().as_posix()}/{member}" if member in members else None

    return _product(content, path.stem, str(path), locate, ())


def _product(
    content: bytes, name: str, origin: str, locate: Callable[[str], str | None], chosen: Collection[str]
) -> Product:
    """Build a product from the content of its metadata file.

    ``origin`` is the path of the metadata or of the zip file. ``locate`` returns the address of a file from its path
    within the product, or None if the file is missing. ``chosen`` holds the stems of the band files that the user
    named, if any.
    """
    try:
        root = parse_xml(content)
        quantification = next(
            filter(None, (root.findtext(f".//{level}QUANTIFICATION_VALUE") for level in _TAG_PREFIXES)), None
        )
        if quantification is None:
            raise ValueError("it has no QUANTIFICATION_VALUE")
        # Since baseline 04.00, stored values are 1000 too high.
        offsets = {
            int(element.get("band_id", "")): float(element.text or "")
            for element in root.iter()
            if element.tag.endswith("_ADD_OFFSET")
        }
        scale = 1 / float(quantification)
    except (ValueError, ZeroDivisionError) as error:
        raise InputError(f"{origin} holds no readable Sentinel-2 metadata: {error}") from None
    images = [
        (element.text or "").strip()
        for element in root.iter()
        if element.tag in ("IMAGE_FILE", "IMAGE_FILE_2A")
    ]
    matches = [(match, image) for image in images if (match := _IMAGE.fullmatch(PurePosixPath(image).name))]
    # Level 2A holds a band at several cell sizes. The finest is the sensor's own, and sorts last here.
    finest = {
        match["band"]: f"{image}.jp2"
        for match, image in sorted(matches, key=lambda pair: pair[0]["cell"] or "", reverse=True)
        if not chosen or match[0] in chosen or match["band"] == "SCL"
    }
    bands = [
        ProductBand(kind, file, locate(file), scale, offsets.get(number, 0.0) * scale, _FILL_AND_SATURATED)
        for number, kind in enumerate(_MSI.bands)
        if (file := finest.get(kind.name))
    ]
    if not bands:
        raise InputError(
            f"{origin} names no band files of the layout in use since 2016. Name the files themselves."
        )
    classes = locate(finest["SCL"]) if "SCL" in finest else None
    return Product(
        name.removesuffix(".SAFE"),
        _MSI,
        bands,
        (origin,),
        quality=(classes, quality.SCL) if classes else None,
        lacks_quality=classes is None,
        chosen=bool(chosen),
        date=root.findtext(".//PRODUCT_START_TIME", "")[:10] or None,
    )
