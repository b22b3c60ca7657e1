"""This module recognises Landsat products as they are downloaded.

A product may be given as a folder, an MTL metadata file, a tar archive, or some band files. The module follows
``ProductFamily``.
"""

import math
import re
import tarfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from geofractal.errors import InputError, listing
from geofractal.io.addresses import local_file
from geofractal.io.products.mtl import LARGEST_MTL, Groups, parse_mtl
from geofractal.io.products.product import Product, ProductBand, Scene, Sensor, SensorBand, iso_date
from geofractal.io.products.quality import BQA, EARLY_BQA, QA_PIXEL

NAME = "Landsat"
_TM_TO_B5 = tuple(
    SensorBand(f"B{n}", role) for n, role in enumerate(("blue", "green", "red", "nir", "swir1"), 1)
)
_TM_STACKS = ("B1 B2 B3 B4 B5 B7", "B1 B2 B3 B4 B5 B6 B7")
_OLI_ROLES = ("coastal", "blue", "green", "red", "nir", "swir1", "swir2")
_TM = Sensor(
    "tm", (*_TM_TO_B5, SensorBand("B6", "thermal", 120, usual=False), SensorBand("B7", "swir2")), _TM_STACKS
)
_ETM = Sensor(
    "etm",
    (
        *_TM_TO_B5,
        SensorBand("B6", "thermal", 60, usual=False),
        SensorBand("B6_VCID_1", "thermal", 60, usual=False),
        SensorBand("B6_VCID_2", "thermal2", 60, usual=False),
        SensorBand("B7", "swir2"),
        SensorBand("B8", "pan", 15, usual=False),
    ),
    (*_TM_STACKS, "B1 B2 B3 B4 B5 B6_VCID_1 B6_VCID_2 B7"),
)
_OLI = Sensor(
    "oli",
    (
        *(SensorBand(f"B{n}", role) for n, role in enumerate(_OLI_ROLES, 1)),
        SensorBand("B8", "pan", 15, usual=False),
        SensorBand("B9", "cirrus", usual=False),
        SensorBand("B10", "thermal", 100, usual=False),
        SensorBand("B11", "thermal2", 100, usual=False),
    ),
    (
        "B2 B3 B4 B5 B6 B7",
        "B1 B2 B3 B4 B5 B6 B7",
        "B1 B2 B3 B4 B5 B6 B7 B10",
        "B1 B2 B3 B4 B5 B6 B7 B9 B10 B11",
        "B1 B2 B3 B4 B5 B6 B7 B8 B9 B10 B11",
    ),
    # At level 1, the reflectance is proportional to 0.00002 times the digital number minus 0.1.
    black_level=5000,
)
SENSORS: tuple[Sensor, ...] = (_TM, _ETM, _OLI)

_MTL = re.compile(r"(.*)MTL\.(txt|json|xml)", re.I)
_SCENE = r"0\d_L[12]\w{2}_\d{6}_\d{8}_\d{8}_\d\d_\w\w"
_ARD_TILE = r"0\d_(?:CU|AK|HI)_\d{6}_\d{8}_\d{8}_\d\d"
_BEFORE_COLLECTIONS = r"\d{14}\w{3}\d\d"
_BAND_FILE = re.compile(
    rf"(?P<scene>L(?P<sensor>[TECO])(?:{_SCENE}|{_ARD_TILE}|{_BEFORE_COLLECTIONS}))"
    r"_(?P<level>SR_|ST_|TOA_|BT_)?(?P<band>B\d\d?(?:_VCID_[12])?)\.TIFF?",
    re.I,
)
"""The pattern of a band file's name in a scene of the collections, an ARD tile, or a scene from before the collections.
"""
_COMPANION = re.compile(r"_(MTL|ANG|GCP|VER|BQA|QA_|S[RT]_|[SV][AZ]A|GM_|THUMB|STAC)|\.(XML|JSON)$")
"""The pattern of what follows the scene's name in the name of a quality band, a metadata file or the like."""
_BAND_KEY = re.compile(r"FILE_NAME_BAND_(?:ST_B)?(\d\d?(?:_VCID_[12])?)|BAND(\d\d?)_FILE_NAME")
"""The pattern of the MTL keys that name band files, in the current form and in the older form."""
_SENSOR_IDS = {"TM": _TM, "ETM": _ETM, "ETM+": _ETM, "OLI_TIRS": _OLI, "OLI": _OLI}
"""The sensor for each SENSOR_ID in an MTL file."""
_SENSOR_LETTERS = {"T": _TM, "E": _ETM, "C": _OLI, "O": _OLI}
"""The sensor for each second letter of a scene's name."""
_LEVEL_2_SCALING = {"SR_": (2.75e-05, -0.2), "ST_": (0.00341802, 149.0)}
"""The scale and offset of surface reflectance and of surface temperature.

They are the same in every Collection 2 product, so band files can be read without their MTL file.
"""
_FILL = 0.0
"""The stored value of fill, which covers scan-line gaps too. Most products do not declare it as nodata."""
_SATURATED = 65535.0
"""The stored value of a saturated cell in level 2, where it would otherwise be a reflectance of 1.6."""
QUALITY_BY_COLLECTION = (EARLY_BQA, BQA, QA_PIXEL)
"""The coding of the quality band, indexed by collection. Index 0 is for products from before the collections."""


