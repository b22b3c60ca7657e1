"""This module lists the families of products. All other code learns of a product or a sensor from here."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from geofractal.io.addresses import path_of
from geofractal.io.products import hls, landsat, sentinel2
from geofractal.io.products.product import Product, ProductFamily, Scene

FAMILIES: tuple[ProductFamily, ...] = (landsat, sentinel2, hls)
SENSORS = {sensor.name: sensor for family in FAMILIES for sensor in family.SENSORS}
ROLES = tuple(dict.fromkeys(band.role for sensor in SENSORS.values() for band in sensor.bands))
"""Every role that a band of some sensor has, such as "red" or "nir"."""

Source = TypeVar("Source")


def find_product(paths: Sequence[str]) -> Product | None:
    """Return the product of any family that these paths stand for, or None if they are not one product."""
    paths = without_companions(paths)
    return next(filter(None, (family.find_product(paths) for family in FAMILIES)), None)


def scene_of(path: str) -> Scene | None:
    """Return the scene that a band file of any family belongs to, or None for any other file."""
    return next(filter(None, (family.scene_of(path) for family in FAMILIES)), None)


def without_companions(sources: Sequence[Source]) -> list[Source]:
    """Drop a scene's quality band, metadata and the like if the scene's bands are named too, as by a wildcard."""
    paths = [path_of(source) for source in sources]
    scenes = {
        (family, scene) for path in paths for family in FAMILIES if path and (scene := family.scene_of(path))
    }

    def is_companion(path: str) -> bool:
        return not scene_of(path) and any(family.is_companion(Path(path), scene) for family, scene in scenes)

    return [source for source, path in zip(sources, paths, strict=True) if not (path and is_companion(path))]
