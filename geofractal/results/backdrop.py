"""The picture of a run's input, which a report opens with and which lies behind its maps."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array, Bounds, Window
from geofractal.errors import GeofractalError
from geofractal.geo.ground import Grid
from geofractal.io.raster.band_names import band_key, role_in
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.expression_band import is_expression
from geofractal.io.raster.masks import RasterMask

IMAGE_CELLS = 1_000_000
_MOST_CELLS_SAMPLED_UNASKED = 2**24
"""A raster that is not a file cannot be read again later. It is sampled at once if it has at most this many cells."""
_MOST_CELLS_OF_ALL_BANDS = 2**21
"""Only one band of such a raster is sampled, unless all its bands together have at most this many cells."""
_ALWAYS_AFFORDABLE = 2**26
"""An image of up to this many cells is read whatever the zones."""
_TIMES_THE_ZONES = 20
"""A larger image may have this many times the cells of the zones. Small zones that lie far apart thus get none."""
_NEAR_INFRARED = 3
"""The position of the near infrared band in a TM stack. That band shows land and water best."""


class Picture(NamedTuple):
    """A thinned copy of one band, with NaN in the cells that are nodata or masked."""

    values: Array
    grid: Grid
    band: str


@dataclass(frozen=True)
class Backdrop:
    """A reference to the input file, or a small copy of its cells. It keeps no open file or user's array alive."""

    raster: Raster | None = None
    window: Window | None = None
    """The part of the raster that is shown, or None for all of it."""
    fingerprint: str | None = None
    samples: tuple[Picture, ...] = ()
    """The copies of some bands of a raster that cannot be read again."""
    source: str = ""
    """The name of the raster in a batch."""
    is_relief: bool = False
    """Whether the image is taken for a DEM, because it is a single stored band with no name of a sensor's band."""
    is_present: Callable[[Array], Array] | None = None
    """For a pattern, the test of which cells are present. Those are drawn dark."""
    classes: tuple[tuple[float, str], ...] = ()
    """For a map of classes, each value with its name."""

    @classmethod
    def of(cls, raster: Raster, zones: Bounds | None = None) -> "Backdrop":
        """Return the backdrop of a raster. If that is far larger than the ``zones``, show only their surroundings."""
        window = Window(0, 0, *raster.shape)
        if zones is not None and len(zones := zones[(zones[:, 2:] > zones[:, :2]).all(axis=1)]):
            around = Window.around(zones)
            around = around.grow(max(around.shape) // 4).clip(raster.shape)
            if math.prod(around.shape) < math.prod(raster.shape) / 4:
                window = around
            measured = (zones[:, 2:] - zones[:, :2]).prod(axis=1).sum()
            if math.prod(window.shape) > max(_ALWAYS_AFFORDABLE, _TIMES_THE_ZONES * measured):
                return cls()
        first = raster.bands[0]
        is_relief = len(raster.bands) == first.index == 1 and not (
            band_key(first.name) or role_in(first.name) or is_expression(raster)
        )
        masks = [mask.raster for mask in raster.masks if isinstance(mask, RasterMask)]
        if raster.is_in_files and all(mask.is_in_files for mask in masks):
            return cls(raster, window, raster.fingerprint(), is_relief=is_relief)
        if raster.is_in_files or math.prod(window.shape) <= _MOST_CELLS_SAMPLED_UNASKED:
            names = [band.name for band in raster.bands]
            if len(names) * math.prod(window.shape) > _MOST_CELLS_OF_ALL_BANDS:
                names = [_choose_band(names, None)]
            return cls(samples=tuple(_sample(raster, window, name) for name in names), is_relief=is_relief)
        return cls()

    @property
    def bands(self) -> list[str]:
        """The names of the bands that can be shown."""
        if self.raster is not None:
            return [band.name for band in self.raster.bands]
        return [sample.band for sample in self.samples]

    def picture(self, band: str | None = None) -> Picture | None:
        """Return the band of this name, or else the most telling band. Return None if there is nothing to show.

        A pattern is returned as 0 where it is present, and 1 where it is absent.
        """
        picture = self._read(band)
        if picture is None or self.is_present is None:
            return picture
        values = picture.values
        return picture._replace(values=np.where(np.isnan(values), np.nan, ~self.is_present(values)))

    def _read(self, band: str | None) -> Picture | None:
        """Return a thinned copy of a band, or None if its file has moved or changed."""
        if not self.bands:
            return None
        band = _choose_band(self.bands, band)
        if self.raster is None:
            return self.samples[self.bands.index(band)]
        try:
            if self.raster.fingerprint() == self.fingerprint:
                return _sample(self.raster, self.window, band)
        except GeofractalError:
            pass
        logging.getLogger("geofractal").info(
            "%s has moved or changed, so the figures cannot show it.", self.raster.name
        )
        return None


def _choose_band(names: list[str], wanted: str | None) -> str:
    return wanted if wanted is not None and wanted in names else names[min(_NEAR_INFRARED, len(names) - 1)]


def _sample(raster: Raster, window: Window | None, name: str) -> Picture:
    index = [band.name for band in raster.bands].index(name)
    window = window or Window(0, 0, *raster.shape)
    with raster.only([index]).reading() as band:
        (values,), stride = band.thinned(IMAGE_CELLS, window)
    return Picture(values, raster.grid.window(window.top, window.left, values.shape, stride), name)