def scene_of(path: str) -> Scene | None:
    match = _BAND_FILE.fullmatch(Path(path).name)
    return (Path(path).parent, match["scene"].upper()) if match else None


def is_companion(path: Path, scene: Scene) -> bool:
    folder, name = scene
    return path.parent == folder and _COMPANION.match(path.name.upper().removeprefix(name)) is not None


def _band(
    kind: SensorBand, file_name: str, path: str | None, level_2: tuple[float, float] | None
) -> ProductBand:
    """Describe one band file. ``level_2`` is the scale and offset of a level-2 band, and None for any other band."""
    # QA_RADSAT has a bit for each band up to the ninth. ETM+ has no ninth band, and uses that bit for the high-gain
    # thermal band.
    number = 9 if kind.name == "B6_VCID_2" else int(kind.name[1:].partition("_")[0])
    bit = 1 << number - 1 if number <= 9 and kind.role != "pan" else 0
    if level_2 is None:
        return ProductBand(kind, file_name, path, nodata=(_FILL,), saturation_bit=bit)
    return ProductBand(kind, file_name, path, *level_2, nodata=(_FILL, _SATURATED), saturation_bit=bit)


def _with_quality(product: Product, collection: int, quality: str | None, expected: bool) -> Product:
    """Return the product with the quality band at the path ``quality``, or marked as lacking an expected band."""
    if quality is None:
        return replace(product, lacks_quality=expected)
    return replace(product, quality=(quality, QUALITY_BY_COLLECTION[min(collection, 2)]))


def find_product(paths: Sequence[str]) -> Product | None:
    """Return the Landsat product that these paths stand for, or None if they are anything else."""
    scenes = {scene_of(path) for path in paths}
    if len(scenes) == 1 and None not in scenes:
        return _from_band_files([Path(path) for path in paths], chosen=True)
    path = Path(paths[0])
    if len(paths) > 1 or local_file(paths[0]) != path:
        return None
    if path.is_dir():
        return _from_folder(path)
    if _MTL.fullmatch(path.name):
        return _from_mtl_file(path)
    if path.name.lower().endswith((".tar", ".tar.gz", ".tgz")):
        return _from_archive(path)
    return None


def _files_in(folder: Path) -> dict[str, str]:
    """Return the absolute path of each file in a folder, keyed by the file's name in capitals."""
    return {path.name.upper(): str(path.resolve()) for path in folder.iterdir()}


def _only_mtl(names: Sequence[str], where: Path) -> str | None:
    """Return the MTL file among these names, or None. MTL files of several products are an error.

    One product may have its MTL file in several formats. The "._" files that macOS adds are ignored.
    """
    by_product = {
        match[1]: name
        for name in sorted(names)
        if (match := _MTL.fullmatch(name)) and "/._" not in f"/{name}"
    }
    if len(by_product) > 1:
        raise InputError(
            f"{where} holds several products. Name the MTL file of one: {listing(by_product.values(), 5)}."
        )
    return next(iter(by_product.values()), None)


