"""This module recognises NASA's Harmonized Landsat and Sentinel-2 (HLS), version 2.

A product may be given as a granule's folder, or as some of its band files. The module follows ``ProductFamily``.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from geofractal.errors import InputError
from geofractal.io.addresses import local_file
from geofractal.io.products import landsat, sentinel2
from geofractal.io.products.product import Product, ProductBand, Scene, Sensor, iso_date
from geofractal.io.products.quality import FMASK

NAME = "HLS"
SENSORS: tuple[Sensor, ...] = ()
"""HLS adds no sensor, since it uses the sensors of Landsat and Sentinel-2."""

_SOURCES = {"L": landsat.SENSORS[-1], "S": sentinel2.SENSORS[0]}
"""The sensor behind the L30 and the S30 products: OLI and MSI."""
_BAND_FILE = re.compile(
    r"(?P<scene>HLS\.(?P<source>[LS])30\.T\w{5}\.(?P<day>\d{7})T\d{6}\.v2\.\d)\.(?P<band>B\d[\dA])\.tif"
)
_FILL = -9999.0
_REFLECTANCE = 0.0001
"""The scale from stored values to reflectance."""
_CELSIUS = 0.01
"""The scale from a thermal band's stored values to degrees Celsius."""


def scene_of(path: str) -> Scene | None:
    match = _BAND_FILE.fullmatch(Path(path).name)
    return (Path(path).parent, match["scene"]) if match and local_file(path) else None


def is_companion(path: Path, scene: Scene) -> bool:
    return path.parent == scene[0] and path.name.startswith(scene[1])


def find_product(paths: Sequence[str]) -> Product | None:
    """Return the HLS granule that a folder or some band files stand for, or None if the paths are anything else."""
    local = local_file(paths[0]) if len(paths) == 1 else None
    is_folder = local is not None and local.is_dir()
    files = [str(file) for file in Path(paths[0]).iterdir() if scene_of(str(file))] if is_folder else paths
    scenes = set(map(scene_of, files))
    if is_folder and len(scenes) > 1:
        raise InputError(f"{paths[0]} holds band files of several products. Name the files, as with *.tif.")
    scene = scenes.pop() if len(scenes) == 1 else None
    if scene is None:
        return None
    matches = {file: match for file in files if (match := _BAND_FILE.fullmatch(Path(file).name))}
    by_number = {match["band"].replace("B0", "B"): file for file, match in matches.items()}
    first = matches[files[0]]
    sensor = _SOURCES[first["source"]]
    bands = [
        ProductBand(
            kind._replace(name=matches[file]["band"]),
            Path(file).name,
            str(Path(file).resolve()),
            _CELSIUS if kind.role.startswith("thermal") else _REFLECTANCE,
            nodata=(_FILL,),
        )
        for kind in sensor.bands
        if (file := by_number.get(kind.name.replace("B0", "B")))
    ]
    fmask = scene[0] / f"{scene[1]}.Fmask.tif"
    return Product(
        scene[1],
        sensor,
        bands,
        (),
        quality=(str(fmask.resolve()), FMASK) if fmask.exists() else None,
        lacks_quality=not fmask.exists(),
        chosen=not is_folder,
        date=iso_date(first["day"], "%Y%j"),
        is_described=True,
    )
