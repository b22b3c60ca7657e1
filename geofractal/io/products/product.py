"""This module defines what a family of satellite products tells the raster reader.

The classes are plain data and need no heavy import, so ``--help`` can load them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, Protocol

from geofractal.io.products.quality import Quality

Scene = tuple[Path, str]
"""The folder and the name of a product, which all of the product's band files have in common."""


class SensorBand(NamedTuple):
    """One band of a sensor, such as B4 of Landsat's OLI. Variables that hold one are called ``kind``."""

    name: str
    role: str
    """The part of the spectrum that the band covers, such as "red" or "nir"."""
    resolution: float | None = None
    """The band's resolution in metres, if that differs from the sensor's usual resolution."""
    usual: bool = True
    """Whether the band is measured when the user chooses no bands."""


@dataclass(frozen=True)
class Sensor:
    """An instrument and its bands. ``name`` is the value of the option ``sensor``."""

    name: str
    bands: tuple[SensorBand, ...]
    stacks: tuple[str, ...]
    """The usual orders of the bands in one file. Each order is a string of names separated by spaces."""
    black_level: float = 0.0
    """The digital number that stands for a reflectance of 0 in all bands of an unscaled product."""

    @property
    def named(self) -> dict[str, SensorBand]:
        """The sensor's bands, keyed by name."""
        return {band.name: band for band in self.bands}

    @property
    def stack_layouts(self) -> dict[int, list[SensorBand]]:
        """The bands of each usual stack, keyed by the number of bands in the stack."""
        return {len(stack.split()): [self.named[name] for name in stack.split()] for stack in self.stacks}


@dataclass(frozen=True)
class ProductBand:
    """One band file of a product. The physical value of a cell is ``stored value * scale + offset``."""

    kind: SensorBand
    file_name: str
    path: str | None
    """The address at which GDAL can open the file, or None if the file is missing."""
    scale: float = 1.0
    offset: float = 0.0
    nodata: tuple[float, ...] = ()
    """The stored values that are not measurements, whether or not the file declares them."""
    saturation_bit: int = 0
    """The value of this band's bit in the product's ``saturation`` raster, or 0 if the band has no bit."""
    to_reflectance: tuple[float, float] | None = None
    """The scale and offset that turn digital numbers into reflectance at the top of the atmosphere, if known."""


@dataclass(frozen=True)
class Product:
    """One satellite scene as it was downloaded: its band files, its quality bands and its date."""

    name: str
    sensor: Sensor
    bands: list[ProductBand]
    files: tuple[str, ...]
    """The product's files other than the bands and quality bands, such as its metadata or its archive."""
    quality: tuple[str, Quality] | None = None
    """The path of the quality band, and the coding of that band's values."""
    saturation: str | None = None
    """The path of the band whose bits mark saturated cells."""
    lacks_quality: bool = False
    """Whether a quality band is expected for this product, but is missing."""
    chosen: bool = False
    """Whether the user picked these bands by naming their files."""
    date: str | None = None
    """The date of acquisition, in ISO 8601."""
    is_described: bool = False
    """Whether the band files hold descriptions of their bands, which then serve as the bands' names."""


def iso_date(day: str, form: str) -> str | None:
    """Convert the day in a scene's name from the ``strptime`` format ``form`` to ISO 8601, or to None if invalid."""
    try:
        return datetime.strptime(day, form).date().isoformat()
    except ValueError:
        return None


class ProductFamily(Protocol):
    """The interface of a module in this folder that recognises one family of products."""

    NAME: str
    SENSORS: tuple[Sensor, ...]

    def find_product(self, paths: Sequence[str]) -> Product | None:
        """Return the product that a folder, a metadata file, an archive or some band files stand for.

        The result is None if the paths are not one product of this family.
        """

    def scene_of(self, path: str) -> Scene | None:
        """Return the scene that a band file belongs to, or None if the path is not a band file of this family."""

    def is_companion(self, path: Path, scene: Scene) -> bool:
        """Tell whether a file accompanies the scene's bands, as a quality band or metadata does."""