def _from_folder(folder: Path) -> Product | None:
    """Return the product in a folder, by its MTL file or else by its band files, or None if there are neither."""
    names = sorted(path.name for path in folder.iterdir())
    if mtl := _only_mtl(names, folder):
        return _from_mtl_file(folder / mtl)
    bands = [folder / name for name in names if scene_of(name)]
    if len({scene_of(str(path)) for path in bands}) > 1:
        raise InputError(f"{folder} holds band files of several products. Name the files of one.")
    return _from_band_files(bands, chosen=False) if bands else None


def _from_mtl_file(path: Path) -> Product:
    try:
        with path.open("rb") as file:
            groups = parse_mtl(file.read(LARGEST_MTL + 1), str(path))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    return product_from_metadata(groups, path.name, _files_in(path.parent).get, str(path))


def _from_archive(path: Path) -> Product:
    """Return the product in a tar archive. GDAL reads the bands from the archive, so nothing is unpacked."""
    try:
        with tarfile.open(path) as archive:
            members, texts = {}, {}
            for member in archive:
                if member.isdir():
                    continue
                inner = PurePosixPath(member.name)
                members[inner.name.upper()] = f"/vsitar/{path.resolve().as_posix()}/{inner}"
                if _MTL.fullmatch(member.name) and member.isfile() and (file := archive.extractfile(member)):
                    texts[member.name] = file.read(LARGEST_MTL + 1)
    except (tarfile.TarError, EOFError, OSError, zlib.error) as error:
        raise InputError(f"{path} cannot be read as an archive. It may be truncated: {error}") from None
    mtl = _only_mtl(list(texts), path)
    if mtl is None:
        raise InputError(
            f"{path} holds no MTL file, so it is not a whole Landsat product. Unpack it and name the bands."
        )
    return product_from_metadata(
        parse_mtl(texts[mtl], f"{path}: {mtl}"), PurePosixPath(mtl).name, members.get, str(path)
    )


def product_from_metadata(
    groups: Groups, mtl_name: str, locate: Callable[[str], str | None], origin: str
) -> Product:
    """Build a product from its parsed MTL file.

    ``locate`` returns the path of a file from the file's name in capitals, or None if the file is missing. ``origin``
    is the path of the MTL file or of the archive.
    """

    def lookup(key: str) -> str:
        return next((values[key] for values in groups.values() if key in values), "")

    sensor = _SENSOR_IDS.get(lookup("SENSOR_ID").upper())
    if sensor is None:
        raise InputError(
            f"{origin} is from the sensor {lookup('SENSOR_ID') or 'unknown'!r}; products of TM, ETM+ and OLI are read. "
            "Name its band files instead, with `nodata=0`."
        )
    contents = groups.get("PRODUCT_CONTENTS") or groups.get("PRODUCT_METADATA") or {}
    level_2 = contents.get("PROCESSING_LEVEL", "").startswith("L2")
    bands = []
    for key, file_name in contents.items():
        if match := _BAND_KEY.fullmatch(key):
            number = match[1] or {"61": "6_VCID_1", "62": "6_VCID_2"}.get(match[2], match[2])
            if kind := sensor.named.get(f"B{number}"):
                band_id = key.removeprefix("FILE_NAME_")
                scaling = _scaling(groups, band_id, origin) if level_2 else None
                band = _band(kind, file_name, locate(file_name.upper()), scaling)
                bands.append(
                    band if level_2 else replace(band, to_reflectance=_to_reflectance(lookup, band_id))
                )
    if not bands:
        raise InputError(f"{origin} names no band files.")
    bands.sort(key=lambda band: sensor.bands.index(band.kind))
    quality_name = contents.get("FILE_NAME_QUALITY_L1_PIXEL") or contents.get("FILE_NAME_BAND_QUALITY") or ""
    collection = 1 if lookup("COLLECTION_NUMBER") else 0
    if "PRODUCT_CONTENTS" in groups:
        collection = 2
    name = mtl_name.rpartition(".")[0][:-3].rstrip("_") or mtl_name
    saturation = locate(contents.get("FILE_NAME_QUALITY_L1_RADIOMETRIC_SATURATION", "").upper())
    date = lookup("DATE_ACQUIRED") or lookup("ACQUISITION_DATE") or None
    product = Product(name, sensor, bands, (origin,), saturation=saturation, date=date)
    return _with_quality(product, collection, locate(quality_name.upper()), bool(quality_name))


