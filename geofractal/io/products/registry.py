"""The list of product families. Everything else learns of a product or a sensor from here."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from geofractal.io.addresses import path_of
from geofractal.io.products import hls, landsat, sentinel2
from geofractal.io.products.product import Product, ProductFamily, Scene

FAMILIES: tuple[ProductFamily, ...] = (landsat, sentinel2, hls)
SENSORS = {sensor.name: sensor for family in FAMILIES for sensor in family.SENSORS}
ROLES = tuple(dict.fromkeys(band.role for sensor in SENSORS.values() for band in sensor.bands))

Source = TypeVar("Source")


def find_product(paths: Sequence[str]) -> Product | None:
    paths = without_companions(paths)
    return next(filter(None, (family.find_product(paths) for family in FAMILIES)), None)


def scene_of(path: str) -> Scene | None:
    return next(filter(None, (family.scene_of(path) for family in FAMILIES)), None)


def without_companions(sources: Sequence[Source]) -> list[Source]:
    """Drop a scene's quality band, metadata and the like where its bands are named too, as by a wildcard."""
    paths = [path_of(one) for one in sources]
    scenes = {
        (family, scene) for path in paths for family in FAMILIES if path and (scene := family.scene_of(path))
    }

    def is_companion(path: str) -> bool:
        return not scene_of(path) and any(family.is_companion(Path(path), scene) for family, scene in scenes)

    return [one for one, path in zip(sources, paths, strict=True) if not (path and is_companion(path))]
