"""What a family of satellite products tells the reader. It is plain data, so ``--help`` can load it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from geofractal.io.products.quality import Quality

Scene = tuple[Path, str]
"""What the band files of one product have in common: their folder, and the product's name."""


class SensorBand(NamedTuple):
    name: str
    role: str
    resolution: float | None = None
    """In metres, if it is not the sensor's usual one."""
    usual: bool = True
    """Whether it is measured unasked."""


@dataclass(frozen=True)
class Sensor:
    name: str
    bands: tuple[SensorBand, ...]
    stacks: tuple[str, ...]
    """The usual orders of bands in one file, each as names between spaces."""

    @property
    def named(self) -> dict[str, SensorBand]:
        return {band.name: band for band in self.bands}

    @property
    def stack_layouts(self) -> dict[int, list[SensorBand]]:
        """By their number of bands."""
        return {len(stack.split()): [self.named[name] for name in stack.split()] for stack in self.stacks}


@dataclass(frozen=True)
class ProductBand:
    kind: SensorBand
    file_name: str
    path: str | None
    """None if the file is missing."""
    scale: float = 1.0
    offset: float = 0.0
    nodata: tuple[float, ...] = ()
    """Stored values that are no measurement, whether or not the file says so."""
    saturation_bit: int = 0
    """Its value in the product's ``saturation`` raster."""


@dataclass(frozen=True)
class Product:
    name: str
    sensor: Sensor
    bands: list[ProductBand]
    files: tuple[str, ...]
    """Beside those of the bands and of their quality."""
    quality: tuple[str, Quality] | None = None
    """The path of that band, and what it means."""
    saturation: str | None = None
    lacks_quality: bool = False
    """Whether a product of its kind has a quality band, and this one's is missing."""
    chosen: bool = False
    """Whether the user picked these bands by naming their files."""
    date: str | None = None
    """Of its acquisition, in ISO 8601."""
    is_described: bool = False
    """Whether its band files have names of their own for their bands."""


class ProductFamily(Protocol):
    """A module of this folder."""

    NAME: str
    SENSORS: tuple[Sensor, ...]

    def find_product(self, paths: Sequence[str]) -> Product | None:
        """From its folder, metadata, archive or band files. None if the paths are not one of this family."""

    def scene_of(self, path: str) -> Scene | None:
        """None for any file but a band's."""

    def is_companion(self, path: Path, scene: Scene) -> bool:
        """Whether this is the scene's quality band, metadata or the like."""