def _scaling(groups: Groups, band: str, origin: str) -> tuple[float, float]:
    """Return the scale and offset of a level-2 band from the MTL file. ``band`` is such as BAND_4 or BAND_ST_B10."""
    quantity = "TEMPERATURE" if "ST_" in band else "REFLECTANCE"
    values = groups.get(f"LEVEL2_SURFACE_{quantity}_PARAMETERS", {})
    try:
        scale, offset = float(values[f"{quantity}_MULT_{band}"]), float(values[f"{quantity}_ADD_{band}"])
    except (KeyError, ValueError):
        scale = offset = math.nan
    if not (0 < scale < math.inf and math.isfinite(offset)):
        raise InputError(f"{origin} is of level 2, but gives no usable level-2 scale and offset for {band}.")
    return scale, offset


def _to_reflectance(lookup: Callable[[str], str], band: str) -> tuple[float, float] | None:
    """Return the scale and offset that give a level-1 band's reflectance, corrected for the height of the sun.

    The result is None for a thermal band, for a scene taken at night, and for an old MTL file that lacks the factors.
    """
    try:
        scale, offset = float(lookup(f"REFLECTANCE_MULT_{band}")), float(lookup(f"REFLECTANCE_ADD_{band}"))
        sine = math.sin(math.radians(float(lookup("SUN_ELEVATION"))))
    except ValueError:
        return None
    is_usable = sine > 0 and 0 < scale < math.inf and math.isfinite(offset)
    return (scale / sine, offset / sine) if is_usable else None


def _from_band_files(paths: Sequence[Path], *, chosen: bool) -> Product | None:
    """Build a product from the names of one scene's band files, without an MTL file.

    The result is None if a file is missing, or is not a band of the sensor. ``chosen`` tells whether the user named the
    files. The quality bands are looked for in the same folder.
    """
    matches = [match for path in paths if (match := _BAND_FILE.fullmatch(path.name))]
    scene = matches[0]["scene"]
    sensor = _OLI if re.match(r"LT0?[89]", scene, re.I) else _SENSOR_LETTERS[matches[0]["sensor"].upper()]
    kinds = sensor.named
    if not all(
        path.exists() and match["band"].upper() in kinds for path, match in zip(paths, matches, strict=True)
    ):
        return None
    # An ARD tile may hold a band both at the surface and at the top of the atmosphere. The surface sorts last and wins.
    files = sorted(zip(paths, matches, strict=True), key=lambda file: file[1]["level"] in _LEVEL_2_SCALING)
    by_name = {}
    for path, match in files:
        name = match["band"].upper()
        scaling = _LEVEL_2_SCALING.get((match["level"] or "").upper())
        by_name[name] = _band(kinds[name], path.name, str(path.resolve()), scaling)
    bands = [by_name[name] for name in kinds if name in by_name]
    fields = scene.split("_")
    if len(fields) > 1:
        collection = int(fields[5])
        date = iso_date(fields[3], "%Y%m%d")
    else:
        collection = 0
        date = iso_date(scene[9:16], "%Y%j")
    nearby = _files_in(paths[0].parent)
    quality = nearby.get(f"{scene}_{'QA_PIXEL' if collection >= 2 else 'BQA'}.TIF".upper())
    saturation = nearby.get(f"{scene}_QA_RADSAT.TIF".upper())
    product = Product(scene, sensor, bands, (), saturation=saturation, chosen=chosen, date=date)
    return _with_quality(product, collection, quality, expected=collection > 0)
